"""A commercial building as a group. Its own controller makes the offer, and carries out the request."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Points, Step
from gldcontrol.errors import InputError
from gldcontrol.services.devices import Batteries
from gldcontrol.services.settings import GroupSettings
from gldcontrol.services.virtual_battery import VirtualBattery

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

    def observe(self, step: Step) -> Batteries:
        self._offer = [step.signals.get(f"{self._name}.{key}", 0.0) for key in _OFFER]
        less_kw, more_kw, given_kw, _ = np.array(self._offer)[:, None]
        return Batteries(np.array([self._number]), more_kw, less_kw, given_kw, taken_kwh=np.zeros(1))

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
