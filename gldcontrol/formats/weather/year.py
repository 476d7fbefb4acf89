"""Weather by month and day, which serves for a run in any year."""

from calendar import isleap
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import DAY_S
from gldcontrol.core.signals import Signal
from gldcontrol.formats.series.wall_clock import shown
from gldcontrol.formats.weather.quantities import QUANTITIES, SUNSHINE, Site

LEAP_YEAR = 2000
_LEAP_DAY = 59
_SMOOTH_S = 300
_BRIDGED_S = 6 * 3600
"""The longest gap in temperature, humidity, wind or pressure across which values are interpolated."""


def day_number(month: int, day: int) -> int:
    """From 0, in a leap year. Raises ValueError for a day that no year has."""
    return (date(LEAP_YEAR, month, day) - date(LEAP_YEAR, 1, 1)).days


@dataclass(frozen=True)
class Year:
    """The rows of a file, by their stamps."""

    path: Path
    form: str
    site: Site
    zone: tzinfo | None
    """Of the stamps. None is the model's local time."""
    years: Ints
    days: Ints
    clocks_s: Ints
    values: dict[str, Floats]
    """By signal. NaN is missing."""
    sun_lead: float = 0
    """The share of a row's interval of sunshine that lies before its stamp."""
    text: str = ""
    """A TMY file as the engine can read it."""

    @property
    def interval_s(self) -> int:
        gaps_s = np.diff(np.unique(self.days * DAY_S + self.clocks_s))
        return int(np.median(gaps_s)) if gaps_s.size else 366 * DAY_S

    @property
    def has_several_years(self) -> bool:
        """Whether dates recur, so that their years count. A typical year has each month from another year."""
        within_s = self.days * DAY_S + self.clocks_s
        recurring = len(np.unique(self.years * 400 * DAY_S + within_s)) - len(np.unique(within_s))
        return recurring > 1  # A year's file may close with the next year's first instant.

    @property
    def span(self) -> str:
        """The days that the file has, for a message."""
        if self.has_several_years:
            return f"the years {self.years.min()} to {self.years.max()}"
        first, last = (date(LEAP_YEAR, 1, 1) + timedelta(int(day)) for day in (self.days.min(), self.days.max()))
        whole = len(np.unique(self.days)) >= 365
        days = "a whole year" if whole else f"{first.day} {first:%B} to {last.day} {last:%B}"
        year = int(self.years[0])
        return days + f" of {year}" * bool(year and (self.years == year).all())

    def placed(self, start_s: int, stop_s: int, zone: tzinfo) -> tuple[Ints, Ints]:
        """The instants and the numbers of the rows that fall within a span, and of some on either side."""
        years = range(datetime.fromtimestamp(start_s, UTC).year - 1, datetime.fromtimestamp(stop_s, UTC).year + 2)
        own = self.has_several_years
        walls_s, rows = (np.concatenate(part) for part in zip(*(self._in(year, own) for year in years), strict=True))
        order = np.argsort(walls_s, kind="stable")
        first, last = np.searchsorted(walls_s[order], [start_s - DAY_S, stop_s + DAY_S])
        order = order[max(first - 1, 0) : last + 3]
        walls_s, rows = walls_s[order], rows[order]
        hours, of_row = np.unique(walls_s // 3600, return_inverse=True)
        offsets = (zone.utcoffset(shown(hour * 3600)) or timedelta() for hour in hours.tolist())
        times_s = walls_s - np.array([offset.total_seconds() for offset in offsets], np.int64)[of_row]
        # A row in the hour that the clocks skip gives way to the true one. Of two rows alike, the first counts.
        order = np.lexsort((-walls_s, times_s))
        times_s, kept = np.unique(times_s[order], return_index=True)
        return times_s, rows[order][kept]

    def _in(self, year: int, only_its_own: bool) -> tuple[Ints, Ints]:
        """On the wall clock. If the file lacks a 29 February, 1 March stands in, as it does in the engine."""
        rows = np.flatnonzero(self.years == year) if only_its_own else np.arange(len(self.days))
        days = self.days[rows]
        if not isleap(year):
            rows, days = rows[days != _LEAP_DAY], days[days != _LEAP_DAY]
            days = days - (days > _LEAP_DAY)
        elif _LEAP_DAY not in days and _LEAP_DAY - 1 in days:
            again = rows[days == _LEAP_DAY + 1]
            rows, days = np.append(rows, again), np.append(days, np.full(len(again), _LEAP_DAY))
        return (days + (date(year, 1, 1) - date(1970, 1, 1)).days) * DAY_S + self.clocks_s[rows], rows

    def signals(self, start_s: int, stop_s: int) -> dict[str, Signal]:
        """Sunshine holds over its own interval, so that its energy is kept. The rest is linear between stamps."""
        assert self.zone is not None
        times_s, rows = self.placed(start_s, stop_s, self.zone)
        interval_s = self.interval_s
        lead_s = round(interval_s * self.sun_lead)
        signals = {}
        for name, column in self.values.items():
            known = ~np.isnan(column[rows])
            at_s, values = times_s[known], column[rows][known]
            if not at_s.size:
                continue
            if name in SUNSHINE:
                starts_s, length_s = at_s - lead_s, interval_s
            else:
                length_s = min(interval_s, _SMOOTH_S)
                starts_s = np.arange(start_s - start_s % length_s, stop_s + length_s, length_s)
                next_row = np.searchsorted(at_s, starts_s, side="right")
                since_s = starts_s - np.append(at_s, start_s - 9 * _BRIDGED_S - interval_s)[next_row - 1]
                until_s = np.append(at_s, stop_s + 9 * _BRIDGED_S + interval_s)[next_row] - starts_s
                bridged = since_s + until_s <= max(_BRIDGED_S, interval_s)
                starts_s = starts_s[bridged | (since_s <= interval_s - lead_s) | (until_s <= lead_s)]
                values = np.interp(starts_s, at_s, values)
            if starts_s.size:
                signals[name] = Signal(starts_s, starts_s + length_s, values, QUANTITIES[name].label, str(self.path))
        return signals
