"""The price of energy at the feeder's head: its present value, and what the run's forecast says of its future."""

from typing import NamedTuple

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S
from gldcontrol.core.ports import Step
from gldcontrol.core.signals import wholesale_price_name
from gldcontrol.voltage.nodal.settings import NodalSettings

SLOT_S = 900
"""Prices ahead are taken at this interval."""
_TARIFF = "tariff"
_FLAT_USD_PER_KWH = 0.1
"""This is the price in a run that has none."""
_LEAST_REFERENCE_USD_PER_KWH = 0.01
"""Limits must still have a price when energy is free."""


class PriceOutlook(NamedTuple):
    now: float
    ahead: Floats
    """The forecast for the start of each coming slot."""
    usual: float
    """The mean over the run so far and the slots ahead."""

    @property
    def reference(self) -> float:
        """Penalties and the slopes of offers are multiples of this price, so that they suit any level of prices."""
        return max(abs(self.now), abs(self.usual), _LEAST_REFERENCE_USD_PER_KWH)

    def flat(self) -> "PriceOutlook":
        """Return an outlook in which the reference price holds for ever."""
        return PriceOutlook(now=self.reference, ahead=self.ahead[:0], usual=self.reference)


class EnergyPrice:
    def __init__(self, setup: Setup, settings: NodalSettings, prefers_tariff: bool) -> None:
        """`prefers_tariff` decides between the tariff and the wholesale price, if the settings name no price."""
        self._source = _default_source(setup, prefers_tariff) if settings.price is None else settings.price
        self._slots, self._step_s = settings.look_ahead // SLOT_S, setup.clock.step_s
        self._forecast = None
        if isinstance(self._source, str):
            setup.require(self._source)
            self._forecast = setup.forecast(self._source) if self._slots else None
        self._sum_seen, self._steps_seen = 0.0, 0

    def outlook(self, step: Step) -> PriceOutlook:
        """Take in this step's price. If it has none, the mean so far stands in."""
        now = step.signals.get(self._source, np.nan) if isinstance(self._source, str) else self._source
        if np.isfinite(now):
            self._sum_seen += now
            self._steps_seen += 1
        mean_so_far = self._sum_seen / self._steps_seen if self._steps_seen else _FLAT_USD_PER_KWH
        ahead = np.empty(0)
        if self._forecast and self._steps_seen:
            ahead = self._forecast.at((step.time_s // SLOT_S + np.arange(1, self._slots + 1)) * SLOT_S)
            ahead = ahead[np.cumsum(np.isnan(ahead)) == 0]
        # What has been seen counts too, for up to a day, or a long dear spell would soon seem usual.
        slots_seen = min(max(self._steps_seen, 1) * self._step_s, DAY_S) / SLOT_S
        usual = (mean_so_far * slots_seen + ahead.sum()) / (slots_seen + len(ahead))
        return PriceOutlook(now=now if np.isfinite(now) else mean_so_far, ahead=ahead, usual=usual)


def _default_source(setup: Setup, prefers_tariff: bool) -> str | float:
    signals = {*setup.signals, *setup.published}
    wholesale = wholesale_price_name(signals)
    if _TARIFF in signals and (prefers_tariff or not wholesale):
        return _TARIFF
    return wholesale or _FLAT_USD_PER_KWH
