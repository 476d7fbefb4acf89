"""From a file to a table of rows, and from timed rows to a signal in which each value holds for a span."""

import re
from datetime import datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import HOUR_S
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.formats.player import read_player
from gldcontrol.formats.series.columns import (
    chosen_column,
    is_header,
    name_of,
    plain,
    value_column,
    with_units_in_header,
)
from gldcontrol.formats.series.downloads import as_tables
from gldcontrol.formats.series.operators import operator_of
from gldcontrol.formats.series.settings import SeriesFile
from gldcontrol.formats.series.time_columns import time_columns
from gldcontrol.formats.series.timing import RowTimes, timing
from gldcontrol.formats.sheets import Worksheet
from gldcontrol.formats.tables import Table, read_table
from gldcontrol.formats.tape import Timeline
from gldcontrol.formats.text import read_bytes
from gldcontrol.formats.times import parse_zone, zone_name

_SHORTEST_GAP_S, _LONGEST_HOLD_S = 300, 1800
_RELATIVE_TIME = re.compile(rb"[\r\n][ \t]*\+\d+[ \t]*[smhd][a-z]*[ \t]*,")
_LATEST_S = 7_000_000_000
"""In 2191. Relative times can add up to more than a calendar holds."""


class Spans(NamedTuple):
    starts_s: Ints
    ends_s: Ints
    understood: str


