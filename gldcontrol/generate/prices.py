"""A week of prices for a grid with much solar power: cheap in the sun, dear in the evening and on winter mornings."""

from collections.abc import Iterable
from datetime import datetime

from gldcontrol.generate.draws import Draws
from gldcontrol.generate.spec import day_and_hour, week

_HOURLY_USD_PER_MWH = {
    "summer": (42, 38, 35, 34, 35, 39, 43, 37, 30, 28, 29, 32, 37, 44, 53, 66, 84, 112, 140, 122, 88, 66, 54, 46),
    "winter": (48, 45, 44, 45, 52, 72, 112, 135, 96, 58, 42, 36, 33, 33, 37, 50, 78, 108, 116, 102, 86, 72, 60, 52),
}
_DAY_FACTORS = (1.0, 1.1, 0.95, 0.85, 0.8, 0.75, 0.85)
_SPIKE_H = {"summer": 17.5, "winter": 6.5}
_SPIKE_HALF_WIDTH_H = 0.5
_SPIKE_USD_PER_KWH = 0.4


def _day_ahead_usd_per_kwh(moment: datetime, season: str) -> float:
    day, hour = day_and_hour(moment)
    return _DAY_FACTORS[day] * _HOURLY_USD_PER_MWH[season][int(hour)] / 1000


def _spike_usd_per_kwh(moment: datetime, season: str) -> float:
    """A triangle on the first day."""
    day, hour = day_and_hour(moment)
    return _SPIKE_USD_PER_KWH * max(0.0, 1 - abs(hour - _SPIKE_H[season]) / _SPIKE_HALF_WIDTH_H) if day == 0 else 0.0


def _csv(title: str, prices: Iterable[tuple[datetime, float]]) -> str:
    rows = "".join(f"{moment.isoformat()},{price:.4f}\n" for moment, price in prices)
    return f"# Synthetic {title}, from no real market.\ntime,price_usd_per_kwh\n{rows}"


def day_ahead_csv(season: str = "summer") -> str:
    return _csv(
        "hourly day-ahead prices", ((moment, _day_ahead_usd_per_kwh(moment, season)) for moment in week(60, season))
    )


def real_time_csv(seed: int, season: str = "summer") -> str:
    """The day-ahead price with an error that wanders, and the spike."""
    draws, error, prices = Draws(seed, "real_time"), 0.0, []
    for moment in week(5, season):
        error = 0.8 * error + draws.between(-0.08, 0.08, 4)
        prices.append(
            (moment, _day_ahead_usd_per_kwh(moment, season) * (1 + error) + _spike_usd_per_kwh(moment, season))
        )
    return _csv("five-minute real-time prices", prices)
