"""Air and tank temperatures, with the occupants' own setpoints and the commanded ones."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.results import probes
from gldcontrol.results.folder import COMMANDS, MEASUREMENTS
from gldcontrol.results.metrics.readings import Absent, require
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import Dash, Page, Section, Trace
from gldcontrol.results.report.series import drawable, mean, real, spread

OWN_SETPOINTS = ("own cooling setpoint", "own heating setpoint", "own tank setpoint")
_IN_PLAY_DEGF = 3.0


def section(page: Page) -> Section:
    charts = [
        page.chart("Indoor air", "Temperature (°F)", _air, height_px=320),
        page.chart("Water heater tanks", "Temperature (°F)", _tanks),
    ]
    text = (
        "An own setpoint is what the occupant chose, and comfort is measured from it. It is averaged over all devices,"
        " and a commanded one over those that got a command in that step."
    )
    if counts := [f"{n} in {case.label}" for case in page.cases if (n := case.metrics.get("water_heaters.unstable"))]:
        text += (
            " Tanks whose temperature the engine took below freezing or above boiling are left out here and in the"
            f" tanks' figures ({', '.join(counts)}). A shorter discrete_step_size in the model steadies them."
        )
    return Section("Temperatures", text, [page.merge_shared(chart, OWN_SETPOINTS) for chart in charts])


def _air(case: Case) -> list[Trace]:
    houses = probes.devices(case.catalog, case.houses).houses
    require(houses, "house")
    band, middle = _temperatures(case, "air_temperature", houses)
    sides = [list(_setpoints(case, side, houses)) for side in ("cooling", "heating")]
    return [band, middle, *in_play(middle.y, sides)]


def _tanks(case: Case) -> list[Trace]:
    tanks = probes.devices(case.catalog, case.houses).water_heaters
    with suppress(Absent):
        unstable = case.by_object("water_heaters", "unstable")
        tanks = [name for name in tanks if not unstable.get(name)]
    require(tanks, "water heater")
    return [*_temperatures(case, "temperature", tanks), *_setpoints(case, "tank", tanks)]


def _temperatures(case: Case, prop: str, objects: Sequence[str]) -> tuple[Trace, Trace]:
    x, (low, middle, high) = drawable(case, spread(real(case, prop, objects)))
    return Trace("lowest to highest", x, high, "band", low=low), Trace("mean", x, middle)


def setpoint_sources(side: str) -> list[tuple[str, str, str, Dash]]:
    """Return the name, table, property and dash of a side's own setpoint and of its commanded one."""
    return [
        (f"own {side} setpoint", MEASUREMENTS, f"own_{side}_setpoint", "dash"),
        (f"commanded {side} setpoint", COMMANDS, f"{side}_setpoint", "dot"),
    ]


def _setpoints(case: Case, side: str, objects: Sequence[str]) -> Iterator[Trace]:
    for name, table, prop, dash in setpoint_sources(side):
        with suppress(Absent):
            x, (y,) = drawable(case, ((t, mean(values)[:, None]) for t, values in real(case, prop, objects, table)))
            yield Trace(name, x, y, "steps", dash)


def in_play(air_degf: Floats, sides: Sequence[Sequence[Trace]]) -> list[Trace]:
    """Keep the cooling or the heating setpoints, whichever the air comes nearer to, or both if it nears both."""

    def distance_degf(trace: Trace) -> float:
        steps = min(len(trace.y), len(air_degf))
        return float(np.fmin.reduce(np.abs(trace.y[:steps] - air_degf[:steps]), initial=np.inf))

    distances = [min(map(distance_degf, side), default=np.inf) for side in sides]
    reach = max(min(distances), _IN_PLAY_DEGF)
    return [trace for side, distance in zip(sides, distances, strict=True) if distance <= reach for trace in side]
