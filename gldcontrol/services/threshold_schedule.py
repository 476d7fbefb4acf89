"""What thermostats do on their own between two allocations."""

from dataclasses import replace

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.services.device_models import ThermostatStates
from gldcontrol.services.prioritization import availability, called, fitness, prioritised, quality, rising_and_falling

# A compressor answers a call at once, but its lockout delays its answer to the next. Two minutes cost it 18 %.
_BETA_PER_S = 1 / 600
_WINDOW_S = 300
_SHORTEST_HOLD_S = 30
_RELEASE_S = 300
_MEMORY_S = 900
"""For how long the course that a device would have taken can still be predicted."""
# A tank in use that is let go straight after `OV_OFF` has a cold zone, and the engine switches it on again.
_FEWEST_STEPS_HELD = 3
_GOLDEN = (5**0.5 - 1) / 2


def _advanced(devices: ThermostatStates, setpoint_f: Floats, step_s: int) -> ThermostatStates:
    """One step of equations 6 to 8."""
    locked_s = np.maximum(devices.locked_s - step_s, 0)
    due = (replace(devices, setpoint_f=setpoint_f).seconds_left(devices.on) <= step_s) & (locked_s <= 0)
    temperature_f = devices.temperature_after(devices.on, step_s)
    return _switched(replace(devices, temperature_f=temperature_f, locked_s=locked_s), due & devices.usable)


def _switched(devices: ThermostatStates, which: Bools) -> ThermostatStates:
    return replace(devices, on=devices.on ^ which, locked_s=np.where(which, devices.lockout_s, devices.locked_s))


def _with_state_of(devices: ThermostatStates, other: ThermostatStates, which: Bools) -> ThermostatStates:
    names = ("on", "temperature_f", "locked_s")
    return replace(devices, **{name: np.where(which, getattr(other, name), getattr(devices, name)) for name in names})


class ThresholdSchedule:
    """Thresholds that move as devices become available and cease to be.

    Between two calls of `deal` it takes no measurement. It follows from what was dealt and from the broadcast signal,
    so each device can work out its own part. It predicts two courses: the planned one, and the one that each device
    would have taken by itself. A device counts only while the two differ.
    """

    def __init__(self, devices: ThermostatStates, step_s: int) -> None:
        self._step_s, self._rested_s = step_s, 0
        self._planned = self._own = devices
        self._held, self._touched = np.zeros((2, len(devices.on)), bool)
        self._steps_held = np.zeros(len(devices.on), int)
        self._release_s = _RELEASE_S * (np.arange(len(devices.on)) * _GOLDEN % 1)

    def deal(self, devices: ThermostatStates, enrolled: Bools) -> None:
        # The readings count a lockout from the step at which a command would act.
        self._planned = replace(devices, locked_s=devices.locked_s + self._step_s)
        self._own = _with_state_of(self._planned, self._own, self._touched)
        self._enrolled = enrolled

    @property
    def given_kw(self) -> float:
        return float(self._planned.power_kw @ (1.0 * self._planned.on - self._own.on))

    def available_kw(self) -> tuple[float, float]:
        """How far the load could be below, and above, its own course."""
        planned = self._planned
        free_kw = planned.power_kw * (self._free() & self._enrolled)
        return float(free_kw @ planned.on) - self.given_kw, float(free_kw @ ~planned.on) + self.given_kw

    def follow(self, target_kw: float, resting: bool) -> tuple[Bools, Bools]:
        """The devices to hold on, and off, for a step. While `resting`, none is called and the others are let go."""
        self._advance()
        self._rest(resting)
        rise_kw, fall_kw = rising_and_falling(target_kw - self.given_kw)
        wanted_kw, power_kw = rise_kw - fall_kw, self._planned.power_kw
        able = self._free() & (self._planned.on == (fall_kw < 0))
        # Devices go back to their own course before any other leaves its own.
        back = able & self._displaced
        if resting or wanted_kw <= power_kw @ back:
            self._switch(called(self._queue(back), power_kw, wanted_kw))
        else:
            others = called(self._queue(able & ~back & self._enrolled), power_kw, wanted_kw - power_kw @ back)
            self._switch(np.append(np.flatnonzero(back), others))
        return self._held & self._planned.on, self._held & ~self._planned.on

    @property
    def _displaced(self) -> Bools:
        return np.asarray(self._planned.on != self._own.on)

    def _free(self) -> Bools:
        """A device at a comfort limit is left alone, or it would chatter there."""
        return self._planned.can_switch() & (self._planned.seconds_held(~self._planned.on) > _SHORTEST_HOLD_S)

    def _switch(self, devices: Ints) -> None:
        chosen = np.zeros_like(self._held)
        chosen[devices] = True
        self._planned = _switched(self._planned, chosen)
        self._touched[chosen], self._held[chosen], self._steps_held[chosen] = True, True, 0

    def _advance(self) -> None:
        before, self._steps_held = self._planned, self._steps_held + 1
        # A device that is back on its own course needs no holding, unless its thermostat would undo that.
        undone = before.seconds_left(before.on) < self._own.seconds_left(before.on)
        self._held &= self._displaced | undone | (self._steps_held < _FEWEST_STEPS_HELD)
        setpoint_f = np.where(self._held, before.comfort_setpoint_f(before.on), before.setpoint_f)
        self._planned = _advanced(before, setpoint_f, self._step_s)
        self._own = _advanced(self._own, self._own.setpoint_f, self._step_s)
        self._held &= self._planned.on == before.on  # The others have met a comfort limit.

    def _rest(self, resting: bool) -> None:
        """Devices are let go one by one, or they would all make up for lost time at once."""
        self._rested_s = self._rested_s + self._step_s if resting else 0
        due = self._held & (self._release_s < self._rested_s) & (self._steps_held >= _FEWEST_STEPS_HELD)
        self._held &= ~(due & ~self._displaced)
        self._switch(np.flatnonzero(due & self._displaced & self._free()))
        stale = (self._steps_held * self._step_s > _MEMORY_S) & ~self._displaced
        gone = self._touched & (stale | (self._rested_s > _RELEASE_S))
        self._own = _with_state_of(self._own, self._planned, gone)
        self._touched &= ~gone
        self._held &= ~gone

    def _queue(self, able: Bools) -> Ints:
        planned = self._planned
        lasts_s = np.minimum(self._own.seconds_left(self._own.on), planned.seconds_held(~planned.on))
        available = availability(able, lasts_s, planned.locked_s, planned.lockout_s, _WINDOW_S)
        score = np.where(self._displaced, 1, fitness(available, quality(planned.lockout_s, _BETA_PER_S)))
        return prioritised(score * able, lasts_s)
