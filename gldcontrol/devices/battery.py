"""Batteries behind inverters. Power is positive when discharging.

A battery loses energy in two places. The inverter keeps `inverter_efficiency` of the power that passes through it, in
either direction. The cells are a source behind a resistance, which the engine sizes so that they keep the square root
of `round_trip_efficiency` at the inverter's rating. Their loss grows with the square of the power, so a battery that
works gently loses little more than its inverter does. `cell_power_w` is that law (generators/battery.cpp), and
`one_way_efficiency` is the constant with which a controller plans.
"""

from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import OWN
from gldcontrol.core.arrays import Floats
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices import inverter
from gldcontrol.devices.fleet import Source, obeying_rows
from gldcontrol.errors import InputError, some_of

CHARGE = "state_of_charge"
STOCK = ("charge", "reserve", "capacity_wh", "efficiency", "round_trip")
"""The quantities that `efficiency`, `stored_kwh` and `stock_and_room_kwh` need."""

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
    OPTIONAL = ("round_trip",)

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
        written = [prop for prop, wanted in (("P_Out", real), ("Q_Out", reactive)) if wanted]
        rows = obeying_rows(
            setup, houses, houses.battery_inverter, inverter.obstacles, written, "battery_inverter", key, strict
        )
        fleet = cls._enrolled(setup, houses.take(rows), houses.battery_inverter[rows], rows)
        for prop in written:
            fleet._drive(prop, None if most_va is None else (-most_va, most_va))
        return fleet

    @classmethod
    def observed(cls, setup: Setup) -> Self:
        """Return all of the feeder's batteries, whatever their mode, to be read only."""
        return cls._whole_feeder(setup, "battery_inverter")

    def efficiency(self, step: Step) -> Floats:
        """Return each battery's `one_way_efficiency`. Cells whose losses were not recorded are taken to have none."""
        return one_way_efficiency(self.read("efficiency", step), np.nan_to_num(self.read("round_trip", step), nan=1))

    def stored_kwh(self, step: Step) -> tuple[Floats, Floats]:
        """Return the energy that the cells hold above their reserve, and the most that they can hold above it."""
        charge, reserve, capacity_wh = (self.read(quantity, step) for quantity in ("charge", "reserve", "capacity_wh"))
        return (charge - reserve) * capacity_wh / 1e3, (1 - reserve) * capacity_wh / 1e3

    def stock_and_room_kwh(self, step: Step) -> tuple[Floats, Floats]:
        """Return what each can still deliver to the feeder, and what it can still draw from it, at full power."""
        (held_kwh, full_kwh), efficiency = self.stored_kwh(step), self.efficiency(step)
        return held_kwh * efficiency, (full_kwh - held_kwh) / efficiency

    def _sources(self, quantity: str) -> list[Source]:
        if quantity not in _OF_THE_CELLS:
            return super()._sources(quantity)
        if unknown := self.names[self.houses.battery == ""].tolist():
            raise InputError(f"name the battery of {some_of(unknown)} in houses")
        return [(_OF_THE_CELLS[quantity], self.houses.battery, np.ones(len(self), bool))]


def one_way_efficiency(inverter_efficiency: Floats, round_trip_efficiency: Floats) -> Floats:
    """Return the share of the energy that is kept between the feeder and the cells, in either direction.

    It is exact for discharging at the rating. At any other power the battery does better.
    """
    return np.asarray(inverter_efficiency * np.sqrt(round_trip_efficiency))


def cell_power_w(
    output_w: Floats, rating_va: Floats, inverter_efficiency: Floats, round_trip_efficiency: Floats
) -> Floats:
    """Return the rate at which the stored energy falls while the inverter gives `output_w` to the feeder."""
    discharging, kept = output_w > 0, np.sqrt(round_trip_efficiency)
    direct_w = np.where(discharging, output_w / inverter_efficiency, output_w * inverter_efficiency)
    rated_direct_w = rating_va / inverter_efficiency
    # The cells' power c solves direct_w = c - loss_per_w * c**2.
    loss_per_w = (1 - kept) * np.where(discharging, kept, kept**-2) / rated_direct_w
    return np.asarray(2 * direct_w / (1 + np.sqrt(1 - 4 * loss_per_w * direct_w)))
