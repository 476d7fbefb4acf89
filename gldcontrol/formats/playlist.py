"""A model's player file, respelled so that the engine plays what its author meant.

The engine reads any time that it does not know as seconds since 1970, and any value as far as it looks like a number.
"""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

import numpy as np

from gldcontrol.core.arrays import Ints
from gldcontrol.core.clock import DAY_S
from gldcontrol.errors import InputError
from gldcontrol.formats.numbers import bare, is_number
from gldcontrol.formats.series.wall_clock import offset_s, shown
from gldcontrol.formats.sheets import SheetRow
from gldcontrol.formats.stamps import Stamp, is_day_first, midnight_s, split_clock, split_stamp
from gldcontrol.formats.tape_rows import read_tape
from gldcontrol.formats.times import EngineZone, utc_label

_ENGINE_LABEL = re.compile(r"(\d{4}-\d\d?-\d\d?) +(\d\d?):(\d\d?):(\d\d?)(?:\.\d*)?(?: +([A-Z]{3,4}))?", re.ASCII)
_COUNT = re.compile(r"(\+?) *(\d{1,11}(?:\.\d+)?) *(s|sec|second|m|min|minute|h|hr|hour|d|day)s?", re.I | re.ASCII)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": DAY_S}
_EPOCH = re.compile(r"(\d{9,10}|0)(?:\.\d*)?", re.ASCII)
_FRACTION = re.compile(r":\d\d:\d\d(\.\d*[1-9])")
_NO_VALUE = re.compile(r"|[+-]?(?:nan|inf)|na|n/a|null|#.*|-", re.IGNORECASE)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_VALUE = re.compile(rf"[+-]?{_NUMBER}(?: *[+-] *{_NUMBER}[ijdr]?)? *(?:[A-Za-z%$][^ ]*)?", re.ASCII)
_NUMBER_START = re.compile(r"[(+-]*[\d.]+(?![\d.]*[A-Za-z_])")
_SPLIT_NUMBER = re.compile(r"[+-]?\d+,(?:\d+|\d{3}\.\d+)")
_midnight_s = lru_cache(maxsize=4096)(midnight_s)


@dataclass(frozen=True)
class Playlist:
    path: Path
    text: str
    """For the engine."""
    times_s: Ints
    values: list[str]
    lines: list[int]
    respelled: bool
    warnings: list[str]


def read_playlist(path: Path, zone: EngineZone, width: int, day_first: bool | None = None) -> Playlist:
    """`width` is the number of properties that the player drives."""
    rows = [_plain(row) for row in read_tape(path, remarks=True, dates=False)[1]]
    warnings: list[str] = []
    values = _values(path, rows, width, warnings)
    times = _Times(path, zone, rows, day_first, warnings)
    labels = [times.add(row) for row in rows]
    times_s, order = np.array(times.times_s, np.int64), range(len(rows))
    for back in np.flatnonzero(np.diff(times_s) < 0)[:1]:
        place = f"{path}, line {rows[back + 1].line}: {rows[back + 1].cells[0]} is earlier than the row before it"
        if any(label.startswith("+") for label in labels):
            warnings.append(f"{place}, so the engine plays it at once")
        else:
            warnings.append(f"{place}, so the rows are played in the order of their times")
            order = np.argsort(times_s, kind="stable").tolist()
    text = "".join(f"{labels[row]},{values[row]}\n" for row in order)
    values, lines = [values[row] for row in order], [rows[row].line for row in order]
    return Playlist(path, text, np.maximum.accumulate(times_s[order]), values, lines, times.misread, warnings)


def _plain(row: SheetRow) -> SheetRow:
    """A spreadsheet may give the date and the time of day a column each, and dress its numbers."""
    first, *rest = row.cells
    while rest and not rest[-1]:
        rest.pop()
    if rest[1:] and ":" in rest[0] and ":" not in first and split_clock(rest[0]):
        first = f"{first} {rest.pop(0)}"
    return SheetRow(row.line, [first.strip("'"), *map(_undressed, rest)])


def _undressed(cell: str) -> str:
    """The engine reads `$5`, an accountant's `(5)` and Python's `(3+4j)` as 0."""
    if "$" not in cell and not cell.startswith("("):
        return cell
    if cell.endswith("j)") and _VALUE.fullmatch(cell[1:-1]):
        return cell[1:-1]
    return bare(cell) if is_number(cell) else cell


def _values(path: Path, rows: list[SheetRow], width: int, warnings: list[str]) -> list[str]:
    numeric = sum(is_number("".join(row.cells[1:2])) for row in rows[:50]) * 2 > len(rows[:50])
    extra = False
    for line, (_, *cells) in rows:
        if len(cells) < width:
            raise InputError(f"{path}, line {line}: expected a time and {width} value(s), found {len(cells)}")
        for cell in cells[:width]:
            if _VALUE.fullmatch(cell):
                continue
            is_damaged_number = _NUMBER_START.match(cell) and not split_stamp(cell)
            if is_damaged_number or _NO_VALUE.fullmatch(cell) or (numeric and width == 1):
                raise InputError(f"{path}, line {line}: {cell[:40]!r} is no value: correct it, or take the row out")
        if len(cells) == 2 and width == 1 and _SPLIT_NUMBER.fullmatch(",".join(cells)):
            raise InputError(
                f"{path}, line {line}: {','.join(cells)} is two values, or one with a comma in it:"
                " write one value, with a decimal point and no thousands separator"
            )
        if len(cells) > width and not extra:
            extra = True
            warnings.append(f"{path}, line {line}: the player drives {width} of the row's {len(cells)} values")
    return [",".join(row.cells[1 : width + 1]) for row in rows]


