"""Entering a table's readings on the grid, piece by piece, with duplicates and the clocks' changes resolved."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.clock import HOUR_S
from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.meters.channels import ENERGY, REGISTER, ChannelPlan, voids_the_reading
from gldcontrol.formats.meters.columns import Columns
from gldcontrol.formats.meters.grid import NOT_A_TIME, SKIPPED_BY_CLOCK, Grid
from gldcontrol.formats.meters.pieces import Cells, Piece, as_text
from gldcontrol.formats.meters.settings import Request
from gldcontrol.formats.numbers import EITHER, bare, is_number, marks_shown, parse_number
from gldcontrol.limits import METER_READINGS

_MISSING = pa.array(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?"])
_NO_READING = (-999, -9999, -99999, -999.9, -9999.9, -999.99, -9999.99)
_LARGEST = 1e15
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|average|mean)\b|.*:$", re.IGNORECASE)


class _Entries(NamedTuple):
    """Readings, in the order of the file."""

    channel: Ints
    meter: Ints
    row: Ints
    span: Ints
    value: Floats
    line: Ints

    def only(self, chosen: Array) -> "_Entries":
        return _Entries._make(each[chosen] for each in self)


class Ledger:
    def __init__(self, request: Request, cells: Cells, columns: Columns, plan: ChannelPlan, grid: Grid) -> None:
        self._request, self._cells, self._columns, self._plan, self._grid = request, cells, columns, plan, grid
        # A register's difference lies in its last digits, so it takes twice the room.
        types = [np.float64 if (kinds == REGISTER).any() else np.float32 for kinds in plan.kinds]
        size = len(plan.meters) * grid.count * (len(types) + types.count(np.float64))
        if size > METER_READINGS:
            raise request.error(
                f"{len(plan.meters):,} meters over {grid.count:,} intervals of {grid.interval_s} s are past the limit"
                f" of {METER_READINGS:,} readings in all channels: keep only what the study needs"
            )
        self.readings: list[Array] = [np.full((len(plan.meters), grid.count), np.nan, each) for each in types]
        """For each channel, by meter and row: kW, or kWh on a register or where the table states no durations."""
        self._decimal: str | None = request.file.decimal
        self._is_void = np.array([voids_the_reading(flag) for flag in plan.flags])
        self._in_repeated_hour: list[tuple[_Entries, Ints, Ints]] = []
        self._flagged = np.zeros(len(plan.flags), np.int64)
        self._counts: Counter[str] = Counter()
        self._entered = 0
        self._has_time = np.zeros(len(plan.flags), bool)

    def enter(self, piece: Piece, label_of_row: Ints, time_of_row: Ints) -> None:
        """Take in a piece, given the place of each row's labels in the plan, and of its time in the grid."""
        plan, grid = self._plan, self._grid
        is_remark = self._remarks(piece, (grid.row[:, 0] == NOT_A_TIME)[time_of_row])
        self._has_time[label_of_row[~is_remark]] = True
        values = self._numbers(piece, (plan.channel[label_of_row] >= 0) & ~is_remark[:, None])
        is_given = ~np.isnan(values)
        self._flagged += np.bincount(label_of_row, is_given.sum(axis=1), len(self._flagged)).astype(np.int64)
        line, column = np.nonzero(is_given & ~self._is_void[label_of_row, None])
        label = label_of_row[line] * values.shape[1] + column
        time = time_of_row[line] * grid.row.shape[1] + (column if grid.row.shape[1] > 1 else 0)
        value, row = values[line, column] * plan.to_kilo.take(label), grid.row.take(time)
        span = np.ones(len(row), np.int64) if grid.span is None else grid.span.take(time)
        if grid.span is not None:
            value = np.where(plan.kind.take(label) == ENERGY, value * HOUR_S / (span * grid.interval_s), value)
        entries = _Entries(plan.channel.take(label), plan.meter.take(label), row, span, value, piece.lines[line])
        if "" in plan.meters and (nameless := entries.meter == plan.meters.index("")).any():
            raise self._error("a reading has no meter", entries.line[nameless][0])
        is_skipped, is_repeated = row == SKIPPED_BY_CLOCK, (grid.first_pass != grid.second_pass).take(time)
        if (is_odd := is_skipped | is_repeated).any():
            self._leave_out_skipped(entries.only(is_skipped))
            passes = grid.first_pass.take(time[is_repeated]), grid.second_pass.take(time[is_repeated])
            self._in_repeated_hour.append((entries.only(is_repeated), *passes))
            entries = entries.only(~is_odd)
        self._write(entries)

    def close(self) -> None:
        """Enter what has been held back, and note all that was mended."""
        if self._in_repeated_hour:
            self._write_repeated_hour()
        filled = sum(int(np.count_nonzero(~np.isnan(row))) for readings in self.readings for row in readings)
        self._counts["readings that repeat another, and count once"] = self._entered - filled
        notes = self._request.notes
        notes += [f"{what}: {count:,}" for what, count in self._counts.items() if count]
        flags: Counter[str] = Counter()
        for flag, count in zip(self._plan.flags, self._flagged.tolist(), strict=True):
            flags[flag] += count
        for is_void, outcome in ((True, "are gaps"), (False, "are used as they are")):
            if listed := [f"{f} ({n:,})" for f, n in flags.items() if f and n and voids_the_reading(f) == is_void]:
                notes.append(f"readings with these flags {outcome}: {some_of(listed, 6)}")
        if self._decimal == ",":
            notes.append("numbers have decimal commas")

    def listed_meters(self) -> Ints:
        """Return the meters that some row with a time names. Any other is only the first word of a footer."""
        plan = self._plan
        listed = np.unique(plan.meter[(plan.channel >= 0) & self._has_time[:, None]])
        return np.array([meter for meter in listed.tolist() if plan.meters[meter]], np.int64)

    def _error(self, problem: str, line: int) -> InputError:
        return self._request.error(problem, f"{self._cells.line_word} {line}")

    def _remarks(self, piece: Piece, has_no_time: Bools) -> Bools:
        """Return the rows without a time, having checked that each is empty, a total, a remark or the header again."""
        for index in np.flatnonzero(has_no_time).tolist():
            row = piece.row(index)
            filled = [cell for cell in row if cell]
            if row == self._cells.header or not filled:
                continue
            has_readings = any(row[value.column] for value in self._columns.values)
            if has_readings and not _SUMMARY.match(filled[0]) and (len(filled) > 1 or is_number(filled[0])):
                time = " ".join(row[column] for column in self._columns.times.values())
                raise self._error(f"{time[:80]!r} is not a time like 2025-07-07 14:00", piece.lines[index])
            self._counts["rows of totals or remarks that were left out"] += 1
        return has_no_time

    def _numbers(self, piece: Piece, is_wanted: Bools) -> Floats:
        """Return the readings by row and column, with NaN for those that are missing or not wanted."""
        columns = [piece.columns[value.column] for value in self._columns.values]
        if all(pa.types.is_floating(column.type) or pa.types.is_integer(column.type) for column in columns):
            flat = np.concatenate([column.to_numpy(zero_copy_only=False) for column in columns], dtype=float)
            flat[~is_wanted.T.ravel()] = np.nan
        else:
            texts = pa.concat_arrays([as_text(column) for column in columns])
            texts = texts if is_wanted.all() else pc.if_else(pa.array(is_wanted.T.ravel()), texts, "")
            flat = self._parsed(texts, piece)
        if (is_absurd := np.abs(flat) > _LARGEST).any():
            at = int(is_absurd.argmax())
            raise self._error(f"{flat[at]:g} cannot be a reading", piece.lines[at % len(piece.lines)])
        if (flat <= max(_NO_READING)).any():
            is_marker = np.isin(flat, _NO_READING)
            self._counts["readings such as -9999 that were taken as gaps"] += int(is_marker.sum())
            flat = np.where(is_marker, np.nan, flat)
        return flat.reshape(len(columns), -1).T

    def _parsed(self, texts: pa.Array, piece: Piece) -> Floats:
        """Read each distinct text once: by Arrow if all are plain, and else as a spreadsheet may have spelled it."""
        encoded = texts.dictionary_encode()
        distinct, codes = pc.utf8_trim_whitespace(encoded.dictionary), encoded.indices.to_numpy()
        distinct = pc.if_else(pc.is_in(pc.utf8_lower(distinct), _MISSING), None, distinct)

        def error(place: int, problem: str) -> InputError:
            return self._error(problem, piece.lines[int((codes == place).argmax()) % len(piece.lines)])

        if self._decimal is None:
            cells = [cell or "" for cell in distinct.to_pylist()]
            # The points of a workbook or a Parquet file are ours, and say nothing of its text cells.
            if marks := marks_shown(cells) - (set() if self._cells.delimiter else {"."}):
                self._decimal = max(marks, key=lambda mark: sum(mark in cell for cell in cells))
            for place, cell in enumerate(() if marks else cells):
                if EITHER.fullmatch(bare(cell)) and ("," in cell or self._cells.delimiter == ";"):
                    raise error(
                        place, f"{cell} can be read in two ways: set {self._request.setting('decimal')} to . or ,"
                    )
        decimal = self._decimal or "."
        if decimal == "." or not pc.any(pc.match_substring(distinct, ".")).as_py():
            with suppress(pa.ArrowInvalid):
                plain = pc.replace_substring(distinct, ",", ".") if decimal == "," else distinct
                return np.asarray(plain.cast(pa.float64()).to_numpy(zero_copy_only=False)[codes])
        numbers = np.full(len(distinct), np.nan)
        for place, cell in enumerate(distinct.to_pylist()):
            if cell is not None:
                numbers[place] = parse_number(bare(cell), decimal)
                if np.isnan(numbers[place]):
                    like = (
                        f": write it like 1{decimal}5, or set {self._request.setting('decimal')}"
                        if is_number(cell)
                        else ""
                    )
                    raise error(place, f"a reading must be a number, not {cell[:60]!r}{like}")
        return np.asarray(numbers[codes])

    def _leave_out_skipped(self, entries: _Entries) -> None:
        for line in entries.line[entries.value != 0][:1]:
            raise self._error(
                f"a reading has a time that does not exist in {self._grid.zone}, because the clocks change: if the file"
                f' keeps one offset all year, set {self._request.setting("timezone")} to one like "EST5" or "UTC"',
                line,
            )
        self._counts["zeros in the hour that the clocks skip, which were left out"] += len(entries.line)

    def _write_repeated_hour(self) -> None:
        """Give a meter's two readings at one local time to the two passes, in the order in which the file runs."""
        parts, firsts, seconds = zip(*self._in_repeated_hour, strict=True)
        entries = _Entries(*map(np.concatenate, zip(*parts, strict=True)))
        first, second = np.concatenate(firsts), np.concatenate(seconds)
        groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for index, key in enumerate(zip(entries.channel.tolist(), entries.meter.tolist(), first.tolist(), strict=True)):
            groups[key].append(index)
        for group in groups.values():
            is_like_first = entries.value[group] == entries.value[group[0]]
            if len(group) > 1:
                is_later = np.arange(len(group)) > 0 if is_like_first.all() else ~is_like_first
                entries.row[group] = np.where(is_later != self._grid.runs_backward, second[group], first[group])
        twice = sum(len(group) > 1 for group in groups.values())
        self._counts["pairs of readings in the hour that the clocks repeat, placed by their order in the file"] = twice
        if groups and not twice:
            self._request.notes.append(
                "the hour that the clocks repeat comes only once, which leaves a gap: if the file keeps one offset"
                f' all year, set {self._request.setting("timezone")} to one like "EST5"'
            )
        self._write(entries)

    def _write(self, entries: _Entries) -> None:
        if (entries.span > 1).any():
            entries = self._row_by_row(entries)
        keep = self._request.file.duplicates
        for channel, readings in enumerate(self.readings):
            own = entries if len(self.readings) == 1 else entries.only(entries.channel == channel)
            flat, at, values = (
                readings.reshape(-1),
                own.meter * self._grid.count + own.row,
                own.value.astype(readings.dtype),
            )
            before = flat[at]
            is_new = np.isnan(before)
            if keep == "last":
                flat[at] = values
            else:  # Of several writes to one place, the last stays.
                flat[at[is_new][::-1]] = values[is_new][::-1]
            differs = (flat[at] != values) | (~is_new & (before != values))
            if differs.any() and not keep:
                raise self._conflict(own.only(differs))
            self._counts[f"duplicates that differ, of which the {keep} was kept"] += int(differs.sum())
            self._entered += len(at)

    def _row_by_row(self, entries: _Entries) -> _Entries:
        """Repeat each reading for every row that it covers. A register's stands in the last of them alone."""
        is_register = self._plan.kinds[entries.channel, entries.meter] == REGISTER
        entries = entries._replace(row=entries.row + is_register * (entries.span - 1))
        counts = np.where(is_register, 1, entries.span)
        if counts.sum() > METER_READINGS // 20:
            raise self._error(
                "the intervals' lengths differ too much: keep the short ones", entries.line[counts.argmax()]
            )
        each = entries.only(np.repeat(np.arange(len(counts)), counts))
        return each._replace(row=each.row + np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))

    def _conflict(self, entries: _Entries) -> InputError:
        setting = self._request.setting
        several = (
            ""
            if "meter" in self._columns.labels.values()
            else f", or {setting('meter_column')} if it has several meters"
        )
        return self._error(
            f"the meter {self._plan.meters[entries.meter[0]]} already has another reading for this time:"
            f" set {setting('duplicates')} to first or last{several}",
            entries.line[0],
        )
