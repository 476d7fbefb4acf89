"""Which columns of a table tell the time, and the instants that they give."""

import re
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Ints
from gldcontrol.errors import InputError
from gldcontrol.formats.series.columns import headings
from gldcontrol.formats.series.operators import SystemOperator
from gldcontrol.formats.series.settings import SeriesFile
from gldcontrol.formats.series.time_columns import TimeColumns, clock_in, zone_in_titles, zone_named_in
from gldcontrol.formats.series.wall_clock import localized, offset_s
from gldcontrol.formats.stamps import DAY_S, Stamp, is_day_first, midnight_s, split_stamp
from gldcontrol.formats.tables import Table
from gldcontrol.formats.times import parse_zone, zone_name

_HOUR_S, _ERCOT_INTERVAL_S = 3600, 900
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
    stamps = _stamps(table, found)
    clocks_s = np.array([stamp.clock_s or 0 for stamp in stamps], np.int64)
    midnights_s, order = _midnights_s(
        table, stamps, operator.day_first if operator and file.day_first is None else file.day_first, key
    )
    walls_s = midnights_s + clocks_s
    ending = file.interval_ending
    if ending is None and operator and operator.ends_short_intervals:
        ending = bool((clocks_s % _HOUR_S).any())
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
            early_s = _HOUR_S - int(cells[found.quarter]) * _ERCOT_INTERVAL_S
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
    for name, origin in (
        (file.timezone, "setting"),
        (zone_named_in(headers.upper()) or zone_named_in(headers), "header"),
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
