"""The PV and battery inverters that the prices drive: what they offer, and the commands that follow.

These are all the inverters that the controller is given, whether they stand at a house or alone. A three-phase inverter
makes one offer for its three phases together.
"""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices import Batteries, PvInverters
from gldcontrol.devices.battery import STOCK
from gldcontrol.voltage.nodal.energy_price import SLOT_S, PriceOutlook
from gldcontrol.voltage.nodal.offers import Offers, stored_value, value_at
from gldcontrol.voltage.nodal.peak import with_reserve_released
from gldcontrol.voltage.nodal.settings import NodalSettings
from gldcontrol.voltage.nodal.sharing import CurtailmentAccounts
from gldcontrol.voltage.nodal.transformers import TransformerReadings

_MOST_KVAR_PER_KW = 5
"""PV is asked for its vars as a power factor, so it needs some real power to give any."""
_LEAST_OUTPUT_PU = 0.02
"""For the same reason, PV is never curtailed below this share of its rating."""
_SHORTEST_EMPTYING_H = 0.25
"""A battery offers no more power than it could keep up for this long, and for two steps."""
_OVERVOLTAGE_DISCOUNT, _OVERVOLTAGE_LAG_S = 0.02, 1800
"""A customer's voltage counts as high if it takes this share off its price, as seen through this lag."""
_AT_LIMIT_W_PER_KW = 999
"""A dispatch within a thousandth of a limit counts as at that limit."""


def on_the_network(setup: Setup, houses: Houses, column: str) -> Houses:
    """Drop the rows whose device of this kind the network does not see, since it has no price, and tell the user."""
    names = getattr(houses, column)
    is_unseen = (names != "") & (setup.network.customer_rows(names) < 0)
    setup.skip(names[is_unseen], "not connected to the network")
    return houses.take(~is_unseen)


