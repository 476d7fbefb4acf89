"""The days of one EV: when it leaves and comes home, how far it drives, and on which nights it is plugged in.

Each driver has habits, and each day departs from them by draws that depend only on the driver and the date. So two
runs that overlap give a car the same trips, whenever they start. The days are synthetic: their means are settings, and
their spreads are round figures that give the broad evening peak and the long tail of distances of travel surveys.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from math import ceil, exp
from typing import NamedTuple

from gldcontrol.adoption.settings import AdoptionSettings
from gldcontrol.generate.spec import Draws

CHARGING_EFFICIENCY = 0.9
"""From the wall to the battery, which is the engine's default."""

# The standard deviations between drivers, and between the days of one driver.
_ARRIVAL_SPREADS_H = (1.7, 1.5)
_DEPARTURE_SPREADS_H = (1.0, 0.5)
_LOG_MILES_SPREADS = (0.5, 0.7)

_ARRIVAL_BOUNDS_H, _DEPARTURE_BOUNDS_H = (12.5, 23.75), (4.0, 11.5)
_DRIVE_S = 1800
_RESERVE = 0.2
"""Drivers keep this share of the battery in hand."""
_SPARE_S = 3600
"""A driver counts on the charger for all of the night but this."""
_MEMORY_DAYS = 28
"""What a car lacks is followed from this long before the days that are asked for."""


class Day(NamedTuple):
    """A day's absence from home."""

    leaves_s: int
    returns_s: int
    charged_kwh: float
    """What the battery takes in the night after it. That is 0 if the car is not plugged in."""


@dataclass(frozen=True)
class Vehicle:
    """A car with its driver. `subject` names its random draws, and its times are multiples of `grid_s`."""

    charger_kw: float
    battery_kwh: float
    settings: AdoptionSettings
    seed: int
    subject: str
    grid_s: int

    @property
    def drive_s(self) -> int:
        """The time on the road, each way."""
        return self.grid_s * ceil(_DRIVE_S / self.grid_s)

    def days(self, first: date, last: date, zone: tzinfo) -> list[Day]:
        """Return the days from the first to the last.

        A driver plugs in by chance, or because the next day's trip would take the reserve. What is driven beyond the
        battery's range, or beyond what the charger can keep up with, is taken to be charged away from home.
        """
        trips = list(self._trips(first - timedelta(_MEMORY_DAYS), last + timedelta(1), zone))
        usable_kwh, lacking_kwh, days = (1 - _RESERVE) * self.battery_kwh, 0.0, []
        for today, tomorrow in pairwise(trips):
            lacking_kwh = min(lacking_kwh + today.driven_kwh, usable_kwh)
            plugs_in = today.likes_to_plug_in or lacking_kwh + tomorrow.driven_kwh > usable_kwh
            night_h = max(tomorrow.leaves_s - today.returns_s - _SPARE_S, 0) / 3600
            charged_kwh = min(lacking_kwh, CHARGING_EFFICIENCY * self.charger_kw * night_h) if plugs_in else 0.0
            lacking_kwh -= charged_kwh
            days.append(Day(today.leaves_s, today.returns_s, charged_kwh))
        return days[_MEMORY_DAYS:]

    def _trips(self, first: date, last: date, zone: tzinfo) -> Iterator["_Trip"]:
        settings, habits = self.settings, Draws(self.seed, f"{self.subject}/habits")
        usual_leaving_h = settings.ev_departure_hour + habits.normal(_DEPARTURE_SPREADS_H[0])
        usual_return_h = settings.ev_arrival_hour + habits.normal(_ARRIVAL_SPREADS_H[0])
        usual_kwh = settings.ev_daily_miles / settings.ev_miles_per_kwh * _factor(habits, _LOG_MILES_SPREADS[0])
        for day in map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)):
            draws, midnight = Draws(self.seed, f"{self.subject}/{day}"), datetime.combine(day, time(), zone)
            leaving_h = usual_leaving_h + draws.normal(_DEPARTURE_SPREADS_H[1])
            return_h = usual_return_h + draws.normal(_ARRIVAL_SPREADS_H[1])
            leaves_s = self._instant(midnight, leaving_h, _DEPARTURE_BOUNDS_H)
            earliest_return_s = leaves_s + 2 * self.drive_s + self.grid_s
            yield _Trip(
                leaves_s=leaves_s,
                returns_s=max(self._instant(midnight, return_h, _ARRIVAL_BOUNDS_H), earliest_return_s),
                driven_kwh=usual_kwh * _factor(draws, _LOG_MILES_SPREADS[1]),
                likes_to_plug_in=draws.fraction() < settings.ev_plug_in_probability,
            )

    def _instant(self, midnight: datetime, hour: float, bounds_h: tuple[float, float]) -> int:
        """An hour beyond a bound is mirrored in it, so that cars do not gather at the bound itself."""
        earliest_h, latest_h = bounds_h
        hour = max(latest_h - abs(latest_h - earliest_h - abs(hour - earliest_h)), earliest_h)
        return self.grid_s * round((midnight + timedelta(hours=hour)).timestamp() / self.grid_s)


class _Trip(NamedTuple):
    leaves_s: int
    returns_s: int
    driven_kwh: float
    likes_to_plug_in: bool


def _factor(draws: Draws, log_spread: float) -> float:
    """Draw a lognormal factor whose mean is 1."""
    return exp(draws.normal(log_spread) - log_spread**2 / 2)
