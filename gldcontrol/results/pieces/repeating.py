"""The tables of a run by typical days, laid out over its whole span as they are read.

Such a folder stores only the days that were simulated, each in `pieces/DATE/` at its true times. Whoever reads a table
gets a row for every step of the span, from the day that stands for that step's day. Counters go on from one day to the
next, so energy, bills and all else are worked out as for any other run, on the true calendar.
"""

import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.errors import InputError
from gldcontrol.results.columns import TIME, addresses_of, decode
from gldcontrol.results.folder import MEASUREMENTS, TABLES
from gldcontrol.results.parts import PART_BYTES, read_parts
from gldcontrol.results.pieces.counters import is_counter
from gldcontrol.results.pieces.layout import AT_STEP_END, PIECES, Stretch

TYPICAL_DAYS = "typical_days"
"""The key of such a run's plan, and the name of its table of dates."""
STAND_INS, EXTREMES = "stand_ins", "extremes"
"""In that plan: the simulated date that fills each date, and the extreme dates by their reasons."""
KEPT_BYTES = 256 << 20
"""Each day is needed many times, so this much of what has been read stays in memory, for all open runs together."""
_READ_WHOLE_SHARE = 1 / 16
"""A table whose files take less than this share of that is read whole, which saves opening them for each column."""
_kept: dict[tuple[object, str, str], pa.Table] = {}
"""By reader, table and day. The one that was used longest ago comes first."""


def simulated_times_s(layout: Sequence[Stretch], table: str, times_s: Ints) -> Ints:
    """Return the times at which these rows of a table were really simulated."""
    later_starts_s, shifts_s = [each.start_s for each in layout[1:]], np.array([each.shift_s for each in layout])
    return np.asarray(times_s - shifts_s[np.searchsorted(later_starts_s, times_s - (table in AT_STEP_END), "right")])


class RepeatedDays:
    """Reads the tables of one run folder."""

    def __init__(self, folder: Path, layout: Sequence[Stretch]) -> None:
        self._layout = layout
        self._folders = {each.piece: folder / PIECES / each.piece / TABLES for each in layout}
        self._token = object()
        weakref.finalize(self, _forget, self._token)
        self._schemas: dict[str, pa.Schema | None] = {}
        self._stored_bytes: dict[str, int] = {}
        for tables in self._folders.values():
            if not (tables / MEASUREMENTS).is_dir():
                raise InputError(f"{tables.parent} holds a typical day, and is missing: restore it from a copy")

    def tables(self) -> list[str]:
        return sorted({path.name for tables in self._folders.values() for path in tables.glob("*") if path.is_dir()})

    def parts(self, table: str, columns: Sequence[str] | None) -> Iterator[pa.Table]:
        """Yield the table in parts of bounded size, with those of `columns` that any day has."""
        if (schema := self._schema(table)) is None:
            return
        asked = [name for name in schema.names if columns is None or name in columns]
        names = list(dict.fromkeys([TIME, *asked]))
        counters = _Counters(schema, names if table == MEASUREMENTS else ())
        held: list[pa.Table] = []
        times_s: list[Ints] = []
        days: dict[str, tuple[pa.Table, Ints, int]] = {}
        size = 0.0
        for stretch in self._layout:
            if stretch.piece not in days:
                day = self._day(schema, table, stretch.piece, names)
                days[stretch.piece] = day, day[TIME].to_numpy(), day.get_total_buffer_size()
            day, simulated_s, day_bytes = days[stretch.piece]
            day_s = simulated_s + stretch.shift_s
            first, end = (day_s - (table in AT_STEP_END)).searchsorted([stretch.start_s, stretch.stop_s]).tolist()
            if table == MEASUREMENTS:
                if not first or day_s[end - 1] < stretch.stop_s:
                    raise InputError(f"{self._folders[stretch.piece]} lacks some of its steps: restore it from a copy")
                with_start = stretch is self._layout[0]
                counters.add(day[first - 1 : end], with_start)
                first -= with_start
            held.append(day[first:end])
            times_s.append(day_s[first:end])
            size += day_bytes
            if size >= PART_BYTES or stretch is self._layout[-1]:
                part = pa.concat_tables(held).set_column(0, TIME, pa.array(np.concatenate(times_s)))
                yield counters.continued(part).select(asked)
                held, times_s, days, size = [], [], {}, 0

    def _schema(self, table: str) -> pa.Schema | None:
        """Return the columns of all days together. A day on which a property had no value has no column for it."""
        if table not in self._schemas:
            schemas = [each for tables in self._folders.values() for each in _schemas(tables / table)]
            self._schemas[table] = pa.unify_schemas(schemas, promote_options="permissive") if schemas else None
        return self._schemas[table]

    def _is_small(self, table: str) -> bool:
        if table not in self._stored_bytes:
            files = (path for tables in self._folders.values() for path in (tables / table).glob("*"))
            self._stored_bytes[table] = sum(path.stat().st_size for path in files)
        return self._stored_bytes[table] < _READ_WHOLE_SHARE * KEPT_BYTES

    def _day(self, schema: pa.Schema, table: str, piece: str, names: list[str]) -> pa.Table:
        """Return these columns of a simulated day, and read only those that have not been kept."""
        folder = self._folders[piece] / table
        day = known = _kept.pop((self._token, table, piece), None)
        if day is None:
            day = _read(folder, schema, schema.names if self._is_small(table) else names)
        elif lacking := [name for name in names if day.schema.get_field_index(name) < 0]:
            read = _read(folder, schema, [TIME, *lacking])
            for name in lacking:
                day = day.append_column(read.field(name), read[name])
        if day is not known:
            room = KEPT_BYTES - day.get_total_buffer_size()
            for key, kept in reversed(_kept.copy().items()):
                if (room := room - kept.get_total_buffer_size()) < 0:
                    _kept.pop(key, None)
        _kept[self._token, table, piece] = day
        return day.select(names)


