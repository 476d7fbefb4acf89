"""The double auction for a feeder's capacity. In one step it gathers the bids, clears them and dispatches."""

from typing import Any

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Floats
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import BASELINE_KW
from gldcontrol.transactive import ledger
from gldcontrol.transactive.clearing import Clearing, ClearingType, clear, serve_whole
from gldcontrol.transactive.feeder import Feeder
from gldcontrol.transactive.market import Market
from gldcontrol.transactive.participant import Orders
from gldcontrol.transactive.sellers import Fixed, Inverters
from gldcontrol.transactive.settings import AuctionSettings
from gldcontrol.transactive.settlement import settle


class Auction:
    """On each side of its book the feeder's bid comes first."""

    def __init__(self, settings: AuctionSettings) -> None:
        self.settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, cap = self.settings, self.settings.price_cap
        ignored = {"ignore_pricecap": settings.ignore_pricecap, "ignore_failedmarket": settings.ignore_failedmarket}
        self._market = market = Market(settings, setup, **ignored)
        for name, sellers in settings.sellers.items():
            market.admit(f"sellers.{name}", Inverters(sellers, f"sellers.{name}", cap, settings.period, setup))
        for name, fixed in settings.fixed_bids.items():
            market.admit(f"fixed_bids.{name}", Fixed(fixed, name, cap, setup))
        self._feeder, self._stop_s = Feeder(settings, setup), setup.clock.stop_s
        if settings.incentive_baseline == "run":
            setup.signal(BASELINE_KW)  # For the settlement after the run. No bid or clearing reads it.
        self._tables = f"{setup.name}_bids", f"{setup.name}_clearings"
        return market.ports(self._feeder.reads, self._tables)

    def step(self, step: Step) -> dict[str, Any]:
        self._feeder.observe(step)
        rows = {}
        if self._market.observe(step, self._feeder.wholesale_price):
            rows = self._clear(min(self.settings.period, self._stop_s - step.time_s))
        return self._market.outputs() | rows

    def _clear(self, period_s: int) -> dict[str, Any]:
        market, feeder, cap = self._market, self._feeder, self.settings.price_cap
        members = list(market.participants.values())
        orders = [member.bid(market.quote) for member in members]
        buys, sells = ([pair[side] for pair in orders] for side in (0, 1))
        feeder_buy, feeder_sell = feeder.trade(Orders.joined(buys), Orders.joined(sells))
        buys, sells = [feeder_buy, *buys], [feeder_sell, *sells]
        buy, sell = Orders.joined(buys), Orders.joined(sells)

        book = buy.price, buy.quantity_kw, sell.price, sell.quantity_kw
        clearing = clear(*book, cap)
        if not feeder.name:
            sell.price[0] = clearing.price  # No feeder, no rent.
        settlement = settle(clearing, *book, cap, period_s, bought=_dispatched_kw(clearing, buy))

        awards = zip(_by_member(settlement.bought, buys), _by_member(settlement.sold, sells), strict=True)
        for member, (bought_kw, sold_kw) in zip(members, awards, strict=True):
            member.award(bought_kw, sold_kw)
        feeder.schedule(float(settlement.sold[0] - settlement.bought[0]))
        market.publish(clearing.price, clearing.type == ClearingType.FAILURE)
        bids, clearings = self._tables
        return {
            bids: ledger.bid_rows(buy, sell, settlement),
            clearings: ledger.clearing_row(clearing, settlement, feeder, period_s),
        }


def _by_member(values: Floats, parts: list[Orders]) -> list[Floats]:
    return np.split(values, np.cumsum([len(part.device) for part in parts]))[1:-1]


def _dispatched_kw(clearing: Clearing, buy: Orders) -> Floats:
    """The marginal quantity goes to whole devices, running ones first, and the rest to those that can take a part."""
    if clearing.type != ClearingType.MARGINAL_BUYER:
        return clearing.bought
    bought, marginal = clearing.bought.copy(), (buy.price == clearing.price) & (buy.quantity_kw > 0)
    whole, divisible = marginal & buy.whole, marginal & ~buy.whole
    if whole.any():
        size_kw, running = buy.quantity_kw[whole], (buy.running_kw[whole] > 0).astype(float)
        bought[whole] = size_kw * serve_whole(size_kw, clearing.marginal_quantity, running)
        if divisible.any():
            left_kw, size_kw = clearing.marginal_quantity - bought[whole].sum(), buy.quantity_kw[divisible]
            bought[divisible] = size_kw * np.clip(left_kw / size_kw.sum(), 0, 1)
    return bought
