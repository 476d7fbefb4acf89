"""Synthetic prices for a year on real weather.

A day's shape passes from the winter week's to the summer week's as the season turns. Its level rises on cold and on hot
days and falls at weekends. The real-time price spikes on the hottest and the coldest days.
"""

from datetime import datetime, timedelta

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.generate.grid_signals import HOURLY_USD_PER_MWH, SPIKE_H, price_csv, spike_usd_per_kwh, wandering_errors
from gldcontrol.generate.site import SiteYear

_MARGIN = timedelta(days=8)
"""The prices reach this far beyond each end of the year, for warming up and for forecasts."""
_LEVEL_BY_DAILY_DEGF = {20: 1.0, 55: 0.55, 65: 0.55, 90: 1.0}
"""Per unit of the generated weeks' first days, by the day's mean outdoor temperature."""
_WEEKEND_LEVEL = 0.85
_SPIKES_PER_SEASON = 3


def year_price_files(site: SiteYear, seed: int) -> tuple[str, str]:
    """Return the text of the day-ahead file and of the real-time file."""
    first_s, last_s = (int(moment.timestamp()) for moment in (site.start - _MARGIN, site.stop + _MARGIN))
    zone = site.zone.zone
    moments = [datetime.fromtimestamp(time_s, zone) for time_s in range(first_s, last_s + 1, 300)]
    # A day beyond the year has the weather of that day within it.
    days = (np.array([moment.toordinal() for moment in moments]) - site.start.toordinal()) % len(site.daily_degf)
    hours = np.array([moment.hour + moment.minute / 60 for moment in moments])
    is_weekend = np.array([moment.weekday() >= 5 for moment in moments])

    winter, summer = (np.array(HOURLY_USD_PER_MWH[season])[hours.astype(int)] for season in ("winter", "summer"))
    level = np.interp(site.daily_degf[days], list(_LEVEL_BY_DAILY_DEGF), list(_LEVEL_BY_DAILY_DEGF.values()))
    shape_usd_per_mwh = winter + (summer - winter) * site.cooling_season[days]
    day_ahead: Floats = shape_usd_per_mwh / 1000 * level * np.where(is_weekend, _WEEKEND_LEVEL, 1)

    real_time = day_ahead * (1 + np.array(wandering_errors(seed, len(moments))))
    by_warmth = np.argsort(site.daily_degf, kind="stable")
    for season, spiking in (("winter", by_warmth[:_SPIKES_PER_SEASON]), ("summer", by_warmth[-_SPIKES_PER_SEASON:])):
        rows = np.flatnonzero(np.isin(days, spiking))
        real_time[rows] += [spike_usd_per_kwh(hour - SPIKE_H[season]) for hour in hours[rows]]
    return (
        price_csv("hourly day-ahead prices", zip(moments[::12], day_ahead[::12].tolist(), strict=True)),
        price_csv("five-minute real-time prices", zip(moments, real_time.tolist(), strict=True)),
    )
