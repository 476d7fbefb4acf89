"""A process that a trunk has forked for us."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

from gldcontrol.errors import RunError

_FORK_S = 60.0


class ForkedProcess:
    """As much of `subprocess.Popen` as `ServerProcess` uses. The trunk sends the process's id, and later its status."""

    def __init__(self, connection: socket.socket, stdin: IO[bytes]) -> None:
        self._connection, self.stdin = connection, stdin
        self._received = b""
        self._has_ended = False

    @classmethod
    def of(cls, trunk_socket: Path, folder: Path, log: IO[bytes], token: str) -> "ForkedProcess":
        assert sys.platform != "win32"
        reader, writer = os.pipe()
        branch = cls(socket.socket(socket.AF_UNIX), os.fdopen(writer, "wb"))
        try:
            branch._connection.connect(str(trunk_socket))
            socket.send_fds(branch._connection, [json.dumps([str(folder), token]).encode()], [reader, log.fileno()])
            branch._receive(_FORK_S)
        except OSError as error:
            branch._connection.close()
            branch.stdin.close()
            raise RunError(f"the warmed engine cannot be copied ({error})") from None
        finally:
            os.close(reader)
        return branch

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
        """1 if the status was lost with the process that watched it."""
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
