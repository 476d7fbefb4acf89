"""From the distinct times that a table has to the rows of one regular grid of instants."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import product
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Bools, Ints
from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.errors import InputError
from gldcontrol.formats.meters.columns import Columns
from gldcontrol.formats.meters.pieces import SPAN, Cells
from gldcontrol.formats.meters.settings import Request
from gldcontrol.formats.series.time_columns import clock_in, zone_in_heading, zone_in_titles
from gldcontrol.formats.series.wall_clock import both_instants, offset_s, shown
from gldcontrol.formats.stamps import Stamp, is_day_first, midnight_s, split_stamp
from gldcontrol.formats.times import parse_zone, zone_name
from gldcontrol.limits import METER_LABELS

NOT_A_TIME, SKIPPED_BY_CLOCK = -1, -2
_ROUND_S, _DRIFT_S = 300, 60
"""A meter whose clock is within a minute of a multiple of five minutes is taken to mean that."""


@dataclass(frozen=True)
class Grid:
    """The arrays have a row for each distinct time of a table's rows, and a column for each time in its header."""

    row: Ints
    """The row of the grid, or `NOT_A_TIME` or `SKIPPED_BY_CLOCK`."""
    first_pass: Ints
    second_pass: Ints
    """These two differ for a time that a local clock shows twice."""
    span: Ints | None
    """How many rows each reading covers, if the table states that."""
    first_s: int
    interval_s: int
    count: int
    is_ending: bool
    """Whether the instant of each row is the end of its interval."""
    runs_backward: bool
    zone: tzinfo


class _Written(NamedTuple):
    stamp: Stamp
    end_clock_s: int | None
    duration: int | None


