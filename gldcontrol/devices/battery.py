"""Batteries behind inverters. Power is positive when discharging."""

from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import OWN
from gldcontrol.core.arrays import Bools, Floats, Names
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices import inverter
from gldcontrol.devices.fleet import able
from gldcontrol.errors import InputError, some_of

CHARGE = "state_of_charge"
STOCK = ("charge", "reserve", "capacity_wh", "efficiency")
"""The quantities that `stock_and_room_kwh` needs."""

_OF_THE_CELLS = {
    "charge": CHARGE,
    "reserve": "reserve_state_of_charge",
    "capacity_wh": "battery_capacity",
    "round_trip": "round_trip_efficiency",
}


class Batteries(inverter.Inverters):
    """`names` are those of the inverters. At the rating, the engine gives up reactive power first."""

    KIND = "battery"
    QUANTITIES = {**inverter.QUANTITIES, **_OF_THE_CELLS, "own_w": OWN + "P_Out"}

    @classmethod
    def of(
        cls,
        setup: Setup,
        houses: Houses | None = None,
        *,
        real: bool = True,
        reactive: bool = False,
        most_va: float | None = None,
        key: str = "",
        strict: bool = False,
    ) -> Self:
        """`real` and `reactive` are the powers to drive. A command beyond `most_va` ends the run."""
        houses = setup.houses if houses is None else houses
        written = ["P_Out"] * real + ["Q_Out"] * reactive
        rows = able(
            setup, houses, houses.battery_inverter, inverter.obstacles, written, "battery_inverter", key, strict
        )
        fleet = cls(houses.take(rows), houses.battery_inverter[rows], rows, setup.catalog)
        for prop in written:
            fleet._drive(prop, None if most_va is None else (-most_va, most_va))
        return fleet

    def stock_and_room_kwh(self, step: Step) -> tuple[Floats, Floats]:
        """What each can still deliver, and what it can still take."""
        charge, reserve, capacity_wh, efficiency = (self.read(quantity, step) for quantity in STOCK)
        return (charge - reserve) * (capacity_wh / 1e3) * efficiency, (1 - charge) * (capacity_wh / 1e3)

    def _sources(self, quantity: str) -> list[tuple[str, Names, Bools]]:
        if quantity not in _OF_THE_CELLS:
            return super()._sources(quantity)
        if unknown := self.names[self.houses.battery == ""].tolist():
            raise InputError(f"name the battery of {some_of(unknown)} in houses")
        return [(_OF_THE_CELLS[quantity], self.houses.battery, np.ones(len(self), bool))]
