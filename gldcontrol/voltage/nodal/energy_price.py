"""The price of energy at the feeder's head, now and ahead."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Floats
from gldcontrol.core.ports import Step
from gldcontrol.core.signals import Signal
from gldcontrol.voltage.nodal.settings import NodalSettings

SLOT_S = 900
_DAY_S = 86400
_FLAT_PRICE = 0.1
_LEAST_SCALE = 0.01
_KNOWN_AHEAD = ("tariff", "day_ahead")


class PriceOutlook(NamedTuple):
    now: float
    ahead: Floats
    """For each coming `SLOT_S`, as far as prices are published."""
    usual: float

    @property
    def reference(self) -> float:
        """Penalties and stiffnesses are multiples of this, so that they suit any level of prices."""
        return max(abs(self.now), abs(self.usual), _LEAST_SCALE)

    def flat(self) -> "PriceOutlook":
        return PriceOutlook(self.reference, self.ahead[:0], self.reference)


@dataclass
class EnergyPrice:
    source: str | float
    forecast: Signal | None
    look_ahead_s: int
    step_s: int
    _sum: float = 0
    _count: int = 0

    @classmethod
    def of(cls, setup: Setup, settings: NodalSettings, preferred: Sequence[str]) -> Self:
        """Without a `price`, the first of the `preferred` signals that the run has."""
        found = (name for name in preferred if name in setup.signals or name in setup.published)
        source = next(found, _FLAT_PRICE) if settings.price is None else settings.price
        if not isinstance(source, str):
            return cls(source, None, 0, setup.clock.step_s)
        setup.require(source)
        # A real-time price is not known ahead, nor is a tariff that follows one.
        name = "day_ahead" if source == "real_time" or _follows_real_time(setup, source) else source
        forecast = setup.signals[name] if name in _KNOWN_AHEAD and name in setup.signals else None
        return cls(source, forecast, settings.look_ahead, setup.clock.step_s)

    def outlook(self, step: Step) -> PriceOutlook:
        now = step.signals.get(self.source, np.nan) if isinstance(self.source, str) else self.source
        if np.isfinite(now):
            self._sum, self._count = self._sum + now, self._count + 1
        so_far = self._sum / self._count if self._count else _FLAT_PRICE
        times_s = (step.time_s // SLOT_S + np.arange(1, self.look_ahead_s // SLOT_S + 1)) * SLOT_S
        ahead = self.forecast.at(times_s) if self.forecast else np.empty(0)
        ahead = ahead[np.cumsum(np.isnan(ahead)) == 0]
        # What has been seen counts too, or the last hours of a run would seem usual whatever their price.
        seen = min(max(self._count, 1) * self.step_s, _DAY_S) / SLOT_S
        usual = (so_far * seen + ahead.sum()) / (seen + len(ahead))
        return PriceOutlook(now if np.isfinite(now) else so_far, ahead, usual)


def _follows_real_time(setup: Setup, name: str) -> bool:
    """Whether a signal ever moves just as the real-time price does, and so gives that price away."""
    if name not in setup.signals or "real_time" not in setup.signals:
        return False
    clock = setup.clock
    times_s = np.arange(clock.start_s, clock.stop_s, clock.step_s)
    own, real = (np.diff(setup.signals[each].at(times_s)) for each in (name, "real_time"))
    return bool((np.isclose(own, real, rtol=1e-6, atol=0) & (real != 0)).any())
