"""Keeping electric vehicles to their timetables when the engine takes coarse steps.

An `evcharger_det` goes through four legs a day: at home, on the way to work, at work and on the way home. The engine
times each leg from the step at which the last one ended. So every leg is rounded up to the `minimum_timestep`, and the
delays add up: at steps of 15 minutes, a vehicle comes home about half an hour later each day. A timetable whose legs
are whole steps does not slip, so the copy gets the nearest such one that is never early.
"""

import math

from gldcontrol.core.clock import DAY_S
from gldcontrol.formats.values import number
from gldcontrol.glm.document import Block, Document

_DEFAULTS = {"arrival_at_home": 1700, "duration_at_home": 41400, "arrival_at_work": 500, "duration_at_work": 41400}
"""The engine's own. An arrival is written as HHMM, and a duration in seconds."""


def round_ev_timetables(document: Document) -> tuple[Document, list[str], list[str]]:
    """Return the model with its timetables in whole steps, a note of that, and a warning of those that may slip."""
    step_s = document.source.minimum_timestep_s
    rounded, slipping = [], []
    for charger in document.find("object", "evcharger_det") if step_s >= 60 else ():
        arrival_s, legs_s = _timetable(charger)
        is_known = sum(legs_s) == DAY_S and not charger.get("data_file")
        if is_known and not any(leg_s % step_s for leg_s in legs_s):
            continue
        if is_known and (values := _in_whole_steps(arrival_s, legs_s, step_s)):
            for key, value in values.items():
                document.assign(charger, key, str(value))
            rounded.append(document.where(charger.start))
        else:
            slipping.append(document.where(charger.start))
    note = f"rounded the EV's timetable to the minimum_timestep of {step_s} s, or it would run later each day"
    warning = (
        f"the EV may run up to {4 * step_s} s later each day, since the engine rounds up each leg of its timetable:"
        " state its arrivals and durations as plain numbers, or shorten the minimum_timestep"
    )
    return document.reread(), _told_once(note, rounded), _told_once(warning, slipping)


def _timetable(charger: Block) -> tuple[float, list[float]]:
    """Return the second of the day at which a vehicle comes home, and its legs from then on. NaN is not known."""
    home_hhmm, home_s, work_hhmm, work_s = (
        number(charger.get(key, str(default)), "s") for key, default in _DEFAULTS.items()
    )
    at_home_s, at_work_s = (3600 * (hhmm // 100) + 60 * (hhmm % 100) for hhmm in (home_hhmm, work_hhmm))
    to_work_s, to_home_s = (at_work_s - at_home_s - home_s) % DAY_S, (at_home_s - at_work_s - work_s) % DAY_S
    return at_home_s, [home_s, to_work_s, work_s, to_home_s]


def _in_whole_steps(arrival_s: float, legs_s: list[float], step_s: int) -> dict[str, int]:
    """Return the four properties, or nothing if no timetable fits the step. Each leg takes one step or more."""
    time_s, ends_s = arrival_s, list[int]()
    for leg_s in legs_s:
        time_s += leg_s
        ends_s.append(max(step_s * math.ceil(time_s / step_s), ends_s[-1] + step_s if ends_s else 0))
    leaves_home_s, at_work_s, leaves_work_s, at_home_s = ends_s
    home_s = leaves_home_s + DAY_S - at_home_s
    if step_s % 60 or DAY_S % step_s or home_s <= 0:
        return {}
    return {
        "arrival_at_home": _hhmm(at_home_s),
        "duration_at_home": home_s,
        "arrival_at_work": _hhmm(at_work_s),
        "duration_at_work": leaves_work_s - at_work_s,
    }


def _hhmm(time_s: int) -> int:
    hours, minutes = divmod(time_s % DAY_S // 60, 60)
    return 100 * hours + minutes


def _told_once(text: str, places: list[str]) -> list[str]:
    return [f"{places[0]}: {text}" + f" ({len(places)} times)" * (len(places) > 1)] if places else []
