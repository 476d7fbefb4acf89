"""The short runs of the engine that a fit needs. Only the survey of the houses solves the power flow."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gldcontrol.analyses.calibration.edits import ModelEdits
from gldcontrol.analyses.calibration.house_load import AZIMUTHS_DEG, TILTS_DEG, Weather
from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S, HOUR_S, Clock
from gldcontrol.core.within import Addend, Quantity, Watch
from gldcontrol.devices import house_model
from gldcontrol.errors import InputError
from gldcontrol.generate.syntax import glm_object
from gldcontrol.glm.amendments import trim
from gldcontrol.glm.document import Document
from gldcontrol.glm.model import Model
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.weather.sources import OwnTmy
from gldcontrol.simulators.interface import Assignment
from gldcontrol.simulators.local import LocalEngine

_TIMEOUT_S = 600
_COARSE_STEP_S = 300
"""The engine's shortest step in the survey, and the step at which the weather is read."""
_FINEST_STEP_S = 60


def survey_houses(model: Model, houses: list[str], start_s: int, seed: int) -> dict[str, Floats]:
    """Run the feeder for a day. Return each house's `house_model.BUILDING`, and its mean `voltage_pu`."""
    document = Document(model.document.edited_source())
    list(trim(document))
    clock = Clock(start_s, start_s + DAY_S, HOUR_S, model.zone.zone)
    with _running(_variant(model, document, _COARSE_STEP_S), clock, seed) as engine:
        engine.begin({house_model.HOUSE_VOLTAGE: houses})
        read = engine.read(dict.fromkeys(house_model.BUILDING.values(), houses))
        volts = np.mean([abs(engine.step({})[house_model.HOUSE_VOLTAGE]) for _ in range(clock.steps)], axis=0)
    voltage_pu = volts / house_model.HOUSE_NOMINAL_V
    surveyed = {key: np.asarray(read[prop], float) for key, prop in house_model.BUILDING.items()}
    return surveyed | {"voltage_pu": np.where(abs(voltage_pu - 1) < 0.2, voltage_pu, 1.0)}


def read_weather(model: Model, clock: Clock) -> Weather:
    """Let the engine say what a house and a set of PV arrays make of the weather, as means over the clock's steps."""
    try:
        return _read_weather(model, clock, with_pv=True)
    except InputError:  # The engine refuses a PV array where the weather has no place.
        weather = _read_weather(model, clock, with_pv=False)
    if weather.sun.any():
        raise InputError("the fit looks for PV, which needs the place of the weather: give its latitude and longitude")
    return weather


def _read_weather(model: Model, clock: Clock, with_pv: bool) -> Weather:
    panels = {f"panel_{azimuth}_{tilt}": (azimuth, tilt, False) for azimuth, tilt in product(AZIMUTHS_DEG, TILTS_DEG)}
    panels["tracking_panel"] = (0, 0, True)
    objects = [glm_object("solar", name, **house_model.panel_properties(1, *mount)) for name, mount in panels.items()]
    objects = [*(objects if with_pv else ()), glm_object("house", "sample_house", **house_model.IDLE_HOUSE)]
    reads = {prop: ["sample_house"] for prop in house_model.WEATHER.values()}
    reads |= {house_model.PANEL_W: list(panels)} if with_pv else {}
    sampling = replace(clock, step_s=_step_s(model, _COARSE_STEP_S))
    bench = _weather_with(model, "\n".join(objects), _COARSE_STEP_S)
    with _running(bench, sampling, seed=1) as engine:
        readings = [engine.begin(reads), *(engine.step({}) for _ in range(sampling.steps))]

    def means(prop: str) -> Floats:
        samples = np.array([reading[prop].real for reading in readings[:-1]])
        return np.asarray(samples.reshape(clock.steps, -1, samples.shape[1]).mean(axis=1))

    at_house = {key: means(prop)[:, 0] for key, prop in house_model.WEATHER.items()}
    panel_w = means(house_model.PANEL_W) if with_pv else np.zeros((clock.steps, len(panels)))
    return Weather.on(clock, pv_pu=panel_w / 1000 * house_model.INVERTER_EFFICIENCY, **at_house)


def thermostatic_kw(model: Model, glm: str, loads: Mapping[str, list[Addend]], clock: Clock, seed: int) -> Floats:
    """Run some houses without a feeder. Return the mean of each sum of loads, with a row for each step."""
    bench = _weather_with(model, glm, _FINEST_STEP_S)
    rows = []
    with _running(bench, clock, seed) as engine:
        engine.begin({})
        engine.watch(Watch({"load": Quantity(("mean",), dict(loads))}))
        for _ in range(clock.steps):
            engine.step({})
            rows.append(np.array(engine.within().values, float))
    return np.array(rows)


def _weather_with(model: Model, glm: str, finest_step_s: int) -> Model:
    """A model that has only the weather of this one, and this text."""
    document = Document(model.document.edited_source())
    objects = ObjectIndex(document)
    weather = {name for name, block in objects.blocks.items() if block.kind in ("climate", "csv_reader")}
    weather |= {
        name for name, block in objects.blocks.items() if block.kind == "player" and objects.parent(name) in weather
    }
    kept = {objects.blocks[name] for name in weather}
    used = " ".join(map(document.written, kept))
    kept |= {block for name, block in objects.blocks.items() if block.kind == "player" and f"{name}." in used}
    schedules = [block for block in document.find("schedule") if block.kind not in used]
    for block in [*document.find("object"), *schedules]:
        if block not in kept:
            document.remove(block)
    modules = {"powerflow": {}, "generators": {}, "residential": house_model.NO_IMPLICIT_LOADS}
    document.append(glm)
    # The engine cannot read some 20,000 empty lines in a row, as the objects of a large feeder would leave.
    source = document.edited_source()
    rows = [row for row, line in enumerate(source.lines) if line.strip()]
    lines, origins = [source.lines[row] for row in rows], [source.origins[row] for row in rows]
    document = Document(replace(source, lines=lines, origins=origins))
    ModelEdits(modules=modules).apply(document)
    return _variant(model, document, finest_step_s)


def _step_s(model: Model, finest_step_s: int) -> int:
    """The step nearest to the model's own that is no finer than this one, and divides half an hour."""
    wanted_s = max(finest_step_s, model.minimum_timestep_s)
    return max(step_s for step_s in (60, 120, 300, 600, 900, 1800) if step_s <= wanted_s)


def _variant(model: Model, document: Document, finest_step_s: int) -> Model:
    """A model with the files and the clock of this one, but another text, and perhaps a longer shortest step."""
    variant, step_s = copy(model), _step_s(model, finest_step_s)
    variant.document = document.reread()
    variant.objects = ObjectIndex(variant.document)
    variant.catalog = variant.objects.catalog()
    variant.appendix = [f"#set minimum_timestep={step_s}"]
    sources = {
        path: source if isinstance(source, OwnTmy) else replace(source, minimum_step_s=step_s)
        for path, source in model.climates.sources.items()
    }
    variant.climates = replace(model.climates, sources=sources)
    return variant


@contextmanager
def _running(model: Model, clock: Clock, seed: int) -> Iterator[LocalEngine]:
    engine = LocalEngine(model, seed, _TIMEOUT_S, fast=True)
    with TemporaryDirectory(prefix="gldcontrol-") as folder, closing(engine):
        engine.open(Assignment(clock, {}, Path(folder), lambda message: None))
        yield engine
