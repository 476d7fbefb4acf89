"""Player files: rows of `time,value` that GridLAB-D's tape module plays into a property."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from gldcontrol.errors import InputError
from gldcontrol.formats.tape import Timeline, Track, columns_of
from gldcontrol.formats.tape_rows import read_tape

_SEPARATORS = frozenset(",;\t\r\n")
_LONGEST_VALUE = 990  # The engine reads a row into 1,024 bytes.


def player_name(obj: str, prop: str) -> str:
    """`OBJECT.PROPERTY.player`, percent-encoded. The object's dots are too, so the first dot ends its name."""
    return f"{quote(obj, safe='').replace('.', '%2E')}.{quote(prop, safe='')}.player"


def require_playable(text: str, prop: str) -> None:
    """Refuse a text that the engine would cut short, since players have no quoting."""
    if _SEPARATORS.intersection(text) or len(text.encode()) > _LONGEST_VALUE:
        raise InputError(f"a player file cannot hold {text[:60]!r}, a value of {prop}: export as CSV")


def write_rows(path: Path, labels: Iterable[str], values: Iterable[str], *, append: bool) -> None:
    """Start or continue a player file. Labels come from `times.utc_label`."""
    with path.open("a" if append else "x", encoding="utf-8", newline="\n") as file:
        file.write("".join(f"{label},{value}\n" for label, value in zip(labels, values, strict=True)))


def read_player(path: Path, timeline: Timeline) -> list[Track]:
    """The tracks of `OBJECT.PROPERTY.player`, or of `OBJECT.FIRST,SECOND.player` with several values in a row."""
    obj, _, properties = path.stem.partition(".")
    _, read = read_tape(path, remarks=True)
    rows, lines = [[cells[0], *filter(None, cells[1:])] for _, cells in read], [row.line for row in read]
    if not rows:
        return []
    names = unquote(properties).split(",")
    columns = columns_of(path, rows, lines, len(names))
    times_s = timeline.instants(path, [row[0] for row in rows], lines)
    return [
        Track(f"{unquote(obj)}.{name}", path, np.array(lines), times_s, texts)
        for name, texts in zip(names, columns, strict=True)
    ]
