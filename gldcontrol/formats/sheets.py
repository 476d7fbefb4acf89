"""The cells of a CSV file or a workbook, before anything is known of headers or types."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from gldcontrol.errors import InputError
from gldcontrol.formats.numbers import EITHER
from gldcontrol.formats.text import decode, read_bytes, require_size
from gldcontrol.limits import WORKBOOK_CELLS

# In a tie the earlier wins, because commas may be decimal marks.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_COMMENT = re.compile(r"\s*#(?!N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!)")  # Excel's errors are no comments.
_DECLARED = re.compile(r'"?sep=([\t;|,])"?')
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    """Every row that holds something, comments too. Cells have no space around them."""
    form: str
    name: str | None = None
    """Only a workbook's sheets have names."""
    delimiter: str = ""


def is_comment(text: str) -> bool:
    return "#" in text and _COMMENT.match(text) is not None


def read_sheets(path: Path, wanted: str | None, decimal: str | None) -> list[Sheet]:
    """The wanted sheet of a workbook or all its visible ones, or else the one sheet that a CSV file is."""
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: an .xls workbook, or one with a password: save it as plain .xlsx or as CSV")
    if data.startswith(b"PK\x03\x04"):
        with _unpacking(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
            require_size(sum(member.file_size for member in archive.infolist()), path)
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if "[Content_Types].xml" in names:
                return _workbook(data, path, wanted, decimal)
            if len(names) != 1:
                raise InputError(f"{path}: neither an .xlsx workbook nor an archive of one file: save the table as CSV")
            with archive.open(names[0]) as member:
                data = member.read(archive.getinfo(names[0]).file_size)
    if wanted is not None:
        raise InputError(f"{path}: not a workbook, so it has no sheet {wanted!r}: leave sheet out")
    return [_delimited(data, path)]


def _delimited(data: bytes, path: Path) -> Sheet:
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
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not CSV ({error})") from None
    return Sheet(rows, f"{encoding}, {_DELIMITERS[delimiter]}", delimiter=delimiter)


def _agreeing_rows(lines: list[str], delimiter: str) -> int:
    """How many lines this delimiter splits into the same number of cells."""
    split = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines)
    widths = Counter(len(cells) for cells in split if sum(bool(cell.strip()) for cell in cells) > 1)
    return max(widths.values(), default=0)


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions, which we do not read.
            yield
    except InputError:
        raise
    except Exception as error:  # The zip, zlib and XML readers each fail in ways of their own.
        raise InputError(f"{path}: a damaged workbook or archive ({error}): save it again") from None


def _workbook(data: bytes, path: Path, wanted: str | None, decimal: str | None) -> list[Sheet]:
    from openpyxl import load_workbook

    every = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets
    if wanted is None:
        chosen = [sheet for sheet in every if sheet.sheet_state == "visible"]
    elif not (chosen := [sheet for sheet in every if sheet.title.strip().lower() == wanted.strip().lower()]):
        raise InputError(f"{path}: no sheet {wanted!r}: the sheets are {', '.join(sheet.title for sheet in every)}")
    sheets = []
    for sheet in chosen:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows = _sheet_rows(sheet.iter_rows(values_only=True), path, decimal or ".")
        sheets.append(Sheet(rows, f"workbook, sheet {sheet.title}", sheet.title))
    return sheets


def _sheet_rows(values: Iterable[tuple[Any, ...]], path: Path, decimal: str) -> list[Row]:
    rows, width = [], 1
    for line, row in enumerate(values, start=1):
        if any(cells := [_cell_text(value, decimal) for value in row]):
            rows.append(Row(line, cells))
        width = max(width, len(cells))
        if line * width > WORKBOOK_CELLS:
            raise InputError(f"{path}: a sheet spans more than the limit of {WORKBOOK_CELLS:,} cells: save it as CSV")
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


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
