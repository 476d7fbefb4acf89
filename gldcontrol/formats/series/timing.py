"""Which columns of a table tell the time, and the instants that they give."""

import re
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Bools, Ints
from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.errors import InputError
from gldcontrol.formats.series.columns import headings, name_of
from gldcontrol.formats.series.operators import SystemOperator
from gldcontrol.formats.series.settings import SeriesFile
from gldcontrol.formats.series.time_columns import TimeColumns, clock_in, zone_in_heading, zone_in_titles
from gldcontrol.formats.series.wall_clock import localized, offset_s
from gldcontrol.formats.stamps import Stamp, is_day_first, midnight_s, split_stamp
from gldcontrol.formats.tables import Table
from gldcontrol.formats.times import parse_zone, zone_name

_ERCOT_INTERVAL_S = 900
_LARGEST_OFFSET_S, _SHORTEST_SEASON_S = 14 * HOUR_S, 28 * DAY_S
_RUNS = "the run's"
_YES = re.compile("y|yes|true|1", re.IGNORECASE)


class RowTimes(NamedTuple):
    times_s: Ints
    ending: bool
    understood: str
    regular: bool = False
    """Known to come at a fixed rate."""
    has_gaps: bool = True
    """Whether it can have any. In a player each value holds until the next."""


def timing(
    table: Table, found: TimeColumns, file: SeriesFile, operator: SystemOperator | None, run_zone: tzinfo, key: str
) -> RowTimes:
    """Return the instants of the rows. Any other column that gives the same times must agree with them."""
    times = _row_times(table, found, file, operator, run_zone, key)
    for rival in found.rivals:
        if table.columns[rival] == table.columns[found.date]:
            continue
        for row in np.flatnonzero(_disagreeing(table, found, rival, times.times_s, file, operator, run_zone, key))[:1]:
            ours, theirs = (f"{name_of(table, c)} ({table.columns[c][row][:60]})" for c in (found.date, rival))
            raise table.error(
                row, f"both columns {ours} and {theirs} give times, and they disagree: set {key}.time_column to one"
            )
    return times


def _disagreeing(
    table: Table,
    found: TimeColumns,
    rival: int,
    times_s: Ints,
    file: SeriesFile,
    operator: SystemOperator | None,
    run_zone: tzinfo,
    key: str,
) -> Bools:
    """Mark the rows in which the column `rival` shows another time than `times_s`."""
    other = found._replace(date=rival, rivals=(found.date,), utc=False)
    stamps = _stamps(table, other)
    walls_s = _walls_s(table, stamps, file, operator, key)[0]
    zone, origin = _zone(table, other, file, operator, run_zone)
    if origin != _RUNS or all(stamp.zone for stamp in stamps):
        # A time that ends an interval as the clocks change may be written by the clock of either side.
        rows = list(zip(stamps, walls_s.tolist(), times_s.tolist(), strict=True))
        before_s, after_s = (
            np.array([_offset_of(stamp, wall_s, time_s - lag_s, zone) for stamp, wall_s, time_s in rows])
            for lag_s in (1, 0)
        )
        differs: Bools = (walls_s - times_s != before_s) & (walls_s - times_s != after_s)
        return differs
    ours = _stamps(table, found)
    if _zone(table, found, file, operator, run_zone)[1] == _RUNS and not all(stamp.zone for stamp in ours):
        return np.not_equal(walls_s, _walls_s(table, ours, file, operator, key)[0])
    return _unlike_a_zone(walls_s - times_s, times_s)


def _offset_of(stamp: Stamp, wall_s: int, time_s: int, zone: tzinfo) -> float:
    """Return the UTC offset that the stamp states, or else the zone's at that instant."""
    if stamp.zone:
        return offset_s(stamp.zone, wall_s, zone)
    return (datetime.fromtimestamp(time_s, zone).utcoffset() or timedelta()).total_seconds()