def lay_grid(request: Request, cells: Cells, columns: Columns, times: list[list[str]], only_registers: bool) -> Grid:
    """`times` are the distinct rows of the columns that `columns.times` lists."""
    in_header = [value.time for value in columns.values] if columns.values[0].time else [""]
    if len(times) * len(in_header) > METER_LABELS:
        raise request.error(f"past the limit of {METER_LABELS:,} different times: keep only what the study needs")
    every = [
        _written(dict(zip(columns.times, row, strict=True)), heading) for row, heading in product(times, in_header)
    ]
    written = _with_late_midnights(request, [each for each in every if each])
    if not written:
        raise request.error("no row has a time like 2025-07-07 14:00")
    zone, walls_s = _zone(request, cells, columns, written), _walls_s(request, written)
    durations_s = _durations_s(request, columns, written, walls_s, zone)
    if durations_s is None:
        walls_s = _without_drift(request, walls_s)
    is_ending = _is_ending(request, columns, written, walls_s, zone, only_registers)
    usual_s, early_s, late_s, exists = _instants_s(request, written, walls_s, zone, is_ending)
    if durations_s is not None and is_ending:
        usual_s, early_s, late_s, is_ending = usual_s - durations_s, early_s - durations_s, late_s - durations_s, False
    instants_s = np.unique([early_s[exists], late_s[exists]])
    interval_s = _interval_s(request, np.unique(usual_s[exists]), durations_s, zone)
    interval_s = int(np.gcd.reduce([interval_s, *(instants_s - instants_s[0])]))
    is_time = np.array([each is not None for each in every]).reshape(len(times), len(in_header))

    def spread(values: Ints, otherwise: int) -> Ints:
        whole = np.full(is_time.shape, otherwise, np.int64)
        whole[is_time] = values
        return whole

    row, first_pass, second_pass = (
        spread(np.where(exists, (each_s - instants_s[0]) // interval_s, SKIPPED_BY_CLOCK), NOT_A_TIME)
        for each_s in (usual_s, early_s, late_s)
    )
    span = None if durations_s is None else spread(durations_s // interval_s, 1)
    steps_s = np.diff(walls_s)
    return Grid(
        row=row,
        first_pass=first_pass,
        second_pass=second_pass,
        span=span,
        first_s=int(instants_s[0]),
        interval_s=interval_s,
        count=int((second_pass + (1 if span is None else span)).max()),
        is_ending=is_ending,
        runs_backward=bool((steps_s < 0).sum() > (steps_s > 0).sum()),
        zone=zone,
    )


def _written(cells: dict[str, str], heading: str) -> _Written | None:
    """Return what a row and a heading say of a reading's time, or None if that is no time."""
    start, *ends = SPAN.split(cells.get("date", heading))
    if not (stamp := split_stamp(start)):
        return None
    if "clock" in cells or (heading and "date" in cells):
        start, *ends = SPAN.split(cells.get("clock", heading))
        if not (clock := clock_in(start)):
            return None
        stamp = Stamp(stamp.date, *clock)
    end_clock_s = None
    if end := cells.get("end") or "".join(ends):
        end_stamp, end_clock = split_stamp(end), clock_in(end)
        if not (end_stamp or end_clock):
            return None
        end_clock_s = end_clock[0] if end_clock else (end_stamp and end_stamp.clock_s) or 0
    duration = cells.get("duration", "").removesuffix(".0")
    stamp = stamp._replace(zone=stamp.zone or cells.get("zone", ""))
    return _Written(stamp, end_clock_s, int(duration) if duration.isdecimal() and len(duration) < 9 else None)


def _with_late_midnights(request: Request, written: list[_Written]) -> list[_Written]:
    """In a file whose days run from 00:15 to 23:45 and then 00:00, that midnight is the day's end."""
    midnights = [index for index, each in enumerate(written) if each.stamp.clock_s == 0]
    for index in midnights:
        before, own = written[index - 1].stamp, written[index].stamp
        if not index or before.date != own.date or (before.clock_s or 0) < DAY_S - HOUR_S:
            return written
    if midnights:
        request.notes.append("00:00 follows the last time of its own date, so it is taken as 24:00")
    for index in midnights:
        written[index] = written[index]._replace(stamp=written[index].stamp._replace(clock_s=DAY_S))
    return written


def _zone(request: Request, cells: Cells, columns: Columns, written: list[_Written]) -> tzinfo:
    headings = " ".join(cells.header[columns.times[name]] for name in ("date", "clock") if name in columns.times)
    said = {
        "the setting": request.file.timezone,
        "the header": zone_in_heading(headings),
        "the title": zone_in_titles(cells.titles),
    }
    origin = next((origin for origin, name in said.items() if name), None)
    zone = parse_zone(said[origin] or "") if origin else request.zone
    if not all(each.stamp.zone for each in written):
        assumed = f"the study's zone; if they are not, set {request.setting('timezone')}"
        request.notes.append(f"times are in {zone_name(zone)} ({origin or assumed})")
    return zone


def _walls_s(request: Request, written: list[_Written]) -> Ints:
    dates, day_first = dict.fromkeys(each.stamp.date for each in written), request.file.day_first
    try:
        if day_first is None:
            day_first = is_day_first(dates, f"set {request.setting('day_first')} to true or false")
        midnights_s = {date: midnight_s(date, day_first) for date in dates}
    except InputError as error:
        raise request.error(str(error)) from None
    if day_first is not None and not written[0].stamp.date[:4].isdigit():
        request.notes.append(f"dates have the {'day' if day_first else 'month'} first")
    return np.array([midnights_s[each.stamp.date] + (each.stamp.clock_s or 0) for each in written], np.int64)


def _durations_s(
    request: Request, columns: Columns, written: list[_Written], walls_s: Ints, zone: tzinfo
) -> Ints | None:
    """Return the length of each interval, if every row states it."""
    if all(each.end_clock_s is not None for each in written):
        durations_s = (np.array([each.end_clock_s for each in written]) - walls_s - 1) % DAY_S + 1
        # An end such as 00:14 or 00:14:59 is the interval's last minute or second.
        durations_s += durations_s % 60 == 59
        durations_s += 60 * (durations_s % _ROUND_S == _ROUND_S - 60) * (np.diff(np.unique(walls_s)) != 240).all()
        before_s, after_s = (
            both_instants(walls_s + shift_s, zone)[0] - shift_s for shift_s in (-2 * HOUR_S, 2 * HOUR_S)
        )
        clocks_change = before_s != after_s
        return np.asarray(np.where(clocks_change, (durations_s - 1) % HOUR_S + 1, durations_s))
    if not all(each.duration for each in written):
        return None
    durations = np.array([each.duration for each in written], np.int64)
    if columns.duration_unit_s:
        return np.asarray(durations * columns.duration_unit_s)
    steps_s = np.diff(np.unique(walls_s))
    for unit_s in (1, 60):
        if steps_s.size and durations.min() * unit_s == steps_s.min():
            return np.asarray(durations * unit_s)
    raise request.error("the durations do not fit the times in seconds or minutes: head them `duration (minutes)`")


def _is_ending(
    request: Request, columns: Columns, written: list[_Written], walls_s: Ints, zone: tzinfo, only_registers: bool
) -> bool:
    """Say whether a time is the end of its interval. Failing a heading, a file that begins with a day tells."""
    if all(each.end_clock_s is not None for each in written):
        return False
    is_ending, origin = request.file.interval_ending, "the setting"
    if only_registers:  # A register is read at an instant.
        return bool(columns.is_ending if is_ending is None else is_ending)
    if is_ending is None:
        is_ending, origin = columns.is_ending, "the header"
    if is_ending is None:
        distinct_s = np.unique(walls_s)
        step_s = int(np.diff(distinct_s).min(initial=DAY_S))
        first = written[int(walls_s.argmin())].stamp
        shifts_s = [0]
        if first.zone:  # The day may be that of the study's zone.
            stated_s = _offset_s(request, first.zone, int(distinct_s[0]), zone)
            local = datetime.fromtimestamp(int(distinct_s[0]) - stated_s, zone).utcoffset()
            shifts_s.insert(0, int(local.total_seconds() if local else 0) - stated_s)
        for shift_s in shifts_s:
            begins_s, ends_s = (distinct_s[[0, -1]] + shift_s) % DAY_S
            if is_ending is None and begins_s == 0 and first.clock_s != DAY_S:
                is_ending, origin = False, "since the first is a midnight"
            elif is_ending is None and begins_s == step_s and ends_s == 0:
                is_ending, origin = True, "since they run from just after a midnight to a midnight"
    if is_ending is None:
        raise request.error(
            "the file does not say whether a time marks the start or the end of its interval:"
            f" set {request.setting('interval_ending')} to false or true"
        )
    request.notes.append(f"a time marks the {'end' if is_ending else 'start'} of its interval ({origin})")
    return is_ending


def _without_drift(request: Request, walls_s: Ints) -> Ints:
    rounded_s = (walls_s + _ROUND_S // 2) // _ROUND_S * _ROUND_S
    drift_s = int(np.abs(rounded_s - walls_s).max())
    if not 0 < drift_s <= _DRIFT_S or np.ptp(walls_s) < _ROUND_S:
        return walls_s
    request.notes.append(f"times were moved by up to {drift_s} s, to a multiple of five minutes")
    return rounded_s


def _offset_s(request: Request, name: str, wall_s: int, zone: tzinfo) -> int:
    try:
        return offset_s(name, wall_s, zone)
    except InputError:
        raise request.error(f"the zone {name} is not known in {zone}: set {request.setting('timezone')}") from None


def _instants_s(
    request: Request, written: list[_Written], walls_s: Ints, zone: tzinfo, is_ending: bool
) -> tuple[Ints, Ints, Ints, Bools]:
    """Return each time's instant if it comes once, its two instants if it comes twice, and whether it exists."""
    usual_s, late_s = both_instants(walls_s, zone)
    early_s, exists = usual_s.copy(), usual_s <= late_s
    if is_ending:  # An interval that ends as the clocks change is labelled by the old clock or by the new.
        old_early_s, old_late_s = (each_s + 1 for each_s in both_instants(walls_s - 1, zone))
        only_by_old = ~exists & (old_early_s <= old_late_s)
        late_s = np.where(only_by_old, usual_s, late_s)
        early_s, exists = np.minimum(early_s, old_early_s), exists | only_by_old
    for index, each in enumerate(written):
        if each.stamp.zone:
            instant_s = walls_s[index] - _offset_s(request, each.stamp.zone, int(walls_s[index]), zone)
            usual_s[index], early_s[index], late_s[index], exists[index] = instant_s, instant_s, instant_s, True
    if not exists.any():
        raise request.error(f"{shown(walls_s[0])} does not exist in {zone}: set {request.setting('timezone')}")
    return usual_s, early_s, late_s, exists


def _interval_s(request: Request, instants_s: Ints, durations_s: Ints | None, zone: tzinfo) -> int:
    steps_s = np.diff(instants_s)
    lengths_s = steps_s if durations_s is None else durations_s
    if not lengths_s.size:
        raise request.error("all readings are of one time, so the length of their interval is not known")
    if lengths_s.min() >= DAY_S - HOUR_S:
        raise request.error(
            "the readings are a day or more apart: give interval data, with a time of day in each row or heading"
        )
    interval_s = int(np.gcd.reduce(lengths_s))
    if durations_s is None and (steps_s == interval_s).mean() < 0.1:
        usual_s = int(np.median(steps_s))
        odd = datetime.fromtimestamp(instants_s[1:][(steps_s % usual_s != 0).argmax()], zone)
        raise request.error(
            f"the times are not regular: most are {usual_s} s apart, but one is {odd:%Y-%m-%d %H:%M:%S}"
        )
    return interval_s
