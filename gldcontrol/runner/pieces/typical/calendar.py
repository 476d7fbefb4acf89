"""A span's days by the local clock, and which rows of one day fill another.

People keep to the clock on the wall, so a day is filled with the same wall-clock times of the day that stands for it.
A day of 23 hours thus leaves an hour out, one of 25 hours repeats an hour, and a part of a day takes that part.
"""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.tariffs.calendar import CLOCK_CHANGE_GRID_S, local_seconds

HOURS = 24
_EPOCH = date(1970, 1, 1)


class Calendar:
    """The days that a span touches, numbered from 0."""

    def __init__(self, clock: Clock) -> None:
        first_s = clock.start_s + -clock.start_s % CLOCK_CHANGE_GRID_S
        quarters_s = np.arange(first_s, clock.stop_s, CLOCK_CHANGE_GRID_S)
        self.edges_s = np.union1d(quarters_s, [clock.start_s, clock.stop_s])
        """The span, cut into quarters of an hour."""
        wall_s = local_seconds(self.edges_s[:-1], clock.zone)
        offsets_s = wall_s - self.edges_s[:-1]
        day_numbers, self._day = np.unique(wall_s // DAY_S, return_inverse=True)
        self._time_of_day_s = wall_s % DAY_S
        self.dates = [_EPOCH + timedelta(days=number) for number in day_numbers.tolist()]
        self.lengths_s = np.bincount(self._day, np.diff(self.edges_s)).astype(np.int64)
        self.starts_s = self.edges_s[np.unique(self._day, return_index=True)[1]]
        self.has_hour = np.zeros((len(self.dates), HOURS), bool)
        self.has_hour[self._day, self._time_of_day_s // 3600] = True

        # These quarters begin a day, or follow a change of the clock.
        self._firsts = np.flatnonzero(np.r_[True, (np.diff(self._day) != 0) | (np.diff(offsets_s) != 0)])
        self.is_ordinary: Bools = (self.lengths_s == DAY_S) & (np.bincount(self._day[self._firsts]) == 1)
        """Whether a day lies wholly in the span and has no change of the clock."""

    def hourly(self, by_quarter: Floats) -> Floats:
        """Return the means of each hour of the clock, as days by hours. An hour that a day lacks is its neighbour's."""
        cells, size = self._day * HOURS + self._time_of_day_s // 3600, len(self.dates) * HOURS
        counts = np.bincount(cells, minlength=size)
        means = (np.bincount(cells, by_quarter, size) / np.maximum(counts, 1)).reshape(-1, HOURS)
        ordinary = np.flatnonzero(self.is_ordinary)
        for day in np.flatnonzero(~self.is_ordinary):
            neighbour = ordinary[np.abs(ordinary - day).argmin()]
            means[day] = np.where(self.has_hour[day], means[day], means[neighbour])
        return means

    def stretches(self) -> Iterator[tuple[int, int, int, int]]:
        """Yield each stretch in which the clock runs evenly: its day, start, stop, and the time of day at its start."""
        cuts_s = self.edges_s[np.r_[self._firsts, -1]].tolist()
        days, times_of_day_s = self._day[self._firsts].tolist(), self._time_of_day_s[self._firsts].tolist()
        return zip(days, cuts_s[:-1], cuts_s[1:], times_of_day_s, strict=True)
