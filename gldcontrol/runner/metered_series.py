"""Series that a forecast can learn from the feeder's own devices, where no file gives them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.ports import Points, Step
from gldcontrol.core.signals import FEEDER_KW
from gldcontrol.devices import Batteries, EvChargers, PvInverters, Thermostats, WaterHeaters
from gldcontrol.devices.fleet import Fleet
from gldcontrol.feeder.description import houses_in

OUTDOOR, IRRADIANCE, PV_KW, BASE_LOAD_KW = "outdoor_degf", "irradiance_w_per_m2", "pv_kw", "base_load_kw"
METERED = (OUTDOOR, IRRADIANCE, PV_KW, BASE_LOAD_KW)
_PREFIX = "forecast."
_RATED_SUN_W_PER_M2 = 1000


class MeteredSeries:
    """Sums over all houses of the feeder, whichever of them a controller has."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._houses = setup, houses_in(setup.catalog) if setup.catalog else setup.houses
        self._fleets: dict[type[Fleet], Fleet] = {}

    @property
    def reads(self) -> dict[str, Points]:
        return {_PREFIX + port: points for fleet in self._fleets.values() for port, points in fleet.reads.items()}

    def reader(self, name: str) -> Callable[[Step], float]:
        if name == OUTDOOR:
            return self._mean(Thermostats, "house", "outdoor_degf")
        pv_w = self._sum(PvInverters, "pv_inverter", "output_va")
        if name == PV_KW:
            return lambda step: pv_w(step) / 1000
        if name == IRRADIANCE:
            rating_w = self._sum(PvInverters, "pv_inverter", "rating_va")
            return lambda step: _RATED_SUN_W_PER_M2 * pv_w(step) / (rating_w(step) or np.nan)
        self._setup.demand(FEEDER_KW)
        battery_w = self._sum(Batteries, "battery_inverter", "output_va")
        kinds = (Thermostats, "house"), (WaterHeaters, "water_heater"), (EvChargers, "ev_charger")
        flexible_kw = [self._sum(kind, device, "load_kw") for kind, device in kinds]

        def base_load_kw(step: Step) -> float:
            feeder_kw = step.signals.get(FEEDER_KW) or np.nan  # It reads 0 before the first solution.
            return feeder_kw + (pv_w(step) + battery_w(step)) / 1000 - sum(kw(step) for kw in flexible_kw)

        return base_load_kw

    def rating_kw(self) -> Callable[[Step], float]:
        """That of all PV inverters."""
        rating_w = self._sum(PvInverters, "pv_inverter", "rating_va")
        return lambda step: rating_w(step) / 1000

    def _sum(self, kind: type[Fleet], device: str, quantity: str) -> Callable[[Step], float]:
        if kind not in self._fleets:
            houses = self._houses.having(device)
            self._fleets[kind] = kind(houses, getattr(houses, device), np.arange(len(houses)), self._setup.catalog)
        fleet = self._fleets[kind]
        fleet.sense(quantity)

        def total(step: Step) -> float:
            own = {port: step.readings[_PREFIX + port] for port in fleet.reads}
            return float(np.nansum(fleet.read(quantity, replace(step, readings=own)).real))

        return total

    def _mean(self, kind: type[Fleet], device: str, quantity: str) -> Callable[[Step], float]:
        total = self._sum(kind, device, quantity)
        return lambda step: total(step) / (len(self._fleets[kind]) or np.nan)
