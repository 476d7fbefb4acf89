"""Raising a heat pump's setpoint without calling its auxiliary heat, which costs about three times as much."""

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices.thermostat import Thermostats


class AuxiliaryGuard:
    """Only a controller's rise is slowed. The occupant's schedule, and air that falls, still call auxiliary heat."""

    def __init__(self, fleet: Thermostats) -> None:
        self._fleet, self._offset_degf = fleet, np.zeros(len(fleet))
        fleet.sense("air_degf", "deadband_degf", "own_heating_degf", "auxiliary_deadband_degf", "auxiliary_btu_per_h")

    def limited(self, wanted_degf: Floats, step: Step) -> Floats:
        """The heating setpoint to command in this step."""
        read = self._fleet.read
        own_degf = read("own_heating_degf", step)
        # Halfway between the setpoint that starts the compressor and the one that starts the auxiliary heat.
        safe_degf = read("air_degf", step) + (read("deadband_degf", step) + read("auxiliary_deadband_degf", step)) / 2
        most_degf = np.maximum(safe_degf, own_degf + self._offset_degf)
        degf = np.where((read("auxiliary_btu_per_h", step) > 0) & (wanted_degf > most_degf), most_degf, wanted_degf)
        self._offset_degf = np.nan_to_num(degf - own_degf)
        return degf

    def may_force_on(self, step: Step) -> Bools:
        """Forcing a house on moves the start of its auxiliary heat up by a deadband. Its setpoint starts the others."""
        read = self._fleet.read
        half_degf, auxiliary_degf = read("deadband_degf", step) / 2, read("auxiliary_deadband_degf", step)
        starts_degf = read("own_heating_degf", step) + self._offset_degf + half_degf - auxiliary_degf
        return ~((read("auxiliary_btu_per_h", step) > 0) & (read("air_degf", step) < starts_degf + auxiliary_degf / 2))
