"""The names in a run folder, and how the folder and its JSON and CSV files are written safely."""

import hashlib
import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date, datetime
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gldcontrol.errors import InputError
from gldcontrol.formats.cells import from_cell as from_cell
from gldcontrol.formats.cells import to_cell as to_cell

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
OBJECTS = "objects.json"
METRICS = "metrics.json"
BY_OBJECT = "metrics"
OBJECT = "object"
TABLES = "tables"
MEASUREMENTS = "measurements"
COMMANDS = "commands"
SIGNALS = "signals"
WITHIN = "within_steps"
"""The table of each step's statistics over the engine's solutions. A row has the time of its step's end."""
THINNED_TABLES = (MEASUREMENTS, COMMANDS, SIGNALS)
LOCK = ".lock"
"""The process that writes a run holds a lock on this file."""
BASELINE = "baseline"
"""The run folder, within this one, of the run that gives `baseline_kw`."""

WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
"""Matches the start of a name that Windows gives to no file."""
_UNFIT_FOR_A_NAME = re.compile(r'[<>:"/\\|?*]|^[. ]|[. ]$|^$')
_LONGEST_NAME_BYTES = 200
_RENAMES = 100


def is_portable(name: str) -> bool:
    """Say whether every system takes this as the plain name of a file or folder."""
    unfit = not name.isprintable() or _UNFIT_FOR_A_NAME.search(name) or WINDOWS_DEVICE.match(name)
    return not unfit and len(name.encode()) <= _LONGEST_NAME_BYTES


def require_table_names(tables_by_owner: Mapping[str, Iterable[str]]) -> None:
    """Each table is a folder, and a run may be copied to a system that ignores letter case."""
    owners = dict.fromkeys((MEASUREMENTS, COMMANDS, SIGNALS, WITHIN), "the run")
    problems: dict[str, str] = {}
    for owner, tables in tables_by_owner.items():
        for table in tables:
            if not is_portable(table):
                problems.setdefault(owner, f"its table {table!r} cannot be a folder's name: use letters, digits and _")
            elif (other := owners.setdefault(table.casefold(), owner)) != owner:
                remedy = "rename it, or run the two controllers in separate scenarios"
                problems.setdefault(owner, f"its table {table} would share a folder with one of {other}: {remedy}")
    if problems:
        raise InputError("\n".join(f"{owner}: {problem}" for owner, problem in problems.items()))


def claim_folder(out: Path | None, stem: str) -> Path:
    """Return the absolute path of an empty folder: `out`, or else a new `runs/<stem>-<timestamp>`."""
    try:
        if out is None:
            return _new_folder(Path.cwd() / "runs", f"{stem}-{datetime.now().astimezone():%Y%m%d-%H%M%S}")
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise occupied(out)
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out or 'runs'}: cannot create the folder ({error.strerror}): choose another") from None
    return out.absolute()


def occupied(path: Path) -> InputError:
    return InputError(f"{path} already exists and will not be overwritten: choose another name, or remove it")


def _new_folder(parent: Path, name: str) -> Path:
    parent.mkdir(exist_ok=True)
    numbers = count(2)
    folder = parent / name
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = parent / f"{name}-{next(numbers)}"
        else:
            return folder


@contextmanager
def replacing(path: Path, draft: Path | None = None) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all. An existing `draft` lends the disk space that it holds."""
    draft = draft or path.with_name(f".{path.name}.tmp")
    try:
        with draft.open("r+b") if draft.exists() else draft.open("wb") as file:
            yield file
            file.truncate()
            file.flush()
            os.fsync(file.fileno())
        _rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _rename(draft: Path, path: Path) -> None:
    """Windows refuses for as long as a reader or a virus scanner has either file open."""
    for _ in range(_RENAMES if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(0.05)
    draft.replace(path)


def as_json(content: object, indent: int | None = None) -> str:
    return json.dumps(content, indent=indent, default=_plain)


def write_json(path: Path, content: object, *, indent: int | None = 2, draft: Path | None = None) -> None:
    text = as_json(content, indent) + "\n"
    with replacing(path, draft) as file:
        file.write(text.encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is damaged: it is not a JSON object")
    return content


def sha256(path: Path) -> str:
    """Return a file's digest, as the manifest gives it."""
    with path.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.isoformat() if isinstance(value, date) else str(value)
