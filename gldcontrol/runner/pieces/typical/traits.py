"""What tells one day from another, as far as that is known before anything is simulated.

Weather and prices must be weighed against each other, so all are put in one unit: the degrees of outdoor temperature
that would change a house's bill by about as much. These weights only steer the choice of days. They enter no result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.clock import DAY_S
from gldcontrol.runner.pieces.typical.calendar import HOURS, Calendar

DEGF_PER_W_PER_M2 = 0.08
"""A house takes about 45 W more for each degree. With 4 kW of PV, 12 W/m2 of sunshine saves it as much."""
DEGF_PER_MEAN_PRICE = 20.0
"""A house's whole load is about that of 20 degrees, so this is what a doubled price is worth."""
DEGF_PER_SEASON = 5.0
"""The date stands for what else follows the seasons: the sun's path, cold mains water and the model's schedules."""
BALANCE_POINT_DEGF = 62.0
"""A house needs neither heating nor cooling near this temperature."""
COOLING_BASES_DEGF, HEATING_BASES_DEGF = (BALANCE_POINT_DEGF, 73.0, 85.0), (BALANCE_POINT_DEGF, 48.0, 35.0)
"""Load rises ever faster, as machines lose efficiency and resistors join in. So degree-hours have several bases."""
LAG_H = 3.0
"""The time constant with which a house's load follows the outdoor temperature."""


@dataclass(frozen=True)
class Conditions:
    """A span's surroundings. Each array is days by hours, and there is one for each climate or signal."""

    outdoor_degf: Sequence[Floats]
    sunshine_w_per_m2: Sequence[Floats]
    prices: Sequence[Floats]
    other_signals: Sequence[Floats] = ()
    direct_w_per_m2: Sequence[Floats] = ()
    """Tilted panels and windows take more of this than the global sunshine tells."""


@dataclass(frozen=True)
class Traits:
    """The rows of each array are the days."""

    profiles: Floats
    """Two days are as unlike as these rows are far apart."""
    totals: Floats
    """What energy and bills grow with. The filled days of a month should add up to the month's own sums."""
    peaks: Floats
    """What peak load grows with. The filled days of a month should reach the month's own highest values."""
    extremes: Mapping[str, int]
    """The days that must be simulated, by the reason."""
    kinds: Ints
    """Only a day of its own kind can stand for a day."""
    months: Ints
    shares: Floats
    """The length of each day within the span, in days."""
    can_stand: Bools
    """Whether a day can stand for others. Any day can stand for itself."""


def traits_of(calendar: Calendar, conditions: Conditions, kinds: Ints, can_stand: Bools) -> Traits:
    """Describe each day for the choice."""
    angle = 2 * np.pi * np.array([day.timetuple().tm_yday for day in calendar.dates]) / 365
    season = DEGF_PER_SEASON * np.column_stack([np.cos(angle), np.sin(angle)])
    hourly: list[Floats] = []
    totals, peaks = [season[:, 0], season[:, 1]], [np.zeros(len(angle))]
    scores: dict[str, Floats] = {}

    for degf in conditions.outdoor_degf:
        felt_degf = _lagged(degf)
        hourly.append(felt_degf)
        hot = [np.maximum(felt_degf - base, 0) for base in COOLING_BASES_DEGF]
        cold = [np.maximum(base - felt_degf, 0) for base in HEATING_BASES_DEGF]
        totals += [each.mean(axis=1) for each in (*hot, *cold)]
        peaks += [hot[0].max(axis=1), cold[0].max(axis=1)]
    for w_per_m2 in conditions.sunshine_w_per_m2:
        hourly.append(DEGF_PER_W_PER_M2 * w_per_m2 / 2)
        totals.append(DEGF_PER_W_PER_M2 * w_per_m2.mean(axis=1))
    totals += [DEGF_PER_W_PER_M2 * w_per_m2.mean(axis=1) / 2 for w_per_m2 in conditions.direct_w_per_m2]
    for series in (*conditions.prices, *conditions.other_signals):
        if np.ptp(series):
            scaled = DEGF_PER_MEAN_PRICE * series / np.abs(series).mean() / np.sqrt(len(conditions.prices) or 1)
            hourly.append(scaled / 2)
            totals += [scaled.mean(axis=1), scaled.std(axis=1) / 2]

    if conditions.outdoor_degf:
        felt_degf = _lagged(np.mean(conditions.outdoor_degf, axis=0))
        scores |= {"hottest": felt_degf, "coldest": -felt_degf}
    if conditions.sunshine_w_per_m2:
        surplus = DEGF_PER_W_PER_M2 * np.mean(conditions.sunshine_w_per_m2, axis=0)
        if conditions.outdoor_degf:
            surplus = surplus - np.abs(felt_degf - BALANCE_POINT_DEGF)
        scores["sunniest with a light load"] = surplus
    if conditions.prices:
        scores["dearest"] = np.max(conditions.prices, axis=0)

    return Traits(
        profiles=np.hstack([season, *(each / np.sqrt(HOURS) for each in hourly)]),
        totals=np.column_stack(totals),
        peaks=np.column_stack(peaks),
        extremes=_extremes(scores, calendar.has_hour),
        kinds=kinds,
        months=np.unique([12 * day.year + day.month for day in calendar.dates], return_inverse=True)[1],
        shares=calendar.lengths_s / DAY_S,
        can_stand=can_stand,
    )


def _lagged(degf: Floats) -> Floats:
    """Return the temperature as a house feels it, which carries over from one day into the next."""
    weights = np.exp(-np.arange(HOURS) / LAG_H)
    hours = np.r_[np.full(HOURS - 1, degf[0, 0]), degf.ravel()]
    return np.convolve(hours, weights / weights.sum(), "valid").reshape(degf.shape)


def _extremes(scores: Mapping[str, Floats], has_hour: Bools) -> dict[str, int]:
    """Return the day that has the highest hour of each score. Where most days reach that, there is no extreme."""
    highest = {why: score.max(axis=1, where=has_hour, initial=-np.inf) for why, score in scores.items()}
    return {why: int(each.argmax()) for why, each in highest.items() if each.max() > np.median(each) + 1e-9}
