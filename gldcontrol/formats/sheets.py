"""The cells of a CSV file or a workbook, which may lie in a zip archive, before anything is known of headers."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.numbers import EITHER, is_number
from gldcontrol.formats.text import decode, read_bytes, read_text, require_size
from gldcontrol.limits import ARCHIVE_DEPTH, ARCHIVE_FILES, WORKBOOK_CELLS

ZIP = b"PK\x03\x04"
# In a tie the earlier wins, because commas may be decimal marks.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_COMMENT = re.compile(r"\s*#(?!N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!)")  # Excel's errors are no comments.
_DECLARED = re.compile(r'"?sep=([\t;|,])"?')
OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class ArchiveMember(NamedTuple):
    name: str
    data: bytes
    is_workbook: bool = False


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which we do not read.
            yield
    except InputError:
        raise
    except Exception as error:  # The zip, zlib and XML readers each fail in ways of their own.
        raise InputError(f"{path}: a damaged workbook or archive ({error}): save it again") from None


def members(data: bytes, path: Path) -> list[ArchiveMember]:
    """The plain files and workbooks in this data, through any archives within it. A plain file is its own member."""
    found, pending = [], [(ArchiveMember("", data), 0)]
    size_bytes = count = 0
    while pending:
        member, depth = pending.pop()
        if not member.data.startswith(ZIP):
            found.append(member)
            continue
        with unpacking(path), zipfile.ZipFile(io.BytesIO(member.data)) as archive:
            size_bytes += sum(entry.file_size for entry in archive.infolist())
            require_size(size_bytes, path)
            if "[Content_Types].xml" in archive.namelist():
                found.append(member._replace(is_workbook=True))
                continue
            entries = [entry for entry in archive.infolist() if not entry.is_dir() and "__MACOSX" not in entry.filename]
            count += len(entries)
            if count > ARCHIVE_FILES or depth >= ARCHIVE_DEPTH:
                limits = f"{ARCHIVE_FILES:,} files, or of {ARCHIVE_DEPTH} archives within one another"
                raise InputError(f"{path}: past the limit of {limits}: keep only what the study needs")
            for entry in sorted(entries, key=lambda entry: entry.filename, reverse=True):
                with archive.open(entry) as file:
                    pending.append(
                        (ArchiveMember(PurePosixPath(entry.filename).name, file.read(entry.file_size)), depth + 1)
                    )
    return found


class SheetRow(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Worksheet:
    rows: list[SheetRow]
    """Every row that holds something, comments too. Cells have no space around them."""
    form: str
    name: str | None = None
    """Only a workbook's sheets, and the files of an archive of several, have names."""
    delimiter: str = ""
    parts: Sequence[tuple[int, str]] = ()
    """If several were joined, their lines count on: how many come before each, and its name."""

    def place(self, line: int) -> str:
        """`line 5`, or `line 5 of Jul`."""
        before, name = next((part for part in reversed(self.parts) if part[0] < line), (0, ""))
        return f"line {line - before}{name and ' of '}{name}"


def is_comment(text: str) -> bool:
    return "#" in text and _COMMENT.match(text) is not None


def read_sheets(path: Path, wanted: str | None, decimal: str | None, *, several_files: bool = False) -> list[Worksheet]:
    """The wanted sheet of a workbook or all its visible ones, or else the one sheet that a CSV file is.

    Either may be zipped. With `several_files`, each file of an archive is a sheet that has the file's name.
    """
    files = members(read_bytes(path), path)
    if not files or (len(files) > 1 and not several_files):
        raise InputError(f"{path}: neither an .xlsx workbook nor an archive of one file: save the table as CSV")
    if len(files) > 1 and wanted is not None:
        if not (chosen := [file for file in files if file.name.lower() == wanted.strip().lower()]):
            raise InputError(f"{path}: no file {wanted!r}: the archive has {some_of([f.name for f in files], 10)}")
        files, wanted = chosen, None
    sheets: list[Worksheet] = []
    for name, data, is_workbook in files:
        if data.startswith(OLD_EXCEL):
            raise InputError(f"{path}: an .xls workbook, or one with a password: save it as plain .xlsx or as CSV")
        if is_workbook:
            with unpacking(path):
                sheets += _workbook(data, path, wanted, decimal, WORKBOOK_CELLS - sum(map(_cells, sheets)))
        elif wanted is not None:
            raise InputError(f"{path}: not a workbook, so it has no sheet {wanted!r}: leave sheet out")
        elif len(files) > 1:
            sheets.append(replace(delimited(data, path / name), name=name))
        else:
            sheets.append(delimited(data, path))
    return sheets


