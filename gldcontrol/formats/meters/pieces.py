"""A table's cells in pieces, so that a file of any length takes little memory.

The header is found among the first rows. Arrow splits the rest, a block of lines at a time. A block that has an odd
line, such as a remark or a total, goes through Python's slower reader, which can say where that line is.
"""

import codecs
import csv
import gzip
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import PurePosixPath
from typing import IO, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from gldcontrol.core.arrays import Ints
from gldcontrol.errors import some_of
from gldcontrol.formats.meters.quantities import quantity_in
from gldcontrol.formats.meters.settings import Request
from gldcontrol.formats.numbers import is_number
from gldcontrol.formats.sheets import ZIP, SheetRow, Worksheet, delimited, is_comment, read_sheets, unpacking
from gldcontrol.formats.stamps import split_stamp
from gldcontrol.formats.text import decode, encoding_of, read_bytes
from gldcontrol.limits import METER_FILE_BYTES, METER_READINGS

BLOCK_BYTES = 8_000_000
PIECE_CELLS = 1_000_000
SAMPLE_ROWS = 200
SPAN = re.compile(r"\sto\s|\s[-\u2013]\s|(?<=^\d\d:\d\d)[-\u2013]|(?<=^\d:\d\d)[-\u2013]")
"""What parts a start from an end in one cell."""
_SECTION = re.compile(r"Energy\s+(Delivered|Received)\s+time period")
_TIME_WORD = re.compile(r"time|date|datum|start|end\b|unix|epoch|interval", re.IGNORECASE)
_GZIP = b"\x1f\x8b"


class Piece(NamedTuple):
    columns: list[pa.Array]
    lines: Ints

    def row(self, index: int) -> list[str]:
        return [as_text(column.slice(index, 1))[0].as_py().strip() for column in self.columns]


@dataclass(frozen=True)
class Cells:
    header: list[str]
    sample: list[SheetRow]
    """The first rows below the header."""
    titles: list[str]
    form: str
    pieces: Callable[[], Iterator[Piece]]
    """Goes through all rows, each time that it is called."""
    delimiter: str = ""
    line_word: str = "line"


def as_text(column: pa.Array) -> pa.Array:
    """Return any column as text. Each distinct value is spelled once, since spelling times is slow."""
    if column.type != pa.string():
        distinct = column.dictionary_encode()
        column = distinct.dictionary.cast(pa.string()).take(distinct.indices)
    return pc.fill_null(column, "")


@contextmanager
def opened(request: Request) -> Iterator[IO[bytes]]:
    """Yield the file's content, unpacked if it lies in a gzip file or a zip archive. A workbook stays packed."""
    path, wanted = request.file.file, request.file.sheet
    start = read_bytes(path, len(ZIP))
    with unpacking(path), ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if start.startswith(_GZIP):
            file = cast("IO[bytes]", stack.enter_context(gzip.GzipFile(fileobj=file)))
        elif start == ZIP:
            archive = stack.enter_context(zipfile.ZipFile(path))
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if "[Content_Types].xml" not in names:
                chosen = [name for name in names if wanted in (None, name, PurePosixPath(name).name)]
                if len(chosen) != 1:
                    listed = some_of(names, 10) or "no file"
                    raise request.error(f"the archive has {listed}: set {request.setting('sheet')} to one")
                file = stack.enter_context(archive.open(chosen[0]))
        yield file