def _unlike_a_zone(offsets_s: Ints, times_s: Ints) -> Bools:
    """Mark the UTC offsets that no zone has: a zone's offset is in quarters of an hour, and changes by the season."""
    unlike: Bools = (offsets_s % (HOUR_S // 4) != 0) | (np.abs(offsets_s) > _LARGEST_OFFSET_S)
    order = np.argsort(times_s, kind="stable")
    steps_s = np.diff(offsets_s[order])
    changes = order[1:][steps_s != 0]
    is_odd = np.abs(steps_s[steps_s != 0]) != HOUR_S
    is_odd[1:] |= np.diff(times_s[changes]) < _SHORTEST_SEASON_S
    unlike[changes[is_odd][:1]] = True
    return unlike


def _walls_s(
    table: Table, stamps: list[Stamp], file: SeriesFile, operator: SystemOperator | None, key: str
) -> tuple[Ints, Ints, str]:
    """Return each row's time on the wall clock, its time of day, and how the order of day and month was taken."""
    clocks_s = np.array([stamp.clock_s or 0 for stamp in stamps], np.int64)
    midnights_s, order = _midnights_s(
        table, stamps, operator.day_first if operator and file.day_first is None else file.day_first, key
    )
    return midnights_s + clocks_s, clocks_s, order


def _row_times(
    table: Table, found: TimeColumns, file: SeriesFile, operator: SystemOperator | None, run_zone: tzinfo, key: str
) -> RowTimes:
    stamps = _stamps(table, found)
    walls_s, clocks_s, order = _walls_s(table, stamps, file, operator, key)
    ending = file.interval_ending
    if ending is None and operator and operator.counts_hours_from_one and found.clock is not None:
        ending = not found.starting and bool(clocks_s.all())
    if ending is None and operator and operator.ends_short_intervals:
        ending = bool((clocks_s % HOUR_S).any())
    if ending is None and operator and operator.ends_intervals and not found.starting:
        ending = True
    if ending is None:
        ending = found.ending or _shows_ends(table, found, walls_s, clocks_s, key)

    zone, origin = _zone(table, found, file, operator, run_zone)
    if operator and origin == _RUNS and not all(stamp.zone for stamp in stamps):
        raise InputError(f"{table.path}: this {operator.name} file names no zone that is known: set {key}.timezone")
    times_s = walls_s.copy()
    for row, stamp in enumerate(stamps):
        if stamp.zone:
            try:
                times_s[row] -= offset_s(stamp.zone, int(walls_s[row]), zone)
            except InputError:
                problem = f"the zone {stamp.zone} is not known in {zone}: set {key}.timezone, or write UTC offsets"
                raise table.error(row, problem) from None
    local = np.flatnonzero([not stamp.zone for stamp in stamps])
    if not local.size:
        return RowTimes(times_s, ending, f"{order}each time with its own zone", regular=bool(operator))
    times_s[local] = _local_times_s(table.take(local.tolist()), found, walls_s[local], zone, ending, key)
    return RowTimes(times_s, ending, f"{order}times in {zone_name(zone)} ({origin})", regular=bool(operator))


def _stamps(table: Table, found: TimeColumns) -> list[Stamp]:
    stamps = []
    for row, cells in enumerate(zip(*table.columns, strict=True)):
        if not (stamp := split_stamp(cells[found.date])):
            raise table.error(row, f"{cells[found.date][:60]!r} is not a time like 2017-07-06 14:00")
        if found.clock is not None:
            if not (clock := clock_in(cells[found.clock])):
                raise table.error(row, f"{cells[found.clock]!r} is not a time of day from 0:00 to 24:00")
            stamp = Stamp(stamp.date, *clock)
        if found.quarter is not None:
            if cells[found.quarter] not in ("1", "2", "3", "4"):
                raise table.error(row, f"{cells[found.quarter]!r} is not an interval from 1 to 4")
            early_s = HOUR_S - int(cells[found.quarter]) * _ERCOT_INTERVAL_S
            stamp = stamp._replace(clock_s=(stamp.clock_s or 0) - early_s)
        if found.zone is not None and not stamp.zone:
            stamp = stamp._replace(zone=cells[found.zone])
        stamps.append(stamp._replace(zone="UTC") if found.utc and not stamp.zone else stamp)
    return stamps


def _midnights_s(table: Table, stamps: list[Stamp], day_first: bool | None, key: str) -> tuple[Ints, str]:
    rows = {stamp.date: row for row, stamp in enumerate(stamps)}
    if day_first is None:
        try:
            day_first = is_day_first(rows, f"set {key}.day_first to true or false")
        except InputError as error:
            raise error.within(table.path) from None
    days_s = {}
    for date, row in rows.items():
        try:
            days_s[date] = midnight_s(date, day_first)
        except InputError as error:
            raise table.error(row, str(error)) from None
    order = "" if day_first is None or stamps[0].date[:4].isdigit() else f"{'day' if day_first else 'month'} first, "
    return np.array([days_s[stamp.date] for stamp in stamps], np.int64), order


def _shows_ends(table: Table, found: TimeColumns, walls_s: Ints, clocks_s: Ints, key: str) -> bool:
    """Days that run from 1:00 to 24:00 are stamped at the ends of their intervals."""
    if found.starting or (clocks_s == 0).any() or clocks_s[walls_s.argmin()] == DAY_S:
        return False
    if clocks_s[walls_s.argmax()] == DAY_S:
        return True
    if (clocks_s == DAY_S).any() or (found.clock is not None and ":" not in table.columns[found.clock][0]):
        raise InputError(
            f"{table.path}: the hours may mark the start or the end of each interval:"
            f" set {key}.interval_ending to false or true"
        )
    return False


def _zone(
    table: Table, found: TimeColumns, file: SeriesFile, operator: SystemOperator | None, run_zone: tzinfo
) -> tuple[tzinfo, str]:
    headers = " ".join(headings(table)[column] for column in (found.date, found.clock) if column is not None)
    in_heading = zone_in_heading(headers)
    for name, origin in (
        # Of two columns of times, the setting is meant for the one whose heading names no zone.
        (None if found.rivals and in_heading else file.timezone, "setting"),
        (in_heading, "header"),
        (operator.zone if operator else None, "the operator's"),
        (zone_in_titles(table.titles), "title"),
    ):
        if name:
            try:
                return parse_zone(name), origin
            except InputError as error:
                raise error.within(table.path) from None
    return run_zone, _RUNS


def _local_times_s(table: Table, found: TimeColumns, walls_s: Ints, zone: tzinfo, ending: bool, key: str) -> Ints:
    flags = None if found.repeated is None else table.columns[found.repeated]
    repeated = None if flags is None else np.array([bool(_YES.fullmatch(flag)) for flag in flags], np.int64)
    remedy = f'if the file keeps one offset all year, set {key}.timezone to one like "EST5" or "UTC"'
    # An interval that ends as the clocks change is labelled by the old clock in some files, and by the new in others.
    readings, errors = [], []
    for before_s in (1, 0) if ending else (0,):
        try:
            readings.append(localized(walls_s - before_s, zone, repeated, table.error, remedy) + before_s)
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return min(readings, key=_unevenness)


def _unevenness(times_s: Ints) -> tuple[int, float]:
    intervals_s = np.diff(np.sort(times_s)).astype(float)
    return int((intervals_s == 0).sum()), float(intervals_s @ intervals_s)
