"""When the price may spike.

A forecast gives the expected price, and says nothing of its risk. That is learnt here from the forecast's own misses. A
tariff whose prices are known in advance never misses, and has no risk. A real-time price does. Its spikes come in the
hours that are expected to be dear, and one spike makes more of them likely for some hours.
"""

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.forecasts import Forecast
from gldcontrol.core.ports import Step

_MISS_USD_PER_KWH = 1e-6
_SPIKE_USD_PER_KWH = 0.1
"""A price that is this far above what was expected a step ago is a spike."""
_RISK_AFTER_SPIKE, _FADING_H = 2.0, 3.0
"""A spike adds this much risk, which then fades. Both are estimates from a few days of CAISO's prices."""


class SpikeRisk:
    def __init__(self, price: Forecast, step_s: int) -> None:
        self._price, self._step_s = price, step_s
        self._expected_usd_per_kwh, self._has_missed, self._last_spike_s = np.nan, False, -np.inf

    def observe(self, step: Step) -> None:
        now_usd_per_kwh, next_usd_per_kwh = self._price.at(np.array([step.time_s, step.time_s + self._step_s]))
        miss_usd_per_kwh, self._expected_usd_per_kwh = now_usd_per_kwh - self._expected_usd_per_kwh, next_usd_per_kwh
        self._has_missed |= bool(abs(miss_usd_per_kwh) > _MISS_USD_PER_KWH)
        if miss_usd_per_kwh > _SPIKE_USD_PER_KWH:
            self._last_spike_s = step.time_s

    def by_slot(self, edges_s: Ints, expected_usd_per_kwh: Floats) -> Floats:
        """Return 1 for a slot that is expected to be dearer than most and 0 for others, and more after a spike."""
        hours = np.diff(edges_s) / 3600
        is_dear = expected_usd_per_kwh > np.median(expected_usd_per_kwh[hours >= hours.mean()])
        since_spike_h = (edges_s[:-1] - self._last_spike_s) / 3600
        return np.asarray(self._has_missed * (is_dear + _RISK_AFTER_SPIKE * np.exp(-since_spike_h / _FADING_H)))
