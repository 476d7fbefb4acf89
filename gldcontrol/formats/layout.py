"""Telling a sheet's header and data from the titles, comments and footers around them."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from gldcontrol.formats.numbers import is_number
from gldcontrol.formats.sheets import SheetRow, Worksheet, is_comment

HeaderTest = Callable[[list[str]], bool]
"""Whether a row is the header, given its cells as `heading_key` spells them."""

_SEARCHED_ROWS = 100
_DATE_OR_TIME = re.compile(r"\d[-/.]\w{1,3}[-/.]\d|\d:\d\d")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.IGNORECASE)
_RULE_OR_COUNT = re.compile(r"[-=*_]{3}|\(?\d+ (rows?|records?)\b", re.IGNORECASE)
_WORD = re.compile(r"(?<![^\s(])[^\W\d_]{2,}\b")


class TableLayout(NamedTuple):
    header: SheetRow | None
    data: list[SheetRow]
    above: list[SheetRow]
    """Titles and comments."""
    footer: list[SheetRow]


def heading_key(heading: str) -> str:
    """Lower case, with `_` for spaces and hyphens: `Hour Ending` is `hour_ending`."""
    return "_".join(heading.lower().replace("-", " ").split())


def find_layout(sheet: Worksheet, is_header: HeaderTest | None) -> TableLayout:
    rows = [row for row in sheet.rows if not is_comment(row.cells[0])]
    header = known_header(sheet, is_header)
    if header is None and rows:
        rows = rows[_title_rows(rows) :]
        header = None if _holds_values(rows[0]) else rows[0]
    if header:  # Joined files repeat it.
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if (first := header or next(iter(rows), None)) is None:
        return TableLayout(None, [], sheet.rows, [])
    end = len(rows)
    while end and _is_footer(rows[end - 1], rows[end - 2] if end > 1 else first, first):
        end -= 1
    return TableLayout(header, rows[:end], [row for row in sheet.rows if row.line < first.line], rows[end:])


def known_header(sheet: Worksheet, is_header: HeaderTest | None) -> SheetRow | None:
    """The fullest row that passes the test, or else a header written as a comment, as NumPy does."""
    if is_header is None:
        return None
    start = sheet.rows[:_SEARCHED_ROWS]
    plain = [row for row in start if not is_comment(row.cells[0])]
    commented = [
        SheetRow(line, [cells[0].lstrip("# "), *cells[1:]]) for line, cells in reversed(start) if is_comment(cells[0])
    ]
    for rows in (plain, commented):
        if passing := [row for row in rows if is_header([heading_key(cell) for cell in row.cells])]:
            return max(passing, key=lambda row: len(_filled(row)))
    return None


def _filled(row: SheetRow) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_value(cell: str) -> bool:
    return is_number(cell) or _DATE_OR_TIME.search(cell[:12]) is not None


def _holds_values(row: SheetRow) -> bool:
    return any(map(_is_value, _filled(row)))


def _title_rows(rows: list[SheetRow]) -> int:
    """How many rows lie above the header or, without one, above the data."""
    start = [_filled(row) for row in rows[:_SEARCHED_ROWS]]
    valued = [index for index, row in enumerate(rows[:_SEARCHED_ROWS]) if _holds_values(row)]
    widths = Counter(len(start[index]) for index in valued)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    if not (data := [index for index in valued if _may_be_data(start[index], usual)]):
        return 0
    texts = [index for index in range(min(len(start), data[0] + 10)) if index not in valued]
    above = max((index for index in reversed(texts) if index < data[0]), key=lambda i: len(start[i]), default=None)
    if above is not None and len(start[above]) >= usual and len(rows[above].cells) == len(rows[data[0]].cells):
        return above
    # A row such as `Date,2017-07-06` is a title only if a header follows. Otherwise it is data, and must not be lost.
    surely_data = next((index for index in data if _is_value(start[index][0])), data[-1])
    if below := [index for index in texts if data[0] < index < surely_data and len(start[index]) >= usual]:
        return below[0]
    return above if above is not None and len(start[above]) >= max(min(usual, 2), usual / 2) else data[0]


def _may_be_data(cells: list[str], usual_width: int) -> bool:
    is_remark = len(cells) == 1 < usual_width and _WORD.search(cells[0]) is not None
    return not is_remark and not cells[0].endswith(":")


def _is_footer(row: SheetRow, before: SheetRow, first: SheetRow) -> bool:
    """A total, or a remark alone on its row of a wider table."""
    text, *others = _filled(row)
    if len(_filled(first)) == 1:
        return False
    if _SUMMARY.fullmatch(text) or text.endswith(":"):
        return True
    # Two words in a full row right below the data may be a name whose other cells are empty.
    apart = row.line > before.line + 1 or len(row.cells) < len(first.cells)
    is_prose = len(_WORD.findall(text)) >= (2 if apart else 3) or (": " in text and text[0].isalpha())
    return not others and (is_prose or _RULE_OR_COUNT.match(text) is not None)