def _cells(sheet: Worksheet) -> int:
    return sheet.rows[-1].line * len(sheet.rows[-1].cells) if sheet.rows else 0


def delimited(data: bytes, path: Path) -> Worksheet:
    text, encoding = decode(data, path)
    lines = text.split("\n")
    if declared := _DECLARED.match(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        sample = list(islice((line[:10_000] for line in lines if line.strip() and not is_comment(line)), 200))
        agreeing = {delimiter: _agreeing_rows(sample, delimiter) for delimiter in _DELIMITERS}
        delimiter = max(agreeing, key=agreeing.__getitem__) if any(agreeing.values()) else ","
    # A comment's quotes need not pair up. The added line is swallowed only by a quote that is never closed.
    ended = [f"{line}\n".replace('"', "") if is_comment(line) else f"{line}\n" for line in [*lines, ""]]
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if cells and reader.line_num == len(ended):
                raise csv.Error("a quote is never closed")
            if any(cells := [cell.strip() for cell in cells]):
                rows.append(SheetRow(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not CSV ({error})") from None
    return Worksheet(rows, f"{encoding}, {_DELIMITERS[delimiter]}", delimiter=delimiter)


def _agreeing_rows(lines: list[str], delimiter: str) -> int:
    """How many lines this delimiter splits into the same number of cells."""
    split = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines)
    widths = Counter(len(cells) for cells in split if sum(bool(cell.strip()) for cell in cells) > 1)
    return max(widths.values(), default=0)


def _workbook(data: bytes, path: Path, wanted: str | None, decimal: str | None, room: int) -> list[Worksheet]:
    from openpyxl import load_workbook

    every = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets
    if wanted is None:
        chosen = [sheet for sheet in every if sheet.sheet_state == "visible"]
    elif not (chosen := [sheet for sheet in every if sheet.title.strip().lower() == wanted.strip().lower()]):
        raise InputError(f"{path}: no sheet {wanted!r}: the sheets are {', '.join(sheet.title for sheet in every)}")
    sheets: list[Worksheet] = []
    for sheet in chosen:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows = _sheet_rows(sheet.iter_rows(values_only=True), path, decimal or ".", room - sum(map(_cells, sheets)))
        sheets.append(Worksheet(rows, f"workbook, sheet {sheet.title}", sheet.title))
    return sheets


def _sheet_rows(values: Iterable[tuple[Any, ...]], path: Path, decimal: str, room: int) -> list[SheetRow]:
    rows, width = [], 1
    for line, row in enumerate(values, start=1):
        if any(cells := [_cell_text(value, decimal) for value in row]):
            rows.append(SheetRow(line, cells))
        width = max(width, len(cells))
        if line * width > room:
            raise InputError(f"{path}: its sheets span more than the limit of {WORKBOOK_CELLS:,} cells: save it as CSV")
    return [SheetRow(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _cell_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return (f"{text}0" if EITHER.fullmatch(text) else text).replace(".", decimal)  # 1.2340 has one meaning.
    if isinstance(value, datetime):  # Excel counts in days, so a filled series drifts by milliseconds.
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).strip()


def plain_copy(path: Path) -> str:
    """A shaper's, charger's or turbine's file as the engine needs it: plain text, with commas between any cells."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    lines = [line for line in text.split("\n") if line.strip(" \t,;")]
    if "{" in text or not any(mark in line for line in lines for mark in ';\t"'):
        return "\n".join([*lines, ""])
    rows = read_sheets(path, None, None)[0].rows
    cells = ([cell.replace(",", ".") if is_number(cell) else cell for cell in row.cells] for row in rows)
    return "".join(f"{','.join(row)}\n" for row in cells)
