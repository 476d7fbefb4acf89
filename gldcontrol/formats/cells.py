"""Text in the CSV files that we write, which must stay text when a spreadsheet opens them."""

import re

_LIKE_A_FORMULA = re.compile(r"'|[\t\r]|\s*[=+\-@]")
_UNSIGNED = r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}([+-]{_UNSIGNED}[ij])?", re.ASCII)


def to_cell(text: str) -> str:
    """Return a CSV cell that a spreadsheet will not run as a formula.

    A leading apostrophe marks it as text. One that was there gets another, so that `from_cell` can always undo this.
    """
    return f"'{text}" if _LIKE_A_FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def from_cell(cell: str) -> str:
    return cell.removeprefix("'")
