"""From what a local clock shows to instants, across both daylight-saving changes."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from gldcontrol.core.arrays import Bools, Ints
from gldcontrol.errors import InputError
from gldcontrol.formats.times import EngineZone, parse_label, parse_zone

Blame = Callable[[int, str], InputError]
"""Makes the error for a problem in a row."""

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_QUARTER_S = 900
"""Clocks change only at a whole quarter of an hour."""
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?(\d\d))?")
_EUROPEAN_HOURS = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
PREVAILING = {
    name: f"America/{city}"
    for letter, city in zip("ECMP", ("New_York", "Chicago", "Denver", "Los_Angeles"), strict=True)
    for name in (f"{letter}T", f"{letter}PT")
}


def shown(wall_s: int) -> datetime:
    return _EPOCH + timedelta(seconds=int(wall_s))


def offset_s(name: str, wall_s: int, zone: tzinfo) -> int:
    """The UTC offset that a name or a number after a time stands for."""
    return _offset_s(name if "/" in name else name.upper(), wall_s - wall_s % _QUARTER_S, zone)


@lru_cache(maxsize=64)
def _offset_s(name: str, wall_s: int, zone: tzinfo) -> int:
    if name in ("Z", "UTC", "GMT"):
        return 0
    if offset := _OFFSET.fullmatch(name):
        hours, minutes = int(offset[2]), int(offset[3] or 0)
        if hours > 14 or minutes > 59:
            raise InputError(f"{name} is not a UTC offset")
        return int(offset[1] + "1") * (3600 * hours + 60 * minutes)
    if name in _EUROPEAN_HOURS:
        return 3600 * _EUROPEAN_HOURS[name]
    if name in PREVAILING or "/" in name or EngineZone.parse(name):
        zone, name = parse_zone(PREVAILING.get(name, name)), ""
    elif not name.isalpha():
        raise InputError(f"{name} is neither a zone nor a UTC offset")
    return wall_s - parse_label(f"{shown(wall_s)} {name}", zone)


def localized(walls_s: Ints, zone: tzinfo, repeated: Ints | None, blame: Blame, remedy: str) -> Ints:
    """The instants of local times. `repeated` marks the second pass of an hour; without it the rows' order tells."""
    early_s, late_s = both_instants(walls_s, zone)
    for row in np.flatnonzero(early_s > late_s)[:1]:
        raise blame(row, f"{shown(walls_s[row])} does not exist in {zone}, because the clocks change: {remedy}")
    if repeated is None:
        repeated = _second_passes(walls_s, early_s < late_s, blame)
    return np.where(repeated, late_s, early_s)


def both_instants(walls_s: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The first and the second instant of local times. For a time that is skipped, the first is later."""
    quarters, of_row = np.unique(walls_s // _QUARTER_S, return_inverse=True)
    moments = [shown(quarter * _QUARTER_S) for quarter in quarters.tolist()]
    early_s, late_s = (walls_s - _offsets_s(moments, zone, fold)[of_row] for fold in (0, 1))
    return early_s, late_s


def _offsets_s(moments: list[datetime], zone: tzinfo, fold: int) -> Ints:
    offsets = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments)
    return np.array([offset.total_seconds() for offset in offsets], np.int64)


def _second_passes(walls_s: Ints, twice: Bools, blame: Blame) -> Ints:
    """In a file that runs forward or backward, the second pass begins where the clock steps back."""
    second = np.zeros(len(walls_s), np.int64)
    if not twice.any():
        return second
    steps_s = np.diff(walls_s[~twice])
    forward, backward = (steps_s >= 0).all(), (steps_s <= 0).all()
    candidates = np.flatnonzero(twice)[:: 1 if forward else -1]
    years = walls_s[candidates].astype("datetime64[s]").astype("datetime64[Y]")
    for year in np.unique(years):
        rows = candidates[years == year]
        turns = np.flatnonzero(np.diff(walls_s[rows]) <= 0)
        if len(turns) > 1 or (len(rows) > 1 and not (forward or backward)):
            raise blame(
                rows[0],
                f"{shown(walls_s[rows[0]])} happens twice, because the clocks change, and the order of the rows"
                " does not tell which is which: list them in order of time, or add UTC offsets",
            )
        if len(turns):
            second[rows[turns[0] + 1 :]] = 1
    return second
