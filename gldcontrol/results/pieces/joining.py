"""Joining the tables of a run's segments into tables of its own.

The work is done on whole Arrow parts. A part that lies within its segment's stretch, and needs no change, is linked
and never read. The measurements of a later segment are rewritten, because their counters must go on from where the
earlier segment left them.
"""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gldcontrol.core.arrays import Floats
from gldcontrol.errors import RunError
from gldcontrol.results.columns import TIME, decode
from gldcontrol.results.folder import COMMANDS, MEASUREMENTS, TABLES, WITHIN
from gldcontrol.results.parts import read_parts, write_parquet
from gldcontrol.results.pieces.counters import is_counter
from gldcontrol.results.pieces.joints import JOINTS
from gldcontrol.results.pieces.layout import AT_STEP_END, Stretch
from gldcontrol.results.reader import Reader


def require_same_readings(pieces: Mapping[str, Reader]) -> None:
    """Raise RunError unless all pieces have the same columns, for only the first one's names are read."""
    (first_name, first), *others = pieces.items()
    for name, piece in others:
        for table in (MEASUREMENTS, COMMANDS, WITHIN):
            if piece.addresses(table) != first.addresses(table):
                raise RunError(
                    f"{first_name} and {name} have other objects in their {table}, so they cannot be joined:"
                    " have the controllers choose their devices whatever the date, or run the span in one piece"
                )


def join_tables(folder: Path, pieces: Mapping[str, Reader], layout: Sequence[Stretch]) -> None:
    """Write the tables of the run in this folder, which has its `joints/` already."""
    draft = folder / f".{TABLES}.new"  # The tables appear whole or not at all.
    shutil.rmtree(draft, ignore_errors=True)
    offsets = _counter_offsets(folder, pieces[layout[0].piece], len(layout))
    with ThreadPoolExecutor() as threads:
        copies = []
        for table in sorted({table for piece in pieces.values() for table in piece.tables()}):
            (target := draft / table).mkdir(parents=True)
            paths, seen = (target / f"{number:06}.parquet" for number in count()), dict[str, pa.Field]()
            for stretch, own_offsets in zip(layout, offsets, strict=True):
                source = pieces[stretch.piece].path / TABLES / table
                for number, rows in _rows_within(source, table, stretch, is_first=stretch is layout[0]):
                    fields = _fields(source, number) if table in (MEASUREMENTS, COMMANDS) else {}
                    seen |= fields
                    lacking = [field for name, field in seen.items() if name not in fields]
                    added = own_offsets if table == MEASUREMENTS else {}
                    copies.append(threads.submit(_copy, source, number, rows, added, lacking, next(paths)))
        try:
            for copy in copies:
                copy.result()
        finally:
            threads.shutdown(cancel_futures=True)
    if (folder / TABLES).is_dir():  # An attempt that was stopped later on has left the very same tables.
        shutil.rmtree(draft)
    else:
        draft.rename(folder / TABLES)


def _counter_offsets(folder: Path, first: Reader, segments: int) -> list[dict[str, Floats]]:
    """Return, for each segment, what must be added to its counters to continue those of the segment before."""
    offsets: list[dict[str, Floats]] = [{} for _ in range(segments)]
    sizes = {prop: len(names) for prop, names in first.addresses(MEASUREMENTS).items() if is_counter(prop)}
    sides = next(read_parts(folder / JOINTS, [TIME, *sizes]))
    for prop, size in sizes.items():
        counts = decode(sides, prop, size).real
        for later, offset in zip(offsets[1:], np.cumsum(counts[::2] - counts[1::2], axis=0), strict=True):
            later[prop] = offset
    return offsets


def _rows_within(source: Path, table: str, stretch: Stretch, is_first: bool) -> Iterator[tuple[int, slice | None]]:
    """Yield the number of each part that has rows of the stretch, with those rows, or with None if that is all."""
    for number, part in enumerate(read_parts(source, [TIME])):
        times_s = part[TIME].to_numpy() - (table in AT_STEP_END)
        first, end = np.searchsorted(times_s, [stretch.start_s, stretch.stop_s]).tolist()
        first = 0 if is_first else first
        if end > first or not len(part):  # A part without rows still gives the table's columns.
            yield number, None if end - first == len(part) else slice(first, end)


def _fields(source: Path, number: int) -> dict[str, pa.Field]:
    parquet = source / f"{number:06}.parquet"
    schema = pq.read_schema(parquet) if parquet.exists() else next(read_parts(source, first=number)).schema
    return {field.name: field for field in schema}


def _copy(
    source: Path, number: int, rows: slice | None, offsets: Mapping[str, Floats], lacking: list[pa.Field], path: Path
) -> None:
    """Put a part into the joined table. It gets the columns that it is `lacking`: once begun, a column never ends."""
    if rows is None and not offsets and not lacking:
        with suppress(OSError):  # Some file systems have no links, and a full disk may have left the part a journal.
            os.link(source / f"{number:06}.parquet", path)
            return
    part = next(read_parts(source, first=number))[rows or slice(None)]
    for prop in offsets.keys() & part.column_names:
        at = part.schema.get_field_index(prop)
        part = part.set_column(at, part.field(at), _raised(part[prop].combine_chunks(), offsets[prop]))
    for field in lacking:
        part = part.append_column(field, pa.nulls(len(part), field.type))
    write_parquet(part, path)


def _raised(column: pa.ListArray, offset: Floats) -> pa.ListArray:
    """Add each object's offset to its reading in every row."""
    counts = pc.list_flatten(column).to_numpy().reshape(-1, len(offset)) + offset
    starts = pc.subtract(column.offsets, column.offsets[0])
    return pa.ListArray.from_arrays(starts, pa.array(counts.ravel()), column.type, mask=column.is_null())
