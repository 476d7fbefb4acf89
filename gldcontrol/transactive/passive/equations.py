"""The equations of the passive modes RAMP, DUTY_CYCLE and PROBABILITY_OFF, on any observed signal.

Their numbers are those of the GridLAB-D wiki's page on the passive controller.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.transactive.ramp import Ramp, setpoint

DELAY_BOUNDS_S = (0, 86400)


def deviations(observation: float, expectation: float, stdev: float) -> float:
    """How far the signal is above its expectation. Without a deviation there is no scale, and no response."""
    return (observation - expectation) / stdev if stdev > 0 else 0.0


def signed_curve(range_low: Floats, range_high: Floats, ramp_low: Floats, ramp_high: Floats) -> Ramp:
    """With negative ramps a high signal lowers the setpoint, whatever the device."""
    return Ramp(range_low, range_high, ramp_low, ramp_high, heating=(ramp_low < 0) | (ramp_high < 0))


def offset(deviations: Floats | float, curve: Ramp) -> Floats:
    """Return the change of setpoint in RAMP (equation 2), in the unit of the ranges."""
    return setpoint(deviations, 0.0, curve, mean=0.0, stdev=1.0)


class Delayed:
    """A series as each device sees it. Before its first value, each sees 0."""

    def __init__(self, delay_s: Floats, step_s: int) -> None:
        self._steps = np.rint(delay_s / step_s).astype(int)
        length = int(self._steps.max(initial=0)) + 1
        self._latest = deque([0.0] * length, length)

    def after(self, value: float) -> Floats:
        """To be called once in each step."""
        self._latest.appendleft(value)
        return np.asarray(np.array(self._latest)[self._steps])


def continuous(deviations: float, base: Floats, curve: Ramp) -> Floats:
    """Return the duty cycle on a ramp whose ranges are fractions of the base duty cycle."""
    return np.clip(base * (1 + offset(deviations, curve)), 0, 1)


def in_steps(deviations: float, base: Floats, steps: Sequence[tuple[float, float]]) -> Floats:
    """The duty cycle of the highest cutoff that has been reached, and the base below the first."""
    reached = [duty for cutoff, duty in steps if deviations >= cutoff]
    return np.full_like(base, reached[-1]) if reached else base


def pulse(credit: Floats, duty: Floats) -> tuple[Bools, Floats]:
    """Return which devices may run in this step, and the credit that each has left.

    Each step earns its duty cycle and a pulse costs 1, so over any span the time on is within one step of its due.
    """
    earned = credit + duty
    on = earned >= 1
    return on, earned - on


def normal(observation: float, expectation: float, stdev: float) -> float:
    """Equation 3 without the comfort level. With no deviation, its limit."""
    if stdev <= 0:
        return 0.5 if observation > expectation else 0.0
    return math.erf((observation - expectation) / (stdev * math.sqrt(2))) / 2


def exponential(observation: float, expectation: float, stdev: float) -> float:
    """Equation 4 without the comfort level. It sheds load at any positive price, however low."""
    return -math.expm1(-observation / expectation) if min(observation, expectation) > 0 else 0.0


def uniform(observation: float, expectation: float, stdev: float) -> float:
    """Equation 5 without the comfort level."""
    return (observation - expectation) / expectation if expectation > 0 else 0.0


_DISTRIBUTIONS = {"NORMAL": normal, "EXPONENTIAL": exponential, "UNIFORM": uniform}


def probability_off(
    distribution: str, comfort_level: Floats, observation: float, expectation: float, stdev: float
) -> Floats:
    """The chance that each device is held off for a period."""
    return np.clip(comfort_level * _DISTRIBUTIONS[distribution](observation, expectation, stdev), 0, 1)
