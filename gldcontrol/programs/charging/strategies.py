"""Three ways to choose each EV's power: within the assets' ratings, by a timer, or in the cheapest hours."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.core.ports import Ports, Step
from gldcontrol.devices import EvChargers
from gldcontrol.devices.meter import Meters
from gldcontrol.errors import some_of
from gldcontrol.feeder.nameplates import LEGS
from gldcontrol.programs.charging.headroom import Headroom, RecentRoom
from gldcontrol.programs.charging.settings import CONFLICTS, ManagedChargingSettings

_SLOT_S = 900
"""Prices are forecast for slots of this length."""
_SAME_PRICE_USD_PER_KWH = 1e-6
_ROUND_OFF_KW = 1e-6
_LEGS_VA = ("leg_1_va", "leg_2_va")


class Needs(NamedTuple):
    """What the drivers have asked for. An EV that is away or full needs nothing."""

    kwh: Floats
    rated_kw: Floats
    """The charger's rating, or 0 for an EV that needs nothing."""
    left_h: Floats
    """The time until the EV must be full."""
    urgent_kw: Floats
    """The least power in this step with which its rating can still fill it in time."""


class Strategy(Protocol):
    ports: Ports

    def decide(self, needs: Needs, step: Step) -> tuple[Floats, Mapping[str, Any]]:
        """Return each EV's power in kW, and any rows for the run's tables."""


class Timer:
    """Full power between two hours of the day. An EV for which those hours are too short begins earlier."""

    def __init__(self, setup: Setup, settings: ManagedChargingSettings, evs: EvChargers) -> None:
        delay_h = setup.rng.uniform(0, settings.stagger / HOUR_S, len(evs))
        window_h = (settings.stop_hour - settings.start_hour) % 24
        self._start_hour, self._length_h = settings.start_hour + delay_h, np.maximum(window_h - delay_h, 0)
        self.ports = Ports()

    def decide(self, needs: Needs, step: Step) -> tuple[Floats, Mapping[str, Any]]:
        hour = step.time.hour + step.time.minute / 60 + step.time.second / HOUR_S
        is_open = (hour - self._start_hour) % 24 < self._length_h
        return np.maximum(needs.rated_kw * is_open, needs.urgent_kw), {}


class CheapestHours:
    """Full power, unless the cheaper slots before its departure are enough to fill an EV."""

    def __init__(self, setup: Setup, settings: ManagedChargingSettings, evs: EvChargers) -> None:
        self._price = setup.forecast("price")
        self.ports = Ports()

    def decide(self, needs: Needs, step: Step) -> tuple[Floats, Mapping[str, Any]]:
        next_slot_s = step.time_s + _SLOT_S - step.time_s % _SLOT_S
        edges_s = np.append(step.time_s, np.arange(next_slot_s, next_slot_s + DAY_S + 1, _SLOT_S))
        price = self._price.means(edges_s)
        is_cheaper = price < price[0] - _SAME_PRICE_USD_PER_KWH
        edges_h = (edges_s - step.time_s) / HOUR_S
        cheaper_h = np.interp(needs.left_h, edges_h, np.append(0, np.cumsum(np.diff(edges_h) * is_cheaper)))
        return np.maximum(needs.rated_kw * (needs.kwh > needs.rated_kw * cheaper_h), needs.urgent_kw), {}


class WithinRatings:
    """EVs charge within the room that the assets which feed them have left, in three ranks.

    Air conditioners and water heaters start without notice, and an EV gives way only a step later. So an EV normally
    spreads its need evenly over its stay, within the firm room, which is the least that the last hour had. If even the
    mean room would then no longer fill it, it is behind, and takes whatever room there is now. If only its full rating
    can still fill it, it is urgent, and `priority` says whether it may exceed the limit.
    """

    def __init__(self, setup: Setup, settings: ManagedChargingSettings, evs: EvChargers) -> None:
        self._settings, self._evs, self._step_h = settings, evs, setup.clock.step_s / HOUR_S
        self._headroom = Headroom(setup.feeder, evs.houses.meter.tolist(), settings.limit_pu)
        self._recent = RecentRoom()
        _warn_of_missing_ratings(setup, evs)
        self._meters = Meters.named(setup, self._headroom.meters)
        self._meters.sense("load_va")
        has_legs = np.array([setup.feeder.bus(meter).conductors == LEGS for meter in self._meters.names], bool)
        self._meters.sense(*_LEGS_VA, where=has_legs, optional=True)
        evs.sense("present_w")
        self._table = CONFLICTS.format(controller=setup.name)
        self.ports = Ports(reads=self._meters.reads, tables=(self._table,))

    def decide(self, needs: Needs, step: Step) -> tuple[Floats, Mapping[str, Any]]:
        headroom = self._headroom
        metered_kva, *legs_kva = (self._meters.read(quantity, step) / 1e3 for quantity in ("load_va", *_LEGS_VA))
        room_kw = headroom.room_kw(metered_kva, legs_kva, self._evs.read("present_w", step) / 1e3)
        firm_room_kw, mean_room_kw = self._recent.least_and_mean_kw(step.time_s, room_kw)
        aim_h = np.maximum(needs.left_h - self._settings.catch_up / HOUR_S, 0)
        is_behind = needs.kwh > headroom.fitted_kw(needs.rated_kw, mean_room_kw) * aim_h
        even_kw = np.minimum(needs.kwh / np.maximum(aim_h, self._step_h), needs.rated_kw)

        power_kw = needs.urgent_kw
        if self._settings.priority == "limit":
            power_kw = headroom.fitted_kw(power_kw, room_kw)
        # Those that are behind share the room first in proportion to their needs.
        power_kw = headroom.raised_kw(power_kw, even_kw * is_behind, room_kw)
        power_kw = headroom.raised_kw(power_kw, needs.rated_kw * is_behind, room_kw)
        power_kw = headroom.raised_kw(power_kw, even_kw, firm_room_kw)

        excess_kw = headroom.excess_kw(needs.urgent_kw, room_kw)
        conflicts = excess_kw > _ROUND_OFF_KW
        rows = {"asset": headroom.assets[conflicts].astype(str), "excess_kw": excess_kw[conflicts]}
        return power_kw, {self._table: rows}


def _warn_of_missing_ratings(setup: Setup, evs: EvChargers) -> None:
    feeder = setup.feeder
    transformers = [feeder.bus(meter).service_transformer for meter in evs.houses.meter]
    is_unrated = [not (name and feeder.rating(name)) for name in transformers]
    if unprotected := evs.names[np.array(is_unrated, bool)].tolist():
        setup.warn(
            f"controllers.{setup.name} knows no rated service transformer for {some_of(unprotected)}, and so can keep"
            " none within a limit: state its power_rating in the model, as simulator.set can"
        )
