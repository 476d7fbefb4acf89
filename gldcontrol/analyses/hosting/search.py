"""The largest addition that passes no limit, for several buses at once.

Each limit is nearly linear in the power that is added. So the last two trials give a secant for every limit, and the
next trial is where the first of these reaches its limit. Bisection takes over when that leaves the bracket. Coming from
below, a secant cannot step over a voltage that rises and falls again, so the search finds the first limit on the way.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats, Ints

NO_LIMIT, NO_SOLUTION = -1, -2
_TOLERANCE, _RESOLUTION_KW = 2e-3, 1e-3
_SECANT_TRIALS = 12
"""After these the search only bisects, so that it is sure to end."""


class Found(NamedTuple):
    kw: Floats
    row: Ints
    """Of the limit that binds, or `NO_LIMIT` or `NO_SOLUTION`."""


def search(excess_at: Callable[[Ints, Floats], Floats], at_zero: Floats, first_kw: Floats, most_kw: float) -> Found:
    """`excess_at(columns, kw)` gives by how much each limit is passed, as a column for each trial.

    A column has NaN if the power flow has no solution. `at_zero` is the excess with nothing added.
    """
    count = at_zero.shape[1]
    found = Found(np.zeros(count), at_zero.argmax(axis=0))
    low_kw, high_kw, row_at_high = np.zeros(count), np.full(count, np.inf), np.full(count, NO_LIMIT)
    last_trials = [(0.0, excess) for excess in at_zero.T]
    rest = np.flatnonzero(at_zero.max(axis=0) <= 0)
    kw, trials = np.clip(first_kw[rest], _RESOLUTION_KW, None).clip(None, most_kw), 0
    while len(rest):
        excess, trials = np.ascontiguousarray(excess_at(rest, kw).T), trials + 1
        largest = excess.max(axis=1)
        is_solved, fits = ~np.isnan(largest), largest <= 0
        low_kw[rest[fits]], high_kw[rest[~fits]] = kw[fits], kw[~fits]
        row_at_high[rest[~fits]] = np.where(is_solved[~fits], excess[~fits].argmax(axis=1), NO_SOLUTION)

        row, secant_kw = np.zeros(len(rest), np.int64), np.full(len(rest), np.inf)
        for at in np.flatnonzero(is_solved):
            last_kw, last_excess = last_trials[rest[at]]
            row[at], secant_kw[at] = _first_crossing(last_kw, last_excess, kw[at], excess[at])
            last_trials[rest[at]] = kw[at], excess[at]

        low, high, close_kw = low_kw[rest], high_kw[rest], _TOLERANCE * kw + _RESOLUTION_KW
        is_within = (low <= secant_kw) & (secant_kw <= np.minimum(high, most_kw))
        has_met = is_within & (abs(secant_kw - kw) <= close_kw)
        found.kw[rest], found.row[rest] = np.where(has_met, secant_kw, low), np.where(has_met, row, row_at_high[rest])
        goes_on = ~has_met & (high - low > close_kw) & (low < most_kw)
        next_kw = np.where(is_within & (trials < _SECANT_TRIALS), secant_kw, np.minimum((low + high) / 2, most_kw))
        rest, kw = rest[goes_on], next_kw[goes_on]
    return found


def _first_crossing(last_kw: float, last_excess: Floats, kw: float, excess: Floats) -> tuple[int, float]:
    """Return the row whose secant rises through 0 first, and where it does."""
    rising = np.flatnonzero(excess > last_excess if kw > last_kw else excess < last_excess)
    if kw == last_kw or not len(rising):
        return NO_LIMIT, np.inf
    crossings_kw = kw - excess[rising] * (kw - last_kw) / (excess[rising] - last_excess[rising])
    return int(rising[crossings_kw.argmin()]), float(crossings_kw.min())
