"""Synthetic wholesale prices for a few days, with the spikes and the day-ahead errors of a real market.

The constants are statistics of CAISO's prices from 23 June to 7 July 2017, which NIST published with its study of the
Flexible Resource Controller. Only the shape of the day is our own. Between spikes, the real-time price lies below the
day-ahead price and wanders widely. The spikes are rare and short, but so high that both prices have about one mean.
"""

from datetime import date, datetime, time, timedelta, tzinfo
from math import exp, log, sqrt
from statistics import fmean

from gldcontrol.generate.grid_signals import HOURLY_USD_PER_MWH, price_csv
from gldcontrol.generate.spec import Draws

_INTERVAL_S, _INTERVALS_PER_HOUR = 300, 12
_DAYS_BEFORE, _DAYS_AFTER = 1, 2
"""Controllers look at the days on either side of a run."""

_MEDIAN_DAY_USD_PER_KWH = 0.031
_DAY_DEVIATION, _DAY_CORRELATION = 0.18, 0.8
"""Of the logarithm of a day's mean day-ahead price, and from one day to the next."""
_HOUR_DEVIATION, _HOUR_CORRELATION = 0.15, 0.7
"""The same for an hour's departure from the usual shape."""
_CALM_SHARE = 0.8
"""The real-time price between spikes, per unit of the day-ahead price."""
_CALM_DEVIATION, _CALM_CORRELATION = 0.38, 0.87
"""Of that share, and from one interval to the next."""
_SHARE_OF_DAYS_WITH_SPIKES, _SPIKES_ON_SUCH_A_DAY = 0.5, 4
_MEAN_SPIKE_INTERVALS = 2.5
_MEDIAN_SPIKE_USD_PER_KWH, _SPIKE_DEVIATION, _CAP_USD_PER_KWH = 0.43, 0.5, 1.0


def market_price_files(day: date, zone: tzinfo, season: str, seed: int) -> tuple[str, str]:
    """Return the text of the day-ahead file and of the real-time file, for a day and those around it."""
    first_s, last_s = (
        int(datetime.combine(day + timedelta(days=days), time(), zone).timestamp())
        for days in (-_DAYS_BEFORE, _DAYS_AFTER + 1)
    )
    moments = [datetime.fromtimestamp(time_s, zone) for time_s in range(first_s, last_s, _INTERVAL_S)]
    day_ahead, real_time = market_prices(moments, season, Draws(seed, f"market_{day}"))
    hours = list(zip(moments, day_ahead, strict=True))[::_INTERVALS_PER_HOUR]
    return (
        price_csv("hourly day-ahead prices", hours),
        price_csv("five-minute real-time prices", zip(moments, real_time, strict=True)),
    )


def market_prices(moments: list[datetime], season: str, draws: Draws) -> tuple[list[float], list[float]]:
    """Return the day-ahead and the real-time price in $/kWh, for five-minute intervals from a midnight on."""
    shape = [usd / fmean(HOURLY_USD_PER_MWH[season]) for usd in HOURLY_USD_PER_MWH[season]]
    days = list(dict.fromkeys(moment.date() for moment in moments))
    levels = dict(zip(days, _wandering(draws, len(days), _DAY_DEVIATION, _DAY_CORRELATION), strict=True))
    departures = _wandering(draws, len(moments) // _INTERVALS_PER_HOUR + 1, _HOUR_DEVIATION, _HOUR_CORRELATION)
    errors = _wandering(draws, len(moments), _CALM_DEVIATION, _CALM_CORRELATION)
    # Spikes begin only in the hours that are dearer than the mean, and some days have far more than others.
    dear_intervals = _INTERVALS_PER_HOUR * sum(factor > 1 for factor in shape)
    spike_chances = {day: _expected_spikes(draws) / dear_intervals for day in days}

    day_ahead, real_time, spike_usd_per_kwh = [], [], 0.0
    for interval, moment in enumerate(moments):
        departure = levels[moment.date()] + departures[interval // _INTERVALS_PER_HOUR]
        day_ahead.append(_MEDIAN_DAY_USD_PER_KWH * shape[moment.hour] * exp(departure))
        if spike_usd_per_kwh:
            spike_usd_per_kwh *= draws.fraction() > 1 / _MEAN_SPIKE_INTERVALS
        elif shape[moment.hour] > 1 and draws.fraction() < spike_chances[moment.date()]:
            spike_usd_per_kwh = min(_MEDIAN_SPIKE_USD_PER_KWH * exp(draws.normal(_SPIKE_DEVIATION)), _CAP_USD_PER_KWH)
        real_time.append(spike_usd_per_kwh or day_ahead[-1] * (_CALM_SHARE + errors[interval]))
    return day_ahead, real_time


def _expected_spikes(draws: Draws) -> float:
    """Zero on a calm day, and otherwise drawn from an exponential distribution."""
    return -_SPIKES_ON_SUCH_A_DAY * log(draws.fraction()) if draws.fraction() < _SHARE_OF_DAYS_WITH_SPIKES else 0.0


def _wandering(draws: Draws, count: int, deviation: float, correlation: float) -> list[float]:
    """A stationary autoregression of the first order, about zero."""
    values = [draws.normal(deviation)]
    while len(values) < count:
        values.append(correlation * values[-1] + draws.normal(deviation * sqrt(1 - correlation**2)))
    return values
