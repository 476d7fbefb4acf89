"""Fitness and prioritized threshold allocation (PNNL-28724, sections 3.1.2 and 3.2.2).

A device's fitness, from 0 to 1, is the chance that it completes a request. The devices are lined up fittest first, and
each gets a threshold at the sum of the powers before it. A request then switches the devices whose thresholds it has
passed, so that the load follows the droop curve as a staircase. Times are in seconds.
"""

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints


def availability(
    in_state: Bools, switches_in_s: Floats, lockout_left_s: Floats, lockout_s: Floats, window_s: float
) -> Floats:
    """Return the share of a window that a device spends in the state from which it can respond, past its lockout.

    That state is on for less load (eq. 13) and off for more (eq. 14). A device that is in it now stays for
    `switches_in_s` and is locked for `lockout_left_s` (eq. 17, 18). Any other enters it after `switches_in_s`, and is
    then locked for the whole `lockout_s` (eq. 19).
    """
    before_s = np.clip(switches_in_s, 0, window_s)
    usable_s = np.where(in_state, before_s - lockout_left_s, window_s - before_s - lockout_s)
    return np.maximum(usable_s, 0) / window_s


def quality(delay_s: Floats, beta_per_s: float) -> Floats:
    """Return the chance that an available device completes the request, given its delay (eq. 12)."""
    return np.exp(-beta_per_s * delay_s)


def fitness(availabilities: Floats, qualities: Floats) -> Floats:
    """Return the product of availability and quality (eq. 11)."""
    return availabilities * qualities


_CANDIDATES_FOR_LAST_PLACE = 16


def droop(frequency_hz: float, under_hz: tuple[float, float], over_hz: tuple[float, float]) -> float:
    """Return the change of load that a frequency asks for, from -1 to 1 of the reserve (figure 8)."""
    return float(np.interp(frequency_hz, [*under_hz, *over_hz], [-1, 0, 0, 1]))


def priority_order(fitness: Floats, tie_break: Floats) -> Ints:
    """Order the devices that are fit at all, fittest first (eq. 15, 22). Of equals, the higher `tie_break` leads."""
    order = np.lexsort((-tie_break, -fitness))
    return order[fitness[order] > 0]


def thresholds_kw(power_kw: Floats) -> Floats:
    """Return the request at which each device of an order switches (eq. 9, 10).

    The paper's staircase lies under the droop line. This one is half a device earlier, and so centred on it.
    """
    return np.cumsum(power_kw) - power_kw / 2


def responding_devices(order: Ints, power_kw: Floats, wanted_kw: float) -> Ints:
    """Return the devices of an order whose thresholds a request has passed (eq. 16, 23).

    The last place goes to whichever of the next few best fills the remainder, which keeps the equations' error small.
    """
    count = int(np.searchsorted(thresholds_kw(power_kw[order]), wanted_kw))
    if not count:
        return order[:0]
    first, candidates = order[: count - 1], order[count - 1 :][:_CANDIDATES_FOR_LAST_PLACE]
    return np.append(first, candidates[np.argmin(abs(power_kw[first].sum() + power_kw[candidates] - wanted_kw))])


def rising_and_falling(change: float) -> tuple[float, float]:
    """Split a change of the regulation signal into its rising and its falling part (eq. 20, 21)."""
    return max(change, 0), min(change, 0)
