"""Ramping reserve: hours of changed load, from setpoints that follow a broadcast index (PNNL-28724, section 3.3)."""

from math import ceil

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from gldcontrol.control import Setup
from gldcontrol.control.settings import Series
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.services import response_curves
from gldcontrol.services.service import Report, ServiceSettings, Turn

_CURVE_POINTS = 101
_FEWEST_STEPS_TO_REPAY = 3
"""A command shows in the readings up to two steps later, so a faster correction would ring."""


class RampingSettings(ServiceSettings):
    request: Series
    """The change of load, in kW, or the name of a signal. Negative is less."""
    period: PositiveInt = 60
    """The time between broadcasts of the index, in seconds."""
    recovery: NonNegativeInt = 3 * 3600
    """The time in which the devices return after a request, in seconds."""
    feedback: bool = True
    """Whether it steers on the feeder's meter."""

    def service(self, setup: Setup) -> "Ramping":
        return Ramping(self, setup)


class Ramping:
    def __init__(self, settings: RampingSettings, setup: Setup) -> None:
        self._settings, self._step_s = settings, setup.clock.step_s
        self._period_s = ceil(settings.period / self._step_s) * self._step_s
        self._start_s, self._stop_s = settings.seconds("ramping", setup)
        self.uses_baseline = settings.feedback
        self._request = setup.signal(settings.request) if isinstance(settings.request, str) else settings.request
        self._repay_h = max(self._period_s, _FEWEST_STEPS_TO_REPAY * self._step_s) / 3600
        self._index = self._battery_kw = np.zeros(0)
        self._target_kw = self._aim_kw = self._owed_kwh = self._available_kw = 0.0
        self._next_s = self._recovered_s = setup.clock.start_s

    def request_kw(self, times_s: Ints) -> Floats:
        power_kw = self._request if isinstance(self._request, float) else self._request.at(times_s)
        return np.where((self._start_s <= times_s) & (times_s < self._stop_s), power_kw, 0.0)

    def step(self, turn: Turn) -> Report:
        time_s, devices = turn.step.time_s, turn.thermostats
        if not self._index.size:
            self._index, self._battery_kw = np.zeros((2, len(turn.signed_up)))
        target_kw = float(self.request_kw(np.array([time_s]))[0])
        goes_on = target_kw * self._target_kw > 0
        self._target_kw = target_kw
        if target_kw:
            self._meter(turn, goes_on)
            if time_s >= self._next_s or not goes_on:
                self._coordinate(turn)
            self._recovered_s = time_s + self._step_s + self._settings.recovery
        else:
            self._recover(turn)
        setpoint_f = response_curves.setpoint_f(self._index[devices.group], devices)
        turn.orders.offset_f = np.nan_to_num(setpoint_f - devices.own_setpoint_f)
        for group in np.flatnonzero(self._battery_kw):
            turn.orders.draw(self._battery_kw[group], turn.batteries.group == group)
        members = self._index[devices.group][turn.signed_up[devices.group]]
        index = {"ramping_index": float(members.mean()) if members.size else 0.0}
        return Report(bool(target_kw), target_kw, abs(target_kw), self._available_kw if target_kw else 0.0, index)

    def _meter(self, turn: Turn, goes_on: bool) -> None:
        """Keep account of the energy by which the feeder has missed the aim, up to what can soon be made good."""
        missed_kw = self._aim_kw - (turn.baseline.given_kw - turn.others_kw)
        most_kwh = 2 * abs(self._target_kw) * self._repay_h
        owed_kwh = self._owed_kwh + np.nan_to_num(missed_kw) * self._step_s / 3600
        self._owed_kwh = float(np.clip(owed_kwh, -most_kwh, most_kwh)) if goes_on else 0.0

    def _coordinate(self, turn: Turn) -> None:
        """Each group's index meets its allocation, and a shift common to all of them meets the total."""
        devices, groups, period_s = turn.thermostats, len(turn.signed_up), self._period_s
        self._next_s, self._aim_kw = turn.step.time_s + period_s, float(turn.allocated_kw.sum())
        reach = devices.k.max(initial=0) or 1.0
        indices = np.linspace(-reach, reach, _CURVE_POINTS)
        curves_kw = response_curves.flexibility_kw(indices, devices, groups, period_s, self._step_s)
        baseline_kw = turn.baseline_kw.copy()
        for group in np.unique(turn.batteries.group):
            rows = turn.batteries.group == group
            more_kw, less_kw = (turn.orders.battery_room_kw(more)[rows].sum() for more in (True, False))
            curves_kw[group], baseline_kw[group] = np.interp(indices, [-reach, 0, reach], [more_kw, 0, -less_kw]), 0
        members = np.flatnonzero(turn.signed_up)
        wanted_kw = baseline_kw + turn.allocated_kw
        own = [response_curves.index_for(wanted_kw[group], indices, curves_kw[group]) for group in members]
        shifts = np.linspace(-2 * reach, 2 * reach, 8 * _CURVE_POINTS + 1)
        total_kw = np.sum(
            [np.interp(at + shifts, indices, curves_kw[g]) for g, at in zip(members, own, strict=True)], 0
        )
        idle_kw = self._without_service_kw(turn)
        idle_kw = idle_kw if self._settings.feedback and np.isfinite(idle_kw) else baseline_kw[members].sum()
        repay_kw = self._owed_kwh / self._repay_h * self._settings.feedback
        shift = response_curves.index_for(idle_kw + (self._aim_kw + repay_kw) / turn.gain, shifts, total_kw)
        self._index[members] = np.clip(np.add(own, shift), -reach, reach)
        for group in np.intersect1d(members, turn.batteries.group):
            self._battery_kw[group] = np.interp(self._index[group], indices, curves_kw[group])
        self._available_kw = max(total_kw[0] - idle_kw if self._target_kw > 0 else idle_kw - total_kw[-1], 0.0)

    def _without_service_kw(self, turn: Turn) -> float:
        """The members' load at which the feeder would follow its baseline in the coming period."""
        devices, batteries, step = turn.thermostats, turn.batteries, turn.step
        members = turn.signed_up[devices.group]
        members_kw = devices.power_kw[devices.on & members].sum()
        members_kw += ((batteries.drawn_kw - turn.orders.battery_kw) * turn.signed_up[batteries.group]).sum()
        rise_kw = turn.baseline.mean_kw(self._period_s, members) + turn.others_kw - step.signals["feeder_kw"]
        return float(members_kw + rise_kw / turn.gain)

    def _recover(self, turn: Turn) -> None:
        """Lead the indices back to 0, and the batteries back to their charge, evenly over the time that is left."""
        left_s, batteries = self._recovered_s - turn.step.time_s, turn.batteries
        if left_s <= 0:
            self._index[:] = self._battery_kw[:] = 0
            return
        self._index *= max(1 - self._step_s / left_s, 0)
        taken_kwh = np.bincount(batteries.group, batteries.taken_kwh, len(turn.signed_up))
        self._battery_kw = -taken_kwh * turn.signed_up * 3600 / max(left_s, _FEWEST_STEPS_TO_REPAY * self._step_s)
