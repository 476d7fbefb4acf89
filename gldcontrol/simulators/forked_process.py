"""A handle on the process that a warm engine has forked for us.

The fork is not our child, so the system does not tell us how it ends. Instead, `server/forking.py` sends two lines over
the socket on which we asked for it: the process's id at once, and its exit status when it has ended.
"""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

from gldcontrol.errors import RunError

_FORK_TIMEOUT_S = 60.0


class ForkedProcess:
    """This offers as much of `subprocess.Popen` as `ServerProcess` uses."""

    def __init__(self, connection: socket.socket, stdin: IO[bytes]) -> None:
        self._connection, self.stdin = connection, stdin
        self._received = b""
        self._has_ended = False

    @classmethod
    def request(cls, fork_socket: Path, folder: Path, log: IO[bytes], channel: socket.socket) -> "ForkedProcess":
        """Ask for a fork that works in `folder`, writes to `log`, answers on `channel` and ends with us."""
        assert sys.platform != "win32"
        reader, writer = os.pipe()
        fork = cls(socket.socket(socket.AF_UNIX), os.fdopen(writer, "wb"))
        try:
            fork._connection.connect(str(fork_socket))
            socket.send_fds(fork._connection, [os.fsencode(folder)], [reader, log.fileno(), channel.fileno()])
            fork._receive(_FORK_TIMEOUT_S)
        except OSError as error:
            fork._connection.close()
            fork.stdin.close()
            raise RunError(f"the warmed engine cannot be copied ({error})") from None
        finally:
            os.close(reader)
        return fork

    def _receive(self, timeout_s: float | None) -> None:
        self._connection.settimeout(timeout_s)
        piece = self._connection.recv(64)
        self._received += piece
        if not piece or self._received.count(b"\n") == 2:
            self._has_ended = True
            self._connection.close()

    @property
    def pid(self) -> int:
        return int(self._received.split()[0])

    @property
    def returncode(self) -> int:
        """Return the exit status, or 1 if it was lost together with the process that watched the fork."""
        return int([*self._received.split(), b"1", b"1"][1])

    def poll(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)
        return None

    def wait(self, timeout: float | None = None) -> int:
        try:
            while not self._has_ended:
                self._receive(timeout)
        except (TimeoutError, BlockingIOError):
            raise subprocess.TimeoutExpired("the engine", timeout or 0) from None
        return self.returncode

    def kill(self) -> None:
        assert sys.platform != "win32"
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
