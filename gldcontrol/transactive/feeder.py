"""The feeder as a trader: its load, its capacity, and the part of that which it keeps back against drift."""

from collections import deque

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.settings import check_series, now
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices.meter import ENERGY_WH, LOAD_W, POWER_W
from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.transactive.participant import Orders
from gldcontrol.transactive.settings import AuctionSettings

FEEDER, UNRESPONSIVE = "feeder", "unresponsive"


class CapacityReference:
    """With `capacity_reference_object = "none"` it reads nothing and trades nothing."""

    def __init__(self, settings: AuctionSettings, setup: Setup) -> None:
        self._settings, self._cap = settings, settings.price_cap
        self.name, self.power = _reference(settings.capacity_reference_object, setup)
        self.reads: dict[str, Points] = {}
        if self.name:
            key = "capacity_reference_bid_price"
            check_series(settings.capacity_reference_bid_price, (-self._cap, self._cap), key, setup)
            counted = [ENERGY_WH] if self.power == POWER_W else []
            self.reads = {name: Points([self.name], name) for name in (self.power, *counted)}
        if (limit := settings.max_capacity_reference_bid_quantity) is not None:
            check_series(limit, (0, np.inf), "max_capacity_reference_bid_quantity", setup)
        self._overruns_kw: deque[float] = deque(maxlen=-(-settings.drift_window // settings.period))
        self._step_h = setup.clock.step_s / 3600
        self.load_kw = self._energy_kwh = self.wholesale_price = self.reserve_kw = 0.0
        self._scheduled: tuple[float, float] | None = None

    def observe(self, step: Step) -> None:
        limit = self._settings.max_capacity_reference_bid_quantity
        self.limit_kw = np.nan if limit is None or not self.name else now(limit, step)
        if not self.name:
            return
        self.wholesale_price = now(self._settings.capacity_reference_bid_price, step)
        if np.isfinite(load_kw := step.readings[self.power][0].real / 1000):
            self.load_kw = float(load_kw)
        if ENERGY_WH in self.reads:
            self._energy_kwh = float(step.readings[ENERGY_WH][0].real) / 1000
        else:
            self._energy_kwh += self.load_kw * self._step_h

    def trade(self, buy: Orders, sell: Orders) -> tuple[Orders, Orders]:
        """The feeder's bids, given all others: on each side its own, and then that of the unresponsive load."""
        if self._scheduled is not None:
            scheduled_kw, counter_kwh = self._scheduled
            mean_kw = (self._energy_kwh - counter_kwh) * 3600 / self._settings.period
            self._overruns_kw.append(float(np.nan_to_num(mean_kw - scheduled_kw)))
        self.reserve_kw = max([0.0, *self._overruns_kw])
        self.unresponsive_kw = float(self.load_kw - buy.running_kw.sum() + sell.running_kw.sum()) if self.name else 0.0
        price, net_kw = self.wholesale_price, self.unresponsive_kw

        # With no limit, any quantity beyond the whole book leaves the feeder to set the price.
        ample_kw = buy.quantity_kw.sum() + sell.quantity_kw.sum() + abs(net_kw) + 1 if self.name else 0.0
        offer_kw, export_kw = np.nan_to_num([self.limit_kw - self.reserve_kw, self.limit_kw], nan=ample_kw)
        exports = sell.quantity_kw[sell.price <= price].sum() > buy.quantity_kw[buy.price >= price].sum() + net_kw
        names = [FEEDER, UNRESPONSIVE]
        return (
            Orders.of(names, "", np.array([price, self._cap]), np.array([export_kw * exports, net_kw])),
            Orders.of(names, "", np.array([price, -self._cap]), np.array([offer_kw * ~exports, -net_kw])),
        )

    def schedule(self, import_kw: float) -> None:
        """Note what the clearing expects of this period."""
        self._scheduled = import_kw, self._energy_kwh


def _reference(name: str | None, setup: Setup) -> tuple[str, str]:
    """The object whose load is limited, and the property that gives that load."""
    catalog, key = setup.catalog, f"controllers.{setup.name}.capacity_reference_object"
    if name == "none":
        return "", ""
    if name is None:
        swings = catalog.swing_buses()
        if len(swings) != 1:
            found = f"{some_of(swings)} are all SWING buses" if swings else "no SWING bus is known"
            raise InputError(f"{key}: {found}: name the meter at the feeder's head")
        name = swings[0]
    if not catalog:
        return name, POWER_W
    if name not in catalog:
        raise InputError(f"{key}: the model has no {name}{did_you_mean(name, catalog.entries)}")
    if (kind := catalog.entries[name].kind) not in LOAD_W:
        raise InputError(f"{key}: {name} is a {kind}, which measures no power: name a meter, transformer or line")
    return name, LOAD_W[kind]
