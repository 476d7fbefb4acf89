"""What the aggregator takes the feeder's load to be without its services."""

from typing import Literal, Protocol, TypeAlias

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools
from gldcontrol.core.ports import Step
from gldcontrol.core.signals import BASELINE_KW, FEEDER_KW
from gldcontrol.services.counterfactual import Counterfactual
from gldcontrol.services.device_models import StorageStates, ThermostatStates

Forecast: TypeAlias = Literal["perfect", "estimated"]


class Baseline(Protocol):
    """All in kW at the feeder's head."""

    now_kw: float
    given_kw: float
    """What all services together delivered in the last step."""

    def observe(self, step: Step, thermostats: ThermostatStates, batteries: StorageStates, gain: float) -> None:
        """Take in the readings."""

    def next_kw(self) -> float:
        """At the next reading."""

    def mean_kw(self, period_s: int, among: Bools) -> float:
        """Over the coming period, in which only these thermostats need be foreseen."""


class PerfectBaseline:
    """The baseline run itself, known in advance, as it is to no real aggregator."""

    def __init__(self, setup: Setup) -> None:
        self._series, self._clock = setup.signal(BASELINE_KW), setup.clock
        self.now_kw = self.given_kw = 0.0

    def observe(self, step: Step, thermostats: ThermostatStates, batteries: StorageStates, gain: float) -> None:
        self._time_s, self.now_kw = step.time_s, step.signals[BASELINE_KW]
        self.given_kw = step.signals[FEEDER_KW] - self.now_kw

    def next_kw(self) -> float:
        return float(self._series.at(self._time_s + self._clock.step_s))

    def mean_kw(self, period_s: int, among: Bools) -> float:
        step_s, until_s = self._clock.step_s, min(self._time_s + period_s, self._clock.stop_s)
        return float(np.mean(self._series.at(np.arange(self._time_s, until_s, step_s) + step_s)))


class EstimatedBaseline:
    """The feeder's meter, less what the devices draw beyond their own course. It sees nothing of the baseline run."""

    def __init__(self, step_s: int, minimum_step_s: int) -> None:
        self._step_s, self._minimum_step_s = step_s, minimum_step_s
        self._started = False
        self.now_kw = self.given_kw = 0.0

    def observe(self, step: Step, thermostats: ThermostatStates, batteries: StorageStates, gain: float) -> None:
        if not self._started:
            self._course, self._started = Counterfactual(thermostats, self._step_s, self._minimum_step_s), True
        course, self._gain, battery_kw = self._course, gain, float(batteries.drawn_kw.sum())
        course.observe(thermostats)
        switched_kw = course.mean_kw(1.0 * thermostats.on - course.devices.on)
        self.now_kw = step.signals[FEEDER_KW] - gain * (switched_kw + battery_kw)
        self.given_kw = gain * (course.given_kw + battery_kw)

    def touch(self, thermostats: Bools) -> None:
        """Note which have been given an order."""
        self._course.touch(thermostats)

    def next_kw(self) -> float:
        own = self._course.devices
        return self.now_kw + self._gain * self._course.mean_kw(1.0 * (own.on ^ own.due(self._step_s)) - own.on)

    def mean_kw(self, period_s: int, among: Bools) -> float:
        own = self._course.devices
        setpoint_f = np.broadcast_to(own.setpoint_f, own.on.shape)
        share_on = own.share_on(setpoint_f, *own.prediction_steps(period_s, self._step_s))
        return self.now_kw + self._gain * self._course.mean_kw((share_on - own.on) * among)
