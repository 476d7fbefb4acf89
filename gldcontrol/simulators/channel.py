"""The quick way to an engine that we have started: a private pair of sockets in place of HTTP.

It carries the same requests and replies as the server's routes. Nothing is lost on the way, so nothing is sent twice.
`server/routes.py` has the engine's side.
"""

import socket
import sys
import time
from collections.abc import Callable
from typing import Any

from gldcontrol.errors import RunError
from gldcontrol.formats.wire import Channel
from gldcontrol.simulators.connection import LAST_CHANCE_S, Gone, no_answer

IS_AVAILABLE = sys.platform != "win32"
"""On Windows a child process cannot simply inherit a socket, so there the engine is reached over HTTP."""
_DISCARDED_BYTES = 1 << 16


class EngineChannel:
    """Our end of the channel to one engine. `check_alive` raises when the engine is known to be dead."""

    def __init__(self, end: socket.socket, check_alive: Callable[[], None]) -> None:
        self._socket, self._channel, self._check_alive = end, Channel(end), check_alive
        self._timeout_s = 0.0
        self._is_unanswered = False

    def greeting(self, timeout_s: float) -> list[str] | None:
        """Return the shortcuts that the engine names once its model has loaded, or None if it has not done so yet."""
        self._socket.settimeout(timeout_s)
        try:
            shortcuts: list[str] = self._channel.receive()
        except TimeoutError:
            return None
        except ConnectionError:  # The engine is ending, and its exit status will say why.
            time.sleep(timeout_s)
            return None
        return shortcuts

    def limit_waits(self, timeout_s: float) -> None:
        """Give the engine as long for each answer as it would have over HTTP."""
        self._timeout_s = timeout_s
        self._socket.settimeout(timeout_s + min(timeout_s, LAST_CHANCE_S))

    def post(self, route: str, body: dict[str, Any]) -> dict[str, Any]:
        if self._is_unanswered:  # The next answer to arrive would be that of the earlier request.
            self._check_alive()
            raise RunError("the engine cannot go on, because an earlier request to it was interrupted")
        self._is_unanswered = True
        try:
            self._channel.send((route, body))
            reply: dict[str, Any] = self._channel.receive()
        except OSError as error:
            raise self._fault(error) from None
        self._is_unanswered = False
        return reply

    def _fault(self, error: OSError) -> RunError:
        if isinstance(error, TimeoutError):
            self._check_alive()
            return no_answer("the engine", self._timeout_s)
        deadline = time.monotonic() + LAST_CHANCE_S
        while time.monotonic() < deadline:  # A process closes its sockets a moment before its end is known.
            self._check_alive()
        return Gone("the engine has dropped the connection")

    def ask_to_end(self, timeout_s: float) -> bool:
        """Ask for a shutdown, and say whether the engine has agreed in time, which it does by closing its end."""
        try:
            self._socket.settimeout(timeout_s)
            self._channel.send(("shutdown", {}))
            while self._socket.recv(_DISCARDED_BYTES):  # After Ctrl-C, the answer to a step may still come first.
                pass
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._socket.close()
