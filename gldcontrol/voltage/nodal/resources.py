"""The houses' PV and batteries: what they offer, and the commands that follow."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices import Batteries, PvInverters
from gldcontrol.devices.battery import STOCK
from gldcontrol.voltage.nodal.energy_price import SLOT_S, Outlook
from gldcontrol.voltage.nodal.offers import Offers
from gldcontrol.voltage.nodal.settings import NodalSettings
from gldcontrol.voltage.nodal.storage import stored_value, value_at

STIFFNESS = 0.5
"""An inverter moves by its whole rating for this part of the energy's price."""
_LEAST_OUTPUT = 0.02
_MOST_KVAR_PER_KW = 5
"""PV gives its vars as a power factor, so it needs some real power to give any."""
_CELL_EFFICIENCY = 0.95
"""One way. With the inverter's, it keeps a battery from trading for less than it loses."""
_SLOWEST_EMPTYING_H = 0.25


@dataclass
class Resources:
    """`level` 1 leaves the inverters alone, 2 drives the vars of PV, and 3 drives watts and batteries too."""

    level: int
    step_s: int
    pv: PvInverters
    batteries: Batteries
    customers: dict[str, Ints]
    """For each kind of device, their rows among the network's customers."""
    _values: tuple[int, Floats] | None = field(default=None)

    @classmethod
    def of(cls, setup: Setup, houses: Houses, settings: NodalSettings, level: int) -> Self:
        nobody = houses.take(np.arange(0))
        pv = PvInverters.of(setup, houses if level > 1 else nobody, reactive=True, curtailed=level > 2)
        batteries = Batteries.of(setup, houses if level > 2 and settings.batteries else nobody, reactive=True)
        batteries.sense("output_va", "rating_va", *STOCK)
        customers = {fleet.KIND: setup.network.rows(fleet.houses.meter) for fleet in (pv, batteries)}
        return cls(level, setup.clock.step_s, pv, batteries, customers)

    @property
    def reads(self) -> dict[str, Points]:
        return self.pv.reads | self.batteries.reads

    @property
    def writes(self) -> dict[str, Points]:
        return self.pv.writes | self.batteries.writes

    def available_kw(self, step: Step) -> Floats:
        """What each PV inverter would give at unity power factor."""
        watts = self.pv.available_w(step) if self.level > 2 else self.pv.read("output_va", step).real
        return np.asarray(np.clip(watts, 0, self.pv.read("rating_va", step)) / 1e3)

    def output_va(self, step: Step, customers: int) -> Array:
        """What each customer's inverters inject."""
        total_va = np.zeros(customers, complex)
        for fleet in (self.pv, self.batteries):
            np.add.at(total_va, self.customers[fleet.KIND], fleet.read("output_va", step))
        return total_va

    def offers(self, step: Step, outlook: Outlook, trading: bool = True) -> Offers:
        """The PV inverters, and then the batteries, which unless `trading` take the energy's price as their own."""
        sun_kw, (rating_kva, present_kva) = self.available_kw(step), self._state(self.pv, step)
        least_kw = np.minimum(sun_kw, _LEAST_OUTPUT * rating_kva) if self.level > 2 else sun_kw
        limits = rating_kva, least_kw, sun_kw, np.minimum(rating_kva, _MOST_KVAR_PER_KW * sun_kw)
        costs = 0 * sun_kw, 0 * sun_kw, sun_kw + 0j, rating_kva / (STIFFNESS * outlook.scale)
        pv = Offers(self.customers["pv"], *limits, *costs, present_kva)

        rating_kva, present_kva = self._state(self.batteries, step)
        stock_kwh, room_kwh = (np.maximum(kwh, 0) for kwh in self.batteries.stock_and_room_kwh(step))
        hours = max(_SLOWEST_EMPTYING_H, 2 * self.step_s / 3600)
        limits = (
            rating_kva,
            -np.minimum(rating_kva, room_kwh / hours),
            np.minimum(rating_kva, stock_kwh / hours),
            rating_kva,
        )
        efficiency = self.batteries.read("efficiency", step) * _CELL_EFFICIENCY if trading else np.ones(len(rating_kva))
        capacity_kwh = np.maximum(stock_kwh + room_kwh, 1e-6)
        if self._values is None or self._values[0] != step.time_s // SLOT_S or not len(outlook.ahead):
            reach = np.nan_to_num(rating_kva / capacity_kwh) * SLOT_S / 3600
            self._values = step.time_s // SLOT_S, stored_value(outlook.ahead, outlook.usual, reach, efficiency)
        value = value_at(self._values[1], stock_kwh / capacity_kwh)
        buy, sell = np.sort([value * efficiency, value / efficiency], axis=0)
        costs = sell, buy, 0j * value, rating_kva / (STIFFNESS * outlook.scale)
        return Offers.joined(pv, Offers(self.customers["battery"], *limits, *costs, present_kva))

    def inverter_commands(self, step: Step, offers: Offers, power_kva: Array) -> dict[str, Array]:
        pv_va, battery_va = np.split(1e3 * power_kva, [len(self.pv)])
        commands = self.pv.reactive(pv_va.imag, step, pv_va.real) | self.batteries.power(
            battery_va.real, battery_va.imag
        )
        if self.level > 2:
            # An inverter at its rating clips by itself, and one without a limit follows the sun within the step.
            free = abs(pv_va) >= 0.999e3 * offers.rating_kva[: len(self.pv)]
            free |= pv_va.real >= 0.999e3 * offers.most_kw[: len(self.pv)]
            commands |= self.pv.limit(np.where(free, np.inf, pv_va.real), step)
        return commands

    def idle(self) -> dict[str, Array]:
        """The batteries rest, and PV keeps its last command."""
        return self.batteries.power(0.0, 0.0)

    @staticmethod
    def _state(fleet: PvInverters | Batteries, step: Step) -> tuple[Floats, Array]:
        return fleet.read("rating_va", step) / 1e3, fleet.read("output_va", step) / 1e3 + 0j
