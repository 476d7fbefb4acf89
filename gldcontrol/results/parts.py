"""A table on disk: numbered parts, each a journal (Arrow IPC stream) until it is compacted to Parquet.

A part's Parquet file appears atomically and outranks its journal, so no crash can lose a step or show one twice.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import FileIO
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gldcontrol.errors import InputError
from gldcontrol.results.folder import replacing

PART_BYTES = 16 << 20
PART_STEPS = 8192


class PartWriter:
    """Appends one record batch per step. A batch with another schema starts a new part."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._parts = 0
        self._journal: FileIO | None = None
        self._schema: pa.Schema | None = None
        self._steps = self._bytes = 0

    def append(self, batch: pa.RecordBatch, schema: pa.Schema) -> None:
        """Hand a step to the operating system. Pass the same `schema` object for as long as it holds."""
        if schema is not self._schema or self._steps >= PART_STEPS or self._bytes >= PART_BYTES:
            self.compact()
            self._folder.mkdir(parents=True, exist_ok=True)
            self._journal = FileIO(_journal_path(self._folder, self._parts), "x")
            self._parts += 1
            self._steps = self._bytes = 0
            self._write(schema.serialize())
        # Should this write be cut short, nothing may follow it in the same journal.
        self._schema = None
        self._write(batch.serialize())
        self._schema = schema
        self._steps += 1

    def compact(self) -> None:
        """Turn the open journal into Parquet. If that fails, the journal stays and loads as well."""
        journal, self._journal, self._schema = self._journal, None, None
        if journal is None:
            return
        journal.close()
        path = _journal_path(self._folder, self._parts - 1)
        if (table := _read_journal(path)) is not None:
            with replacing(path.with_suffix(".parquet")) as file:
                pq.write_table(table, file, compression="zstd", use_dictionary=False, write_statistics=False)
            with suppress(PermissionError):  # Windows refuses while a reader has it open.
                path.unlink()

    def _write(self, message: pa.Buffer) -> None:
        assert self._journal is not None
        rest = memoryview(message)
        while rest:
            rest = rest[self._journal.write(rest) :]
        self._bytes += message.size


def read_parts(folder: Path, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
    """Each part in order, with those of `columns` that it has. The run may still be going."""
    numbers = [int(path.stem) for path in folder.glob("*.*") if path.stem.isdecimal()]
    for number in range(max(numbers, default=-1) + 1):
        journal = _journal_path(folder, number)
        parquet = journal.with_suffix(".parquet")
        if not parquet.exists():
            with suppress(FileNotFoundError):  # It may have been compacted just now.
                if (table := _read_journal(journal)) is not None:
                    yield table.select(_among(table.schema, columns))
                continue
        try:
            with parquet.open("rb") as file:
                part = pq.ParquetFile(file)
                table = part.read(_among(part.schema_arrow, columns), use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{parquet} is missing or damaged ({error}): restore it from a copy") from None
        yield table


def _among(schema: pa.Schema, columns: Sequence[str] | None) -> list[str]:
    return [name for name in schema.names if columns is None or name in columns]


def _journal_path(folder: Path, number: int) -> Path:
    return folder / f"{number:06}.arrows"


def _read_journal(path: Path) -> pa.Table | None:
    """The whole batches of a journal, or None if there is none."""
    content = path.read_bytes()
    batches = []
    with suppress(OSError, pa.ArrowInvalid):  # The torn tail.
        for batch in pa.ipc.open_stream(content):
            batches.append(batch)
    return pa.Table.from_batches(batches).combine_chunks() if batches else None
