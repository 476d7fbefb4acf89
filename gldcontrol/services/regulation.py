"""Regulation: load that follows the operator's four-second signal (PNNL-28724, section 3.2)."""

from math import isfinite

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools
from gldcontrol.errors import InputError
from gldcontrol.services.device_models import ThermostatStates
from gldcontrol.services.prioritization import availability, called, prioritised, rising_and_falling
from gldcontrol.services.reserve import Reserve, ReserveSettings, battery_part_kw, battery_room_kw, enrolled_batteries
from gldcontrol.services.service import ServiceContext, ServiceStatus

_WINDOW_S = 300


class RegulationSettings(ReserveSettings):
    signal: str = "regulation"
    """The name of a signal from -1 to 1. Positive asks for more load."""
    feedback: bool = True
    """Whether it steers on the feeder's meter."""

    def service(self, setup: Setup) -> "RegulationService":
        return RegulationService(self, setup)


class RegulationService(Reserve):
    def __init__(self, settings: RegulationSettings, setup: Setup) -> None:
        super().__init__(settings, "regulation", setup)
        self._settings, self.uses_baseline, self._battery_kw = settings, settings.feedback, 0.0
        setup.require(settings.signal)
        if (signal := setup.signals.get(settings.signal)) and (beyond := abs(signal.values) > 1).any():
            when = setup.clock.label(int(signal.starts_s[beyond][0]))
            raise InputError(
                f"controllers.{setup.name}.regulation: {signal.source} has {signal.values[beyond][0]:g} at {when}: "
                "scale the signal to run from -1 to 1, and give its size in kW as reserve"
            )

    def step(self, context: ServiceContext) -> ServiceStatus:
        active, signals = self._active(context), context.step.signals
        share = float(np.clip(np.nan_to_num(signals[self._settings.signal]), -1, 1))
        target_kw = share * self._reserve_kw if active else 0.0
        if not self._settings.feedback:
            return self._on_their_own(context, target_kw, resting=not active)
        aim_kw = context.baseline.next_kw() + context.others_kw + context.moved_kw + target_kw
        if not active or not isfinite(change_kw := (aim_kw - signals["feeder_kw"]) / context.gain):
            self._battery_kw = float(context.orders.battery_kw.sum())
            return self._report(context, target_kw, np.zeros(2))
        return self._steer(context, target_kw, change_kw)

    def _steer(self, context: ServiceContext, target_kw: float, change_kw: float) -> ServiceStatus:
        """Change the load by so much. Every device is held, so that none switches unforeseen within the step."""
        devices, room_kw, wanted_kw = context.thermostats, battery_room_kw(context), target_kw / context.gain
        enrolled = context.signed_up[devices.group] & context.orders.free & devices.usable
        able, orders = devices.can_switch(), context.orders
        free, due = enrolled & able, devices.due(self._step_s) & orders.free
        ordered = able & np.where(devices.on, orders.off, orders.on)
        on = devices.on ^ (ordered | (due & (free | ~enrolled)))
        free &= ~due | (devices.seconds_held(devices.on) > self._step_s)
        change_kw += self._battery_kw - float(orders.battery_kw.sum() + devices.power_kw @ (1.0 * on - devices.on))
        final = on ^ _fittest(devices, on, free, change_kw - battery_part_kw(context, wanted_kw))
        context.orders.hold(on=enrolled & final, off=enrolled & ~final)
        rest_kw = change_kw - float(devices.power_kw @ (1.0 * final - on))
        orders.draw(rest_kw, enrolled_batteries(context))
        self._battery_kw = float(orders.battery_kw.sum())
        given_kw, free_kw = wanted_kw - change_kw, devices.power_kw * free
        return self._report(context, target_kw, room_kw + np.array([free_kw @ on - given_kw, free_kw @ ~on + given_kw]))


def _fittest(devices: ThermostatStates, on: Bools, free: Bools, change_kw: float) -> Bools:
    """The devices to switch: those that their own thermostats will then leave alone for longest (eq. 22, 23)."""
    rise_kw, fall_kw = rising_and_falling(change_kw)
    able = free & (on == (fall_kw < 0))
    stays = availability(able, devices.seconds_left(~on), devices.locked_s, devices.lockout_s, _WINDOW_S)
    # Last come those that would have to leave their deadband, the furthest from a comfort limit first.
    need = np.where(on, 1, -1) * devices.sign * (devices.temperature_f - devices.setpoint_f) / devices.deadband_f
    chosen = np.zeros(len(able), bool)
    chosen[called(prioritised((1 + stays) * able, need), devices.power_kw, rise_kw - fall_kw)] = True
    return chosen
