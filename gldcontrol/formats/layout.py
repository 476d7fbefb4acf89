"""Telling a sheet's header and data from the titles, comments and footers around them."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from gldcontrol.formats.numbers import is_number
from gldcontrol.formats.sheets import Row, Sheet, is_comment

HeaderTest = Callable[[list[str]], bool]
"""Whether a row is the header, given its cells as `heading_key` spells them."""

_SEARCHED_ROWS = 100
_DATE_OR_TIME = re.compile(r"\d[-/.]\w{1,3}[-/.]\d|\d:\d\d")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.IGNORECASE)
_PROSE = re.compile(r"[-=*_]{3}|\(?\d+ (rows?|records?)\b|\W{0,3}[^\W\d]\S*\s", re.IGNORECASE)


class Layout(NamedTuple):
    header: Row | None
    data: list[Row]
    above: list[Row]
    """Titles and comments."""
    footer: list[Row]


def heading_key(heading: str) -> str:
    """Lower case, with `_` for spaces and hyphens: `Hour Ending` is `hour_ending`."""
    return "_".join(heading.lower().replace("-", " ").split())


def find_layout(sheet: Sheet, is_header: HeaderTest | None) -> Layout:
    rows = [row for row in sheet.rows if not is_comment(row.cells[0])]
    header = known_header(sheet, is_header)
    if header is None and rows:
        rows = rows[_title_rows(rows) :]
        header = None if _holds_values(rows[0]) else rows[0]
    if header:  # Joined files repeat it.
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if (first := header or next(iter(rows), None)) is None:
        return Layout(None, [], sheet.rows, [])
    end = len(rows)
    while end and _is_footer(rows[end - 1], first):
        end -= 1
    return Layout(header, rows[:end], [row for row in sheet.rows if row.line < first.line], rows[end:])


def known_header(sheet: Sheet, is_header: HeaderTest | None) -> Row | None:
    """The first row that passes the test, or else a header written as a comment, as NumPy does."""
    if is_header is None:
        return None
    start = sheet.rows[:_SEARCHED_ROWS]
    plain = [row for row in start if not is_comment(row.cells[0])]
    commented = [
        Row(line, [cells[0].lstrip("# "), *cells[1:]]) for line, cells in reversed(start) if is_comment(cells[0])
    ]
    return next((row for row in plain + commented if is_header([heading_key(cell) for cell in row.cells])), None)


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _holds_values(row: Row) -> bool:
    return any(is_number(cell) or _DATE_OR_TIME.search(cell) for cell in _filled(row))


def _title_rows(rows: list[Row]) -> int:
    """How many rows lie above the header or, without one, above the data."""
    start = rows[:_SEARCHED_ROWS]
    widths = Counter(len(_filled(row)) for row in start if _holds_values(row))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    for index, row in enumerate(start):
        cells = _filled(row)
        is_title = cells[0].endswith(":") or (len(cells) < usual and not _holds_values(Row(0, [cells[0][:10]])))
        if _holds_values(row) and not is_title:
            # Of the rows of text above the data, the header is the last of the fullest.
            texts = [above for above in range(index) if not _holds_values(start[above])]
            fullest = max(reversed(texts), key=lambda above: len(_filled(start[above])), default=None)
            is_wide = fullest is not None and len(_filled(start[fullest])) >= max(min(usual, 2), usual / 2)
            return fullest if fullest is not None and is_wide else index
    return 0


def _is_footer(row: Row, first: Row) -> bool:
    """A total, or a remark alone on its row of a wider table."""
    cells = _filled(row)
    if len(_filled(first)) == 1:
        return False
    return bool(_SUMMARY.fullmatch(cells[0]) or cells[0].endswith(":") or (len(cells) == 1 and _PROSE.match(cells[0])))
