"""The rows of player and recorder files, as the engine writes them or as a spreadsheet saves them again."""

import csv
import re
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.formats.numbers import EITHER, bare, is_number, marks_shown, parse_number
from gldcontrol.formats.sheets import Row
from gldcontrol.formats.text import read_text

_TIMED = re.compile(r"""\s*["']?[+\d][^,;\t]*([,;\t])""")
_SPELLED = re.compile(r"[,\u0080-\U0010ffff]|\d \d")


def read_tape(path: Path, *, remarks: bool = False) -> tuple[list[str], list[Row]]:
    """The comment lines, and the rows with decimal points. With `remarks`, `;` or ` #` ends a row, as in a player."""
    lines = read_text(path).replace("\u00a0", " ").split("\n")
    delimiter = next((timed[1] for line in lines if (timed := _TIMED.match(line))), ",")
    comments, rows, spelled = [], [], delimiter != ","
    for number, line in enumerate(lines, start=1):
        if line.lstrip(' \t"').startswith("#"):
            comments.append(line.replace('"', "").replace(delimiter, ",").strip(" \t,"))
            continue
        if remarks:
            line = (line if delimiter == ";" else line.partition(";")[0]).partition(" #")[0].replace("\t", delimiter)
        spelled = spelled or '"' in line or not line.isascii()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: not CSV ({error})") from None
        cells = [cell.strip() for cell in cells or line.split(delimiter)]
        if any(cells) and (rows or not _is_heading(cells)):
            rows.append(Row(number, cells))
    if spelled:
        _respell(rows, path)
    return comments, rows


def _is_heading(cells: list[str]) -> bool:
    """A title or a header: it starts with a word, and has no value after it."""
    return cells[0][:1].isalpha() and not any(is_number(cell) or ":" in cell for cell in cells[1:])


def _respell(rows: list[Row], path: Path) -> None:
    marks = marks_shown(cell for row in rows for cell in row.cells[1:])
    for line, cells in rows:
        for column, cell in enumerate(cells[1:], start=1):
            if not _SPELLED.search(cell) and not ("," in marks and "." in cell):
                continue
            text = bare(cell)
            if EITHER.fullmatch(text) and len(marks) != 1 and ("," in text or marks):
                raise InputError(
                    f"{path}, line {line}: {cell} can be read in two ways:"
                    " save the file with decimal points and no thousands separators"
                )
            if is_number(text):
                (mark,) = marks_shown([text]) or (marks if len(marks) == 1 else ".")
                cells[column] = repr(parse_number(text, mark))
            else:  # A complex number, or one with a unit.
                cells[column] = text.replace(",", ".") if marks == {","} and "." not in text else text
