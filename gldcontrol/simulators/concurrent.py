"""Calling several simulators at the same time, and telling whose fault an error is."""

import re
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import contextmanager
from threading import Thread
from typing import Any, TypeVar

from gldcontrol.errors import GldcontrolError, InputError, RunError

Result = TypeVar("Result")
_OWN_KEY = re.compile(r"\bsimulator\.(?=(?:model|url|replay|macros|globals|timeout)\b)")


def about(feeder: str, message: str) -> str:
    """Reword a simulator's message in terms of its table among the feeders. Indented lines continue a problem."""
    key = f"feeders.{feeder}"
    lines = _OWN_KEY.sub(f"{key}.", message).split("\n")
    return "\n".join(line if line.startswith((" ", f"{key}.")) else f"{key}: {line}" for line in lines)


@contextmanager
def naming(feeder: str) -> Iterator[None]:
    """Reword any error of this block as one of this feeder."""
    try:
        yield
    except GldcontrolError as error:
        raise (InputError if isinstance(error, InputError) else RunError)(about(feeder, str(error))) from None


class Calls:
    """Calls that run at the same time. Their work is in other processes, so threads suffice.

    The threads are daemons, so that a hung server cannot hold up our exit.
    """

    def __init__(self) -> None:
        self._futures: dict[str, Future[Any]] = {}

    def run(self, calls: Mapping[str, Callable[[], Result]]) -> dict[str, Result]:
        """Return each feeder's result. The first error is raised at once, and leaves the other calls under way."""
        self._start(calls)
        wait(self._futures.values(), return_when=FIRST_EXCEPTION)
        for future in self._futures.values():
            if future.done() and (error := future.exception()):
                raise error
        return {feeder: future.result() for feeder, future in self._futures.items()}

    def settle(self, timeout_s: float | None = None) -> None:
        """Wait for the calls that are under way."""
        wait(self._futures.values(), timeout_s)

    def _start(self, calls: Mapping[str, Callable[[], Any]]) -> None:
        self._futures = {feeder: Future() for feeder in calls}
        for feeder, call in calls.items():
            Thread(target=_fulfil, args=(feeder, call, self._futures[feeder]), daemon=True).start()


def _fulfil(feeder: str, call: Callable[[], Any], future: Future[Any]) -> None:
    try:
        with naming(feeder):
            future.set_result(call())
    except BaseException as error:
        future.set_exception(error)
