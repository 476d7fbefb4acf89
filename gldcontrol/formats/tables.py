"""Plain CSV files, read so that every error can name its line."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.formats.text import read_text


@dataclass(frozen=True)
class Row:
    """The cells of one line, without the space around them."""

    path: Path
    line: int
    cells: list[str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def number(self, column: int, what: str) -> float:
        """The finite number in a cell."""
        try:
            value = float(self.cells[column])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{what} must be a number, not {self.cells[column]!r}")
        return value


def read_rows(path: Path) -> list[Row]:
    """At least one row, all equally wide. Comment lines (`#`) and rows of empty cells are left out."""
    rows: list[Row] = []
    for line, text in enumerate(read_text(path).split("\n"), start=1):
        if text.lstrip().startswith("#"):
            continue
        try:
            row = Row(path, line, [cell.strip() for cell in next(csv.reader([text], skipinitialspace=True))])
        except csv.Error as error:
            raise Row(path, line, []).error(f"not CSV ({error})") from None
        if not any(row.cells):
            continue
        if rows and len(row.cells) != len(rows[0].cells):
            raise row.error(f"expected {len(rows[0].cells)} cells as on line {rows[0].line}, found {len(row.cells)}")
        rows.append(row)
    if not rows:
        raise InputError(f"{path}: the file has no rows")
    return rows
