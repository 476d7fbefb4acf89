"""Batteries, PV and other generators behind inverters, and bids with no device behind them."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.resources import Resources
from gldcontrol.control.settings import check_series, now, values_within
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices import Batteries, PvInverters, battery
from gldcontrol.errors import InputError, some_of
from gldcontrol.transactive.participant import Orders, Quote
from gldcontrol.transactive.settings import FixedBid, SellerSettings


class InverterSellers:
    """Inverters of one kind, each of which offers what it can deliver for the whole period."""

    def __init__(self, settings: SellerSettings, key: str, price_cap: float, period_s: int, setup: Setup) -> None:
        self._device, self._period_h = settings.device, period_s / 3600
        selected: Houses
        if settings.device == "generator":
            selected = _generators(settings.inverters, setup)
        else:
            selected = setup.select(setup.houses, settings)
        kind = Batteries if settings.device == "battery" else PvInverters
        self._fleet = fleet = kind.of(setup, selected, key=key, strict=True)
        self._names, self._meters, equipped = fleet.names, fleet.houses.meter, fleet.rows

        def setting(name: str, bounds: tuple[float, float], default: float) -> Floats:
            if (parameter := getattr(settings, name)) is None:
                return np.full(len(self._names), default)
            return np.asarray(values_within(parameter, bounds, f"{key}.{name}", selected, setup)[equipped])

        self._price = setting("price", (-price_cap, price_cap), 0.0)
        self._charge_price = setting("charge_price", (-price_cap, price_cap), np.nan)
        self._most_kw = setting("quantity", (0, np.inf), np.inf)
        if (self._charge_price >= self._price).any():
            raise InputError(f"controllers.{setup.name}.{key}: charge_price should be below price")

        try:
            fleet.sense("output_va", "rating_va", "efficiency")
            fleet.sense(*{"pv": ["source_w"], "battery": battery.STOCK}.get(settings.device, ()))
        except InputError as error:
            raise error.within(f"controllers.{setup.name}.{key}") from None
        self.reads, self.writes = fleet.reads, fleet.writes

    def observe(self, step: Step) -> None:
        self._step = step

    def bid(self, quote: Quote) -> tuple[Orders, Orders]:
        fleet, step = self._fleet, self._step
        self._rating_kw = np.minimum(fleet.read("rating_va", step) / 1000, self._most_kw)
        output_kw = fleet.read("output_va", step).real / 1000
        available_kw, room_kw = self._rating_kw, np.zeros(len(fleet))
        if isinstance(fleet, Batteries):
            stock_kwh, room_kwh = fleet.stock_and_room_kwh(step)
            available_kw = stock_kwh / self._period_h
            room_kw = np.where(np.isnan(self._charge_price), 0.0, room_kwh / self._period_h)
        elif self._device == "pv":
            available_kw = np.maximum(fleet.read("source_w", step) * fleet.read("efficiency", step) / 1000, output_kw)
        names, meters = self._names, self._meters
        buy_kw, self._offered_kw = np.minimum(room_kw, self._rating_kw), np.minimum(available_kw, self._rating_kw)
        return (
            Orders.of(names, meters, self._charge_price, buy_kw, running_kw=np.maximum(-output_kw, 0)),
            Orders.of(names, meters, self._price, self._offered_kw, running_kw=np.maximum(output_kw, 0)),
        )

    def award(self, bought_kw: Floats, sold_kw: Floats) -> None:
        self._output_kw = sold_kw - bought_kw
        if self._device == "pv":
            # PV that sold all it offered is not curtailed, so it can follow a rising sun.
            self._output_kw = np.where(np.isclose(sold_kw, self._offered_kw), self._rating_kw, sold_kw)

    def commands(self, quote: Quote) -> dict[str, Array]:
        return self._fleet.power(self._output_kw * 1000)


def _generators(inverters: list[str], setup: Setup) -> Resources:
    """Return named inverters as a population, so that their settings can vary as those of houses do."""
    feeder = setup.feeder
    if setup.catalog and (unknown := [name for name in inverters if name not in feeder.inverters]):
        raise InputError(f"controllers.{setup.name}: the model has no inverter {some_of(unknown)}")
    # Each counts as a house of its own name, so that a list gives one value to each.
    return Resources.from_rows(
        [{"house": name, "meter": feeder.meter_of(name), "pv_inverter": name} for name in inverters]
    )


class FixedBidder:
    """A trader with no device, which makes one given bid in every period."""

    def __init__(self, settings: FixedBid, name: str, price_cap: float, setup: Setup) -> None:
        check_series(settings.price, (-price_cap, price_cap), f"fixed_bids.{name}.price", setup)
        check_series(settings.quantity, (0, np.inf), f"fixed_bids.{name}.quantity", setup)
        self._settings, self._name = settings, name
        self.reads: dict[str, Points] = {}
        self.writes: dict[str, Points] = {}

    def observe(self, step: Step) -> None:
        settings = self._settings
        self._orders = Orders.of([self._name], "", now(settings.price, step), now(settings.quantity, step))

    def bid(self, quote: Quote) -> tuple[Orders, Orders]:
        return (self._orders, Orders.of()) if self._settings.side == "buy" else (Orders.of(), self._orders)

    def award(self, bought_kw: Floats, sold_kw: Floats) -> None:
        """There is nothing to dispatch."""

    def commands(self, quote: Quote) -> dict[str, Array]:
        return {}
