"""Finding the files that a script names, which was most likely written on Windows and on another computer."""

import re
from pathlib import Path, PureWindowsPath

from gldcontrol.core.confinement import permitted
from gldcontrol.errors import InputError
from gldcontrol.formats.text import decode, encoding_of, read_bytes, require_size


def locate(name: str, folder: Path) -> Path | None:
    """The file or folder that Windows would open under this name, whatever its slashes and its case.

    An absolute path that does not exist here is one of the author's computer. Its longest ending that exists in the
    script's folder stands for it.
    """
    spelled = PureWindowsPath(name.strip())
    parts = spelled.parts[1:] if spelled.anchor else spelled.parts
    if not spelled.anchor:
        return _descend(folder, parts)
    root = Path(spelled.anchor.replace("\\", "/"))
    # A network share is never opened on a script's word: that would sign the user in to another computer.
    is_here = root.is_absolute() and not spelled.drive.startswith("\\\\")
    found = _descend(root, parts) if is_here else None
    endings = (_descend(folder, parts[first:]) for first in range(len(parts)))
    return found or next(filter(None, endings), None)


def _descend(path: Path, parts: tuple[str, ...]) -> Path | None:
    try:
        for part in parts:
            if (path / part).exists():
                path /= part
                continue
            alike = sorted(each for each in path.iterdir() if each.name.casefold() == part.casefold())
            if len(alike) > 1:
                raise InputError(f"{part} could be {alike[0]} or {alike[1]}: spell it as one of them")
            if not alike:
                return None
            path = alike[0]
    except OSError:
        return None
    return permitted(path)


def _text(data: bytes, path: Path) -> str:
    """Some editors leave a zero byte at the end of a line, as in EPRI's circuit 5. OpenDSS passes over it."""
    if not encoding_of(data).startswith(("UTF-16", "UTF-32")):
        data = re.sub(rb"(?m)\x00[\x00 \t]*(?=\r?$)", b"", data)
    return decode(data, path)[0]


class ScriptFiles:
    """Reads a circuit's files, within one limit of size. OpenDSS gets copies of them in a scratch folder."""

    def __init__(self, master: Path, scratch: Path) -> None:
        self._master, self._scratch = master, scratch
        self._size_bytes = 0
        self._copies: dict[Path, str] = {}

    def lines(self, path: Path) -> list[str]:
        return _text(self._read(path), path).split("\n")

    def copy(self, path: Path, *, is_binary: bool) -> str:
        """The name in the scratch folder of a copy of this file of data. Text is turned into UTF-8."""
        if path not in self._copies:
            data = self._read(path)
            name = self._copies[path] = f"data_{len(self._copies)}"
            (self._scratch / name).write_bytes(data if is_binary else _text(data, path).encode() + b"\n")
        return self._copies[path]

    def _read(self, path: Path) -> bytes:
        data = read_bytes(path)
        self._size_bytes += len(data)
        require_size(self._size_bytes, self._master)
        return data
