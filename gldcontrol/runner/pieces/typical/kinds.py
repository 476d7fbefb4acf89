"""The kinds of day, which must not stand for each other.

People and controllers behave differently at weekends, and wherever a tariff's dear hours lie differently. Only the
order of a day's prices counts here. A day is billed by its own date, so their level may differ between the seasons.
"""

from dataclasses import replace

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.clock import Clock
from gldcontrol.runner.pieces.plan import DAY_S
from gldcontrol.runner.pieces.typical.calendar import Calendar
from gldcontrol.tariffs.prices import price_at
from gldcontrol.tariffs.settings import Tariff

_SATURDAY = 5


def kinds_of_day(calendar: Calendar, clock: Clock, tariff: Tariff | None, can_stand: Bools) -> Ints:
    """Return a number for each day. A kind that has no day that can stand for it joins the one most like it."""
    marks = [np.array([[day.weekday() >= _SATURDAY] for day in calendar.dates], int)]
    if tariff:
        # A day that the span cuts short is of the same kind as the whole of it.
        wide = Calendar(replace(clock, start_s=clock.start_s - 2 * DAY_S, stop_s=clock.stop_s + 2 * DAY_S))
        first = wide.dates.index(calendar.dates[0])
        for prices in _prices(tariff, wide.edges_s[:-1], clock):
            by_hour = wide.hourly(prices)[first : first + len(calendar.dates)].round(9)
            marks.append(np.array([np.unique(day, return_inverse=True)[1] for day in by_hour]))
    patterns = np.hstack(marks)
    for day in np.flatnonzero(~can_stand):
        patterns[day] = patterns[can_stand][(patterns[can_stand] != patterns[day]).sum(axis=1).argmin()]
    return np.unique(patterns, axis=0, return_inverse=True)[1].ravel()


def _prices(tariff: Tariff, times_s: Ints, clock: Clock) -> list[Floats]:
    """Return each of the tariff's prices at these times. One that follows a signal counts as -1."""
    prices = (price_at(tariff, clock.local(time_s)) for time_s in times_s.tolist())
    return [np.array([-1 if isinstance(price, str) else price for price in prices])]
