"""A series that becomes known bit by bit: as it happens, or a day at a time."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Step
from gldcontrol.core.signals import Signal

PUBLISH_HOUR = 13
"""The default of `publish_hour`. Most day-ahead markets publish in the early afternoon."""


@dataclass(frozen=True)
class Disclosed:
    """Unlike a forecast it makes no guess, and it includes the time before the run."""

    _series: Signal
    _clock: Clock
    _publish_hour: float | None
    """When the next day's values come out. With None, each value is known only once it holds."""

    def known_until_s(self, time_s: int) -> int:
        """Return the first instant whose value is still unknown at this time."""
        if self._publish_hour is None:
            return time_s + 1
        local = self._clock.local(time_s)
        days = 1 + (local.hour + local.minute / 60 >= self._publish_hour)
        return int((local + timedelta(days=days)).replace(hour=0, minute=0, second=0).timestamp())

    def at_start(self) -> Signal:
        """Return the part that is known at the first step."""
        return self._until(self.known_until_s(self._clock.start_s))

    def so_far(self, step: Step) -> Signal:
        """Return the part that is known at this step."""
        return self._until(self.known_until_s(step.time_s))

    def now(self, step: Step) -> float:
        return self._series.value_at(step.time_s)

    def _until(self, until_s: int) -> Signal:
        series = self._series
        rows = slice(max(int(np.searchsorted(series.starts_s, until_s)), 1))
        ends_s = np.minimum(series.ends_s[rows], until_s)
        return replace(series, starts_s=series.starts_s[rows], ends_s=ends_s, values=series.values[rows].copy())
