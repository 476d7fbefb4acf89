"""Player files: rows of `time,value` that GridLAB-D's tape module plays into a property."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from gldcontrol.errors import InputError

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
