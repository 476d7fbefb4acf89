"""Series that a forecast can learn from the feeder's own devices, where no file gives them.

Each is taken over every device of the feeder, PV plants and standalone batteries included, whichever of them the
controller drives. Otherwise a plant's output would pass for a fall of the base load.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.resources import resources_of
from gldcontrol.core.ports import Points, Step
from gldcontrol.core.signals import FEEDER_KW
from gldcontrol.devices import Batteries, EvChargers, PvInverters, Thermostats, WaterHeaters
from gldcontrol.devices.fleet import Fleet

OUTDOOR, IRRADIANCE, PV_KW, BASE_LOAD_KW = "outdoor_degf", "irradiance_w_per_m2", "pv_kw", "base_load_kw"
METERED = (OUTDOOR, IRRADIANCE, PV_KW, BASE_LOAD_KW)
RATED_SUN_W_PER_M2 = 1000
"""PV is taken to reach its inverter's rating in this sun."""

_PORT_PREFIX = "forecast."
"""This keeps the forecasts' readings apart from the controller's own."""
_COLUMN_OF: dict[type[Fleet], str] = {
    Thermostats: "house",
    WaterHeaters: "water_heater",
    EvChargers: "ev_charger",
    PvInverters: "pv_inverter",
    Batteries: "battery_inverter",
}
"""The column of the table of resources that names each kind of device."""

StepReader: TypeAlias = Callable[[Step], float]


class MeteredSeries:
    """Makes the functions that take each series from a step, and collects in `reads` the readings that they need."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        # A simulator that cannot list its objects leaves only the controller's own table of houses.
        self._resources = resources_of(setup.feeder) if setup.catalog else setup.resources
        self._fleets: dict[type[Fleet], Fleet] = {}

    @property
    def reads(self) -> dict[str, Points]:
        return {_PORT_PREFIX + port: points for fleet in self._fleets.values() for port, points in fleet.reads.items()}

    def reader(self, name: str) -> StepReader:
        """Return the function that gives one of `METERED`. It gives NaN if the feeder has no device that shows it."""
        readers = {OUTDOOR: self._outdoor, IRRADIANCE: self._irradiance, PV_KW: self._pv, BASE_LOAD_KW: self._base_load}
        return readers[name]()

    def pv_rating_reader(self) -> StepReader:
        """Return the function that gives the rating of all PV inverters, in kW."""
        rating_w = self._total(PvInverters, "rating_va")
        return lambda step: rating_w(step) / 1000

    def _outdoor(self) -> StepReader:
        total_degf = self._total(Thermostats, "outdoor_degf")
        return lambda step: total_degf(step) / (len(self._fleets[Thermostats]) or np.nan)

    def _irradiance(self) -> StepReader:
        output_w, rating_w = self._total(PvInverters, "output_va"), self._total(PvInverters, "rating_va")
        return lambda step: RATED_SUN_W_PER_M2 * output_w(step) / (rating_w(step) or np.nan)

    def _pv(self) -> StepReader:
        output_w = self._total(PvInverters, "output_va")
        return lambda step: output_w(step) / 1000

    def _base_load(self) -> StepReader:
        self._setup.demand(FEEDER_KW)
        pv_w, battery_w = self._total(PvInverters, "output_va"), self._total(Batteries, "output_va")
        flexible_kw = [self._total(kind, "load_kw") for kind in (Thermostats, WaterHeaters, EvChargers)]

        def base_load_kw(step: Step) -> float:
            feeder_kw = step.signals.get(FEEDER_KW) or np.nan  # It reads 0 before the first solution.
            return feeder_kw + (pv_w(step) + battery_w(step)) / 1000 - sum(load_kw(step) for load_kw in flexible_kw)

        return base_load_kw

    def _total(self, kind: type[Fleet], quantity: str) -> StepReader:
        """Return the function that sums the real part of a quantity over all devices of one kind."""
        if kind not in self._fleets:
            having = self._resources.having(_COLUMN_OF[kind])
            names = getattr(having, _COLUMN_OF[kind])
            self._fleets[kind] = kind(having, names, np.arange(len(having)), self._setup.catalog)
        fleet = self._fleets[kind]
        fleet.sense(quantity)

        def total(step: Step) -> float:
            readings = {port: step.readings[_PORT_PREFIX + port] for port in fleet.reads}
            return float(np.nansum(fleet.read(quantity, replace(step, readings=readings)).real))

        return total
