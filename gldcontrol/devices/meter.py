"""Meters: the voltage that a house's devices see, and the load through a part of the feeder."""

from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.resources import Resources
from gldcontrol.core.arrays import Floats, Names
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import VOLTAGE, Fleet
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.graph import LINES

ENERGY_WH, POWER_W = "measured_real_energy", "measured_real_power"
_LINKS = ("transformer", "regulator", *LINES, "switch", "fuse", "recloser")
LOAD_W = {"meter": POWER_W, "triplex_meter": POWER_W, "substation": "distribution_load"}
"""For each class that measures the power through it, the property whose real part that is."""
LOAD_W |= dict.fromkeys(_LINKS, "power_out")


class Meters(Fleet):
    """The meter of each house or further device. The name is empty for one that has none."""

    KIND = "meter"
    QUANTITIES = {
        "load_w": POWER_W,
        "load_va": "measured_power",
        "leg_1_va": "indiv_measured_power_1",
        "leg_2_va": "indiv_measured_power_2",
    }

    @classmethod
    def of(cls, setup: Setup, houses: Houses) -> Self:
        return cls._enrolled(setup, houses, houses.meter, np.arange(len(houses)))

    @classmethod
    def for_voltage(cls, setup: Setup, houses: Houses) -> Self:
        """Return meters that give `voltage_pu`, for a controller that cannot work without it."""
        meters = cls.of(setup, houses)
        meters.sense(VOLTAGE)
        if unconnected := meters._connected()[meters.sensing.nodes == ""].tolist():
            raise InputError(
                f"controllers.{setup.name}: no voltage for {some_of(unconnected)}: name a meter in the house table"
            )
        return meters

    def voltage_pu(self, step: Step) -> Floats:
        return self.read(VOLTAGE, step)

    def _connected(self) -> Names:
        houses = self.houses
        devices = houses.device if isinstance(houses, Resources) else houses.house
        return np.select([houses.house != "", devices != ""], [houses.house, devices], self.names)