class _Times:
    def __init__(self, path: Path, zone: EngineZone, rows: list[SheetRow], day_first: bool | None, warnings: list[str]):
        self._path, self._rows, self._day_first, self._warnings = path, rows, day_first, warnings
        self._zone: tzinfo = zone.zone
        self._own_offsets_s = {"GMT": 0, zone.standard: round(zone.offset_h * 3600)}
        if zone.summer and not zone.caveat:
            self._own_offsets_s[zone.summer] = round(zone.offset_h * 3600) + 3600
        self._order_is_known = day_first is not None
        self._offsets_s = lru_cache(maxsize=4)(self._offsets_at)
        self.times_s: list[int] = []
        self.misread = False

    def add(self, row: SheetRow) -> str:
        """Note the row's instant, and return its label for the engine."""
        try:
            time_s, label = self._read(row)
        except InputError as error:
            raise error.within(f"{self._path}, line {row.line}") from None
        self.times_s.append(time_s)
        return label

    def _read(self, row: SheetRow) -> tuple[int, str]:
        label = row.cells[0]
        if (plain := _ENGINE_LABEL.fullmatch(label)) and (not plain[5] or plain[5] in self._own_offsets_s):
            hour, minute, second = int(plain[2]), int(plain[3]), int(plain[4])
            if hour < 24 and minute < 60 and second < 60:
                stamp = Stamp(plain[1], 3600 * hour + 60 * minute + second, plain[5] or "")
                time_s, is_plain = self._instant(stamp, row)
                # The wheel cuts some names of zones short, and then does not know them.
                return time_s, label if is_plain and not plain[5] else self._label(time_s, label)
        if count := _COUNT.fullmatch(label):
            seconds = float(count[2]) * _SECONDS[count[3][0].lower()]
            if seconds != round(seconds):
                raise InputError(f"{label} is not a whole number of seconds")
            since_s = self.times_s[-1] if count[1] and self.times_s else 0
            same = count[2].isdigit() and label == f"{count[1]}{count[2]}{count[3].lower()}"
            return since_s + round(seconds), label if same else f"{count[1]}{round(seconds)}s"
        if epoch := _EPOCH.fullmatch(label):
            return int(epoch[1]), label
        if found := split_stamp(_FRACTION.sub(lambda time: time[0].removesuffix(time[1]), label)):
            time_s, _ = self._instant(found, row)
            self.misread = True
            return time_s, self._label(time_s, label)
        hint = " (a spreadsheet's count of days?)" if re.fullmatch(r"\d{5}(?:[.,]\d+)?", label) else ""
        raise InputError(f"{label[:40]!r}{hint} is not a time like 2017-07-06 14:00:00 or +5m")

    def _label(self, time_s: int, written: str) -> str:
        fraction = _FRACTION.search(written)
        return utc_label(time_s).replace(" GMT", f"{fraction[1] if fraction else ''} GMT")

    def _instant(self, stamp: Stamp, row: SheetRow) -> tuple[int, bool]:
        """And whether the clock shows this time exactly once."""
        if not self._order_is_known and not stamp.date[:4].isdigit():
            dates = (found.date for other in self._rows if (found := split_stamp(other.cells[0])))
            self._day_first = is_day_first(dates, "write the year first, as in 2017-07-06")
            self._order_is_known = True
        wall_s = _midnight_s(stamp.date, self._day_first) + (stamp.clock_s or 0)
        if stamp.zone:
            own_s = self._own_offsets_s.get(stamp.zone)
            return wall_s - (offset_s(stamp.zone, wall_s, self._zone) if own_s is None else own_s), True
        first_s, second_s = (wall_s - offset for offset in self._offsets_s(wall_s - wall_s % 1800))
        if first_s > second_s and not any("does not exist" in warning for warning in self._warnings):
            self._warnings.append(
                f"{self._path}, line {row.line}: {row.cells[0]} does not exist, because the clocks change:"
                " if the file keeps standard time all year, add that zone to its times"
            )
        is_repeat = first_s < second_s and bool(self.times_s) and first_s <= self.times_s[-1]
        if first_s > second_s:  # It is played as the clocks change.
            return second_s - wall_s % 3600 + 3600, False
        return second_s if is_repeat else first_s, first_s == second_s

    def _offsets_at(self, wall_s: int) -> list[int]:
        offsets = (self._zone.utcoffset(shown(wall_s).replace(fold=fold)) for fold in (0, 1))
        return [round(offset.total_seconds()) if offset else 0 for offset in offsets]
