"""Loading and warming up a model once, for many runs.

A run and its baseline, the cases of a sweep and the episodes of an environment all begin from the same state. So the
first run to need that state loads the model, warms it up and leaves that engine waiting. Every run then gets a fork of
the warm engine, which the manual calls a branch. `server/forking.py` is the engine's side of this.

The warm engines of a study live in one private folder, where any of its processes can find them or add one. Each has
a subfolder, named after a digest of all that the engine has read, and a lock, which is held while it warms up or forks.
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

SWITCH = "GLDCONTROL_BRANCHING"
"""Setting this environment variable to 0 makes each run load and warm up an engine of its own."""

_LIFELINE = "lifeline"
"""This named pipe is the standard input of every warm engine. They end when the pool's owner closes it or dies."""
_DIGEST_LENGTH = 16
_LONGEST_SOCKET_PATH = 100
"""The path of a Unix socket may have 103 bytes on macOS and 107 on Linux, and the engine adds four at first."""
_POLL_S = 0.02
_MODELS_OWN_SEED = re.compile(rb"^\s*#set\s+randomseed\s*=\s*[1-9]", re.MULTILINE)


class WarmEngine:
    """A place in the pool, with the engine that waits there to be forked, if one has been started."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.engine = folder / "engine"
        """The engine works in this folder."""
        self.log = folder / "engine.log"
        self.socket = self.engine / FORK_SOCKET
        self.lock = Lock(folder.with_suffix(".lock"))

    def is_ready(self) -> bool:
        """Say whether an engine has warmed up here and waits to be forked."""
        return self._send(b"")

    def copy_model_from(self, model_folder: Path) -> None:
        """Replace whatever an earlier attempt has left here with a copy of a prepared model."""
        shutil.rmtree(self.folder, ignore_errors=True)
        shutil.copytree(model_folder, self.engine)

    @contextmanager
    def lifeline(self) -> Iterator[int]:
        """Yield a standard input for the engine, which closes when the pool does, and not with the present run."""
        assert sys.platform != "win32"
        reader = os.open(self.folder.parent / _LIFELINE, os.O_RDONLY | os.O_NONBLOCK)
        try:
            os.set_blocking(reader, True)
            yield reader
        finally:
            os.close(reader)

    def end(self) -> None:
        """End the waiting engine and remove its folder. Its forks go on."""
        self._send(b"end")
        shutil.rmtree(self.folder, ignore_errors=True)

    def end_if_idle(self) -> None:
        if self.lock.acquire():
            self.end()
            self.lock.release()

    def _send(self, message: bytes) -> bool:
        """Send the engine a message, and say whether it was listening."""
        assert sys.platform != "win32"
        with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(self.socket))
            if message:
                connection.sendall(message)
            return True
        return False


@dataclass(frozen=True)
class WarmEnginePool:
    """The warm engines of one study. All its state is on disk, so a sweep can hand it to other processes."""

    folder: Path
    capacity: int
    """Each engine holds memory, so beyond this number a new one ends those that have been idle for longest."""

    def claim(self, model_folder: Path, stepping: object, while_waiting: Callable[[], None]) -> WarmEngine:
        """Lock and return the place for a prepared model. The caller must start an engine there if none is ready.

        `stepping` stands for whatever shapes the warm-up besides the model's files. While another run holds the lock,
        `while_waiting` is called repeatedly, and may raise an exception to give up.
        """
        warm_engine = WarmEngine(self.folder / _digest(model_folder, stepping))
        while not warm_engine.lock.acquire():
            while_waiting()
            time.sleep(_POLL_S)
        if warm_engine.is_ready():
            os.utime(warm_engine.folder)  # The folder's time records its last use.
        else:
            others = [path for path in self.folder.iterdir() if path.is_dir() and path != warm_engine.folder]
            for other in sorted(others, key=_last_use, reverse=True)[self.capacity - 1 :]:
                WarmEngine(other).end_if_idle()
        return warm_engine


@contextmanager
def warm_engine_pool(capacity: int) -> Iterator[WarmEnginePool | None]:
    """Yield a pool whose engines end with this block, or None if each run must load an engine for itself."""
    if not hasattr(os, "fork") or sys.platform == "win32" or os.environ.get(SWITCH) == "0":
        yield None
        return
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="gld-"))
        stack.callback(_remove_pool, folder, os.getpid())
        os.mkfifo(folder / _LIFELINE)
        stack.callback(os.close, os.open(folder / _LIFELINE, os.O_RDWR))
        socket_path = WarmEngine(folder / ("0" * _DIGEST_LENGTH)).socket
        yield WarmEnginePool(folder, capacity) if len(os.fsencode(socket_path)) <= _LONGEST_SOCKET_PATH else None


def _remove_pool(folder: Path, owner_pid: int) -> None:
    if os.getpid() == owner_pid:  # A forked worker must leave its parent's engines alone.
        for path in list(folder.glob("*/")):
            WarmEngine(path).end()
        shutil.rmtree(folder, ignore_errors=True)


def _last_use(folder: Path) -> float:
    with suppress(FileNotFoundError):
        return folder.stat().st_mtime
    return 0


def _digest(model_folder: Path, stepping: object) -> str:
    """Return a digest of all that the engine will read, so that runs with equal digests can share it."""
    digest = hashlib.sha256(repr(stepping).encode())
    for path in sorted(path for path in model_folder.rglob("*") if path.is_file()):
        content = path.read_bytes()
        if path == model_folder / MODEL_FILE:
            content = _without_overruled_seed(content)
        digest.update(repr((str(path.relative_to(model_folder)), len(content))).encode() + content)
    return digest.hexdigest()[:_DIGEST_LENGTH]


def _without_overruled_seed(model_text: bytes) -> bytes:
    """Drop the first line, which holds the scenario's seed, if the model sets its own before it makes any object."""
    rest = model_text.partition(b"\n")[2]
    own_seed = _MODELS_OWN_SEED.search(rest)
    return rest if own_seed and not re.search(rb"\bobject\s", rest[: own_seed.start()]) else model_text
