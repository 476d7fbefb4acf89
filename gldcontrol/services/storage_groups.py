"""A group of batteries behind inverters."""

import numpy as np

from gldcontrol import devices
from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices.battery import STOCK
from gldcontrol.errors import InputError
from gldcontrol.services import virtual_battery
from gldcontrol.services.device_models import StorageStates
from gldcontrol.services.settings import GroupSettings
from gldcontrol.services.virtual_battery import VirtualBattery


class BatteryGroup:
    def __init__(self, settings: GroupSettings, number: int, key: str, setup: Setup) -> None:
        selected = setup.having("battery", setup.select(setup.houses, settings))
        self._fleet = fleet = devices.Batteries.of(setup, selected, key=key, strict=True)
        fleet.sense("output_va", "rating_va", "own_w", *STOCK)
        self.names, self.reads, self.writes = fleet.names, fleet.reads, fleet.writes
        self._number, self._step_h = number, setup.clock.step_s / 3600
        self._taken_kwh = np.zeros(len(fleet))
        self._in_use = np.zeros(len(fleet), bool)

    def observe(self, step: Step) -> StorageStates:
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
        return StorageStates(group, np.maximum(more_kw, 0), np.maximum(less_kw, 0), drawn_kw, self._taken_kwh)

    def virtual_battery(self) -> virtual_battery.VirtualBattery:
        return virtual_battery.of_batteries(
            self._own_kw, self._rating_kw, self._taken_kwh, self._stock_kwh, self._room_kwh
        )

    def commands(self, change_kw: Floats, committed: bool) -> dict[str, Array]:
        self._in_use = change_kw != 0
        return self._fleet.power(self._own_w - change_kw * 1e3)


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

    def observe(self, step: Step) -> StorageStates:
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
        return StorageStates(np.full(len(fleet), self._number), more_kw, less_kw, drawn_kw, -self._owed_kwh)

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


_OFFER = ("less_kw", "more_kw", "given_kw", "dissipation_per_h")


class BuildingGroup:
    """The group has the name of that controller. The two speak through signals, so a request acts a step later."""

    def __init__(self, settings: GroupSettings, number: int, key: str, setup: Setup) -> None:
        self._name, self._number = key.removeprefix("groups."), number
        if f"{self._name}.{_OFFER[0]}" not in setup.published:
            raise InputError(
                f"controllers.{setup.name}.{key}: put a controller of the kind building, called {self._name},"
                f' before this one, with coordinator = "{setup.name}"'
            )
        self.names, self.request_signal = np.array([self._name], object), f"{setup.name}.{self._name}_kw"
        self.reads: dict[str, Points] = {}
        self.writes: dict[str, Points] = {}

    def observe(self, step: Step) -> StorageStates:
        self._offer = [step.signals.get(f"{self._name}.{key}", 0.0) for key in _OFFER]
        less_kw, more_kw, given_kw, _ = np.array(self._offer)[:, None]
        return StorageStates(np.array([self._number]), more_kw, less_kw, given_kw, taken_kwh=np.zeros(1))

    def virtual_battery(self) -> VirtualBattery:
        """Equations 31 and 32. Its limits of energy are where its limits of power would settle."""
        less_kw, more_kw, given_kw, dissipation_per_h = self._offer
        hours = 1 / dissipation_per_h if dissipation_per_h > 0 else 0.0
        return VirtualBattery(
            0.0, given_kw * hours, dissipation_per_h, -less_kw * hours, more_kw * hours, -less_kw, more_kw
        )

    def commands(self, change_kw: Floats, committed: bool) -> dict[str, Array]:
        self.request_kw = float(change_kw[0]) * committed
        return {}
