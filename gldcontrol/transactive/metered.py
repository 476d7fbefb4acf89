"""The final settlement of an auction's period, on what the meters showed. Money is in $, and energy in kWh."""

from collections import deque
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats

USUAL_LOAD_S = 3600


class MeteredSettlement(NamedTuple):
    """Arrays follow the traders. They balance as a `Settlement` does."""

    payment: Floats
    revenue: Floats
    rebate: Floats
    incentive: Floats
    forgone_kwh: Floats
    """The energy on which the incentive is paid."""
    wholesale_cost: float
    congestion_rent: float


def settle_metered(
    price: float, wholesale_price: float, load_kwh: Floats, bid_price: Floats, unserved_kwh: Floats, relief_kwh: float
) -> MeteredSettlement:
    """`load_kwh` is negative for a seller, and sums to the feeder's import.

    A bid is for a whole period at full power, and a refused device bids for the same energy again. So the refused share
    no more than `relief_kwh`, by which the bidders' metered load really fell.
    """
    bought_kwh, feeder_kwh = np.maximum(load_kwh, 0), float(load_kwh.sum())
    rent = (price - wholesale_price) * feeder_kwh
    refused_kwh = np.where(bid_price > wholesale_price, unserved_kwh, 0.0)
    forgone_kwh = shared(min(max(relief_kwh, 0.0), float(refused_kwh.sum())), refused_kwh)
    lost = (bid_price - wholesale_price) * forgone_kwh
    incentives = min(float(lost.sum()), max(rent, 0.0))
    return MeteredSettlement(
        payment=price * bought_kwh,
        revenue=price * np.maximum(-load_kwh, 0),
        rebate=shared(rent - incentives, bought_kwh),
        incentive=shared(incentives, lost),
        forgone_kwh=forgone_kwh,
        wholesale_cost=wholesale_price * feeder_kwh,
        congestion_rent=rent,
    )


def shared(total: float, weights: Floats) -> Floats:
    return weights * (total / float(weights.sum())) if weights.any() else np.zeros(len(weights))


class Relief:
    """The energy that the bidders have given up in a spell of congestion, net of what they have taken back in it."""

    def __init__(self, period_s: int) -> None:
        self._usual_kw: deque[float] = deque(maxlen=max(USUAL_LOAD_S // period_s, 1))
        self._unpaid_kwh = 0.0

    def add(self, load_kw: float, baseline_kw: float | None, hours: float, congested: bool) -> float:
        """What a period adds, in kWh. Without a baseline run, the latest hour free of congestion stands for one."""
        if not congested:
            self._usual_kw.append(load_kw)
            self._unpaid_kwh = 0.0
            return 0.0
        if baseline_kw is None:
            baseline_kw = float(np.mean(self._usual_kw)) if self._usual_kw else load_kw
        net_kwh = self._unpaid_kwh + (baseline_kw - load_kw) * hours
        self._unpaid_kwh = min(net_kwh, 0.0)
        return max(net_kwh, 0.0)
