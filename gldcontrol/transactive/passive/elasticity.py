"""ELASTICITY_MODEL: constant elasticities of daily energy and of substitution between price tiers.

Arrays have a row for each tier and a column for each load.
"""

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S
from gldcontrol.errors import InputError
from gldcontrol.transactive.passive.settings import PassiveSettings

TIERS = 3


def multipliers(energy: Floats, prices: Floats, old_prices: Floats, daily: Floats, substitution: Floats) -> Floats:
    """Each tier's new energy over its old. The first tier's substitution elasticity has no effect."""
    daily_factor = ((prices @ energy) / (old_prices @ energy)) ** daily
    ratio_change = (prices / prices[0]) / (old_prices / old_prices[0])
    shift = ratio_change[:, None] ** substitution
    result: Floats = daily_factor * shift * energy.sum(axis=0) / (energy * shift).sum(axis=0)
    return result


class LastDay:
    """The power that each load wanted in each tier over the last 24 hours."""

    def __init__(self, loads: int, period_s: int) -> None:
        slots = -(-DAY_S // period_s)
        self._power_kw = np.zeros((slots, loads))
        self._in_tier = np.zeros((TIERS, slots))
        self._next = 0

    def add(self, tier: int, power_kw: Floats) -> None:
        self._power_kw[self._next] = np.abs(np.nan_to_num(power_kw))
        self._in_tier[:, self._next] = np.arange(TIERS) == tier
        self._next = (self._next + 1) % len(self._power_kw)

    def energy_kwh(self, hours: Floats) -> Floats:
        """The energy of a day with these hours in each tier.

        A tier that has not been seen, as before an event, has the load's mean power. An idle load counts as flat.
        """
        sums, counts = self._in_tier @ self._power_kw, self._in_tier.sum(axis=1, keepdims=True)
        mean_kw = np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum(axis=0) / max(counts.sum(), 1))
        energy_kwh = hours[:, None] * mean_kw
        return np.where(energy_kwh.sum(axis=0) > 0, energy_kwh, hours[:, None])


_PRICE_TOLERANCE = 1e-5


class TieredTariff:
    """The tiers of a time-of-use tariff, on ordinary days and on event days.

    A tier that is not given has no hours, and an old price that is not given is the old first tier's.
    """

    def __init__(self, settings: PassiveSettings) -> None:
        self._settings = settings
        new = settings.first_tier_price, settings.second_tier_price, settings.third_tier_price
        old = settings.old_first_tier_price, settings.old_second_tier_price, settings.old_third_tier_price
        self.prices: Floats = np.array([price or new[0] for price in new])
        self.old_prices: Floats = np.array([price or old[0] for price in old])

    def hours(self, event_day: bool) -> Floats:
        settings = self._settings
        second_h = 0 if event_day and settings.two_tier_cpp else settings.second_tier_hours or 0
        third_h = (settings.third_tier_hours or 0) if event_day else 0
        return np.array([24 - second_h - third_h, second_h, third_h], dtype=float)

    def tier(self, price: float, event_day: bool) -> int:
        """The day's tier that has this price, counted from 0."""
        in_force = self.hours(event_day) > 0
        matching = in_force & (np.abs(self.prices - price) <= _PRICE_TOLERANCE)
        if not matching.any():
            day = "an event day" if event_day else "an ordinary day"
            prices = ", ".join(f"{known:g}" for known in self.prices[in_force])
            raise InputError(f"the price {price:g} is no tier of {day} ({prices}): check the tiers and critical_day")
        return int(matching.argmax())
