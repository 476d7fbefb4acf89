"""A group of batteries behind inverters."""

import numpy as np

from gldcontrol import devices
from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices.battery import STOCK
from gldcontrol.services import virtual_battery
from gldcontrol.services.devices import Batteries
from gldcontrol.services.settings import GroupSettings


class BatteryGroup:
    def __init__(self, settings: GroupSettings, number: int, key: str, setup: Setup) -> None:
        selected = setup.having("battery", setup.select(setup.houses, settings))
        self._fleet = fleet = devices.Batteries.of(setup, selected, key=key, strict=True)
        fleet.sense("output_va", "rating_va", "own_w", *STOCK)
        self.names, self.reads, self.writes = fleet.names, fleet.reads, fleet.writes
        self._number, self._step_h = number, setup.clock.step_s / 3600
        self._taken_kwh = np.zeros(len(fleet))
        self._in_use = np.zeros(len(fleet), bool)

    def observe(self, step: Step) -> Batteries:
        fleet = self._fleet
        self._own_w = fleet.read("own_w", step)
        self._stock_kwh, self._room_kwh = np.fmax(fleet.stock_and_room_kwh(step), 0)
        self._rating_kw = np.nan_to_num(fleet.read("rating_va", step) / 1e3)
        self._own_kw = np.clip(np.nan_to_num(-self._own_w / 1e3), -self._rating_kw, self._rating_kw)
        drawn_kw = np.nan_to_num(-fleet.read("output_va", step).real / 1e3 - self._own_kw) * self._in_use
        self._taken_kwh = self._taken_kwh + drawn_kw * self._step_h
        # A command may act as late as one step after its reading, so the charge must last for two.
        more_kw = np.minimum(self._rating_kw, self._room_kwh / (2 * self._step_h)) - self._own_kw
        less_kw = np.minimum(self._rating_kw, self._stock_kwh / (2 * self._step_h)) + self._own_kw
        group = np.full(len(self.names), self._number)
        return Batteries(group, np.maximum(more_kw, 0), np.maximum(less_kw, 0), drawn_kw, self._taken_kwh)

    def virtual_battery(self) -> virtual_battery.VirtualBattery:
        return virtual_battery.of_batteries(
            self._own_kw, self._rating_kw, self._taken_kwh, self._stock_kwh, self._room_kwh
        )

    def commands(self, change_kw: Floats, committed: bool) -> dict[str, Array]:
        self._in_use = change_kw != 0
        return self._fleet.power(self._own_w - change_kw * 1e3)
