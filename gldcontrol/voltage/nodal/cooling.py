"""The houses' air conditioners: the setpoints that they choose at their prices, and the load that they expect."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices import Thermostats
from gldcontrol.devices.thermostat import SETPOINT_BOUNDS_DEGF, clear_of, is_drawing
from gldcontrol.voltage.nodal.compressors import Compressors
from gldcontrol.voltage.nodal.energy_price import Outlook
from gldcontrol.voltage.nodal.settings import NodalSettings
from gldcontrol.voltage.nodal.smoothing import SmoothedPrice

_SETPOINT_GAP_DEGF = 0.5
_FALL_DEGF_PER_H = 1.2
"""A faster fall of the setpoints would have every compressor run at once when a dear hour ends."""
_VA_PER_KW = 1e3 + 250j
"""At a compressor's usual power factor, 0.97."""
_SENSED = ("air_degf", "own_cooling_degf", "heating_degf", "deadband_degf", "load_kw")


class Cooling:
    def __init__(self, setup: Setup, houses: Houses, settings: NodalSettings) -> None:
        self.fleet = fleet = Thermostats.of(setup, houses if settings.comfort_degf else houses.take(np.arange(0)))
        fleet.sense(*_SENSED)
        self._settings, self._step_s = settings, setup.clock.step_s
        self._rows, self._customers = setup.network.rows(fleet.houses.meter), len(setup.network.customers)
        self._turns_s = setup.rng.permutation(len(fleet)) * settings.replan / max(len(fleet), 1)
        self._offsets_degf, self._compressors = np.zeros(len(fleet)), Compressors(len(fleet))
        self._smoothed = SmoothedPrice()
        self._local: Floats | float = 0.0
        """What each house's price has lately added to the energy's, as a part of that."""

    def hear(self, prices: Floats, outlook: Outlook) -> None:
        """`prices` are by customer."""
        local = np.clip((prices[self._rows] - outlook.now) / outlook.scale, -1, 1)
        self._local = self._smoothed.after(local, self._step_s)

    def decide(self, step: Step, outlook: Outlook) -> tuple[dict[str, Array], Array]:
        """The commands, and the change of each customer's load by the next step, in VA.

        Each house whose turn it is weighs its own price against the square of its discomfort.
        """
        replan_s, most_degf = self._settings.replan, self._settings.comfort_degf
        due = (step.time_s - self._turns_s) % replan_s < self._step_s
        excess = (outlook.now - outlook.usual) / outlook.scale + self._local
        air_degf, own_degf, heating_degf, band_degf, load_kw = (self.fleet.read(name, step) for name in _SENSED)
        holding_degf = np.fmin(self._offsets_degf, np.maximum(air_degf + band_degf / 2 - own_degf, 0))
        lowest_degf = holding_degf - _FALL_DEGF_PER_H * max(replan_s, self._step_s) / 3600
        best_degf = np.maximum(most_degf * np.clip(excess, -1, 1), lowest_degf)
        self._offsets_degf = np.where(due, best_degf, self._offsets_degf)
        wanted_degf = clear_of("cooling", own_degf + self._offsets_degf, heating_degf, band_degf + _SETPOINT_GAP_DEGF)
        wanted_degf = np.minimum(wanted_degf, own_degf + np.maximum(self._offsets_degf, 0))
        wanted_degf = np.clip(wanted_degf, *SETPOINT_BOUNDS_DEGF)
        on = is_drawing(load_kw)
        change_kw = self._compressors.change_kw(air_degf, load_kw, on, heating_degf, wanted_degf, band_degf)
        return self.fleet.setpoint("cooling", wanted_degf), self._by_customer_va(change_kw)

    def load_va(self, step: Step) -> Array:
        return self._by_customer_va(np.nan_to_num(self.fleet.read("load_kw", step)))

    def _by_customer_va(self, load_kw: Floats) -> Array:
        return np.bincount(self._rows, load_kw, self._customers) * _VA_PER_KW
