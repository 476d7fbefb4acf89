"""Each house's parameters: from the table, or else from the seed (section 2.4)."""

from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.houses import Houses
from gldcontrol.devices.water_heater import LOWEST_SETPOINT_DEGF
from gldcontrol.errors import InputError, some_of


class ParameterColumn(NamedTuple):
    """A parameter's headings in a house table, and the values that it may take."""

    headings: tuple[str, ...]
    lowest: float
    highest: float
    unit: str = ""


def with_parameters(
    houses: Houses, max_delay_min: int, rng: np.random.Generator, warn: Callable[[str], None]
) -> Houses:
    """The houses with one checked column for each parameter. NaN remains where the model must supply the value."""
    wanted = {
        "base_cooling_degf": ParameterColumn(("tcsp", "cooling_setpoint"), 50, 100, " degF"),
        "base_tank_degf": ParameterColumn(("tank_setpoint", "upper_tank_setpoint"), LOWEST_SETPOINT_DEGF, 170, " degF"),
        "tau_h": ParameterColumn(("tau", "tau (h)"), 0.1, 200, " h"),
        "comfort": ParameterColumn(("lambda",), 0, 1),
        "offset_limit_degf": ParameterColumn(("offset_limit",), 0, 20, " degF"),
        "delay_min": ParameterColumn(("minute_delay",), 0, max_delay_min, " min (max_delay_min)"),
    }
    for column in wanted.values():
        if not houses.columns.keys() & column.headings:
            for near in get_close_matches(column.headings[0], list(houses.columns), n=1, cutoff=0.75):
                warn(f"{houses.source}: the FRC ignores the column {near} (did you mean {column.headings[0]}?)")
    columns = {name: _from_table(houses, column) for name, column in wanted.items()}
    for name, drawn in _drawn(len(houses), max_delay_min, rng).items():
        columns[name] = np.where(np.isnan(columns[name]), drawn, columns[name])
    return replace(houses, columns=columns)


def _drawn(count: int, max_delay_min: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Uniform over the ranges of NIST's table. Every house draws, so filling one cell changes no other."""
    comfort, offset, delay = rng.random((count, 3)).T
    return {"comfort": comfort, "offset_limit_degf": 3 + 2 * offset, "delay_min": np.floor(max_delay_min * delay)}


def _from_table(houses: Houses, column: ParameterColumn) -> Floats:
    values = np.full(len(houses), np.nan)
    for heading in column.headings:
        if (cells := houses.columns.get(heading)) is None:
            continue
        if (outside := (cells < column.lowest) | (cells > column.highest)).any():
            raise InputError(
                f"{houses.source}: {heading} must be from {column.lowest:g} to {column.highest:g}{column.unit}, "
                f"not {cells[outside][0]:g}: correct it for {some_of(houses.house[outside].tolist())}"
            )
        if (differs := np.abs(cells - values) > 0).any():
            raise InputError(
                f"{houses.source}: {' and '.join(column.headings)} are one parameter, "
                f"but differ for {some_of(houses.house[differs].tolist())}: keep one column"
            )
        values = np.where(np.isnan(cells), values, cells)
    return values
