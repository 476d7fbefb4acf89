"""The span and the step of a run."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

HOUR_S, DAY_S = 3600, 86400


@dataclass(frozen=True)
class Clock:
    """The span of a run, in seconds since the Unix epoch, and the zone in which it is told."""

    start_s: int
    stop_s: int
    step_s: int
    zone: tzinfo

    @property
    def steps(self) -> int:
        return (self.stop_s - self.start_s) // self.step_s

    def local(self, time_s: int) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone)

    def label(self, time_s: int) -> str:
        return f"{self.local(time_s):%Y-%m-%d %H:%M:%S %Z}"
