"""The kinds of day, which must not stand for each other.

People and controllers behave differently at weekends, and wherever a tariff's dear hours lie differently. Only the
order of a day's prices counts here. A day is billed by its own date, so their level may differ between the seasons.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.runner.pieces.typical.calendar import Calendar
from gldcontrol.tariffs.calendar import LocalTimes
from gldcontrol.tariffs.prices import step_prices
from gldcontrol.tariffs.settings import Tariff

_SATURDAY = 5


def kinds_of_day(calendar: Calendar, clock: Clock, tariff: Tariff | None, can_stand: Bools) -> Ints:
    """Return a number for each day. A kind that has no day that can stand for it joins the one most like it."""
    marks = [np.array([[day.weekday() >= _SATURDAY] for day in calendar.dates], int)]
    if tariff:
        # A day that the span cuts short is of the same kind as the whole of it.
        wide = Calendar(replace(clock, start_s=clock.start_s - 2 * DAY_S, stop_s=clock.stop_s + 2 * DAY_S))
        first = wide.dates.index(calendar.dates[0])
        for prices in _prices(tariff, wide.edges_s[:-1], clock.zone):
            by_hour = wide.hourly(prices)[first : first + len(calendar.dates)].round(9)
            marks.append(np.array([np.unique(day, return_inverse=True)[1] for day in by_hour]))
    patterns = np.hstack(marks)
    for day in np.flatnonzero(~can_stand):
        patterns[day] = patterns[can_stand][(patterns[can_stand] != patterns[day]).sum(axis=1).argmin()]
    return np.unique(patterns, axis=0, return_inverse=True)[1].ravel()


def _prices(tariff: Tariff, times_s: Ints, zone: tzinfo) -> Iterator[Floats]:
    """Yield each rate's prices of imports, exports and demand. One that follows a signal counts as -1."""
    for rate in (tariff, *tariff.groups.values()):
        prices = step_prices(rate, times_s, zone, lambda name, at_s: np.full(len(at_s), -1.0))
        yield from (prices.import_price, prices.export_price)
        if rate.demand:
            times = LocalTimes(times_s, zone, rate.holidays)
            yield np.sum([charge.price * times.within(charge) for charge in rate.demand.values()], axis=0)
