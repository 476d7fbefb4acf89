"""Regulation: load that follows the operator's four-second signal (PNNL-28724, section 3.2).

With feedback, the aggregator compares the feeder's meter with the baseline plus the target at every step, and switches
the fittest devices to close the gap. Without it, the devices follow thresholds as in frequency response.

A compressor is called on only when the other devices have run out. Until then it keeps to its own cycles, which spares
it wear and leaves nothing about it for the baseline to estimate.
"""

from math import isfinite

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.services.device_models import ThermostatStates
from gldcontrol.services.prioritization import availability, priority_order, responding_devices, rising_and_falling
from gldcontrol.services.reserve import Reserve, ReserveSettings, battery_room_kw, battery_share_kw, enrolled_batteries
from gldcontrol.services.service import DeviceOrders, ServiceContext, ServiceStatus, ServiceTuning


class RegulationSettings(ReserveSettings):
    signal: str = "regulation"
    """The name of a signal from -1 to 1. Positive asks for more load."""
    feedback: bool = True
    """Whether it steers on the feeder's meter."""

    def service(self, setup: Setup, tuning: ServiceTuning) -> "RegulationService":
        return RegulationService(self, setup, tuning)


class RegulationService(Reserve):
    def __init__(self, settings: RegulationSettings, setup: Setup, tuning: ServiceTuning) -> None:
        super().__init__(settings, "regulation", setup, tuning)
        self._settings, self.uses_baseline, self._battery_kw = settings, settings.feedback, 0.0
        self._called: Bools | bool = False
        """Which thermostats it has switched so far."""
        setup.require(settings.signal)
        setup.check_signal(settings.signal, lambda signal: _check_range(signal, setup))

    def step(self, context: ServiceContext) -> ServiceStatus:
        active, signals = self._active(context), context.step.signals
        share = float(np.clip(np.nan_to_num(signals[self._settings.signal]), -1, 1))
        target_kw = share * self._reserve_kw if active else 0.0
        if not self._settings.feedback:
            return self._respond_autonomously(context, target_kw, resting=not active)
        wanted_feeder_kw = context.baseline.next_kw() + context.other_targets_kw + context.target_change_kw + target_kw
        if not active or not isfinite(change_kw := (wanted_feeder_kw - signals["feeder_kw"]) / context.gain):
            self._battery_kw = float(context.orders.battery_kw.sum())
            return self._status(context, target_kw, np.zeros(2))
        return self._switch_devices(context, target_kw, change_kw)

    def _switch_devices(self, context: ServiceContext, target_kw: float, change_kw: float) -> ServiceStatus:
        """Change the load by `change_kw`. The devices in use are held, so that none switches unforeseen in the step."""
        devices, orders = context.thermostats, context.orders
        room_kw, wanted_kw = battery_room_kw(context), target_kw / context.gain
        enrolled = context.signed_up[devices.group] & orders.free & devices.usable
        in_use = enrolled & (self._called | (devices.lockout_s == 0))
        expected_on, free = _expected_states(devices, orders, in_use, self._step_s)
        spare = enrolled & ~in_use & devices.can_switch() & (expected_on == devices.on)
        expected_change_kw = float(orders.battery_kw.sum() + devices.power_kw @ (1.0 * expected_on - devices.on))
        # Battery orders last for one step only, so those of the last step must be given again.
        change_kw += self._battery_kw - expected_change_kw

        thermostats_kw = change_kw - battery_share_kw(context, wanted_kw)
        switched = _fittest(devices, expected_on, free, thermostats_kw, self._tuning.control_window)
        if not (free & ~switched & (expected_on == (thermostats_kw < 0))).any():
            left_kw = thermostats_kw - float(devices.power_kw @ (1.0 * (expected_on ^ switched) - expected_on))
            if left_kw * thermostats_kw > 0:
                switched |= _fittest(devices, expected_on, spare, left_kw, self._tuning.control_window)
        on, held, self._called = expected_on ^ switched, in_use | switched, self._called | switched
        orders.hold(on=held & on, off=held & ~on)
        orders.draw(change_kw - float(devices.power_kw @ (1.0 * on - expected_on)), enrolled_batteries(context))
        self._battery_kw = float(orders.battery_kw.sum())

        delivered_kw, free_kw = wanted_kw - change_kw, devices.power_kw * (free | spare)
        less_and_more_kw = np.array([free_kw @ expected_on - delivered_kw, free_kw @ ~expected_on + delivered_kw])
        return self._status(context, target_kw, room_kw + less_and_more_kw)


def _check_range(signal: Signal, setup: Setup) -> None:
    if (beyond := abs(signal.values) > 1).any():
        when = setup.clock.label(int(signal.starts_s[beyond][0]))
        raise InputError(
            f"controllers.{setup.name}.regulation: {signal.source} has {signal.values[beyond][0]:g} at {when}: "
            "scale the signal to run from -1 to 1, and give its size in kW as reserve"
        )


def _expected_states(
    devices: ThermostatStates, orders: DeviceOrders, enrolled: Bools, step_s: int
) -> tuple[Bools, Bools]:
    """Return which devices will be on at the next reading without regulation, and which of them it may switch.

    A device changes state if an earlier service has ordered it to, or if its own thermostat is about to switch it.
    """
    can_switch = devices.can_switch()
    free, switching = enrolled & can_switch, devices.switching_within(step_s) & orders.free
    ordered = can_switch & np.where(devices.on, orders.off, orders.on)
    expected_on = devices.on ^ (ordered | (switching & (free | ~enrolled)))
    return expected_on, free & (~switching | (devices.seconds_to_comfort_limit(devices.on) > step_s))


def _fittest(devices: ThermostatStates, on: Bools, free: Bools, change_kw: float, window_s: int) -> Bools:
    """Choose the devices to switch: those that their thermostats will then leave alone for longest (eq. 22, 23)."""
    rise_kw, fall_kw = rising_and_falling(change_kw)
    eligible = free & (on == (fall_kw < 0))
    availabilities = availability(
        eligible, devices.seconds_to_switch(~on), devices.lockout_left_s, devices.lockout_s, window_s
    )
    # Last come those that would have to leave their deadband, the furthest from a comfort limit first.
    urgency = np.where(on, 1, -1) * devices.sign * (devices.temperature_f - devices.setpoint_f) / devices.deadband_f
    chosen = np.zeros(len(eligible), bool)
    chosen[
        responding_devices(
            priority_order((1 + availabilities) * eligible, urgency), devices.power_kw, rise_kw - fall_kw
        )
    ] = True
    return chosen