def parquet_cells(request: Request) -> Cells:
    def batches() -> Iterator[pa.RecordBatch]:
        try:
            with pyarrow.parquet.ParquetFile(request.file.file, buffer_size=1 << 16, pre_buffer=False) as file:
                if file.metadata.num_rows > METER_READINGS:
                    raise request.error(
                        f"past the limit of {METER_READINGS:,} readings: keep only what the study needs"
                    )
                rows = max(PIECE_CELLS // max(file.metadata.num_columns, 1), SAMPLE_ROWS)
                for group in range(file.num_row_groups):  # Given all at once, Arrow would keep what it has read.
                    yield from file.iter_batches(rows, [group], use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise request.error(f"not a Parquet file that can be read ({error})") from None

    if (first := next(batches(), None)) is None:
        raise request.error("the file has no rows")
    return arrow_cells(request, first, batches, "Parquet")


def arrow_cells(
    request: Request, first: pa.RecordBatch, batches: Callable[[], Iterable[pa.RecordBatch]], form: str
) -> Cells:
    def pieces() -> Iterator[Piece]:
        before = 0
        for batch in batches():
            yield Piece(batch.columns, before + 1 + np.arange(len(batch)))
            before += len(batch)

    try:
        columns = [as_text(column).to_pylist() for column in first.slice(0, SAMPLE_ROWS).columns]
    except pa.ArrowException as error:
        raise request.error(f"a column holds neither text, numbers nor times ({error})") from None
    sample = [SheetRow(row, list(cells)) for row, cells in enumerate(zip(*columns, strict=True), start=1)]
    return Cells(first.schema.names, sample, [], form, pieces, line_word="row")


def workbook_cells(request: Request) -> Cells:
    file = request.file
    sheets = [sheet for sheet in read_sheets(file.file, file.sheet, file.decimal) if sheet.rows]
    sheets = [sheet for sheet in sheets if _first_reading(sheet.rows[:SAMPLE_ROWS]) is not None] or sheets[:1]
    if len(sheets) != 1:
        names = some_of([sheet.name or "" for sheet in sheets], 10) or "empty"
        raise request.error(f"the sheets are {names}: set {request.setting('sheet')} to the one with the readings")
    header, sample, titles = _top_of(request, sheets[0])
    rows = [row for row in sheets[0].rows if row.line > header.line]
    form = f"{sheets[0].form}, header on line {header.line}"
    return Cells(header.cells, sample, titles, form, lambda: iter([_piece_of(request, rows, header)]))


def text_cells(request: Request) -> Cells:
    start = next(_blocks(request), b"").split(b"\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    sheet = delimited(b"\n".join(start), request.file.file)
    header, sample, titles = _top_of(request, sheet)

    def pieces() -> Iterator[Piece]:
        line = 1
        for block in _blocks(request):
            if line <= header.line:
                block, line = b"".join(block.split(b"\n", header.line)[header.line :]), header.line + 1
            lines = line + np.arange(block.count(b"\n"))
            if len(lines):
                yield _split_quickly(block, sheet.delimiter, header, lines) or _piece_of(
                    request, _split_slowly(request, block, sheet.delimiter, line), header
                )
            line += len(lines)

    form = f"{sheet.form.partition(', ')[2]}, header on line {header.line}"
    cells = Cells(header.cells, sample, titles, form, pieces, sheet.delimiter)
    return _with_sections_as_channels(cells) if _SECTION.fullmatch(header.cells[0]) else cells


def _with_sections_as_channels(cells: Cells) -> Cells:
    """Southern California Edison heads each day's imports and exports anew. Make that a column of channels."""
    first = quantity_in(cells.header[0].partition("time")[0])
    unit = quantity_in(cells.header[1]).unit

    def pieces() -> Iterator[Piece]:
        direction = first.direction
        for piece in cells.pieces():
            is_heading, directions = [], []
            for text in piece.columns[0].to_pylist():
                if section := _SECTION.fullmatch(text.strip()):
                    direction = quantity_in(section[1]).direction
                is_heading.append(bool(section))
                directions.append(direction)
            is_kept = ~np.array(is_heading, bool)
            columns = [*piece.columns, pa.array(directions, pa.string())]
            yield Piece([column.filter(is_kept) for column in columns], piece.lines[is_kept])

    sample = [SheetRow(line, [*row, first.direction]) for line, row in cells.sample if not _SECTION.fullmatch(row[0])]
    return replace(
        cells, header=["period", f"usage {unit}", *cells.header[2:], "channel"], sample=sample, pieces=pieces
    )


def _blocks(request: Request) -> Iterator[bytes]:
    """Yield whole lines in UTF-8, each ended by a line feed."""
    with opened(request) as file:
        data = file.read(BLOCK_BYTES)
        encoding = encoding_of(data[:4096])
        wide = codecs.getincrementaldecoder(encoding)("replace") if encoding.endswith("E") else None
        rest, size_bytes = b"", 0
        while data:
            size_bytes += len(data)
            if size_bytes > METER_FILE_BYTES:
                raise request.error(f"past the limit of {METER_FILE_BYTES / 1e9:g} GB: keep only what the study needs")
            block = rest + (wide.decode(data).encode() if wide else data)
            data = file.read(BLOCK_BYTES)
            end = (block.rfind(b"\n") + 1 or block.rfind(b"\r") + 1) if data else len(block)
            if not end:
                raise request.error(f"a line is longer than the limit of {BLOCK_BYTES / 1e6:g} MB")
            block, rest = block[:end], block[end:]
            if not block.isascii() or any(odd in block for odd in (b"\r", b"\x00", b"\x1a")):
                block = decode(block, request.file.file)[0].encode()
            yield block if block.endswith(b"\n") else block + b"\n"


def _split_quickly(block: bytes, delimiter: str, header: SheetRow, lines: Ints) -> Piece | None:
    """Return the cells, or None unless each line is one full row."""
    names = [str(column) for column in range(len(header.cells))]
    if b"#" in block or f'{delimiter} "'.encode() in block:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return (
        Piece([column.chunk(0) for column in table.combine_chunks().columns], lines)
        if len(table) == len(lines)
        else None
    )


def _split_slowly(request: Request, block: bytes, delimiter: str, first_line: int) -> Iterator[SheetRow]:
    texts = ("\n" if is_comment(text) else text for text in io.StringIO(block.decode()))
    reader, line = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if any("\n" in cell and delimiter in cell for cell in cells):
                raise csv.Error("a quote is not closed on its line")
            yield SheetRow(line, cells)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise request.error(f"not CSV ({error})", f"line {line}") from None


def _piece_of(request: Request, rows: Iterable[SheetRow], header: SheetRow) -> Piece:
    width, kept = len(header.cells), []
    needed = _extent(header.cells)
    for line, cells in rows:
        if (len(cells) < needed and len(cells) > 1 and _has_time(cells)) or any(map(str.strip, cells[width:])):
            raise request.error(f"expected {width} cells as on line {header.line}, found {len(cells)}", f"line {line}")
        if any(cells) and not is_comment(cells[0]):
            kept.append(SheetRow(line, cells + [""] * (width - len(cells))))
    columns = [pa.array([row.cells[column] for row in kept], pa.string()) for column in range(width)]
    return Piece(columns, np.array([row.line for row in kept], np.int64))


def _extent(cells: list[str]) -> int:
    return max((column for column, cell in enumerate(cells, start=1) if cell), default=0)


def _is_time(cell: str) -> bool:
    return split_stamp(SPAN.split(cell)[0]) is not None


def _has_time(cells: list[str]) -> bool:
    """Not counting bare digits, which may be a meter's number."""
    return any(not cell.isdigit() and _is_time(cell) for cell in cells)


def _is_row_of_times(cells: list[str]) -> bool:
    return (
        len(cells) > 3
        and 2 * sum(":" in cell and _is_time(cell) for cell in cells) > len(cells)
        and not any(map(is_number, cells))
    )


def _first_reading(rows: list[SheetRow]) -> int | None:
    """Return the first row that has a time and a number, unlike a title or a header."""
    for index, ((_, above), (_, cells)) in enumerate(pairwise(rows), start=1):
        # Bare digits may be Unix time, but in a title or a header they are an account's or a meter's number.
        fits_a_header = _names_the_time(above) and not _names_the_time(cells) and len(above) == len(cells)
        is_dated = _has_time(cells) or _is_row_of_times(above) or (fits_a_header and _has_long_digits(cells))
        if is_dated and not is_comment(cells[0]) and any(map(is_number, cells)):
            return index
    return None


def _has_long_digits(cells: list[str]) -> bool:
    """Say whether a cell may be Unix time or a spreadsheet's count of days, beside another that is a number."""
    return any(re.fullmatch(r"\d{5,}(?:[.,]\d+)?", cell) for cell in cells) and sum(map(is_number, cells)) > 1


def _names_the_time(cells: list[str]) -> bool:
    return any(_TIME_WORD.search(cell) for cell in cells)


def _top_of(request: Request, sheet: Worksheet) -> tuple[SheetRow, list[SheetRow], list[str]]:
    """Return the header, with any row of units below it taken in, the first rows of data, and the titles."""
    rows = sheet.rows[:SAMPLE_ROWS]
    if (first := _first_reading(rows)) is None:
        raise request.error("no row near the top has both a time, like 2025-07-07 14:00, and a reading below a header")
    above = [SheetRow(line, [cells[0].lstrip("# "), *cells[1:]]) for line, cells in rows[:first]]
    fitting = [row for row in above if _is_row_of_times(row.cells) or not _has_time(row.cells)]
    fitting = [row for row in fitting if _extent(row.cells) > 1 and not _is_row_of_units(row.cells, above)]
    if not fitting:
        raise request.error("the table needs a header, such as meter,time,kWh", f"line {rows[first].line}")
    header = max(
        reversed(fitting), key=lambda row: (_extent(row.cells), not is_comment(rows[above.index(row)].cells[0]))
    )
    titles = [" ".join(filter(None, row.cells)) for row in above if row.line < header.line]
    below = [row for row in rows if row.line > header.line and not is_comment(row.cells[0])]
    if _is_row_of_units(below[0].cells, above):
        units = below[0].cells + [""] * len(header.cells)
        named = [
            f"{name} ({unit})" if unit.strip("-") else name for name, unit in zip(header.cells, units, strict=False)
        ]
        header, below = SheetRow(below[0].line, named), below[1:]
    width = len(header.cells)
    padded = [SheetRow(line, [*cells, *[""] * width][:width]) for line, cells in below if sum(map(bool, cells)) > 1]
    return header, [row for row in padded if row.cells != header.cells], titles


def _is_row_of_units(cells: list[str], above: list[SheetRow]) -> bool:
    """Say whether the row has units and little else, and stands below a header that names the time."""
    index = next((index for index, row in enumerate(above) if row.cells == cells), 0)
    if (
        not index
        or _names_the_time(cells)
        or not _names_the_time(above[index - 1].cells)
        or len(above[index - 1].cells) != len(cells)
    ):
        return False
    return not _has_time(cells) and any(cell == "-" or quantity_in(cell).unit for cell in cells[1:])
