"""A second run at the same time as the first. Its engine is another process, so a thread suffices."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

from gldcontrol.simulators.interface import Simulator

_GRACE_S = 2.0


class ConcurrentRun:
    """The second of two runs, which goes on in a thread while the first takes its steps."""

    def __init__(self, pinned: bool = True) -> None:
        """With `pinned`, each engine keeps to its half of the cores. That is wrong if other runs share them."""
        self._cancelled = Event()
        self.simulator: Simulator | None = None
        """The second run's, once it has one."""
        self.error: BaseException | None = None
        # A scheduler may keep a process beside the one that wakes it, and so leave both engines on one core.
        cores = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" and pinned else []
        self.first_cores, self.second_cores = cores[: len(cores) // 2], cores[len(cores) // 2 :]

    def stop_if_cancelled(self, time_s: int) -> None:
        """End the second run if the first has failed. The second run calls this after each step."""
        if self._cancelled.is_set():
            raise KeyboardInterrupt

    @contextmanager
    def running(self, work: Callable[[], None]) -> Iterator[None]:
        """Do the work in a thread. The end of the block waits for it, and an error in the block cancels it."""
        ended = Event()

        def run() -> None:
            try:
                work()
            except BaseException as error:
                self.error = error
            finally:
                ended.set()

        Thread(target=run, daemon=True).start()
        try:
            yield
            while not ended.wait(0.2):  # On Windows, Ctrl-C cannot end an endless wait.
                pass
        finally:
            self._cancelled.set()
            while not ended.wait(_GRACE_S):
                if self.simulator:  # It is loading, or it hangs.
                    self.simulator.close()
