"""The observed signal, with its expectation and deviation."""

import math
from typing import NamedTuple

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.ports import Points, Step
from gldcontrol.errors import InputError
from gldcontrol.transactive.passive.settings import PassiveSettings
from gldcontrol.transactive.statistics import PriceStatistics

_PORT = "observation"


class Observed(NamedTuple):
    value: float
    expectation: float
    stdev: float


def value_of(source: float | str, step: Step) -> float:
    """A number, or the signal of that name. It is NaN until it has been published."""
    return step.signals.get(source, math.nan) if isinstance(source, str) else source


class Observer:
    """Samples once in a period. A statistic that the scenario does not give is taken over a rolling window."""

    def __init__(self, settings: PassiveSettings, setup: Setup, period_s: int) -> None:
        self._settings, self._setup = settings, setup
        for source in (settings.observation, settings.expectation, settings.stdev, settings.critical_day):
            if isinstance(source, str):
                setup.require(source)
        self.reads: dict[str, Points] = {}
        if settings.observation_object and settings.observation_property:
            self.reads[_PORT] = Points([settings.observation_object], settings.observation_property)

        uses_expectation = settings.control_mode != "ELASTICITY_MODEL"
        uses_stdev = uses_expectation and settings.distribution_type == "NORMAL"
        self._expectation = settings.expectation if uses_expectation else 0.0
        self._stdev = settings.stdev if uses_stdev else 0.0
        self._rolling: PriceStatistics | None = None
        self._window_periods = settings.statistics_window // period_s
        if self._expectation is None or self._stdev is None:
            self._start_window(period_s)

    def _start_window(self, period_s: int) -> None:
        """Fill the window from the part of the signal's file that lies before the run."""
        name, clock, window_s = self._setup.name, self._setup.clock, self._settings.statistics_window
        if window_s % period_s:
            raise InputError(f"controllers.{name}.statistics_window must be a multiple of period ({period_s} s)")
        earlier = np.empty(0)
        if history := self._setup.history(self._settings.observation or ""):
            earlier = history.at_start().at(np.arange(clock.start_s - window_s, clock.start_s, period_s))
            earlier = earlier[~np.isnan(earlier)]
        for value in earlier:
            self._add(value)
        if self._stdev is None and (wait_s := window_s - period_s * (earlier.size + 1)) > 0:
            self._setup.warn(
                f"controllers.{name} has a deviation of 0 until its window has filled, at"
                f" {clock.label(clock.start_s + wait_s)}: give stdev, a shorter window, or a signal that starts earlier"
            )

    def _add(self, value: float) -> PriceStatistics:
        self._rolling = self._rolling or PriceStatistics(self._window_periods, init_price=value, init_stdev=0.0)
        self._rolling.add(value)
        return self._rolling

    def _value(self, step: Step) -> float:
        if self._settings.observation is not None:
            return value_of(self._settings.observation, step)
        reading = step.readings[_PORT][0]
        if isinstance(reading, str):
            address = f"{self._settings.observation_object}.{self._settings.observation_property}"
            raise InputError(f"controllers.{self._setup.name} needs a number to observe, and {address} is {reading}")
        if step.time_s == self._setup.clock.start_s:
            return math.nan  # Before its first step the engine shows zeros and defaults.
        return float(abs(reading) if np.iscomplexobj(reading) else reading)

    def observe(self, step: Step) -> Observed | None:
        """Nothing while a value is unknown."""
        value, expectation, stdev = self._value(step), self._expectation, self._stdev
        if not math.isfinite(value):
            return None
        if expectation is None or stdev is None:
            rolling = self._add(value)
            expectation = rolling.mean if expectation is None else expectation
            stdev = rolling.stdev if stdev is None else stdev
        observed = Observed(value, value_of(expectation, step), value_of(stdev, step))
        return observed if all(map(math.isfinite, observed)) else None
