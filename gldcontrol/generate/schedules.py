"""Daily patterns of plug load and hot water, which each house scales and shifts."""

from collections.abc import Mapping

PLUG_LOAD_PU = {0: 0.55, 5: 0.65, 6: 0.9, 7: 1.05, 9: 0.9, 15: 1.05, 17: 1.45, 18: 1.65, 21: 1.3, 22: 0.95, 23: 0.7}
"""Per unit of the daily mean, from each hour until the next one listed."""

# A draw stays below what the element can heat as it flows. Above that the engine splits the tank into a hot and a cold
# zone, and heats it whatever the setpoint.
HOT_WATER_GPM = {
    "water_morning": {0: 0, 6: 0.28, 7: 0.14, 8: 0.02, 18: 0.1, 20: 0.03, 23: 0},
    "water_evening": {0: 0, 6: 0.04, 7: 0.12, 8: 0.01, 18: 0.12, 20: 0.26, 21: 0.08, 23: 0},
    "water_all_day": {0: 0, 7: 0.18, 9: 0.04, 12: 0.1, 13: 0.03, 18: 0.14, 19: 0.06, 22: 0},
}


def _schedule(name: str, from_hour: Mapping[int, float]) -> str:
    ends = [*list(from_hour)[1:], 24]
    spans = (f"  * {start}-{end - 1} * * * {from_hour[start]:g};" for start, end in zip(from_hour, ends, strict=True))
    return "\n".join([f"schedule {name} {{", *spans, "}"])


def schedules() -> list[str]:
    return [_schedule("plug_load", PLUG_LOAD_PU), *(_schedule(name, gpm) for name, gpm in HOT_WATER_GPM.items())]
