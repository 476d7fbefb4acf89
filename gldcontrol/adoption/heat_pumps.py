"""Giving a house a heat pump in place of its heating, and sizing that for the house.

A house's heat loss depends on much that only the engine works out, such as its defaults and its random draws. So the
model is loaded once before the run, to read each house's conductance and its need of cooling.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gldcontrol.adoption.settings import AdoptionSettings
from gldcontrol.errors import InputError
from gldcontrol.formats.weather.quantities import OUTDOOR_DEGF
from gldcontrol.formats.weather.year import Year
from gldcontrol.generate.equipment import HeatPumpSize, heat_pump_size
from gldcontrol.generate.homes import HEAT_PUMP
from gldcontrol.glm.model import Model
from gldcontrol.simulators.interface import Assignment, Simulator

_COLDER_PERCENT = 0.4
_OVER_SIZING = 0.25
"""The margin of the auxiliary heat, which is the mean of the generated houses'."""
_LEAST_BREAKER_AMPS, _BREAKER_AMPS_PER_KW = 200, 6
"""The first is the engine's default, and the second is half again what a kW takes at 240 V."""


def convert(model: Model, house: str, settings: AdoptionSettings) -> None:
    """The heat pump also cools, and has resistive auxiliary heat. The house keeps its setpoints."""
    block = model.objects.blocks[house]
    if block.copies > 1:
        raise InputError(
            f"adoption.heat_pump: {model.document.where(block.start)}: one block declares {block.copies} houses,"
            " so they cannot be converted one by one: give each house a block of its own"
        )
    for statement in block.statements:
        if statement.key == "system_type":  # This older property would outrank the others.
            model.document.replace(statement.start, statement.end, "")
    has_two_speeds = block.get("fan_type") == "TWO_SPEED" or "TWOSTAGE" in block.get("system_type")
    fan = "TWO_SPEED" if has_two_speeds else "ONE_SPEED"
    _overrule(model, house, HEAT_PUMP | {"fan_type": fan, "heating_COP": f"{settings.heat_pump_cop:g}"})


def _overrule(model: Model, house: str, values: Mapping[str, str]) -> None:
    """State each value after the house's own. To take out one that is drawn at random would shift all later draws."""
    block, document = model.objects.blocks[house], model.document
    for key, value in values.items():
        if stated := [statement for statement in block.statements if statement.key == key]:
            start, end = stated[-1].start, stated[-1].end
            own = " ".join(document.written(block)[start - block.start : end - block.start].split()).rstrip(";")
            document.replace(start, end, f"{own}; {key} {value};")
        else:
            document.assign(block, key, value)


def size_heat_pumps(
    model: Model, houses: Sequence[str], settings: AdoptionSettings, engine: Simulator, assignment: Assignment
) -> list[HeatPumpSize]:
    """Give the converted houses their capacities in the private copy. `engine` is an unopened one for this model."""
    design_degf = _design_degf(model) if settings.heating_design_degf is None else settings.heating_design_degf
    clock = replace(assignment.clock, start_s=assignment.clock.start_s - assignment.warm_up_s)
    properties = ("UA", "design_cooling_capacity", "heating_design_temperature")
    with TemporaryDirectory(prefix="gldcontrol-") as folder, closing(engine):
        engine.open(Assignment(clock, {}, Path(folder), lambda message: None))
        readings = engine.begin(dict.fromkeys(properties, houses))
    sizes = []
    for house, ua, cooling_btu_per_h, engines_degf in zip(houses, *(readings[p].real for p in properties), strict=True):
        size = heat_pump_size(ua, engines_degf if design_degf is None else design_degf, cooling_btu_per_h, _OVER_SIZING)
        largest_kw = max(size.auxiliary_kw, size.rated_kw)
        breaker_amps = max(_LEAST_BREAKER_AMPS, ceil(_BREAKER_AMPS_PER_KW * largest_kw))
        _overrule(model, house, size.properties | {"hvac_breaker_rating": str(breaker_amps)})
        sizes.append(size)
    return sizes


def _design_degf(model: Model) -> float | None:
    """Return the design temperature of the whole weather file, so that a run's span does not change the sizes."""
    if model.climates.first is None:
        return None
    file = model.climates.first.file
    values = file.values if isinstance(file, Year) else {name: each.values for name, each in file.signals.items()}
    return float(np.nanpercentile(values[OUTDOOR_DEGF], _COLDER_PERCENT)) if OUTDOOR_DEGF in values else None
