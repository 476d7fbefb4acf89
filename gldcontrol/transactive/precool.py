"""PNNL's precooling: an overvoltage lowers the cooling setpoint (NIST SP 1900-603, 2.4.3)."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from gldcontrol.control import Setup
from gldcontrol.control.settings import values_within
from gldcontrol.core.arrays import Array
from gldcontrol.core.per_house import Parameter
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.settings import ControllerSettings, Settings
from gldcontrol.devices.meter import Meters
from gldcontrol.transactive.passive.devices import ShiftedThermostats
from gldcontrol.transactive.passive.equations import DELAY_BOUNDS_S, Delayed, deviations, offset, signed_curve

_BASE_V = 120


class PriceResponse(Settings):
    """A passive RAMP on the same setpoint, which a second controller could not write."""

    observation: str
    """The signal that is observed, such as `tariff`."""
    expectation: float
    """Its usual value."""
    stdev: PositiveFloat
    """Its usual deviation."""
    range_low: Parameter = 0.0
    """The furthest move down, in °F."""
    range_high: Parameter = 0.0
    """The furthest move up, in °F."""
    ramp_low: Parameter
    """The deviations at the low end of the range."""
    ramp_high: Parameter
    """The deviations at the high end of the range."""
    delay: Parameter = 0.0
    """How late a house answers, in seconds."""


class PrecoolSettings(ControllerSettings):
    threshold_v: Parameter = 125.0
    """The voltage above which a house precools, on a base of 120 V."""
    offset_degf: Parameter = 4.0
    """How far the cooling setpoint drops."""
    lockout: PositiveInt | None = None
    """How long the offset stays after the last overvoltage, in seconds. By default, until midnight."""
    price_response: PriceResponse | None = None
    """A ramp on a price, added to the same setpoint."""


class Precool:
    """The lockout keeps the offset after the load that it adds has brought the voltage down."""

    def __init__(self, settings: PrecoolSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, self._thermostats = self._settings, ShiftedThermostats(setup, "cooling", None)
        cooled = self._thermostats.fleet.rows

        def setting(key: str, parameter: Parameter, low: float, high: float) -> Array:
            return values_within(parameter, (low, high), key, setup.houses, setup)[cooled]

        self._threshold_pu = setting("threshold_v", settings.threshold_v, 100, 150) / _BASE_V
        self._offset_degf = setting("offset_degf", settings.offset_degf, 0, np.inf)
        self._until_s = np.full(len(cooled), -np.inf)
        if response := settings.price_response:
            setup.require(response.observation)
            self._ramp = signed_curve(
                setting("price_response.range_low", response.range_low, -np.inf, 0),
                setting("price_response.range_high", response.range_high, 0, np.inf),
                setting("price_response.ramp_low", response.ramp_low, 0, np.inf),
                setting("price_response.ramp_high", response.ramp_high, 0, np.inf),
            )
            delay_s = setting("price_response.delay", response.delay, *DELAY_BOUNDS_S)
            self._delayed = Delayed(delay_s, setup.clock.step_s)
        fleet = self._thermostats.fleet
        self._meters = Meters.for_voltage(setup, fleet.houses)
        return Ports(fleet.reads | self._meters.reads, fleet.writes)

    def step(self, step: Step) -> Mapping[str, Array]:
        self._until_s[self._meters.voltage_pu(step) > self._threshold_pu] = self._release_s(step)
        offset_degf = np.where(step.time_s < self._until_s, -self._offset_degf, 0.0)
        if response := self._settings.price_response:
            price = step.signals.get(response.observation, response.expectation)
            seen = self._delayed.after(deviations(price, response.expectation, response.stdev))
            offset_degf += offset(seen, self._ramp)
        return self._thermostats.shifted(offset_degf, step)

    def _release_s(self, step: Step) -> float:
        if self._settings.lockout:
            return step.time_s + self._settings.lockout
        return (step.time.replace(hour=0, minute=0, second=0) + timedelta(days=1)).timestamp()
