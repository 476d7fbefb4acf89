"""The counterfactual: what each thermostat would have done without the services, from present readings alone.

A device that has had no order is on that course already. For any other, the aggregator keeps account of the heat that
the device did or did not give. The thermal models are linear, so that heat alone tells how far the temperature has
departed from the uncontrolled one, whatever the weather and the occupants do. The measured temperature plus that
departure tells when the occupant's thermostat would have switched.
"""

from dataclasses import replace

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.services.device_models import ThermostatStates

_MOST_SOLVES = 6
"""Thermostats that can switch more often than this in a step are followed no more closely."""
_HEAT_ERRORS = 0.003 * np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53])[:, None]
"""These are the octiles of a normal error of 0.3 % in a device's heat, a size that was chosen by hand.

The heat follows the voltage, which the services move.
"""


def departure_f(
    air_f: Floats, mass_f: Floats, equilibrium_f: Floats, devices: ThermostatStates, seconds: float
) -> tuple[Floats, Floats]:
    """Advance the difference between two courses of equations 6 and 7, and return it for the air and for the mass.

    Both tend to `equilibrium_f`. The weather, the gains and the water drawn act on both courses alike, and so drop out.
    This is the exponential of the model's 2 by 2 matrix, in closed form.
    """
    rate, mass_rate, coupling_rate = (
        devices.rate_per_s,
        devices.mass_rate_per_s,
        devices.rate_per_s * devices.mass_share,
    )
    eigenvalue_gap = np.sqrt((rate - mass_rate) ** 2 + 4 * coupling_rate * mass_rate)
    slow_eigenvalue = (eigenvalue_gap - rate - mass_rate) / 2
    decay, mixed = np.exp(slow_eigenvalue * seconds), -np.expm1(-eigenvalue_gap * seconds) / eigenvalue_gap
    air_f, mass_f = air_f - equilibrium_f, mass_f - equilibrium_f
    return (
        equilibrium_f + decay * (air_f + mixed * (coupling_rate * mass_f - (rate + slow_eigenvalue) * air_f)),
        equilibrium_f + decay * (mass_f + mixed * (mass_rate * air_f - (mass_rate + slow_eigenvalue) * mass_f)),
    )


class Counterfactual:
    """Follows the uncontrolled course of every thermostat.

    Small errors shift the time of a switch further in each cycle. So `devices` has a row for each of several courses,
    whose mean fades to the duty cycle as they part.
    """

    def __init__(self, devices: ThermostatStates, step_s: int, minimum_step_s: int) -> None:
        self._step_s, self._solves = step_s, min(max(step_s // minimum_step_s, 1), _MOST_SOLVES)
        self._air_departure_f, self._mass_departure_f, self._wait_s = np.zeros((3, len(_HEAT_ERRORS), len(devices.on)))
        self._measured, self.devices = (
            devices,
            replace(devices, on=np.broadcast_to(devices.on, self._air_departure_f.shape)),
        )
        self._commanded = np.zeros(len(devices.on), bool)
        self.delivered_kw = 0.0
        """The load less its counterfactual: over the last step if devices can switch within one, and else now."""

    def mark_commanded(self, which: Bools) -> None:
        self._commanded |= which

    def observe(self, measured: ThermostatStates) -> None:
        commanded = self._commanded & measured.usable & self._measured.usable
        with np.errstate(divide="ignore", invalid="ignore"):
            predicted, uncontrolled_duty = self._within_step()
            withheld_duty = np.where(commanded, uncontrolled_duty - self._measured_duty(measured), 0.0)
            self._advance_departures(withheld_duty + _HEAT_ERRORS * uncontrolled_duty, commanded)
        uncontrolled = self._with_departures(measured, predicted.on, commanded)
        on = np.where(commanded, self._switched(uncontrolled), measured.on)
        measured_wait_s = (measured.lockout_left_s + self._step_s) * (measured.lockout_left_s > 0)
        self._wait_s = np.where(commanded, self._wait_s, measured_wait_s)
        self._measured = measured
        self.devices = replace(uncontrolled, on=on, lockout_left_s=np.maximum(self._wait_s - self._step_s, 0))
        self.delivered_kw = self.mean_kw(1.0 * measured.on - on if self._solves == 1 else -withheld_duty)

    def _advance_departures(self, withheld_heat: Floats, commanded: Bools) -> None:
        """Add the effect of the heat that was withheld in the last step, as a share of each device's full heat."""
        before = self._measured
        equilibrium_f = withheld_heat * (before.equilibrium_on_f - before.equilibrium_off_f) / (1 - before.mass_share)
        # Water leaves a partly drained tank hotter than its mean.
        equilibrium_f = equilibrium_f + before.stratification_f
        air_f, mass_f = departure_f(self._air_departure_f, self._mass_departure_f, equilibrium_f, before, self._step_s)
        self._air_departure_f = np.where(commanded, np.nan_to_num(air_f), 0.0)
        self._mass_departure_f = np.where(commanded, np.nan_to_num(mass_f), 0.0)

    def _with_departures(self, measured: ThermostatStates, on: Bools, commanded: Bools) -> ThermostatStates:
        """Return the devices as they would be now under their occupants' setpoints."""
        mass_effect_f = measured.mass_share * self._mass_departure_f
        return replace(
            measured,
            on=on,
            setpoint_f=measured.occupant_setpoint_f,
            temperature_f=measured.temperature_f - measured.stratification_f * commanded + self._air_departure_f,
            equilibrium_on_f=measured.equilibrium_on_f + mass_effect_f,
            equilibrium_off_f=measured.equilibrium_off_f + mass_effect_f,
        )

    def mean_kw(self, share_on: Floats | Bools) -> float:
        """Return the load of all devices at these shares of their power, as the mean over the courses."""
        return float(self._measured.power_kw @ share_on.mean(axis=0))

    def _within_step(self) -> tuple[ThermostatStates, Floats]:
        """Predict the course up to the engine's last solve before this reading, and the share of the step spent on."""
        uncontrolled, solves_on = self.devices, 1.0 * self.devices.on
        for _ in range(self._solves - 1):
            uncontrolled = replace(
                uncontrolled, temperature_f=uncontrolled.temperature_after(uncontrolled.on, self._step_s / self._solves)
            )
            uncontrolled = replace(uncontrolled, on=self._switched(uncontrolled))
            solves_on += uncontrolled.on
        return uncontrolled, solves_on / self._solves

    def _switched(self, uncontrolled: ThermostatStates) -> Bools:
        """Count the lockouts down by one solve of the engine, and return each thermostat's state after it."""
        self._wait_s = self._wait_s - self._step_s / self._solves
        switches = uncontrolled.past_edge() & (self._wait_s <= 0)
        self._wait_s = np.where(switches, uncontrolled.lockout_s, self._wait_s)
        return np.asarray(uncontrolled.on ^ switches)

    def _measured_duty(self, measured: ThermostatStates) -> Floats:
        """Return the share of the step for which each device was on. Its temperature tells when it switched."""
        before = self._measured
        if self._solves == 1:
            return before.on.astype(float)
        off_f, on_f = (before.temperature_after(on, self._step_s) - before.stratification_f for on in (False, True))
        duty = np.clip(
            np.nan_to_num((measured.temperature_f - measured.stratification_f - off_f) / (on_f - off_f)), 0, 1
        )
        return np.where(before.on == measured.on, before.on, duty)
