"""The course that each thermostat would have taken without the services, from present readings alone."""

from dataclasses import replace

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.services.device_models import ThermostatStates

_MOST_SOLVES = 6
"""Thermostats that can switch more often than this in a step are followed no more closely."""
_HEAT_SPREAD = 0.003 * np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53])[:, None]
"""A device's heat follows its voltage, which the services move. These are the octiles of a normal error in it."""


def departure_f(
    air_f: Floats, mass_f: Floats, settles_f: Floats, devices: ThermostatStates, seconds: float
) -> tuple[Floats, Floats]:
    """Where a difference between two courses of equations 6 and 7 is after some time, for the air and for the mass.

    Both tend to `settles_f`. The weather, the gains and the water drawn act on both courses alike, and so drop out.
    """
    rate, mass_rate, pull = devices.rate_per_s, devices.mass_rate_per_s, devices.rate_per_s * devices.mass_share
    spread = np.sqrt((rate - mass_rate) ** 2 + 4 * pull * mass_rate)
    slow = (spread - rate - mass_rate) / 2
    kept, mixed = np.exp(slow * seconds), -np.expm1(-spread * seconds) / spread
    air_f, mass_f = air_f - settles_f, mass_f - settles_f
    return (
        settles_f + kept * (air_f + mixed * (pull * mass_f - (rate + slow) * air_f)),
        settles_f + kept * (mass_f + mixed * (mass_rate * air_f - (mass_rate + slow) * mass_f)),
    )


class Counterfactual:
    """A device that no service has touched is on its own course. Any other is followed by its departure from it.

    That departure is the heat that the device did or did not give. Added to the measured temperature, it tells when the
    occupant's thermostat would have switched. Small errors shift that time from cycle to cycle, so `devices` has a row
    for each of several courses, whose mean fades to the duty cycle as they part.
    """

    def __init__(self, devices: ThermostatStates, step_s: int, minimum_step_s: int) -> None:
        self._step_s, self._solves = step_s, min(max(step_s // minimum_step_s, 1), _MOST_SOLVES)
        self._air_f, self._mass_f, self._wait_s = np.zeros((3, len(_HEAT_SPREAD), len(devices.on)))
        self._real, self.devices = devices, replace(devices, on=np.broadcast_to(devices.on, self._air_f.shape))
        self._touched = np.zeros(len(devices.on), bool)
        self.given_kw = 0.0
        """The devices' load less that of their own course: in the last step if they can switch within it, else now."""

    def touch(self, which: Bools) -> None:
        self._touched |= which

    def observe(self, real: ThermostatStates) -> None:
        before, touched = self._real, self._touched & real.usable & self._real.usable
        with np.errstate(divide="ignore", invalid="ignore"):
            own, own_duty = self._within_step()
            more_duty = np.where(touched, own_duty - self._real_duty(real), 0.0)
            more_heat = more_duty + _HEAT_SPREAD * own_duty
            settles_f = more_heat * (before.settles_on_f - before.settles_off_f) / (1 - before.mass_share)
            # Water leaves a partly drained tank hotter than its mean.
            departures = departure_f(self._air_f, self._mass_f, settles_f + before.cold_f, before, self._step_s)
        self._air_f, self._mass_f = (np.where(touched, np.nan_to_num(each), 0.0) for each in departures)
        shift_f = real.mass_share * self._mass_f
        own = replace(
            real,
            on=own.on,
            setpoint_f=real.own_setpoint_f,
            temperature_f=real.temperature_f - real.cold_f * touched + self._air_f,
            settles_on_f=real.settles_on_f + shift_f,
            settles_off_f=real.settles_off_f + shift_f,
        )
        on = np.where(touched, self._switched(own), real.on)
        self._wait_s = np.where(touched, self._wait_s, (real.locked_s + self._step_s) * (real.locked_s > 0))
        self._real, self.devices = real, replace(own, on=on, locked_s=np.maximum(self._wait_s - self._step_s, 0))
        self.given_kw = self.mean_kw(1.0 * real.on - on if self._solves == 1 else -more_duty)

    def mean_kw(self, share_on: Floats | Bools) -> float:
        """The load of all devices, in the mean of the courses."""
        return float(self._real.power_kw @ share_on.mean(axis=0))

    def _within_step(self) -> tuple[ThermostatStates, Floats]:
        """The own course up to the engine's last solve before this reading, and the share of the step spent on."""
        own, solves_on = self.devices, 1.0 * self.devices.on
        for _ in range(self._solves - 1):
            own = replace(own, temperature_f=own.temperature_after(own.on, self._step_s / self._solves))
            own = replace(own, on=self._switched(own))
            solves_on += own.on
        return own, solves_on / self._solves

    def _switched(self, own: ThermostatStates) -> Bools:
        """Each thermostat's state after one more solve."""
        self._wait_s = self._wait_s - self._step_s / self._solves
        switches = own.past_edge() & (self._wait_s <= 0)
        self._wait_s = np.where(switches, own.lockout_s, self._wait_s)
        return np.asarray(own.on ^ switches)

    def _real_duty(self, real: ThermostatStates) -> Floats:
        """The share of the step for which each was on. The temperature tells when one has switched."""
        before = self._real
        if self._solves == 1:
            return before.on.astype(float)
        off_f, on_f = (before.temperature_after(on, self._step_s) - before.cold_f for on in (False, True))
        duty = np.clip(np.nan_to_num((real.temperature_f - real.cold_f - off_f) / (on_f - off_f)), 0, 1)
        return np.where(before.on == real.on, before.on, duty)
