"""Ramping reserve: hours of changed load, from setpoints that follow a broadcast index (PNNL-28724, section 3.3).

Each thermostat has a response curve, which maps the ramping index to a setpoint. A positive index lowers the load. The
aggregator predicts each group's load at every index, which gives the group's flexibility curve, and broadcasts the
index at which that curve meets the request. With feedback it also makes good the energy by which the feeder's meter has
missed the request. After a request the index returns slowly to 0, which limits the rebound.
"""

from math import ceil

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from gldcontrol.control import Setup
from gldcontrol.control.settings import Series
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.ports import Step
from gldcontrol.services.device_models import ThermostatStates
from gldcontrol.services.service import ServiceContext, ServiceSettings, ServiceStatus, ServiceTuning

_CURVE_POINTS = 101
_FEWEST_STEPS_TO_CORRECT = 3
"""A command shows in the readings up to two steps later, so a faster correction would ring."""


class RampingSettings(ServiceSettings):
    request: Series
    """The change of load, in kW, or the name of a signal that is published a day ahead. Negative is less."""
    period: PositiveInt = 60
    """The time between broadcasts of the index, in seconds."""
    recovery: NonNegativeInt = 3 * 3600
    """The time in which the devices return after a request, in seconds."""
    feedback: bool = True
    """Whether it steers on the feeder's meter."""

    def service(self, setup: Setup, tuning: ServiceTuning) -> "Ramping":
        return Ramping(self, setup)


