"""The local clock and calendar by which a tariff's periods hold and its bills are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import get_args

import numpy as np

from gldcontrol.core.arrays import Bools, Ints
from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.tariffs.settings import Schedule, Weekday, Window

WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
CLOCK_CHANGE_GRID_S = 900
"""Midnight and daylight saving fall on a quarter of an hour in every zone."""
_SUNDAY = WEEKDAYS.index("sun")
_WEEKDAY_OF_EPOCH = WEEKDAYS.index("thu")


def holds_as_a_rule(window: Window, month: Ints, weekday: Ints, second_of_day: Ints) -> Bools:
    """Return whether every condition of a window but its dates holds. A weekday is an index into `WEEKDAYS`."""
    start, end = (round(hour * 3600) for hour in window.hours)
    has_begun, has_not_ended = second_of_day >= start, second_of_day < end
    holds: Bools = has_begun & has_not_ended if start < end else has_begun | has_not_ended
    if window.weekdays is not None:
        holds &= np.array([day in window.weekdays for day in WEEKDAYS])[weekday]
    if window.months is not None:
        holds &= np.array([number in window.months for number in range(13)])[month]
    return holds


def local_seconds(times_s: Ints, zone: tzinfo) -> Ints:
    """Return what the local clock shows at each instant, in seconds since its own 1 January 1970."""
    # Asking the zone is slow, so each instant is asked for only on a day that ends with another offset than it began.
    days, day_of = np.unique(times_s // DAY_S, return_inverse=True)
    offsets_s, at_end_s = (_offsets_s(ends_s, zone)[day_of] for ends_s in (days * DAY_S, (days + 1) * DAY_S))
    if (changing := offsets_s != at_end_s).any():
        quarters, quarter_of = np.unique(times_s[changing] // CLOCK_CHANGE_GRID_S, return_inverse=True)
        offsets_s[changing] = _offsets_s(quarters * CLOCK_CHANGE_GRID_S, zone)[quarter_of]
    return np.asarray(times_s + offsets_s, np.int64)


def _offsets_s(times_s: Ints, zone: tzinfo) -> Ints:
    offsets = (datetime.fromtimestamp(time_s, zone).utcoffset() for time_s in times_s.tolist())
    return np.array([offset.total_seconds() if offset else 0 for offset in offsets], np.int64)


class LocalTimes:
    """Instants as the local clock and calendar show them."""

    def __init__(self, times_s: Ints, zone: tzinfo, holidays: Sequence[date] = ()) -> None:
        days, self._second = np.divmod(local_seconds(times_s, zone), DAY_S)
        self._date = days.astype("datetime64[D]")
        self._month = self._date.astype("datetime64[M]").astype(np.int64) % 12 + 1
        self._weekday = np.where(self._is_on(holidays), _SUNDAY, (days + _WEEKDAY_OF_EPOCH) % 7)

    def within(self, schedule: Schedule) -> Bools:
        """Return whether a period or a demand charge holds at each instant."""
        return np.asarray(np.any([self._within(window) for window in schedule.windows], axis=0))

    def last_holding(self, schedules: Sequence[Schedule]) -> Ints:
        """Return the index of the last of these that holds at each instant, or else their number."""
        indices = np.full(len(self._second), len(schedules))
        for index, schedule in enumerate(schedules):
            indices[self.within(schedule)] = index
        return indices

    def _within(self, window: Window) -> Bools:
        holds = holds_as_a_rule(window, self._month, self._weekday, self._second)
        return holds if window.dates is None else holds & self._is_on(window.dates)

    def _is_on(self, dates: Sequence[date]) -> Bools:
        return np.isin(self._date, np.array(dates, "datetime64[D]"))


@dataclass(frozen=True)
class BillingMonth:
    """The part of a local calendar month that a run covers. A step belongs to the month in which it starts."""

    year: int
    number: int
    """From 1 to 12."""
    steps: slice
    share: float
    """The time of its steps, as a part of the whole month's."""
    days: float
    """That share of the month's days."""

    @property
    def label(self) -> str:
        return f"{self.year}-{self.number:02}"


def billing_months(clock: Clock) -> list[BillingMonth]:
    months: list[BillingMonth] = []
    step = 0
    while step < clock.steps:
        moment = clock.local(clock.start_s + step * clock.step_s)
        first = datetime(moment.year, moment.month, 1, tzinfo=clock.zone)
        following = datetime(first.year + first.month // 12, first.month % 12 + 1, 1, tzinfo=clock.zone)
        stop = min(clock.steps, -((clock.start_s - int(following.timestamp())) // clock.step_s))
        share = (stop - step) * clock.step_s / (following.timestamp() - first.timestamp())
        days = share * (following.date() - first.date()).days
        months.append(BillingMonth(first.year, first.month, slice(step, stop), share, days))
        step = stop
    return months
