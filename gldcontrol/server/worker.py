"""Running every engine call on the main thread, one at a time. The engine is not made for threads."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from gldcontrol.errors import RunError
from gldcontrol.server.mainloop import MainLoop

Result = TypeVar("Result")
_LAST_REPLIES_S = 2.0


class Worker:
    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()

    def call(self, job: Callable[[], Result]) -> Result:
        """From a request's thread: wait for the job's result."""
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        return future.result()

    def work(self, loop: MainLoop, is_replying: Callable[[], bool]) -> None:
        """On the main thread: do jobs, and between them the events of a running clock, until the loop ends."""
        while not loop.ended:
            if loop.running:
                with suppress(RunError):  # The engine keeps its failure, which ends the loop.
                    loop.advance()
                for _ in range(self._jobs.qsize()):
                    self._do_next()
            else:
                self._do_next()
        if loop.engine.failure:
            clock = loop.engine.get_global("clock")
            logging.getLogger(__name__).error("at %s %s", clock, loop.engine.failure.partition("\n")[0])
        deadline = time.monotonic() + _LAST_REPLIES_S
        while is_replying() and time.monotonic() < deadline:
            with suppress(Empty):
                self._do_next(0.002)

    def _do_next(self, timeout_s: float | None = None) -> None:
        job, future = self._jobs.get(timeout=timeout_s)
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)
