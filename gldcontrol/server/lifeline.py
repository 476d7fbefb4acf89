"""Ending this process when its parent is gone, however that went. The parent holds our standard input open."""

import os
import sys
from threading import Thread


def die_with_parent() -> None:
    Thread(target=_wait_for_end_of_input, daemon=True).start()
    if sys.platform == "linux":
        import fcntl

        # A busy or hung engine holds the interpreter's lock, so no thread would run. SIGIO needs no interpreter.
        fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(0, fcntl.F_SETFL, fcntl.fcntl(0, fcntl.F_GETFL) | os.O_ASYNC)


def _wait_for_end_of_input() -> None:
    os.read(0, 1)
    os._exit(1)
