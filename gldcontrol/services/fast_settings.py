"""The scenario's tables for frequency response and regulation. Power is in kW, frequency in Hz, time in seconds."""

from datetime import datetime
from typing import Self

from pydantic import PositiveFloat, model_validator

from gldcontrol.control import Clock
from gldcontrol.errors import InputError
from gldcontrol.settings import Settings


class ReserveSettings(Settings):
    """A reserve, in each direction, and the span for which it is committed. The default span is the run."""

    reserve: PositiveFloat
    start: datetime | None = None
    stop: datetime | None = None

    def span_s(self, clock: Clock, key: str) -> tuple[int, int]:
        """The start and stop since the Unix epoch. `key` names this table in an error."""

        def instant_s(time: datetime | None, default_s: int) -> int:
            return int(time.replace(tzinfo=time.tzinfo or clock.zone).timestamp()) if time else default_s

        start_s, stop_s = instant_s(self.start, clock.start_s), instant_s(self.stop, clock.stop_s)
        if max(start_s, clock.start_s) >= min(stop_s, clock.stop_s):
            raise InputError(
                f"{key}: the span from {clock.label(start_s)} to {clock.label(stop_s)} has no step of the run: "
                f"put start before stop, between {clock.label(clock.start_s)} and {clock.label(clock.stop_s)}"
            )
        return start_s, stop_s


class FrequencySettings(ReserveSettings):
    """Each range runs from its lower to its higher frequency. The defaults are those of PNNL-28724, section 3.1.3."""

    signal: str = "frequency"
    under: tuple[PositiveFloat, PositiveFloat] = (59.7, 59.995)
    over: tuple[PositiveFloat, PositiveFloat] = (60.005, 60.3)

    @model_validator(mode="after")
    def _ranges_in_order(self) -> Self:
        if not self.under[0] < self.under[1] <= self.over[0] < self.over[1]:
            raise ValueError("under and over should rise, as in under = [59.7, 59.995] and over = [60.005, 60.3]")
        return self


class RegulationSettings(ReserveSettings):
    """The signal runs from -1 to 1, and 1 asks for `reserve` more load."""

    signal: str = "regulation"
    feedback: bool = True
    """Steer on the feeder's load less the baseline's."""
