"""Treating SIGTERM like Ctrl-C, and keeping both out of work that must not be cut in two."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Self


class Interrupts:
    """The handler of Ctrl-C and SIGTERM. They reach only the main thread, so in any other it does nothing."""

    def __init__(self) -> None:
        self._holding = False
        self._pending = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Raise KeyboardInterrupt within this block when either signal comes."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        signals = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
        before = {number: signal.signal(number, self._on_signal) for number in signals}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def held(self) -> Self:
        """Delay one signal until the end of this block. A second signal interrupts at once."""
        return self

    def __enter__(self) -> None:
        self._holding = True

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        self._holding = False
        if self._pending and error_type is None:
            self._pending = False
            raise KeyboardInterrupt

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._holding and not self._pending:
            self._pending = True
        else:
            raise KeyboardInterrupt
