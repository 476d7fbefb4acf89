"""Which devices respond, and at what value of the signal (PNNL-28724, sections 3.1 and 3.2)."""

import numpy as np

from gldcontrol.control import Floats, Ints


def droop(frequency_hz: float, under_hz: tuple[float, float], over_hz: tuple[float, float]) -> float:
    """The change of load that a frequency asks for, from -1 to 1 of the reserve (figure 8)."""
    return float(np.interp(frequency_hz, [*under_hz, *over_hz], [-1, 0, 0, 1]))


def prioritised(fitness: Floats, tie_break: Floats) -> Ints:
    """The devices that are fit at all, fittest first (eq. 15, 22). Of equals, the higher `tie_break` leads."""
    order = np.lexsort((-tie_break, -fitness))
    return order[fitness[order] > 0]


def committed(order: Ints, power_kw: Floats, wanted_kw: float) -> Ints:
    """The first devices of an order, whose power comes closest to what is wanted (eq. 16, 23).

    The last place goes to the device that best fills the remainder, which keeps the equations' error small.
    """
    total_kw = np.cumsum(power_kw[order])
    count = int(np.searchsorted(total_kw, wanted_kw, side="right"))
    if count == len(order):
        return order
    remainder_kw = wanted_kw - (total_kw[count - 1] if count else 0)
    misses_kw = np.abs(power_kw[order[count:]] - remainder_kw)
    best = int(np.argmin(misses_kw))
    return np.append(order[:count], order[count + best]) if misses_kw[best] < remainder_kw else order[:count]


def thresholds(power_kw: Floats, reserve_kw: float) -> Floats:
    """The share of the reserve at which each device of an order switches (eq. 9, 10).

    The paper's staircase lies under the droop line. This one is half a device earlier, and so centred on it.
    """
    return (np.cumsum(power_kw) - power_kw / 2) / reserve_kw


def rising_and_falling(change: float) -> tuple[float, float]:
    """What a change of the signal adds to its rising and to its falling part, whose sum is the signal (eq. 20, 21)."""
    return max(change, 0), min(change, 0)
