"""Filling the gaps in one meter's readings.

The rule looks at the whole file and not at the span of a run, so a run's segments get the values that the whole would.
"""

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import HOUR_S

_SHORT_GAP_S = 2 * HOUR_S
"""Up to this length, utilities' rules for estimating readings draw a straight line."""
_NEARBY_DAYS = 7


def filled(values: Floats, rows: Ints, interval_s: int, day: Ints, time_of_day_s: Ints) -> Floats:
    """Return the values in these rows, without gaps. `day` and `time_of_day_s` are each row's, by the local clock.

    A short gap gets a straight line. A longer one gets the mean at that time of day in the week before and after, or
    failing that in the whole file, or failing that the straight line too. The meter must have some reading.
    """
    result = values[rows]
    places = np.flatnonzero(np.isnan(result))
    if not places.size:
        return result
    known, gaps = np.flatnonzero(~np.isnan(values)), rows[places]
    result[places] = np.interp(gaps, known, values[known])
    following = np.searchsorted(known, gaps)
    bounds = np.concatenate([[-np.inf], known, [np.inf]])
    is_long = (bounds[following + 1] - bounds[following] - 1) * interval_s > _SHORT_GAP_S
    for clock_s in np.unique(time_of_day_s[gaps[is_long]]):
        alike = known[time_of_day_s[known] == clock_s]
        if alike.size:
            chosen = is_long & (time_of_day_s[gaps] == clock_s)
            is_nearby = np.abs(day[gaps[chosen], None] - day[alike]) <= _NEARBY_DAYS
            is_nearby |= ~is_nearby.any(axis=1, keepdims=True)
            result[places[chosen]] = is_nearby @ values[alike] / is_nearby.sum(axis=1)
    return result
