"""Loading and warming up a model once for many runs. That engine is a trunk, and the engine of each run a branch.

The warm_engines of a study live in one private folder, in which any of its processes can find them or add one.
"""

import hashlib
import os
import re
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from gldcontrol.glm.prepared import FORK_SOCKET, MODEL_FILE
from gldcontrol.results.lock import Lock

_LIFELINE = "lifeline"
_NAME_LENGTH = 16
_LONGEST_SOCKET_PATH = 100
_POLL_S = 0.02
_OWN_SEED = re.compile(rb"^\s*#set\s+randomseed\s*=\s*[1-9]", re.MULTILINE)


@dataclass(frozen=True)
class WarmEnginePool:
    folder: Path
    most: int
    """Each holds an engine's memory, so a new one ends those that have been idle for longest."""

    def claim(self, model_folder: Path, stepping: object, check: Callable[[], None]) -> "WarmEngine":
        """The trunk for a prepared model, once nobody else is using or growing it. `check` may end the wait."""
        trunk = WarmEngine(self.folder / _digest(model_folder, stepping))
        while not trunk.lock.acquire():
            check()
            time.sleep(_POLL_S)
        if trunk.is_ready():
            os.utime(trunk.folder)
        else:
            others = [path for path in self.folder.iterdir() if path.is_dir() and path != trunk.folder]
            for other in sorted(others, key=_last_use, reverse=True)[self.most - 1 :]:
                WarmEngine(other).end_if_idle()
        return trunk


class WarmEngine:
    def __init__(self, folder: Path) -> None:
        self.folder, self.engine, self.log = folder, folder / "engine", folder / "engine.log"
        self.socket = self.engine / FORK_SOCKET
        self.lock = Lock(folder.with_suffix(".lock"))

    def is_ready(self, message: bytes = b"") -> bool:
        assert sys.platform != "win32"
        with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(self.socket))
            if message:
                connection.sendall(message)
            return True
        return False

    def copy_model_from(self, model_folder: Path) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        shutil.copytree(model_folder, self.engine)

    @contextmanager
    def lifeline(self) -> Iterator[int]:
        """A standard input that ends when the owner of the warm_engines does."""
        assert sys.platform != "win32"
        reader = os.open(self.folder.parent / _LIFELINE, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.set_blocking(reader, True)
            yield reader
        finally:
            os.close(reader)

    def end_if_idle(self) -> None:
        if self.lock.acquire():
            self.is_ready(b"end")
            shutil.rmtree(self.folder, ignore_errors=True)
            self.lock.release()


@contextmanager
def warm_engine_pool(most: int) -> Iterator[WarmEnginePool | None]:
    """None where a process cannot fork, so that each run loads for itself. The warm_engines end with this block."""
    if not hasattr(os, "fork") or sys.platform == "win32":
        yield None
        return
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="gld-"))
        stack.callback(_remove, folder, os.getpid())
        os.mkfifo(folder / _LIFELINE)
        stack.callback(os.close, os.open(folder / _LIFELINE, os.O_RDWR))
        fits = len(os.fsencode(WarmEngine(folder / ("0" * _NAME_LENGTH)).socket)) <= _LONGEST_SOCKET_PATH
        yield WarmEnginePool(folder, most) if fits else None


def _remove(folder: Path, owner_id: int) -> None:
    if os.getpid() == owner_id:  # A forked worker must leave its parent's warm_engines alone.
        for path in folder.glob("*/"):
            WarmEngine(path).is_ready(b"end")
        shutil.rmtree(folder, ignore_errors=True)


def _last_use(folder: Path) -> float:
    with suppress(FileNotFoundError):
        return folder.stat().st_mtime
    return 0


def _digest(model_folder: Path, stepping: object) -> str:
    """Of all that the engine will read. The scenario's seed, in the first line, is idle if the model sets another."""
    digest = hashlib.sha256(repr(stepping).encode())
    for path in sorted(path for path in model_folder.rglob("*") if path.is_file()):
        content = path.read_bytes()
        if path == model_folder / MODEL_FILE:
            rest = content.partition(b"\n")[2]
            if (seed := _OWN_SEED.search(rest)) and not re.search(rb"\bobject\s", rest[: seed.start()]):
                content = rest
        digest.update(repr((str(path.relative_to(model_folder)), len(content))).encode() + content)
    return digest.hexdigest()[:_NAME_LENGTH]
