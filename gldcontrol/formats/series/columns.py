"""A table's columns by name, however a name is spaced or punctuated, and the one that holds the values."""

import re
from collections.abc import Callable, Iterable, Set
from dataclasses import replace

from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.formats.numbers import is_number
from gldcontrol.formats.series.price_units import split_signs
from gldcontrol.formats.stamps import split_stamp
from gldcontrol.formats.tables import MISSING, Table

_TIME_HEADING = re.compile(
    r"(?:time|date|datetime|timestamp|deliverydate|intervalstarttimegmt|datetimebeginning(?:ept)?)(?:(?:utc|gmt)\d*)?"
    r"|hourutc|hourdk|datum(?:von)?"
)
_SAMPLES = 30


def plain(heading: str) -> str:
    """Only the letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", heading.lower())


def is_header(keys: list[str]) -> bool:
    cells = [key.replace("_", "-") for key in keys if key]
    if len(cells) < 2 or any(cell.endswith(":") or is_number(cell) or split_stamp(cell) for cell in cells):
        return False
    return any(_TIME_HEADING.fullmatch(plain(cell)) for cell in cells)


def with_units_in_header(table: Table) -> Table:
    """A row of units may stand below the header."""
    units = [cells[0] for cells in table.columns]
    if not table.header or len(table) < 2 or any(re.match(r"\W*\d", unit) or split_stamp(unit) for unit in units):
        return table
    header = [
        f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip(table.header, units, strict=True)
    ]
    return replace(table.take(range(1, len(table))), header=header)


def headings(table: Table) -> list[str]:
    return table.header or [""] * len(table.columns)


def name_of(table: Table, column: int) -> str:
    return headings(table)[column] or str(column + 1)


def find(table: Table, *names: str) -> list[int]:
    """The columns that have these plain names, in the order of the names."""
    return [column for name in names for column, heading in enumerate(table.header) if plain(heading) == name]


def samples(table: Table, column: int) -> list[str]:
    """Some filled cells from the top of a column, and some from all over it."""
    cells = table.columns[column]
    return [cell for cell in cells[:_SAMPLES] + cells[_SAMPLES :: len(cells) // _SAMPLES + 1] if cell not in MISSING]


def chosen_column(table: Table, wanted: str | int, key: str, option: str = "column") -> int:
    """Return the column of this name, or of this number counted from 1. A name may stop before its unit's bracket."""
    setting = f"{key}.{option}"
    if isinstance(wanted, int):
        if not 1 <= wanted <= len(table.columns):
            raise InputError(f"{table.path}: {setting} is {wanted}, but there are {len(table.columns)} columns")
        return wanted - 1
    exact = table.find(wanted)
    stems = [plain(re.split(r"[(\[]", heading)[0]) for heading in table.header]
    by_stem = [column for column, stem in enumerate(stems) if stem == plain(wanted)]
    if len(found := (find(table, plain(wanted)) or by_stem) if exact is None else [exact]) != 1:
        known = f"the columns are {some_of(table.header, 20)}" if table.header else "without a header, give its number"
        raise InputError(f"{table.path}: {setting}: no column {wanted}{did_you_mean(wanted, table.header)}: {known}")
    return found[0]


def value_column(table: Table, taken: Set[int], preferences: Iterable[Callable[[str], object]], key: str) -> int:
    """The one column of numbers, after each preference among their headings has narrowed them if it can."""
    free = [column for column in range(len(table.columns)) if column not in taken]
    found = [column for column in free if any(is_number(split_signs(cell)[0]) for cell in samples(table, column))]
    found = [column for column in found if not _counts_rows(table, column)] or found or free[:1]
    if not found:
        raise table.error(None, "expected a time and a value in each row")
    # An empty column that is named like the values must not give way to some other numbers.
    empty = [column for column in free if column not in found and not samples(table, column)]
    found += empty
    for prefers in preferences:
        found = [column for column in found if prefers(headings(table)[column])] or found
    found = [column for column in found if column not in empty] or found
    if len(found) > 1:
        names = some_of([name_of(table, column) for column in found], 10)
        raise InputError(f"{table.path}: several columns may hold the values ({names}): set {key}.column to one")
    return found[0]


def _counts_rows(table: Table, column: int) -> bool:
    """pandas and R write an index, with no heading, in front of a table."""
    return column == 0 and bool(table.header) and not table.header[0]
