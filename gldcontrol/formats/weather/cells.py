"""The rows of a weather file in plain spelling, whatever a spreadsheet has made of them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.formats.numbers import bare, is_number, marks_shown, parse_number
from gldcontrol.formats.sheets import SheetRow

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def problem(path: Path, row: SheetRow, text: str) -> InputError:
    return InputError(f"{path}, line {row.line}: {text}")


def decimal_mark(rows: Iterable[SheetRow], columns: Sequence[int]) -> str:
    """A comma if these columns prove it, and else the point that the formats prescribe."""
    cells = {row.cells[column] for row in rows for column in columns if column < len(row.cells)}
    return "," if marks_shown(cells) == {","} else "."


def plain_number(path: Path, row: SheetRow, column: int, mark: str, what: str) -> str:
    """A cell as C and pandas read it."""
    if column >= len(row.cells):
        raise problem(path, row, f"the row ends before its {what}")
    cell = row.cells[column]
    if (cell.isascii() and cell.isdigit()) or (mark == "." and _PLAIN.fullmatch(cell)):
        return cell
    if not is_number(cell) or (value := parse_number(bare(cell), mark)) != value:
        raise problem(path, row, f"the {what} must be a number, not {cell[:40]!r}")
    return repr(value)


def require_even(path: Path, rows: Sequence[SheetRow]) -> None:
    """A row with more or fewer cells than the others has its values in the wrong columns."""
    widths = sorted(len(row.cells) for row in rows)
    usual = widths[len(widths) // 2]
    for row in rows:
        if len(row.cells) < usual or any(row.cells[usual:]):
            raise problem(path, row, f"the row has {len(row.cells)} cells, and the others have {usual}")
