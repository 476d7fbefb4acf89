"""The baseline, which is what the aggregator takes the feeder's load to be without its services.

Regulation and ramping steer the feeder's meter to the baseline plus the request. A study may give them the baseline run
itself, or make them estimate it from what a real aggregator could measure.
"""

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
    """What a service may ask about the baseline. All powers are in kW at the feeder's head."""

    now_kw: float
    delivered_kw: float
    """What all services together delivered in the last step."""

    def observe(self, step: Step, thermostats: ThermostatStates, storage: StorageStates, gain: float) -> None:
        """Take in this step's readings."""

    def next_kw(self) -> float:
        """Return the baseline at the next reading."""

    def mean_kw(self, period_s: int, among: Bools) -> float:
        """Return the mean over the coming period, in which only the thermostats `among` need be predicted."""


class PerfectBaseline:
    """The baseline run itself, known in advance, as it is to no real aggregator."""

    def __init__(self, setup: Setup) -> None:
        self._series, self._clock = setup.signal(BASELINE_KW), setup.clock
        self.now_kw = self.delivered_kw = 0.0

    def observe(self, step: Step, thermostats: ThermostatStates, storage: StorageStates, gain: float) -> None:
        self._time_s, self.now_kw = step.time_s, step.signals[BASELINE_KW]
        self.delivered_kw = step.signals[FEEDER_KW] - self.now_kw

    def next_kw(self) -> float:
        return float(self._series.at(self._time_s + self._clock.step_s))

    def mean_kw(self, period_s: int, among: Bools) -> float:
        step_s, until_s = self._clock.step_s, min(self._time_s + period_s, self._clock.stop_s)
        return float(np.mean(self._series.at(np.arange(self._time_s, until_s, step_s) + step_s)))


class EstimatedBaseline:
    """The feeder's meter, less what the devices draw beyond their counterfactual. It never sees the baseline run."""

    def __init__(self, step_s: int, minimum_step_s: int) -> None:
        self._step_s, self._minimum_step_s = step_s, minimum_step_s
        self._started = False
        self.now_kw = self.delivered_kw = 0.0

    def observe(self, step: Step, thermostats: ThermostatStates, storage: StorageStates, gain: float) -> None:
        if not self._started:
            self._counterfactual, self._started = Counterfactual(thermostats, self._step_s, self._minimum_step_s), True
        counterfactual, self._gain, battery_kw = self._counterfactual, gain, float(storage.drawn_kw.sum())
        counterfactual.observe(thermostats)
        switched_kw = counterfactual.mean_kw(1.0 * thermostats.on - counterfactual.devices.on)
        self.now_kw = step.signals[FEEDER_KW] - gain * (switched_kw + battery_kw)
        self.delivered_kw = gain * (counterfactual.delivered_kw + battery_kw)

    def mark_commanded(self, thermostats: Bools) -> None:
        """Note which thermostats have been given an order."""
        self._counterfactual.mark_commanded(thermostats)

    def next_kw(self) -> float:
        uncontrolled = self._counterfactual.devices
        return self.now_kw + self._gain * self._counterfactual.mean_kw(
            1.0 * (uncontrolled.on ^ uncontrolled.switching_within(self._step_s)) - uncontrolled.on
        )

    def mean_kw(self, period_s: int, among: Bools) -> float:
        uncontrolled = self._counterfactual.devices
        setpoint_f = np.broadcast_to(uncontrolled.setpoint_f, uncontrolled.on.shape)
        share_on = uncontrolled.share_on(setpoint_f, *uncontrolled.prediction_steps(period_s, self._step_s))
        return self.now_kw + self._gain * self._counterfactual.mean_kw((share_on - uncontrolled.on) * among)