class Ramping:
    def __init__(self, settings: RampingSettings, setup: Setup) -> None:
        self._settings, self._step_s = settings, setup.clock.step_s
        self._period_s = ceil(settings.period / self._step_s) * self._step_s
        self._start_s, self._stop_s = settings.seconds("ramping", setup)
        self.uses_baseline = settings.feedback
        self._request = setup.schedule(settings.request) if isinstance(settings.request, str) else settings.request
        self._correction_h = max(self._period_s, _FEWEST_STEPS_TO_CORRECT * self._step_s) / 3600
        self._index = self._battery_kw = np.zeros(0)
        self._target_kw = self._allocated_kw = self._missed_kwh = self._available_kw = 0.0
        self._next_broadcast_s = self._recovered_s = setup.clock.start_s

    def request_kw(self, times_s: Ints, step: Step) -> Floats:
        request = self._request
        power_kw = request if isinstance(request, float) else np.nan_to_num(request.so_far(step).at(times_s))
        return np.where((self._start_s <= times_s) & (times_s < self._stop_s), power_kw, 0.0)

    def step(self, context: ServiceContext) -> ServiceStatus:
        time_s, devices = context.step.time_s, context.thermostats
        if not self._index.size:
            self._index, self._battery_kw = np.zeros((2, len(context.signed_up)))
        target_kw = float(self.request_kw(np.array([time_s]), context.step)[0])
        continuing = target_kw * self._target_kw > 0
        self._target_kw = target_kw
        if target_kw:
            self._account_for_error(context, continuing)
            if time_s >= self._next_broadcast_s or not continuing:
                self._choose_indices(context)
            self._recovered_s = time_s + self._step_s + self._settings.recovery
        else:
            self._recover(context)
        setpoint_f = response_curve_f(self._index[devices.group], devices)
        context.orders.offset_f = np.nan_to_num(setpoint_f - devices.occupant_setpoint_f)
        for group in np.flatnonzero(self._battery_kw):
            context.orders.draw(self._battery_kw[group], context.batteries.group == group)
        members = self._index[devices.group][context.signed_up[devices.group]]
        index = {"ramping_index": float(members.mean()) if members.size else 0.0}
        return ServiceStatus(
            active=bool(target_kw),
            target_kw=target_kw,
            reserve_kw=abs(target_kw),
            available_kw=self._available_kw if target_kw else 0.0,
            extra_columns=index,
        )

    def _account_for_error(self, context: ServiceContext, continuing: bool) -> None:
        """Sum the energy by which the feeder has missed the allocation, up to what can soon be made good."""
        missed_kw = self._allocated_kw - (context.baseline.delivered_kw - context.other_targets_kw)
        missed_kw -= context.gain * context.buildings_miss_kw  # To make that good twice would overshoot.
        most_kwh = 2 * abs(self._target_kw) * self._correction_h
        missed_kwh = self._missed_kwh + np.nan_to_num(missed_kw) * self._step_s / 3600
        self._missed_kwh = float(np.clip(missed_kwh, -most_kwh, most_kwh)) if continuing else 0.0

    def _choose_indices(self, context: ServiceContext) -> None:
        """Give each group the index that meets its allocation, and shift them all alike to meet the total."""
        self._next_broadcast_s = context.step.time_s + self._period_s
        self._allocated_kw = float(context.allocated_kw.sum())
        members = np.flatnonzero(context.signed_up)
        largest_index = context.thermostats.k.max(initial=0) or 1.0
        indices = np.linspace(-largest_index, largest_index, _CURVE_POINTS)
        curves_kw, baseline_kw = self._flexibility_curves(context, indices)
        wanted_kw = baseline_kw + context.allocated_kw
        group_indices = [index_for(wanted_kw[group], indices, curves_kw[group]) for group in members]

        shifts = np.linspace(-2 * largest_index, 2 * largest_index, 8 * _CURVE_POINTS + 1)
        shifted_kw = [
            np.interp(index + shifts, indices, curves_kw[group])
            for group, index in zip(members, group_indices, strict=True)
        ]
        total_kw = np.sum(shifted_kw, axis=0)
        without_service_kw = self._without_service_kw(context) if self._settings.feedback else np.nan
        if not np.isfinite(without_service_kw):
            without_service_kw = baseline_kw[members].sum()
        correction_kw = self._missed_kwh / self._correction_h * self._settings.feedback
        shift = index_for(without_service_kw + (self._allocated_kw + correction_kw) / context.gain, shifts, total_kw)

        self._index[members] = np.clip(np.add(group_indices, shift), -largest_index, largest_index)
        for group in np.intersect1d(members, context.batteries.group):
            self._battery_kw[group] = np.interp(self._index[group], indices, curves_kw[group])
        more_kw, less_kw = total_kw[0] - without_service_kw, without_service_kw - total_kw[-1]
        self._available_kw = max(more_kw if self._target_kw > 0 else less_kw, 0.0)

    def _flexibility_curves(self, context: ServiceContext, indices: Floats) -> tuple[Floats, Floats]:
        """Return each group's load at each index, and its baseline. A battery's load is counted from its baseline."""
        curves_kw = flexibility_kw(indices, context.thermostats, len(context.signed_up), self._period_s, self._step_s)
        baseline_kw = context.baseline_kw.copy()
        for group in np.unique(context.batteries.group):
            rows = context.batteries.group == group
            more_kw, less_kw = (context.orders.battery_room_kw(more)[rows].sum() for more in (True, False))
            curves_kw[group] = np.interp(indices, [indices[0], 0, indices[-1]], [more_kw, 0, -less_kw])
            baseline_kw[group] = 0
        return curves_kw, baseline_kw

    def _without_service_kw(self, context: ServiceContext) -> float:
        """Return the members' load at which the feeder would follow its baseline in the coming period."""
        devices, batteries, step = context.thermostats, context.batteries, context.step
        members = context.signed_up[devices.group]
        members_kw = devices.power_kw[devices.on & members].sum()
        members_kw += ((batteries.drawn_kw - context.orders.battery_kw) * context.signed_up[batteries.group]).sum()
        rise_kw = (
            context.baseline.mean_kw(self._period_s, members) + context.other_targets_kw - step.signals["feeder_kw"]
        )
        return float(members_kw + rise_kw / context.gain)

    def _recover(self, context: ServiceContext) -> None:
        """Lead the indices back to 0, and the batteries back to their charge, evenly over the time that is left."""
        left_s, batteries = self._recovered_s - context.step.time_s, context.batteries
        if left_s <= 0:
            self._index[:] = self._battery_kw[:] = 0
            return
        self._index *= max(1 - self._step_s / left_s, 0)
        taken_kwh = np.bincount(batteries.group, batteries.taken_kwh, len(context.signed_up))
        self._battery_kw = -taken_kwh * context.signed_up * 3600 / max(left_s, _FEWEST_STEPS_TO_CORRECT * self._step_s)


def response_curve_f(index: Floats, devices: ThermostatStates) -> Floats:
    """Return the occupant's setpoint at index 0, and the ends of the comfort range at -k and k (figure 19)."""
    share = np.minimum(abs(index) / devices.k, 1)
    return devices.occupant_setpoint_f + share * (devices.comfort_setpoint_f(index < 0) - devices.occupant_setpoint_f)


def flexibility_kw(indices: Floats, devices: ThermostatStates, groups: int, period_s: int, step_s: int) -> Floats:
    """Return each group's mean load in the coming period, at each of the rising indices (figures 20 and 21)."""
    share_on = devices.share_on(
        response_curve_f(indices[:, None], devices), *devices.prediction_steps(period_s, step_s)
    )
    by_group_kw = (devices.group == np.arange(groups)[:, None]) * devices.power_kw
    return np.minimum.accumulate(by_group_kw @ share_on.T, axis=1)


def index_for(wanted_kw: float, indices: Floats, load_kw: Floats) -> float:
    """Find where a falling curve comes closest to the wanted load. Of equally good indices, take that nearest 0."""
    tilt_kw = 1e-9 * indices
    wanted_kw = float(np.clip(wanted_kw, load_kw[-1], load_kw[0]))
    return float(np.interp(-wanted_kw, tilt_kw - load_kw, indices))