def spans(times_s: Ints, zone: tzinfo, *, ending: bool, hold: bool, regular: bool) -> Spans:
    """`times_s` rise strictly. `hold` says that the file has no gaps, and `regular` that it is no list of changes."""
    intervals_s = np.diff(times_s)
    usual_s = int(np.sort(intervals_s)[(len(intervals_s) - 1) // 2]) if len(intervals_s) else 0
    if not (ending or regular or _is_sampled(intervals_s, usual_s)):
        last_day = datetime.fromtimestamp(int(times_s[-1]), zone).date()
        midnight_s = int(datetime.combine(last_day + timedelta(1), time(), zone).timestamp())
        return Spans(
            times_s, np.append(times_s[1:], midnight_s), "irregular steps, each until the next, the last until midnight"
        )
    # One missing hourly price is a gap, since it may be the day's peak. A few missing five-minute prices are not.
    tolerated_s = max(usual_s, min(max(10 * usual_s, _SHORTEST_GAP_S), _LONGEST_HOLD_S))
    is_gap = (intervals_s - usual_s >= tolerated_s) & (not hold)
    lengths_s = np.where(is_gap, usual_s, intervals_s)
    notes = [f"every {duration(usual_s)}, stamped at the {'end' if ending else 'start'}"]
    if is_gap.any():
        notes.append(f"gaps: {is_gap.sum()}")
    if (held_s := lengths_s[lengths_s >= 2 * usual_s]).size:
        notes.append(f"breaks bridged: {held_s.size}, of up to {duration(int(held_s.max()))}")
    if ending:
        return Spans(times_s - np.append(usual_s, lengths_s), times_s, ", ".join(notes))
    return Spans(times_s, times_s + np.append(lengths_s, usual_s), ", ".join(notes))


def _is_sampled(intervals_s: Ints, usual_s: int) -> bool:
    """Whether rows come at a rate, so that a missing one is a gap, and not only when the value changes."""
    if not usual_s:
        return False
    share = np.mean(intervals_s == usual_s)
    return bool(usual_s < _LONGEST_HOLD_S or share > (0.5 if usual_s <= HOUR_S else 0.7))


def duration(seconds: int) -> str:
    size, unit = next(pair for pair in ((HOUR_S, "h"), (60, "min"), (1, "s")) if seconds % pair[0] == 0)
    return f"{seconds // size} {unit}"


def open_series(file: SeriesFile, zone: tzinfo, key: str) -> tuple[Table, RowTimes | None]:
    """The file's rows, of which there is at least one. A player's come with their times."""
    spelling = key.replace("{", "{{").replace("}", "}}") + '.{} = "{}"'
    start = read_bytes(file.file, first=4096).replace(b"\0", b"")
    if file.file.suffix.lower() != ".player" and not _RELATIVE_TIME.search(start):
        if not len(table := read_table(file, is_header, spelling=spelling, reshape=as_tables)):
            raise table.error(None, "no row of a time and a value follows")
        return with_units_in_header(table), None
    zone = parse_zone(file.timezone) if file.timezone else zone
    if not (tracks := read_player(file.file, Timeline(zone))):
        raise InputError(f"{file.file}: the file has no rows")
    lines, columns = tracks[0].lines.tolist(), [track.texts.to_pylist() for track in tracks]
    table = Table(file, Worksheet([], "player"), [], lines[0], columns, lines, [], None, spelling)
    for row in np.flatnonzero((tracks[0].times_s > _LATEST_S) | (tracks[0].times_s < -_LATEST_S))[:1]:
        raise table.error(row, "the time is centuries away")
    understood = f"times in {zone_name(zone)} unless they name a zone"
    return table, RowTimes(tracks[0].times_s, bool(file.interval_ending), understood, has_gaps=False)


def signal_of(
    table: Table, timing: RowTimes, values: Floats, file: SeriesFile, zone: tzinfo, label: str, notes: list[str]
) -> Signal:
    """Rows may come in any order, and more than once if they agree. A row without a value is a gap."""
    order = np.lexsort((values, timing.times_s))  # NaN comes last, so a value outranks an empty cell.
    times_s, values = timing.times_s[order], values[order]
    again = np.append(False, np.diff(times_s) == 0)
    for at in np.flatnonzero(again & ~np.isnan(values) & (values != np.roll(values, 1)))[:1]:
        first, second = sorted(order[at - 1 : at + 1])
        raise table.error(
            second,
            f"{datetime.fromtimestamp(int(times_s[at]), zone):%Y-%m-%d %H:%M:%S %Z} has another {label}"
            f" on {table.sheet.place(table.lines[first])}: keep one of the two",
        )
    times_s, values = times_s[~again], values[~again]
    counts = {"repeated rows": again.sum(), "empty values": np.isnan(values).sum()}
    if file.hold:
        times_s, values = times_s[~np.isnan(values)], values[~np.isnan(values)]
    hold = not timing.has_gaps if file.hold is None else file.hold
    if len(times_s) < 2 and (timing.ending or not hold):
        raise InputError(f"{table.path}: at least two times are needed, to tell how long the last {label} holds")
    held = spans(times_s, zone, ending=timing.ending, hold=hold, regular=timing.regular or file.hold is False)
    known = ~np.isnan(values)
    notes = [*notes, timing.understood, held.understood, *(f"{name}: {n}" for name, n in counts.items() if n)]
    understood = "; ".join(filter(None, [table.description, *notes]))
    return Signal(held.starts_s[known], held.ends_s[known], values[known], label, str(table.path), understood)


def values_of(table: Table, column: int, label: str) -> Floats:
    """NaN where a cell is empty, which not all may be."""
    values = table.numbers(column, f"the {label}", optional=True)
    if np.isnan(values).all():
        raise table.error(0, f"the {label} is missing, here and in every other row")
    return values


def read_series(file: SeriesFile, zone: tzinfo, name: str) -> Signal:
    """The signal `name`. Of several columns, the one of that name is taken."""
    key = f"signals.{name}"
    table, times = open_series(file, zone, key)
    taken: set[int] = set()
    if times is None:
        found = time_columns(table, file.time_column, key)
        times, taken = timing(table, found, file, operator_of(table), zone, key), found.all
    if file.column is not None:
        column = chosen_column(table, file.column, key)
    else:
        column = value_column(table, taken, [lambda heading: plain(heading.partition("(")[0]) == plain(name)], key)
    return signal_of(
        table, times, values_of(table, column, name), file, zone, name, [f"column {name_of(table, column)}"]
    )