class PricedInverters:
    """In `Offers`, the PV inverters come first and the batteries after them."""

    def __init__(self, setup: Setup, settings: NodalSettings, level: int, reserve_share: float = 0) -> None:
        """`level` 1 leaves the inverters alone, 2 drives the vars of PV, and 3 drives its watts and batteries too.

        Each battery sets `reserve_share` of its usable capacity aside for the feeder's peak.
        """
        self._curtails, self._step_s, self._reserve_share = level > 2, setup.clock.step_s, reserve_share
        self._full_response_price = settings.tuning.full_response_price
        nobody = setup.resources.take(np.arange(0))
        with_pv = on_the_network(setup, setup.resources, "pv_inverter") if level > 1 else nobody
        uses_batteries = level > 2 and settings.batteries
        with_battery = on_the_network(setup, setup.resources, "battery_inverter") if uses_batteries else nobody
        self.pv = PvInverters.of(setup, with_pv, reactive=True, curtailed=self._curtails)
        self.batteries = Batteries.of(setup, with_battery, reactive=True)
        self.batteries.sense("output_va", "rating_va", *STOCK)
        self.reads, self.writes = self.pv.reads | self.batteries.reads, self.pv.writes | self.batteries.writes
        self._customers = len(setup.network.customers)
        self._pv_customer = setup.network.customer_rows(self.pv.names)
        self._battery_customer = setup.network.customer_rows(self.batteries.names)
        self._valued_slot: int | None = None
        self._clock, self._full_at_h = setup.clock, settings.tuning.batteries_full_at_h
        self._discount = np.zeros(self._customers)
        """What high voltage has lately taken off each customer's price, in multiples of the reference price."""
        self._sharing = CurtailmentAccounts(len(self.pv), self._step_s) if settings.even_curtailment else None

    def observe(self, step: Step) -> None:
        """Take in this step's readings, once."""
        if self._sharing:
            self._sharing.add(self.sun_kw(step), self.pv.read("output_va", step).real / 1e3)

    def output_va(self, step: Step) -> Array:
        """Return what each customer's inverters inject."""
        total_va = np.zeros(self._customers, complex)
        np.add.at(total_va, self._pv_customer, self.pv.read("output_va", step))
        np.add.at(total_va, self._battery_customer, self.batteries.read("output_va", step))
        return total_va

    def rating_kva(self, step: Step) -> Floats:
        """Return the rating of each customer's inverters together."""
        rating_va = np.append(self.pv.read("rating_va", step), self.batteries.read("rating_va", step))
        customer = np.append(self._pv_customer, self._battery_customer)
        return np.asarray(np.bincount(customer, np.nan_to_num(rating_va), self._customers) / 1e3)

    def curtailed_kw(self, step: Step) -> Floats:
        """Return the power of the sun that each customer's PV is not giving."""
        lost_kw = np.maximum(self.sun_kw(step) - self.pv.read("output_va", step).real / 1e3, 0)
        return np.bincount(self._pv_customer, lost_kw, self._customers).astype(float)

    def sun_kw(self, step: Step) -> Floats:
        """Return what each PV inverter would give at unity power factor."""
        watts = self.pv.available_w(step) if self._curtails else self.pv.read("output_va", step).real
        return np.asarray(np.clip(watts, 0, self.pv.read("rating_va", step)) / 1e3)

    def observe_prices(self, voltage_price: Floats, outlook: PriceOutlook) -> None:
        """Take in the voltage's part of the prices that have just been posted, by customer."""
        gain = min(self._step_s / _OVERVOLTAGE_LAG_S, 1)
        self._discount += gain * (-voltage_price / outlook.reference - self._discount)

    @property
    def _has_high_voltage(self) -> Bools:
        return self._discount > _OVERVOLTAGE_DISCOUNT

    def offers(
        self,
        step: Step,
        outlook: PriceOutlook,
        arbitrage: bool = True,
        pv_premium: float = 0,
        least_injection_kw: float = -np.inf,
        transformers: TransformerReadings | None = None,
    ) -> Offers:
        """Without `arbitrage`, batteries ignore their losses, so that at a flat price they answer only the network.

        A kWh of PV is worth `pv_premium` times the reference price more than it is paid. The batteries' reserve is
        offered only as far as the inverters could not otherwise give `least_injection_kw` together, or as far as one
        of the `transformers` needs it.
        """
        pv = self._pv_offers(step, outlook, pv_premium)
        relief_kw = least_injection_kw - self.sun_kw(step).sum()
        output_kw = self.batteries.read("output_va", step).real / 1e3
        local_kw = transformers.relief_kw(step, self._battery_customer, output_kw) if transformers else 0.0
        return Offers.joined(pv, self._battery_offers(step, outlook, arbitrage, relief_kw, local_kw))

    def _pv_offers(self, step: Step, outlook: PriceOutlook, common_premium: float) -> Offers:
        sun_kw, rating_kva = self.sun_kw(step), self.pv.read("rating_va", step) / 1e3
        least_kw = np.minimum(sun_kw, _LEAST_OUTPUT_PU * rating_kva) if self._curtails else sun_kw
        premium, most_kw = np.full(len(self.pv), float(common_premium)), sun_kw
        if self._sharing:
            premium = (1 + premium) * self._sharing.weights(rating_kva) - 1
            owed_kw = self._sharing.owed_kw(sun_kw) * self._has_high_voltage[self._pv_customer]
            most_kw = np.maximum(sun_kw - owed_kw, least_kw)
        return Offers(
            customer=self._pv_customer,
            rating_kva=rating_kva,
            least_kw=least_kw,
            most_kw=most_kw,
            most_kvar=np.minimum(rating_kva, _MOST_KVAR_PER_KW * sun_kw),
            sell_price=-premium * outlook.reference,
            buy_price=-premium * outlook.reference,
            preferred_kva=sun_kw + 0j,
            slope_kva_per_price=rating_kva / (self._full_response_price * outlook.reference),
            present_kva=self.pv.read("output_va", step) / 1e3 + 0j,
        )

    def _battery_offers(
        self, step: Step, outlook: PriceOutlook, arbitrage: bool, relief_kw: float, local_relief_kw: Floats | float
    ) -> Offers:
        batteries = self.batteries
        rating_kva = batteries.read("rating_va", step) / 1e3
        stock_kwh, room_kwh = (np.maximum(kwh, 0) for kwh in batteries.stock_and_room_kwh(step))
        hours = max(_SHORTEST_EMPTYING_H, 2 * self._step_s / 3600)
        efficiency = batteries.efficiency(step) if arbitrage else np.ones(len(batteries))
        reserve_kwh = self._reserve_share * batteries.stored_kwh(step)[1]
        all_kw = np.minimum(rating_kva, stock_kwh / hours)
        value = self._value_of_stored_kwh(step, outlook, rating_kva, efficiency)
        buy_price, sell_price = np.sort([value * efficiency, value / efficiency], axis=0)
        return Offers(
            customer=self._battery_customer,
            rating_kva=rating_kva,
            least_kw=-np.minimum(rating_kva, room_kwh / np.maximum(hours, self._hours_to_fill(step, outlook))),
            most_kw=with_reserve_released(
                free_kw=np.minimum(np.maximum((stock_kwh - reserve_kwh) / hours, local_relief_kw), all_kw),
                all_kw=all_kw,
                relief_kw=relief_kw,
            ),
            most_kvar=rating_kva,
            sell_price=sell_price,
            buy_price=buy_price,
            preferred_kva=np.zeros(len(batteries), complex),
            slope_kva_per_price=rating_kva / (self._full_response_price * outlook.reference),
            present_kva=batteries.read("output_va", step) / 1e3 + 0j,
        )

    def _hours_to_fill(self, step: Step, outlook: PriceOutlook) -> Floats:
        """Return the time over which each battery should spread its charging.

        Where the sun raises the voltage, a battery that filled up in the cheap morning would leave PV to be curtailed
        at noon. So it keeps room for the rest of the sunny hours, unless it is paid to charge now.
        """
        local = self._clock.local(step.time_s)
        hours = self._full_at_h - local.hour - local.minute / 60
        keeps_room = outlook.now >= 0 and self.sun_kw(step).sum() > 0
        return np.where(keeps_room & self._has_high_voltage[self._battery_customer], hours, 0)

    def _value_of_stored_kwh(self, step: Step, outlook: PriceOutlook, rating_kva: Floats, efficiency: Floats) -> Floats:
        """Look each battery's charge up in the table of values, which is made anew for each slot of the prices.

        The reserve for the peak is not traded, so the table spans only the capacity above it.
        """
        stored_kwh, usable_kwh = self.batteries.stored_kwh(step)
        reserve_kwh = self._reserve_share * usable_kwh
        stored_kwh, usable_kwh = stored_kwh - reserve_kwh, np.maximum(usable_kwh - reserve_kwh, 1e-6)
        if self._valued_slot != step.time_s // SLOT_S or not len(outlook.ahead):
            self._valued_slot = step.time_s // SLOT_S
            share_per_slot = np.nan_to_num(rating_kva / usable_kwh) * SLOT_S / 3600
            self._values = stored_value(outlook.ahead, outlook.usual, share_per_slot, efficiency)
        return value_at(self._values, stored_kwh / usable_kwh)

    def commands(self, step: Step, offers: Offers, power_kva: Array) -> dict[str, Array]:
        """Return the commands that give this dispatch."""
        pv = slice(len(self.pv))
        pv_va, battery_va = np.split(1e3 * power_kva, [len(self.pv)])
        commands = self.pv.reactive(pv_va.imag, step, real_w=pv_va.real)
        commands |= self.batteries.power(battery_va.real, battery_va.imag)
        if self._curtails:
            # An inverter at its rating clips by itself, and one without a limit follows the sun within the step.
            at_rating = abs(pv_va) >= _AT_LIMIT_W_PER_KW * offers.rating_kva[pv]
            takes_all_sun = pv_va.real >= _AT_LIMIT_W_PER_KW * self.sun_kw(step)
            commands |= self.pv.limit(np.where(at_rating | takes_all_sun, np.inf, pv_va.real), step)
        return commands

    def fallback_commands(self) -> dict[str, Array]:
        """Let the batteries rest. PV keeps its last command."""
        return self.batteries.power(0.0, 0.0)
