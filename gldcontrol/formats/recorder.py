"""The output of GridLAB-D's recorder, multi_recorder and group_recorder."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gldcontrol.formats.tape import Timeline, Track, columns_of
from gldcontrol.formats.tape_rows import read_tape
from gldcontrol.formats.text import encoding_of, read_bytes

_FIELD = re.compile(r"# *(\w+)\.{2,} *(.*)")
_HEADINGS = re.compile(r"# *timestamp *,(.*)", re.IGNORECASE)
_HEADER_LINE = re.compile(r'(?:^|[\r\n\ufeff])[ "]*# *timestamp[ "]*[,;\t]', re.IGNORECASE)
_HEADER_BYTES = 200_000
_KNOWN_REAL = re.compile(r"\.(real|imag|mag|ang|arg)$|temperature|setpoint|_real_|_reactive_|state_of_charge")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]")


def is_recording(path: Path) -> bool:
    """Whether a file begins with a recorder's header."""
    start = read_bytes(path, _HEADER_BYTES)
    return _HEADER_LINE.search(start.decode(encoding_of(start), errors="replace")) is not None


def read_recording(path: Path, timeline: Timeline) -> tuple[list[Track], list[str]]:
    """The file's tracks, and what the user should know about them."""
    fields: dict[str, str] = {}
    headings: list[str] = []
    comments, read = read_tape(path)
    for text in comments:
        if match := _HEADINGS.match(text):
            headings = [heading.strip() for heading in match[1].split(",")]
        elif match := _FIELD.match(text):
            fields[match[1]] = match[2].strip()
    if not read:
        return [], []
    rows, lines = [row.cells for row in read], [row.line for row in read]
    columns = columns_of(path, rows, lines, len(headings))
    times_s = timeline.instants(path, [row[0].strip() for row in rows], lines)
    grouped = "group" in fields and "property" in fields
    namesake, line_numbers = unquote(path.name.partition(".")[0]), np.array(lines)
    tracks, notes = [], []
    for heading, texts in zip(headings, columns, strict=True):
        obj, _, prop = (heading, "", fields["property"]) if grouped else heading.rpartition(":")
        if not obj:
            notes = [
                f"{path.name} does not name its object ({fields.get('target', 'no target')}), so the file's name stands"
                f" for it: {namesake}. If that is wrong, rename the file to OBJECT{path.suffix}"
            ]
        unit = match[1] if (match := _BRACKETS.search(prop)) else None
        prop = _BRACKETS.sub("", prop)
        problem = _unnamed_part(prop, texts) if grouped else ""
        tracks.append(Track(f"{obj or namesake}.{prop}", path, line_numbers, times_s, texts, unit, problem))
    return tracks, notes


def _unnamed_part(prop: str, texts: pa.Array) -> str:
    """The header leaves out `complex_part`. Only the format shows it: six decimals, and never a plus sign."""
    if _KNOWN_REAL.search(prop):
        return ""
    if not pc.all(pc.match_substring_regex(texts, r"^-?\d+\.\d{6}$")).as_py():
        return ""
    if "voltage" not in prop and pc.all(pc.starts_with(texts, "-")).as_py():
        return ""
    return (
        f"the values look like a complex_part of {prop}, and the header does not say which:"
        f" change its property to {prop}.mag, .real, .imag, .ang (degrees) or .arg (radians)"
    )
