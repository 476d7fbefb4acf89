"""Each day's peak and start of charging (section 2.4), and how a price spike overrides them (2.1.2 and 2.3.2)."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from gldcontrol.control.disclosure import Disclosed
from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import HOUR_S, Clock
from gldcontrol.core.ports import Step
from gldcontrol.core.signals import Signal
from gldcontrol.frc.settings import RtpRamp

_MARGIN_DAYS = 2
"""A delayed charge that starts late in the evening can still be under way two dates later."""


class Peak(NamedTuple):
    """The middle of a day's first dearest hour, and that hour's price."""

    centre_s: int
    price_usd_per_kwh: float


@dataclass(frozen=True)
class Moment:
    """An instant in whole minutes. All but the wall clock is elapsed time, and infinite if there is no such peak."""

    wall_clock_min: int
    from_peak_min: float
    """To the centre of the nearest peak, past or coming."""
    until_peak_min: float
    """To the centre of the coming peak."""
    since_charge_starts_min: tuple[float, float]
    """Since the latest start of charging and the one before it, both without any house's delay."""


def wall_clock_s(day: date, hours: float, zone: tzinfo) -> int:
    """When the clock first shows this many hours on that day."""
    return int((datetime.combine(day, time(), zone) + timedelta(minutes=round(60 * hours))).timestamp())


def peak_of(day: date, day_ahead: Signal, zone: tzinfo) -> Peak | None:
    """The day's peak by hourly means, if the prices cover the whole day."""
    start_s, stop_s = wall_clock_s(day, 0, zone), wall_clock_s(day, 24, zone)
    if day_ahead.first_gap(start_s, stop_s) is not None:
        return None
    edges_s = np.append(np.arange(start_s, stop_s, HOUR_S), stop_s)
    prices = day_ahead.means(edges_s).round(12)  # Rounding error in a mean must not break a tie.
    hour = int(prices.argmax())
    return Peak(int(edges_s[hour]) + HOUR_S // 2, float(prices[hour]))


class DayPlan:
    """The days of a run and their neighbours, whose windows may reach across midnight."""

    def __init__(self, clock: Clock, day_ahead: Disclosed | None, charge_start_h: float) -> None:
        zone = clock.zone
        first, last = clock.local(clock.start_s).date(), clock.local(clock.stop_s - 1).date()
        days = [first + timedelta(n) for n in range(-_MARGIN_DAYS, (last - first).days + _MARGIN_DAYS + 1)]
        self.run_days = days[_MARGIN_DAYS:-_MARGIN_DAYS]
        self.peaks: dict[date, Peak] = {}
        self._clock, self._day_ahead, self._unpublished_days = clock, day_ahead, deque(days)
        self._centres_s, self._known_until_s = [-math.inf, math.inf], 0
        self._charge_starts_s = [wall_clock_s(day, charge_start_h, zone) for day in days]

    def learn(self, step: Step) -> None:
        """Find the peaks of the days whose prices have come out since the last step."""
        if not self._day_ahead or (until_s := self._day_ahead.known_until_s(step.time_s)) == self._known_until_s:
            return
        self._known_until_s, prices, zone = until_s, self._day_ahead.so_far(step), self._clock.zone
        while self._unpublished_days and wall_clock_s(self._unpublished_days[0], 24, zone) <= until_s:
            if peak := peak_of(day := self._unpublished_days.popleft(), prices, zone):
                self.peaks[day] = peak
                self._centres_s.insert(-1, peak.centre_s)

    def peak_price_usd_per_kwh(self, time_s: int) -> float:
        """P_peakda of the local day."""
        return self.peaks[self._clock.local(time_s).date()].price_usd_per_kwh

    def moment(self, time_s: int) -> Moment:
        local = self._clock.local(time_s)
        now_s = time_s - local.second
        coming = bisect_right(self._centres_s, now_s)
        since_s, until_s = now_s - self._centres_s[coming - 1], self._centres_s[coming] - now_s
        started = bisect_right(self._charge_starts_s, now_s)
        previous_s, latest_s = self._charge_starts_s[started - 2 : started]
        return Moment(
            wall_clock_min=60 * local.hour + local.minute,
            from_peak_min=min(since_s, until_s) / 60,
            until_peak_min=until_s / 60,
            since_charge_starts_min=((now_s - latest_s) / 60, (now_s - previous_s) / 60),
        )


NO_SPIKE = 0.0
"""A price ratio to which nothing responds."""


def rtp_adjusted(planned: Floats, at_spike: Floats | float, price_ratio: float, ramp: RtpRamp) -> Floats:
    """Move from the day-ahead plan toward `at_spike` as the price ratio rises."""
    share = (price_ratio - ramp.rtp_start_ratio) / (ramp.rtp_full_ratio - ramp.rtp_start_ratio)
    return planned if share <= 0 else planned + min(share, 1.0) * (at_spike - planned)
