"""Holding a run to the wall clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.simulators.interface import Assignment, Simulator, Wrapper


@dataclass
class Pacer:
    """The deadlines of the steps. Each counts from the start, so a late step does not shift those after it."""

    period_s: float
    now: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep
    steps: int = 0
    late_steps: int = 0
    worst_late_s: float = 0.0
    _began_s: float = 0.0

    def start(self) -> None:
        self._began_s = self.now()

    def wait(self) -> None:
        """Sleep until the end of the next step, or count the step as late if that has passed."""
        self.steps += 1
        spare_s = self._began_s + self.steps * self.period_s - self.now()
        if spare_s >= 0:
            self.sleep(spare_s)
        else:
            self.late_steps += 1
            self.worst_late_s = max(self.worst_late_s, -spare_s)


class Paced(Wrapper):
    """The outermost wrapper of a run that keeps to the wall clock. It gives no reading before its time."""

    def __init__(self, inner: Simulator, pacer: Pacer, warn: Callable[[str], None]) -> None:
        super().__init__(inner)
        self._pacer, self._warn, self._has_waited = pacer, warn, False

    def open(self, assignment: Assignment) -> None:
        super().open(replace(assignment, wait_for_end_of_step=self._wait_once))

    def begin(self, reads: Addresses) -> Values:
        readings = super().begin(reads)
        self._pacer.start()
        return readings

    def step(self, commands: Values) -> Values:
        self._has_waited = False
        readings = super().step(commands)
        self._wait_once()
        return readings

    def _wait_once(self) -> None:
        """Wait for the end of this step, unless an inner simulator has already done so."""
        if not self._has_waited:
            self._has_waited = True
            self._pacer.wait()

    def outcome(self) -> dict[str, Any]:
        pacer = self._pacer
        counts = {"steps": pacer.steps, "late_steps": pacer.late_steps, "worst_late_s": round(pacer.worst_late_s, 4)}
        return super().outcome() | {"pacing": counts}

    def close(self) -> None:
        pacer = self._pacer
        try:
            super().close()
        finally:
            if pacer.late_steps:
                self._warn(
                    f"{pacer.late_steps:,} of {pacer.steps:,} steps were late, by up to {pacer.worst_late_s:.3g} s:"
                    " lower time.speed, or lengthen time.step"
                )
