"""House tables: a row for each house, with its parameters and, if wanted, its devices."""

from pathlib import Path

import numpy as np

from gldcontrol.control import Floats
from gldcontrol.errors import InputError
from gldcontrol.formats.tables import Row, read_rows
from gldcontrol.population import DEVICES, Catalog, Houses, houses_from_table

_NAME_COLUMNS = ("house", *DEVICES)


def read_house_table(path: Path, catalog: Catalog) -> Houses:
    """The houses of a table. Every column but `house` and the devices holds numbers or empty cells."""
    header, *rows = read_rows(path)
    column_of = _columns(header)
    if not rows:
        raise InputError(f"{path}: the table lists no houses")
    _check_houses(rows, column_of["house"])
    names = {key: [row.cells[column] for row in rows] for key, column in column_of.items() if key in _NAME_COLUMNS}
    numbers = {
        key: _numbers(rows, column, header.cells[column]) for key, column in column_of.items() if key not in names
    }
    return houses_from_table(catalog, names, numbers, str(path))


def _columns(header: Row) -> dict[str, int]:
    headings = [cell.lower() for cell in header.cells]
    if "house" not in headings:
        raise header.error("expected a comma-separated header with a column named house")
    for column, heading in enumerate(headings):
        if not heading:
            raise header.error(f"column {column + 1} has no heading")
        if heading in headings[:column]:
            raise header.error(f"there are two columns named {heading}")
    return {heading: column for column, heading in enumerate(headings)}


def _check_houses(rows: list[Row], column: int) -> None:
    line_of: dict[str, int] = {}
    for row in rows:
        house = row.cells[column]
        if not house:
            raise row.error("the house has no name")
        if line_of.setdefault(house, row.line) != row.line:
            raise row.error(f"{house} is already on line {line_of[house]}: list each house once")


def _numbers(rows: list[Row], column: int, heading: str) -> Floats:
    return np.array([row.number(column, heading) if row.cells[column] else np.nan for row in rows])
