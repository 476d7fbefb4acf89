"""The batteries and the PV of the islands, whether they stand at a house or alone."""

from dataclasses import dataclass

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices import Batteries, PvInverters
from gldcontrol.devices.battery import STOCK
from gldcontrol.microgrids.balance import Members, fading_mean
from gldcontrol.microgrids.zones import FeederZones

_LAST_MINUTES_S = 300
"""No battery is asked for more than it can give for this long, so that none runs empty within a step."""
_TREND_S = 900


@dataclass(frozen=True)
class Supply:
    """What each inverter can do now. Batteries come first, and PV after them."""

    most_w: Floats
    lasting_w: Floats
    """What it can keep up for as long as the outage is expected to last, if the sun stays as it is."""
    expected_w: Floats
    """The same, if the sun goes on falling as it has."""
    intake_w: Floats
    rating_va: Floats
    output_va: Array
    stores: Bools


class Sources:
    def __init__(self, batteries: Batteries, pv: PvInverters, zones: FeederZones, setup: Setup) -> None:
        self._batteries, self._pv, self._step_s = batteries, pv, setup.clock.step_s
        names = np.concatenate([batteries.names, pv.names])
        self.zone: Ints = zones.of(names)
        self.shares = setup.feeder.phase_shares(names)
        self._stores = np.arange(len(names)) < len(batteries)
        self._driven = np.zeros(len(names), bool)
        self._mean_sun_w: Floats | None = None

    @classmethod
    def of(cls, setup: Setup, zones: FeederZones, with_batteries: bool) -> "Sources":
        batteries = Batteries.of(setup, setup.resources.take(np.full(len(setup.resources), with_batteries)))
        batteries.sense(*STOCK, "rating_va", "output_va", "own_w")
        pv = PvInverters.of(setup, setup.resources, curtailed=True)
        pv.sense("output_va")
        return cls(batteries, pv, zones, setup)

    @property
    def reads(self) -> dict[str, Points]:
        return self._batteries.reads | self._pv.reads

    @property
    def writes(self) -> dict[str, Points]:
        return self._batteries.writes | self._pv.writes

    def supply(self, step: Step, horizon_s: float) -> Supply:
        stock_kwh, room_kwh = self._batteries.stock_and_room_kwh(step)
        stock_j, soon_s = 3.6e6 * np.maximum(stock_kwh, 0), max(_LAST_MINUTES_S, 2 * self._step_s)
        sun_w = self._pv.available_w(step)
        rating_va, output_va = (
            np.concatenate([fleet.read(quantity, step) for fleet in (self._batteries, self._pv)])
            for quantity in ("rating_va", "output_va")
        )

        def rated(battery_w: Floats, pv_w: Floats) -> Floats:
            return np.asarray(np.nan_to_num(np.clip(np.concatenate([battery_w, pv_w]), 0, rating_va)))

        most_w, lasting_w = (rated(stock_j / span_s, sun_w) for span_s in (soon_s, max(horizon_s, soon_s)))
        intake_w = rated(3.6e6 * room_kwh / soon_s, 0 * sun_w)
        earlier_w = sun_w if self._mean_sun_w is None else self._mean_sun_w
        self._mean_sun_w = earlier_w + min(self._step_s / _TREND_S, 1) * (sun_w - earlier_w)
        fall_w = np.maximum(self._mean_sun_w - sun_w, 0) * horizon_s / _TREND_S
        expected_w = rated(stock_j / max(horizon_s, soon_s), fading_mean(sun_w, fall_w))
        return Supply(most_w, lasting_w, expected_w, intake_w, rating_va, output_va, self._stores)

    def dispatch(self, step: Step, supply: Supply, at: Members, wanted_w: Floats, live: Bools) -> dict[str, Array]:
        """Meet what each pool wants: from PV, then from batteries. PV that they cannot store is curtailed."""
        stores = self._stores
        sun_w = supply.most_w * ~stores
        lack_w = wanted_w - at.total(sun_w)
        lasting_w = at.spread(lack_w, supply.lasting_w * stores)
        further_w = at.spread(lack_w - at.total(lasting_w), supply.most_w * stores - lasting_w)
        charging_w = at.spread(-lack_w, supply.intake_w)
        taken_w = at.spread(wanted_w + at.total(charging_w), sun_w)
        # Uncurtailed PV may follow a rising sun until the next step.
        limit_w = np.where(live & (taken_w < sun_w), taken_w, supply.rating_va)
        battery_w = np.where(live[stores], (lasting_w + further_w - charging_w)[stores], self._own_w(step))
        given, self._driven = np.where(live | self._driven, 1, np.nan), live
        return self._batteries.power(battery_w * given[stores]) | self._pv.limit((limit_w * given)[~stores], step)

    def _own_w(self, step: Step) -> Floats:
        return np.nan_to_num(self._batteries.read("own_w", step))
