"""Ramping reserve: hours of changed load, from setpoints that follow a broadcast index (PNNL-28724, section 3.3)."""

from math import ceil

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from gldcontrol.control import Setup
from gldcontrol.control.settings import Series
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.services.device_models import ThermostatStates
from gldcontrol.services.service import ServiceContext, ServiceSettings, ServiceStatus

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

    def step(self, context: ServiceContext) -> ServiceStatus:
        time_s, devices = context.step.time_s, context.thermostats
        if not self._index.size:
            self._index, self._battery_kw = np.zeros((2, len(context.signed_up)))
        target_kw = float(self.request_kw(np.array([time_s]))[0])
        goes_on = target_kw * self._target_kw > 0
        self._target_kw = target_kw
        if target_kw:
            self._meter(context, goes_on)
            if time_s >= self._next_s or not goes_on:
                self._coordinate(context)
            self._recovered_s = time_s + self._step_s + self._settings.recovery
        else:
            self._recover(context)
        setpoint_f = response_curve_f(self._index[devices.group], devices)
        context.orders.offset_f = np.nan_to_num(setpoint_f - devices.own_setpoint_f)
        for group in np.flatnonzero(self._battery_kw):
            context.orders.draw(self._battery_kw[group], context.batteries.group == group)
        members = self._index[devices.group][context.signed_up[devices.group]]
        index = {"ramping_index": float(members.mean()) if members.size else 0.0}
        return ServiceStatus(
            bool(target_kw), target_kw, abs(target_kw), self._available_kw if target_kw else 0.0, index
        )

    def _meter(self, context: ServiceContext, goes_on: bool) -> None:
        """Keep account of the energy by which the feeder has missed the aim, up to what can soon be made good."""
        missed_kw = self._aim_kw - (context.baseline.given_kw - context.others_kw)
        most_kwh = 2 * abs(self._target_kw) * self._repay_h
        owed_kwh = self._owed_kwh + np.nan_to_num(missed_kw) * self._step_s / 3600
        self._owed_kwh = float(np.clip(owed_kwh, -most_kwh, most_kwh)) if goes_on else 0.0

    def _coordinate(self, context: ServiceContext) -> None:
        """Each group's index meets its allocation, and a shift common to all of them meets the total."""
        devices, groups, period_s = context.thermostats, len(context.signed_up), self._period_s
        self._next_s, self._aim_kw = context.step.time_s + period_s, float(context.allocated_kw.sum())
        reach = devices.k.max(initial=0) or 1.0
        indices = np.linspace(-reach, reach, _CURVE_POINTS)
        curves_kw = flexibility_kw(indices, devices, groups, period_s, self._step_s)
        baseline_kw = context.baseline_kw.copy()
        for group in np.unique(context.batteries.group):
            rows = context.batteries.group == group
            more_kw, less_kw = (context.orders.battery_room_kw(more)[rows].sum() for more in (True, False))
            curves_kw[group], baseline_kw[group] = np.interp(indices, [-reach, 0, reach], [more_kw, 0, -less_kw]), 0
        members = np.flatnonzero(context.signed_up)
        wanted_kw = baseline_kw + context.allocated_kw
        own = [index_for(wanted_kw[group], indices, curves_kw[group]) for group in members]
        shifts = np.linspace(-2 * reach, 2 * reach, 8 * _CURVE_POINTS + 1)
        total_kw = np.sum(
            [np.interp(at + shifts, indices, curves_kw[g]) for g, at in zip(members, own, strict=True)], 0
        )
        idle_kw = self._without_service_kw(context)
        idle_kw = idle_kw if self._settings.feedback and np.isfinite(idle_kw) else baseline_kw[members].sum()
        repay_kw = self._owed_kwh / self._repay_h * self._settings.feedback
        shift = index_for(idle_kw + (self._aim_kw + repay_kw) / context.gain, shifts, total_kw)
        self._index[members] = np.clip(np.add(own, shift), -reach, reach)
        for group in np.intersect1d(members, context.batteries.group):
            self._battery_kw[group] = np.interp(self._index[group], indices, curves_kw[group])
        self._available_kw = max(total_kw[0] - idle_kw if self._target_kw > 0 else idle_kw - total_kw[-1], 0.0)

    def _without_service_kw(self, context: ServiceContext) -> float:
        """The members' load at which the feeder would follow its baseline in the coming period."""
        devices, batteries, step = context.thermostats, context.batteries, context.step
        members = context.signed_up[devices.group]
        members_kw = devices.power_kw[devices.on & members].sum()
        members_kw += ((batteries.drawn_kw - context.orders.battery_kw) * context.signed_up[batteries.group]).sum()
        rise_kw = context.baseline.mean_kw(self._period_s, members) + context.others_kw - step.signals["feeder_kw"]
        return float(members_kw + rise_kw / context.gain)

    def _recover(self, context: ServiceContext) -> None:
        """Lead the indices back to 0, and the batteries back to their charge, evenly over the time that is left."""
        left_s, batteries = self._recovered_s - context.step.time_s, context.batteries
        if left_s <= 0:
            self._index[:] = self._battery_kw[:] = 0
            return
        self._index *= max(1 - self._step_s / left_s, 0)
        taken_kwh = np.bincount(batteries.group, batteries.taken_kwh, len(context.signed_up))
        self._battery_kw = -taken_kwh * context.signed_up * 3600 / max(left_s, _FEWEST_STEPS_TO_REPAY * self._step_s)


def response_curve_f(index: Floats, devices: ThermostatStates) -> Floats:
    """Figure 19: the occupant's own setpoint at index 0, and the ends of the comfort range at -k and k."""
    share = np.minimum(abs(index) / devices.k, 1)
    return devices.own_setpoint_f + share * (devices.comfort_setpoint_f(index < 0) - devices.own_setpoint_f)


def flexibility_kw(indices: Floats, devices: ThermostatStates, groups: int, period_s: int, step_s: int) -> Floats:
    """Figures 20 and 21: by group, the mean load in the coming period at each of the rising indices."""
    share_on = devices.share_on(
        response_curve_f(indices[:, None], devices), *devices.prediction_steps(period_s, step_s)
    )
    by_group_kw = (devices.group == np.arange(groups)[:, None]) * devices.power_kw
    return np.minimum.accumulate(by_group_kw @ share_on.T, axis=1)


def index_for(wanted_kw: float, indices: Floats, load_kw: Floats) -> float:
    """Where a falling curve meets the wanted load, or comes closest. Of equally good indices, that nearest to 0."""
    tilt_kw = 1e-9 * indices
    wanted_kw = float(np.clip(wanted_kw, load_kw[-1], load_kw[0]))
    return float(np.interp(-wanted_kw, tilt_kw - load_kw, indices))
