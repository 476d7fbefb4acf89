"""All groups of one controller, joined into one population."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Step
from gldcontrol.errors import InputError
from gldcontrol.services.device_models import StorageStates, ThermostatStates
from gldcontrol.services.service import SERVICES, DeviceOrders
from gldcontrol.services.settings import GroupSettings
from gldcontrol.services.storage_groups import BatteryGroup, BuildingGroup, EvGroup
from gldcontrol.services.thermostat_group import ThermostatGroup

_DEFAULT_GROUPS = {
    "air_conditioners": GroupSettings(device="air_conditioner"),
    "water_heaters": GroupSettings(device="water_heater"),
    "batteries": GroupSettings(device="battery"),
}
_STORES: dict[str, type[BatteryGroup] | type[EvGroup] | type[BuildingGroup]] = {
    "battery": BatteryGroup,
    "ev": EvGroup,
    "building": BuildingGroup,
}
_View = TypeVar("_View", bound=ThermostatStates | StorageStates)


class Portfolio:
    def __init__(self, groups: dict[str, GroupSettings], setup: Setup, model_error: float = 0.0) -> None:
        self.groups: dict[str, ThermostatGroup | BatteryGroup | EvGroup | BuildingGroup] = {}
        offers = []
        for name, settings in (groups or _DEFAULT_GROUPS).items():
            given = settings, len(self.groups), f"groups.{name}", setup
            store = _STORES.get(settings.device)
            group = store(*given) if store else ThermostatGroup(*given, model_error)
            if len(group.names):
                self.groups[name] = group
                offered = ["ramping"] if settings.device == "building" else settings.services
                offers.append([service in offered for service in SERVICES])
            elif groups:
                raise InputError(f"controllers.{setup.name}.groups.{name}: its houses have no {settings.device}")
        if not self.groups:
            raise InputError(f"controllers.{setup.name}: its houses have no air conditioner, water heater or battery")
        self.signed_up = np.array(offers).T
        """By service and group."""
        self.buildings = [group for group in self.groups.values() if isinstance(group, BuildingGroup)]
        named = self.groups.items()
        self.reads = {f"{name}.{port}": points for name, group in named for port, points in group.reads.items()}
        self.writes = {f"{name}.{port}": points for name, group in named for port, points in group.writes.items()}

    def observe(self, step: Step) -> tuple[ThermostatStates, StorageStates]:
        views = [
            group.observe(replace(step, readings={port: step.readings[f"{name}.{port}"] for port in group.reads}))
            for name, group in self.groups.items()
        ]
        self._thermostats, self._batteries = _joined(ThermostatStates, views), _joined(StorageStates, views)
        return self._thermostats, self._batteries

    def commands(self, orders: DeviceOrders, committed: bool) -> dict[str, Array]:
        commands: dict[str, Array] = {}
        for number, (name, group) in enumerate(self.groups.items()):
            if not isinstance(group, ThermostatGroup):
                own = group.commands(orders.battery_kw[self._batteries.group == number], committed)
            else:
                rows = self._thermostats.group == number
                own = group.commands(orders.on[rows], orders.off[rows], orders.offset_f[rows])
            commands |= {f"{name}.{port}": values for port, values in own.items()}
        return commands | {group.request_signal: np.array(group.request_kw) for group in self.buildings}


def _joined(kind: type[_View], views: list[ThermostatStates | StorageStates]) -> _View:
    parts = [view for view in views if isinstance(view, kind)]
    columns: dict[str, Array] = {}
    for name in (column.name for column in fields(kind)):
        nothing: Array = np.empty(0, {"group": int, "usable": bool, "on": bool}.get(name, float))
        columns[name] = np.concatenate([nothing, *(getattr(part, name) for part in parts)])
    return kind(**columns)
