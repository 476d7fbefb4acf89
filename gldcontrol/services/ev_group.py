"""A group of EVs, which lend the time that they can spare before they leave."""

import numpy as np

from gldcontrol import devices
from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Step
from gldcontrol.services.devices import Batteries
from gldcontrol.services.settings import GroupSettings
from gldcontrol.services.virtual_battery import VirtualBattery

_SPARE_S = 900
"""A vehicle is due to be full this long, and two steps, before its timetable has it leave."""


class EvGroup:
    """Left alone, an EV charges at its rating until it is full. What it has not taken of that, it is owed."""

    def __init__(self, settings: GroupSettings, number: int, key: str, setup: Setup) -> None:
        self._fleet = fleet = devices.EvChargers.of(setup, setup.select(setup.houses, settings), key=key)
        self.names, self.reads, self.writes = fleet.names, fleet.reads, fleet.writes
        self._number, self._step_s = number, setup.clock.step_s
        self._owed_kwh = np.zeros(len(fleet))
        self._allowed_kw = np.full(len(fleet), np.inf)

    def observe(self, step: Step) -> Batteries:
        fleet, step_h, self._step = self._fleet, self._step_s / 3600, step
        needed_kwh = np.where(fleet.at_home(step), np.nan_to_num(fleet.needed_kwh(step)), 0.0)
        rated_kw = np.nan_to_num(fleet.read("rated_w", step) / 1e3)
        # A charger's own reading is that of the engine's last interval, and so lags the feeder's.
        load_kw = np.minimum(self._allowed_kw, rated_kw) * (needed_kwh > 0)
        self._owed_kwh = np.clip(self._owed_kwh, 0, needed_kwh)
        self._own_kw = rated_kw * (needed_kwh - self._owed_kwh > 1e-6)
        drawn_kw = load_kw - self._own_kw
        self._owed_kwh = self._owed_kwh - drawn_kw * step_h
        left_h = (fleet.until_departure_s(step) - _SPARE_S) / 3600 - 2 * step_h
        self._spare_kwh = np.fmax(rated_kw * left_h - needed_kwh, 0) * (needed_kwh > 0)
        self._most_kw = rated_kw * (needed_kwh > 0)
        self._least_kw = np.where(self._spare_kwh > 0, 0.0, self._most_kw)
        self._rated_kw, self._needed_kwh = rated_kw, needed_kwh
        more_kw, less_kw = self._most_kw - self._own_kw, np.maximum(self._own_kw - self._least_kw, 0)
        return Batteries(np.full(len(fleet), self._number), more_kw, less_kw, drawn_kw, -self._owed_kwh)

    def virtual_battery(self) -> VirtualBattery:
        energy_kwh, own_kw = -float(self._owed_kwh.sum()), float(self._own_kw.sum())
        deferrable_kwh = np.clip(self._needed_kwh - self._owed_kwh, 0, self._spare_kwh)
        return VirtualBattery(
            own_kw,
            energy_kwh,
            dissipation_per_h=0.0,
            lowest_kwh=min(energy_kwh - float(deferrable_kwh.sum()), 0.0),
            highest_kwh=0.0,
            lowest_kw=-float(np.maximum(self._own_kw - self._least_kw, 0).sum()),
            highest_kw=float(self._most_kw.sum()) - own_kw,
        )

    def commands(self, change_kw: Floats, committed: bool) -> dict[str, Array]:
        """While no service is committed, a vehicle without an order makes up for lost time."""
        ordered = (self._most_kw > 0) & ((change_kw != 0) | committed)
        power_kw = np.where(ordered, np.maximum(self._own_kw + change_kw, self._least_kw), self._rated_kw)
        self._allowed_kw = np.where(self._rated_kw > 0, power_kw, np.inf)
        return self._fleet.charge(np.where(self._rated_kw > 0, power_kw * 1e3, np.nan), self._step)
