"""The devices as the services see them in one step, and the models that predict them (equations 6 to 8)."""

from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints

_MOST_PREDICTED_STEPS = 10


@dataclass(frozen=True)
class ThermostatStates:
    """The air conditioners, heat pumps and water heaters of all groups, in the same order at every step.

    Each temperature decays at `rate_per_s` towards `settles_on_f` or `settles_off_f`.
    """

    group: Ints
    usable: Bools
    """Which have readings and electric power at stake. The others have a `power_kw` of 0, and take no orders."""
    on: Bools
    power_kw: Floats
    """Drawn when on."""
    sign: Floats
    """1 for a device that heats, -1 for one that cools."""
    temperature_f: Floats
    own_setpoint_f: Floats
    setpoint_f: Floats
    """The occupant's own, moved by ramping."""
    lowest_setpoint_f: Floats
    highest_setpoint_f: Floats
    """The comfort range. The temperature may pass either end by half the deadband."""
    k: Floats
    """The ramping index at which the setpoint reaches an end of that range."""
    deadband_f: Floats
    lockout_s: Floats
    """How long a compressor must stay as it is after a switch."""
    locked_s: Floats
    """What is left of that."""
    rate_per_s: Floats
    settles_on_f: Floats
    settles_off_f: Floats
    mass_share: Floats
    """The part of that decay which is towards a building's mass. 0 for a tank."""
    mass_rate_per_s: Floats
    """At which that mass follows the air."""
    cold_f: Floats
    """By how much a partly drained tank's mean temperature is below the one that its thermostat reads."""
    tolerance_f: Floats
    """How far short of the edge of its deadband a thermostat switches."""

    def comfort_setpoint_f(self, on: Bools | bool) -> Floats:
        """The end of the comfort range at which a device stays on, or off, for longest."""
        return np.where((self.sign > 0) == on, self.highest_setpoint_f, self.lowest_setpoint_f)

    def seconds_held(self, on: Bools | bool) -> Floats:
        """How long each could be held on, or off, from now until its comfort limit. May be infinite."""
        return self._seconds_in(on, self.temperature_f, self.comfort_setpoint_f(on))

    def seconds_left(self, on: Bools | bool) -> Floats:
        """How long each would stay on, or off, from now if it were left to its thermostat. May be infinite."""
        return self._seconds_in(on, self.temperature_f, self.setpoint_f)

    def temperature_after(self, on: Bools | bool, seconds: float) -> Floats:
        settles_f = np.where(on, self.settles_on_f, self.settles_off_f)
        return np.asarray(settles_f + (self.temperature_f - settles_f) * np.exp(-self.rate_per_s * seconds))

    def past_edge(self) -> Bools:
        """Which have reached the edge of the deadband at which their thermostats switch them."""
        past_f = np.where(self.on, self.sign, -self.sign) * (self.temperature_f - self.setpoint_f)
        return np.asarray(self.usable & (past_f > self.deadband_f / 2 - self.tolerance_f))

    def due(self, step_s: int) -> Bools:
        """Which their thermostats will have switched by the next reading."""
        return np.asarray(self.usable & (self.seconds_left(self.on) <= step_s) & (self.locked_s <= 0))

    @staticmethod
    def prediction_steps(period_s: int, step_s: int) -> tuple[float, int]:
        """The length and number of the steps in which `share_on` covers a period."""
        steps = min(period_s // step_s, _MOST_PREDICTED_STEPS)
        return period_s / steps, steps

    def can_switch(self) -> Bools:
        """Which could change state now: not locked out, and not undone by a comfort limit within the next lockout."""
        return self.usable & (self.locked_s <= 0) & (self.seconds_held(~self.on) > self.lockout_s)

    def share_on(self, setpoint_f: Floats, step_s: float, steps: int) -> Floats:
        """At what share of the coming readings each will be on. `setpoint_f` may have a row for each of many cases."""
        on, temperature_f, locked_s = self.on, self.temperature_f, self.locked_s
        kept, count = np.exp(-self.rate_per_s * step_s), np.zeros(setpoint_f.shape)
        for _ in range(steps):
            settles_f = np.where(on, self.settles_on_f, self.settles_off_f)
            temperature_f, locked_s = settles_f + (temperature_f - settles_f) * kept, locked_s - step_s
            past_f = np.where(on, self.sign, -self.sign) * (temperature_f - setpoint_f)
            switches = (past_f > self.deadband_f / 2) & (locked_s <= 0) & self.usable
            on, locked_s = on ^ switches, np.where(switches, self.lockout_s, locked_s)
            count += on
        return count / steps

    def _seconds_in(self, on: Bools | bool, temperature_f: Floats, setpoint_f: Floats) -> Floats:
        direction = np.where(on, self.sign, -self.sign)
        edge_f = setpoint_f + direction * (self.deadband_f / 2 - self.tolerance_f)
        to_edge_f = direction * (edge_f - temperature_f)
        past_edge_f = direction * (np.where(on, self.settles_on_f, self.settles_off_f) - edge_f)
        with np.errstate(divide="ignore", invalid="ignore"):
            seconds = np.where(past_edge_f > 0, np.log1p(to_edge_f / past_edge_f) / self.rate_per_s, np.inf)
        return np.where(self.usable & (to_edge_f > 0), seconds, 0.0)


@dataclass(frozen=True)
class StorageStates:
    """The batteries and EVs of all groups. Power is positive when charging, counted from the owner's own setting."""

    group: Ints
    more_kw: Floats
    less_kw: Floats
    """How much more, or less, each can draw for the coming step. Never negative."""
    drawn_kw: Floats
    """The change that each is making, as measured."""
    taken_kwh: Floats
    """The sum of that since the start."""
