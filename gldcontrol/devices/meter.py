"""Meters: the voltage that a house's devices see, and the load through a part of the feeder."""

from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet
from gldcontrol.errors import InputError, some_of

ENERGY_WH, POWER_W = "measured_real_energy", "measured_real_power"
_LINKS = ("transformer", "regulator", "overhead_line", "underground_line", "triplex_line", "switch", "fuse", "recloser")
LOAD_W = {"meter": POWER_W, "triplex_meter": POWER_W, "substation": "distribution_load"}
"""For each class that measures the power through it, the property whose real part that is."""
LOAD_W |= dict.fromkeys(_LINKS, "power_out")


class Meters(Fleet):
    """One for each house. The name is empty for a house that has none."""

    KIND = "meter"
    QUANTITIES = {
        "first_leg_v": "measured_voltage_1",
        "second_leg_v": "measured_voltage_2",
        "nominal_v": "nominal_voltage",
        "load_w": POWER_W,
    }

    @classmethod
    def of(cls, setup: Setup, houses: Houses) -> Self:
        return cls(houses, houses.meter, np.arange(len(houses)), setup.catalog)

    @classmethod
    def for_voltage(cls, setup: Setup, houses: Houses) -> Self:
        """Meters that can give `voltage_pu`."""
        if unmetered := houses.house[houses.meter == ""].tolist():
            raise InputError(
                f"controllers.{setup.name}: no voltage for {some_of(unmetered)}: name a meter in the house table"
            )
        meters = cls.of(setup, houses)
        meters.sense("first_leg_v", "second_leg_v", "nominal_v")
        return meters

    def voltage_pu(self, step: Step) -> Floats:
        """The mean of the two legs, across which a 240 V device hangs. NaN where there is no reading, or 0 V."""
        nominal_v = self.read("nominal_v", step)
        first, second = (per_unit(self.read(leg, step), nominal_v) for leg in ("first_leg_v", "second_leg_v"))
        return (first + second) / 2


def per_unit(voltage_v: Array, nominal_v: Floats | float) -> Floats:
    """The magnitude of real or complex voltages. A meter reads 0 before the first solution, which becomes NaN."""
    magnitude_v = np.abs(voltage_v)
    return np.where(magnitude_v > 0, magnitude_v / nominal_v, np.nan)
