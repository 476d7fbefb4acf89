"""The rows of player and recorder files, as the engine writes them or as a spreadsheet saves them again."""

import csv
import re
from datetime import UTC, datetime
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.formats.numbers import EITHER, bare, is_number, marks_shown, parse_number
from gldcontrol.formats.sheets import SheetRow
from gldcontrol.formats.stamps import is_day_first, midnight_s, split_stamp
from gldcontrol.formats.text import read_text

_TIMED = re.compile(r"""\s*["']?[+\d][^,;\t]*([,;\t])""")
_ENGINE_TIME = re.compile(
    r"\s*(?:\d+-\s*\d+-\s*\d+(?:\s+\d+:\s*\d+(?::\s*[\d.]+)?(?:\s*[A-Z]{3,4})?)?|\+?\d+\s*[smhd][a-z]*|[\d.]+)\s*,"
)
"""A time and its comma, with white space wherever the engine passes over it."""
_TAB_BETWEEN_NUMBERS = re.compile(r"(?<=\d)\t(?=[+-]?[\d.]+(?:\s|$))")
_YEAR_LAST = re.compile(r"\d\d?[-/. ]\w{1,9}[-/. ]\d{4}\b")
_SPELLED = re.compile(r"[,\u0080-\U0010ffff]|\d \d")


def read_tape(path: Path, *, remarks: bool = False, dates: bool = True) -> tuple[list[str], list[SheetRow]]:
    """The comment lines, and the rows in the engine's spelling. With `remarks`, `;` or ` #` ends a row.

    Without `dates`, times stay as they were written.
    """
    lines = read_text(path).replace("\u00a0", " ").split("\n")
    first = next(filter(None, map(_TIMED.match, lines)), None)
    delimiter = first[1] if first and not (first[1] == "\t" and _ENGINE_TIME.match(first.string)) else ","
    comments, spelled = [], delimiter != ","
    rows: list[SheetRow] = []
    for number, line in enumerate(lines, start=1):
        if line.lstrip(' \t"').startswith("#"):
            comments.append(line.replace('"', "").replace(delimiter, ",").strip(" \t,"))
            continue
        if delimiter == "," and (time := _ENGINE_TIME.match(line)):
            line = _plainly_spaced(time[0], line[time.end() :])
        if remarks:
            line = (line if delimiter == ";" else line.partition(";")[0]).partition(" #")[0].replace("\t", delimiter)
        spelled = spelled or '"' in line or not line.isascii()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: not CSV ({error})") from None
        cells = [cell.strip() for cell in cells or line.split(delimiter)]
        if any(cells) and (rows or not _is_heading(cells)):
            rows.append(SheetRow(number, cells))
    if spelled:
        _respell_numbers(rows, path)
    if dates and rows and _YEAR_LAST.match(rows[0].cells[0]):
        _respell_dates(rows, path)
    return comments, rows


def _plainly_spaced(time: str, values: str) -> str:
    """Join the two parts of a row with single spaces. A tab separates nothing but two plain numbers."""
    time = " ".join(time.split()).replace(": ", ":").replace("- ", "-")
    return time + " ".join(_TAB_BETWEEN_NUMBERS.sub(",", values).split())


def _is_heading(cells: list[str]) -> bool:
    """A title or a header: it starts with a word or nothing, and has no value. pandas heads a nameless column `0`."""
    has_values = cells[1:] != ["0"] and any(is_number(cell) or ":" in cell for cell in cells[1:])
    return (not cells[0] or cells[0][0].isalpha()) and not has_values and not split_stamp(cells[0])


def _respell_dates(rows: list[SheetRow], path: Path) -> None:
    stamped = [(row, stamp) for row in rows if _YEAR_LAST.match(row.cells[0]) and (stamp := split_stamp(row.cells[0]))]
    try:
        day_first = is_day_first((stamp.date for _, stamp in stamped), "write the year first, as in 2017-07-06")
        for row, stamp in stamped:
            wall = datetime.fromtimestamp(midnight_s(stamp.date, day_first) + (stamp.clock_s or 0), UTC)
            row.cells[0] = f"{wall:%Y-%m-%d %H:%M:%S} {stamp.zone}".rstrip()
    except InputError as error:
        raise error.within(path) from None


def _respell_numbers(rows: list[SheetRow], path: Path) -> None:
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
