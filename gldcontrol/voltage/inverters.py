"""What Volt-VAr and Volt-Watt share: PV inverters, and the smoothed voltage at which they read their curves."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.settings import values_within
from gldcontrol.core.arrays import Floats
from gldcontrol.core.per_house import Parameter
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.settings import ControllerSettings
from gldcontrol.devices import PvInverters
from gldcontrol.devices.meter import Meters
from gldcontrol.errors import InputError


class InverterSettings(ControllerSettings):
    step_gain: Parameter = 0.25
    """The share of the way to the curve that an inverter goes in a step. 1 is no damping."""


class LocalVoltage:
    """The voltage at each of these inverters' meters."""

    def __init__(self, inverters: PvInverters, settings: InverterSettings, setup: Setup) -> None:
        if not any(setup.houses.pv_inverter):
            raise InputError(f"controllers.{setup.name}: none of its houses has a PV inverter: choose other houses")
        self._meters = Meters.for_voltage(setup, inverters.houses)
        self.ports = Ports(self._meters.reads | inverters.reads, inverters.writes)
        gains = values_within(settings.step_gain, (0.001, 1), "step_gain", setup.houses, setup)
        self._step_gain = gains[inverters.rows]
        # Starting from nominal keeps the first command as gentle as the others.
        self._voltage_pu = np.ones(len(inverters))

    def observe(self, step: Step) -> Floats:
        """The smoothed voltage in per unit, after this step's reading."""
        self._voltage_pu = smoothed(self._voltage_pu, self._meters.voltage_pu(step), self._step_gain)
        return self._voltage_pu


def smoothed(previous_pu: Floats, reading_pu: Floats, step_gain: Floats) -> Floats:
    """Move by `step_gain` of the way to each reading, and stay where there is none.

    If a curve answers a change of voltage with G times the opposite change, each step multiplies the distance from
    the equilibrium by 1 - step_gain (1 + G). So the loop settles if G < 2 / step_gain - 1.
    """
    return np.where(np.isnan(reading_pu), previous_pu, previous_pu + step_gain * (reading_pu - previous_pu))
