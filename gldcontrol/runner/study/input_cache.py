"""A cache of models and price files, for runs that follow one another closely, such as a learner's episodes."""

import gc
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Input = TypeVar("Input")
_MOST_INPUTS = 64


class _Kept(NamedTuple):
    stamps: dict[Path, tuple[int, int] | None]
    pickled: bytes


class InputCache:
    """Inputs that have been read. A run edits its model, so each gets a copy, which takes a fifth of the time."""

    def __init__(self) -> None:
        self._kept: dict[str, _Kept] = {}

    def get(self, key: str, read: Callable[[], Input], files_of: Callable[[Input], Iterable[Path]]) -> Input:
        """Return a copy of what `read` gives, and call that only if `key` is new or one of the files has changed.

        `key` must name all that `read` depends on, except for the content of the files.
        """
        kept = self._kept.pop(key, None)
        if kept and _stamps(kept.stamps) == kept.stamps:
            value: Input = _unpickled(kept.pickled)
        else:
            value = read()
            kept = _Kept(_stamps(files_of(value)), pickle.dumps(value))
        self._kept = dict([*self._kept.items(), (key, kept)][-_MOST_INPUTS:])
        return value


def _stamps(files: Iterable[Path]) -> dict[Path, tuple[int, int] | None]:
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None for path in files}


def _unpickled(pickled: bytes) -> Any:
    """Unpickle with the garbage collector off, for it would search the new objects so often as to double the time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return pickle.loads(pickled)
    finally:
        if collecting:
            gc.enable()
