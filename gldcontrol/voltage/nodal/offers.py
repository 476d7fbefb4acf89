"""What inverters do at a price, and what a battery's stored energy is worth.

Power is positive when it is injected. Complex power is kW plus j kvar, and a complex price pays its real part for each
kWh and its imaginary part for each kvarh. Each inverter maximises its profit less a quadratic cost of moving away from
the power that it prefers. That cost makes its answer a continuous function of the price, which the clearing needs.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from gldcontrol.core.arrays import Array, Floats, Ints

CHARGE_LEVELS = 41
"""The value of stored energy is tabulated at this many states of charge, from empty to full."""


@dataclass(frozen=True, kw_only=True)
class Offers:
    """Each inverter's limits and costs."""

    customer: Ints
    """Its row among the network's customers."""
    rating_kva: Floats
    least_kw: Floats
    most_kw: Floats
    most_kvar: Floats
    sell_price: Floats
    """What a kWh costs it when it injects."""
    buy_price: Floats
    """What a kWh is worth to it when it draws."""
    preferred_kva: Array
    slope_kva_per_price: Floats
    """The slope of its supply curve: how far it moves from `preferred_kva` for 1 $/kWh."""
    present_kva: Array

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        names = [each.name for each in fields(cls)]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    def best_response(self, price: Array) -> Array:
        """Return the power that earns each inverter the most at its price."""
        margin = np.maximum(price.real - self.sell_price, 0) + np.minimum(price.real - self.buy_price, 0)
        return self._projected(
            real_kw=self.preferred_kva.real + self.slope_kva_per_price * margin,
            reactive_kvar=self.preferred_kva.imag + self.slope_kva_per_price * price.imag,
        )

    def _projected(self, real_kw: Floats, reactive_kvar: Floats) -> Array:
        """Return the nearest power within the rating's circle and the limits on kW and kvar.

        It must be the very nearest. Any other point gives the dual function a false gradient, and stalls its solver.
        """
        overload = np.maximum(np.sqrt(real_kw**2 + reactive_kvar**2) / self.rating_kva, 1)
        room_kw = self._rating_left_by(np.minimum(abs(reactive_kvar) / overload, self.most_kvar))
        real_kw = real_kw.clip(-room_kw, room_kw).clip(self.least_kw, self.most_kw)
        room_kvar = np.minimum(self._rating_left_by(real_kw), self.most_kvar)
        return np.asarray(real_kw + 1j * reactive_kvar.clip(-room_kvar, room_kvar))

    def _rating_left_by(self, one_part: Floats) -> Floats:
        return np.asarray(np.sqrt(np.maximum(self.rating_kva**2 - one_part**2, 0)))

    def cost_usd_per_h(self, power_kva: Array) -> float:
        """Return what this dispatch costs all the inverters together."""
        energy = np.where(power_kva.real > 0, self.sell_price, self.buy_price) * power_kva.real
        return float((energy + abs(power_kva - self.preferred_kva) ** 2 / (2 * self.slope_kva_per_price)).sum())

    def by_customer(self, power_kva: Array, customers: int) -> Array:
        """Sum the inverters' power for each of the network's customers."""
        real, imaginary = (np.bincount(self.customer, part, customers) for part in (power_kva.real, power_kva.imag))
        return np.asarray(real + 1j * imaginary)


def stored_value(prices: Floats, final_price: float, share_per_slot: Floats, efficiency: Floats) -> Floats:
    """Return the value of one more kWh in the cells, by batteries and `CHARGE_LEVELS`.

    This is dynamic programming on the marginal value, backwards from the end of `prices`, after which a kWh is worth
    `final_price`. `share_per_slot` is the part of its capacity that a battery can move while one price holds, and
    `efficiency` is one way.
    """
    top = CHARGE_LEVELS - 1
    value = np.full((len(share_per_slot), CHARGE_LEVELS), final_price)
    levels_per_slot = np.clip(np.rint(share_per_slot * top), 1, CHARGE_LEVELS).astype(int)[:, None]
    charged, discharged = np.arange(CHARGE_LEVELS) + levels_per_slot, np.arange(CHARGE_LEVELS) - levels_per_slot
    for price in prices[::-1]:
        # Sorting keeps the cost of charging above the gain from discharging when the price is negative.
        selling_gain, buying_cost = np.sort([price / efficiency, price * efficiency], axis=0)[:, :, None]
        if_charged = np.where(charged <= top, np.take_along_axis(value, np.minimum(charged, top), 1), -np.inf)
        if_discharged = np.where(discharged >= 0, np.take_along_axis(value, np.maximum(discharged, 0), 1), np.inf)
        # A battery trades until a kWh is worth the price, or at full power if it cannot get that far.
        value = np.clip(np.clip(value, selling_gain, buying_cost), if_charged, if_discharged)
    return value


def value_at(values: Floats, state_of_charge: Floats) -> Floats:
    """Interpolate each battery's row of `stored_value` at its state of charge, from 0 to 1."""
    level = np.clip(np.nan_to_num(state_of_charge), 0, 1) * (CHARGE_LEVELS - 1)
    below, rows = np.minimum(level.astype(int), CHARGE_LEVELS - 2), np.arange(len(values))
    return np.asarray(values[rows, below] + (level - below) * (values[rows, below + 1] - values[rows, below]))
