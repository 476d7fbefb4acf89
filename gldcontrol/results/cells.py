"""Text in a CSV cell, such that a spreadsheet does not run it as a formula."""

import re

_RISKY = re.compile(r"'|[\t\r]|\s*[=+\-@]")
_UNSIGNED = r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}([+-]{_UNSIGNED}[ij])?", re.ASCII)


def to_cell(text: str) -> str:
    """An apostrophe marks text. One that was there gets another, so that `from_cell` can always undo it."""
    return f"'{text}" if _RISKY.match(text) and not _NUMBER.fullmatch(text) else text


def from_cell(cell: str) -> str:
    return cell.removeprefix("'")
