"""Numbers as people and spreadsheets write them: `1234.5`, `1.234,5`, `$1,234.50`, `(0.02)`."""

import math
import re
from collections.abc import Iterable

EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
"""A number whose one mark may be a decimal mark or separate thousands."""

_OTHER = {".": ",", ",": "."}
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+|(?=[{mark}][0-9]))"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in _OTHER.items()
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_DOLLARS = re.compile(r"^([+-]?\(?)\$ *| ?\$$")


def bare(cell: str) -> str:
    """Without typographic signs and spaces, a dollar sign, or an accountant's parentheses."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    if "$" in cell:
        cell = _DOLLARS.sub(r"\1", cell)
    return f"-{cell[1:-1]}" if cell.startswith("(") and cell.endswith(")") else cell


def parse_number(text: str, decimal: str) -> float:
    """The value of a bare number with this decimal mark, or NaN if it is no such number."""
    if not _WRITTEN_WITH[decimal].fullmatch(text):
        return math.nan
    return float(text.replace(_OTHER[decimal], "").replace(" ", "").replace("'", "").replace(",", "."))


def is_number(cell: str) -> bool:
    text = bare(cell)
    return any(pattern.fullmatch(text) for pattern in _WRITTEN_WITH.values())


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves, as `0,5` and `1.234,5` prove the comma."""
    marks = set()
    for text in map(bare, set(cells)):
        if "," in text or "." in text:
            fitting = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks
