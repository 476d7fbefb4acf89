"""What tiers add to the first tier's price.

Each tier is a step up, or down, in the price of every kWh past its start. The month's energy in all periods together
decides which tier a meter is in, and a period's own tiers then apply to the kWh of that period alone.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.tariffs.calendar import BillingMonth
from gldcontrol.tariffs.settings import Rate

PriceKey = Literal["price", "export_price"]


def tier_steps(tariff: Rate, period: int, month: BillingMonth, key: PriceKey = "price") -> list[tuple[float, float]]:
    """Return the month's energy in kWh at which the price in a period changes, and the change in $/kWh, in order.

    `period` is an index among the tariff's periods, or their number for the time outside all of them.
    """
    own_tiers = [*(each.tiers for each in tariff.periods.values()), []][period]
    scale = month.share if tariff.prorate_tiers else 1.0
    steps = []
    for tiers in (tariff.tiers, own_tiers):
        price_below = 0.0
        for tier in tiers:
            if not tier.is_first and (rise := getattr(tier, key) - price_below):
                per_day = tier.above_kwh_per_day
                steps.append((per_day * month.days if per_day else tier.above_kwh * scale, rise))
            price_below = getattr(tier, key)
    return sorted(steps)


def surcharge_usd(steps: Sequence[tuple[float, float]], amount: Floats) -> Floats:
    """Return what steps in a price, each a start and a rise, add to the charge for some kWh or kW."""
    return sum((rise * np.maximum(amount - start, 0) for start, rise in steps), np.zeros_like(amount))


def shared_surcharge_usd(tariff: Rate, month: BillingMonth, month_kwh: Floats, period_kwh: Floats) -> Floats:
    """Return the surcharges when every tier is shared among the periods in proportion to their energy.

    This is the rule where exports are netted over the month, so that no kWh has a place in time. `month_kwh` is by
    meter, and `period_kwh` is periods by meters.
    """
    used_kwh = np.maximum(period_kwh, 0)
    shares = np.divide(used_kwh, used_kwh.sum(axis=0), out=np.zeros_like(used_kwh), where=used_kwh > 0)
    usd = (share * surcharge_usd(tier_steps(tariff, period, month), month_kwh) for period, share in enumerate(shares))
    return sum(usd, np.zeros_like(month_kwh))


def sequential_surcharge_usd(
    tariff: Rate, month: BillingMonth, earlier_kwh: Floats, step_kwh: Floats, period: Ints, key: PriceKey
) -> Floats:
    """Return the surcharges when each kWh is in the tier that the month has reached by then.

    This is the rule of net billing. `earlier_kwh` is the month's energy before these steps, by meter, `step_kwh` is
    steps by meters, and `period` is that of each step.
    """
    usd = np.zeros_like(earlier_kwh)
    steps_of = {index: tier_steps(tariff, index, month, key) for index in np.unique(period).tolist()}
    if not any(steps_of.values()):
        return usd
    firsts = np.flatnonzero(np.diff(period, prepend=-1))
    stretch_kwh = np.add.reduceat(step_kwh, firsts)
    after_kwh = earlier_kwh + np.cumsum(stretch_kwh, axis=0)
    for index, steps in steps_of.items():
        own = period[firsts] == index
        added_usd = surcharge_usd(steps, after_kwh[own]) - surcharge_usd(steps, after_kwh[own] - stretch_kwh[own])
        usd += added_usd.sum(axis=0)
    return usd
