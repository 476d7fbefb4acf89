"""Sharing curtailment evenly among the owners of PV.

The cheapest way to lower a voltage always curtails the same few inverters, at the ends of the longest lines. So the
operator keeps an account of each one's sun and of what it has lost. The kWh of an inverter that has lost more than the
common share weigh more in the dispatch, so that it is spared. One that has lost less owes the difference, and gives it
up while its voltage is high. It does so even if that helps little, which is the cost of being even.
"""

import numpy as np

from gldcontrol.core.arrays import Floats

_STEPS_TO_LEVEL = 3
"""A difference between the accounts is made good over this many steps. With fewer, they would overshoot."""
_MOST_OWED_SHARE = 0.5
"""No inverter gives up more than this share of its present sun to come level."""
_MOST_WEIGHT = 3
"""No inverter's kWh weigh more than this, so that a voltage limit still comes first."""


class CurtailmentAccounts:
    def __init__(self, inverters: int, step_s: int) -> None:
        self._step_h = step_s / 3600
        self._sun_kwh, self._lost_kwh = np.zeros((2, inverters))

    def add(self, sun_kw: Floats, output_kw: Floats) -> None:
        """Book one step. Power that gave way to vars at the inverter's rating is lost too."""
        self._sun_kwh += np.nan_to_num(sun_kw) * self._step_h
        self._lost_kwh += np.nan_to_num(np.maximum(sun_kw - output_kw, 0)) * self._step_h

    def weights(self, rating_kva: Floats) -> Floats:
        """Return the factor on the worth of each inverter's kWh, which is 1 unless it is behind."""
        exponent = self._behind_kw() / rating_kva
        return np.asarray(np.exp(np.clip(exponent, 0, np.log(_MOST_WEIGHT))))

    def owed_kw(self, sun_kw: Floats) -> Floats:
        """Return how much of its sun each inverter should now give up, to come level with the others."""
        return np.asarray(np.clip(-self._behind_kw(), 0, _MOST_OWED_SHARE * sun_kw))

    def _behind_kw(self) -> Floats:
        """Return what each has lost beyond the common share, as the power that would make it good."""
        common_share = self._lost_kwh.sum() / max(self._sun_kwh.sum(), 1e-9)
        return np.asarray((self._lost_kwh - common_share * self._sun_kwh) / (_STEPS_TO_LEVEL * self._step_h))