def _forget(token: object) -> None:
    for key in _kept.copy():
        if key[0] is token:
            _kept.pop(key, None)


def _schemas(folder: Path) -> list[pa.Schema]:
    """Return the columns of each part of a table, if possible without reading its rows."""
    if not any(folder.glob("*.arrows")):
        with suppress(OSError, pa.ArrowException):  # Reading the rows will then say what is wrong.
            return [pq.read_schema(path) for path in sorted(folder.glob("[0-9]*.parquet"))]
    return [part.schema for part in read_parts(folder)]


def _read(folder: Path, schema: pa.Schema, names: list[str]) -> pa.Table:
    """Read these columns of a day's table. One that the day lacks has no values."""
    empty = pa.schema([schema.field(name) for name in names], schema.metadata).empty_table()
    parts = [empty, *filter(len, read_parts(folder, names))]
    return pa.concat_tables(parts, promote_options="permissive").combine_chunks()


class _Counters:
    """The counters among some columns of the measurements, each going on from where the day before left it."""

    def __init__(self, schema: pa.Schema, names: Sequence[str]) -> None:
        self._sizes = {name: len(addresses_of(schema)[name]) for name in names if is_counter(name)}
        self._rows: dict[str, list[Floats]] = {name: [] for name in self._sizes}
        self._reached: dict[str, Floats] = {}

    def add(self, rows: pa.Table, with_start: bool) -> None:
        """Take a stretch's rows, from the one at its start on."""
        for name, size in self._sizes.items():
            counts = decode(rows, name, size).real
            counts = counts + (self._reached.get(name, counts[0]) - counts[0])
            self._reached[name] = counts[-1]
            self._rows[name].append(counts if with_start else counts[1:])

    def continued(self, part: pa.Table) -> pa.Table:
        """Return a part that holds the stretches since the last call, with its counters replaced."""
        for name, size in self._sizes.items():
            counts, self._rows[name] = np.concatenate(self._rows[name]).ravel(), []
            column = pa.ListArray.from_arrays(np.arange(0, len(counts) + 1, size, dtype=np.int32), pa.array(counts))
            part = part.set_column(part.schema.get_field_index(name), name, column)
        return part
