"""The server's main loop, which moves the clock and does every engine call on the main thread.

As in stock GridLAB-D, the clock runs in the background until a pause or the stop time. The engine is not made for
threads, so each request's thread hands its work to the main thread and waits for the result.
"""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from gldcontrol.errors import RunError
from gldcontrol.server.interface import Engine
from gldcontrol.server.stepping import Stepper

_GRID_S = 60


class MainLoop:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.stepper = Stepper(engine)
        self.pause_at_s: float = engine.time_s
        self._stopped = False

    @property
    def ended(self) -> bool:
        return self._stopped or bool(self.engine.failure)

    @property
    def running(self) -> bool:
        return not self.ended and self.engine.time_s < self.pause_at_s

    @property
    def state(self) -> str:
        return "DONE" if self.ended else "RUNNING" if self.running else "PAUSED"

    def start(self) -> None:
        """Initialise the model with an event at each whole minute, unless `/begin` has chosen other events."""
        minimum_s = self.engine.minimum_step_s
        step_s = math.lcm(_GRID_S, minimum_s)
        self.stepper.start(-(-self.engine.model.start_s // step_s) * step_s, step_s, minimum_s)

    def pause(self) -> None:
        self.pause_at_s = self.engine.time_s

    def stop(self) -> None:
        self._stopped = True

    def advance(self) -> None:
        """One event, so that requests are answered between any two."""
        self.start()
        if self.engine.time_s < self.engine.model.stop_s:
            self.engine.next_event()
        if self.engine.time_s >= self.engine.model.stop_s:
            self.stop()

    def log_any_failure(self) -> None:
        if self.engine.failure:
            clock = self.engine.get_global("clock")
            logging.getLogger(__name__).error("at %s %s", clock, self.engine.failure.partition("\n")[0])


Result = TypeVar("Result")
_LAST_REPLIES_S = 2.0


class EngineThread:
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
        loop.log_any_failure()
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
