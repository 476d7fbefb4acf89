"""Tables as people save them, read so that every error can name its line."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.settings import TableFile
from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.layout import HeaderTest, TableLayout, find_layout, heading_key, known_header
from gldcontrol.formats.numbers import EITHER, bare, is_number, marks_shown, parse_number
from gldcontrol.formats.sheets import Worksheet, read_sheets

MISSING = frozenset({"", "NA", "N/A", "n/a", "NULL", "null"})
"""How spreadsheets, R and databases write that there is no value."""

_NOT_PLAIN = re.compile(r"[^0-9eE+.-]")


@dataclass(frozen=True)
class Table:
    """Columns of text. Rows count from 0, and `lines` says where each stands in the file."""

    source: TableFile
    sheet: Worksheet
    header: list[str]
    """As written, or empty if the file has none."""
    header_line: int
    """Without a header, the first line of data."""
    columns: list[list[str]]
    lines: list[int]
    titles: list[str]
    """The titles and comments above the table, which may state a unit or a zone."""
    footer_line: int | None
    spelling: str
    """How the user writes a setting, such as `{} = "{}"`."""
    assumed: Sequence[str] = ()
    """Names that a reader gives to the columns of a file without a header."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def path(self) -> Path:
        return self.source.file

    @cached_property
    def keys(self) -> list[str]:
        """The header as `heading_key` spells it."""
        return [heading_key(heading) for heading in self.header or self.assumed]

    @property
    def description(self) -> str:
        """How the file was understood: `UTF-8, semicolons, decimal commas, header on line 3, 24 rows`."""
        parts = [self.sheet.form]
        if (self.source.decimal or "".join(self._marks)) == ",":
            parts.append("decimal commas")
        parts.append(f"header on line {self.header_line}" if self.header else "no header")
        parts.append(f"{len(self):,} row{'s' * (len(self) != 1)}")
        if self.footer_line:
            parts.append(f"footer from line {self.footer_line} left out")
        return ", ".join(parts)

    def error(self, row: int | None, problem: str) -> InputError:
        """A problem in a row, or with None in the header."""
        return InputError(
            f"{self.path}, {self.sheet.place(self.header_line if row is None else self.lines[row])}: {problem}"
        )

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has, in any letter case."""
        for key in map(heading_key, names):
            if self.keys.count(key) > 1:
                raise self.error(None, f"there are two columns named {key}")
            if key in self.keys:
                return self.keys.index(key)
        return None

    def take(self, rows: Iterable[int]) -> "Table":
        rows = list(rows)
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def numbers(self, column: int, what: str, *, optional: bool = False) -> Floats:
        """A column of finite numbers. If `optional`, a missing one is NaN."""
        cells = self.columns[column]
        if (values := self._plain(cells)) is None:
            values = self._spelled(cells, what)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if not optional or cells[row] not in MISSING:
                mark = self.source.decimal
                under = f" with {self.spelling.format('decimal', mark)}" if mark and is_number(cells[row]) else ""
                raise self.error(row, f"{what} must be a number{under}, not {cells[row][:60]!r}")
        return values

    def _plain(self, cells: list[str]) -> Floats | None:
        """The quick way, for a column that can only be read as Python reads it."""
        joined = "".join(cells)
        if _NOT_PLAIN.search(joined):
            return None
        decimal = self.source.decimal
        if "." in joined and decimal != "." and (decimal or all(EITHER.fullmatch(c) for c in cells if "." in c)):
            return None
        with suppress(ValueError):
            return np.array([float(cell) if cell else math.nan for cell in cells])
        return None

    def _spelled(self, cells: list[str], what: str) -> Floats:
        value_of: dict[str, float] = {}
        mark: str | None = self.source.decimal
        for cell in dict.fromkeys(cells):
            text = bare(cell)
            if self.source.decimal or EITHER.fullmatch(text):
                mark = mark or self._mark(cells, cell, what)
                value_of[cell] = parse_number(text, mark)
            else:
                value = parse_number(text, ".")
                value_of[cell] = parse_number(text, ",") if math.isnan(value) else value
            if math.isnan(value_of[cell]) and cell not in MISSING:
                break  # The column is refused at this row or an earlier one.
        return np.array([value_of.get(cell, math.nan) for cell in cells])

    def _mark(self, cells: list[str], doubtful: str, what: str) -> str:
        """The decimal mark that the column proves, or else the table."""
        marks = marks_shown(cells) or self._marks
        if self.sheet.name is not None and not self.sheet.delimiter:
            # The points in a workbook are ours, and say nothing of its text cells.
            marks = marks - {"."}
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and self.sheet.delimiter != ";" and not any("," in cell for cell in cells):
            return "."
        point, comma = (
            f"{self.spelling.format('decimal', mark)} for {parse_number(bare(doubtful), mark):g}" for mark in ".,"
        )
        raise self.error(cells.index(doubtful), f"{what} {doubtful} can be read in two ways: set {point}, or {comma}")

    @cached_property
    def _marks(self) -> set[str]:
        return marks_shown(chain.from_iterable(self.columns))


def read_table(
    source: Path | TableFile,
    is_header: HeaderTest | None = None,
    *,
    spelling: str = '{} = "{}"',
    reshape: Callable[[list[Worksheet], Path], list[Worksheet]] | None = None,
) -> Table:
    """A CSV file, zipped or not, or a sheet of a workbook. It has a header or rows, and perhaps not both.

    `is_header` picks the header, and with it the sheet. Failing that, the header is the row of text above the values.
    `reshape` first gets all the sheets, or all the files of an archive, and may rewrite or join them.
    """
    if isinstance(source, Path):
        source = TableFile.model_construct(file=source)
    sheets = read_sheets(source.file, source.sheet, source.decimal, several_files=reshape is not None)
    sheets = [sheet for sheet in (reshape(sheets, source.file) if reshape else sheets) if sheet.rows]
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if known_header(sheet, is_header)] or sheets
    if len(sheets) > 1:
        names = [sheet.name or "" for sheet in sheets]
        example = spelling.format("sheet", names[0])
        raise InputError(f"{source.file}: the sheets are {some_of(names, 10)}: choose one, as in {example}")
    layout = find_layout(sheets[0], is_header) if sheets else TableLayout(None, [], [], [])
    if (first := layout.header or next(iter(layout.data), None)) is None:
        raise InputError(f"{source.file}: the file has no rows")
    header, columns = _columns(layout, sheets[0], source.file)
    return Table(
        source=source,
        sheet=replace(sheets[0], rows=[]),
        header=header,
        header_line=first.line,
        columns=columns,
        lines=[row.line for row in layout.data],
        titles=[" ".join(filter(None, row.cells)) for row in layout.above],
        footer_line=layout.footer[0].line if layout.footer else None,
        spelling=spelling,
    )


def _columns(layout: TableLayout, sheet: Worksheet, path: Path) -> tuple[list[str], list[list[str]]]:
    """The header and the columns, without those that are wholly empty."""
    first = layout.header or layout.data[0]
    width = max((column for column, cell in enumerate(first.cells, start=1) if cell), default=0)
    widest = len(first.cells)
    for line, cells in layout.data:
        if len(cells) != widest and (len(cells) < width or any(cells[widest:])):
            expected = f"expected {widest} cells as on {sheet.place(first.line)}"
            raise InputError(f"{path}, {sheet.place(line)}: {expected}, found {len(cells)}")
    rows = [row.cells for row in layout.data]
    columns = [[cells[column] if column < len(cells) else "" for cells in rows] for column in range(widest)]
    kept = [column for column in range(widest) if first.cells[column] or any(columns[column])]
    return [first.cells[column] for column in kept if layout.header], [columns[column] for column in kept]
