"""Running every engine call on the main thread, one at a time. The engine is not made for threads."""

from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")


class Worker:
    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()

    def call(self, job: Callable[[], Result]) -> Result:
        """From a request's thread: wait for the job's result."""
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        return future.result()

    def stop(self) -> None:
        self._jobs.put(None)

    def work(self) -> None:
        """On the main thread: do jobs until stopped."""
        while item := self._jobs.get():
            job, future = item
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
