"""Which days the fit may see, and which are kept out of it to judge it by.

Days are kept out in whole stretches. A house's mass and the weather both carry over from one day to the next, so single
days between fitted ones would flatter the fit. The choice looks at which days have readings, never at their values.
"""

from collections.abc import Collection, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import groupby
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from gldcontrol.errors import InputError, some_of

FEWEST_FITTED = 4
FEWEST_DAYS = 6
_KEPT_OUT_SHARE = 1 / 3
_LONGEST_STRETCH = 7
_DAYS_PER_STRETCH = 28
_MOST_STRETCHES = 4
"""A year of data is judged on a week of each season."""
_LEAST_COVERAGE = 0.75
"""A day counts if this share of its intervals has a reading."""


class Days(NamedTuple):
    fitted: list[date]
    kept_out: list[date]


def days_with_data(kw: pd.DataFrame) -> list[date]:
    coverage = kw.notna().any(axis="columns").groupby(_dates(kw)).mean()
    return list(coverage.index[coverage >= _LEAST_COVERAGE])


def choose_days(days: Sequence[date], kept_out: Collection[date] = ()) -> Days:
    """Keep out the given days, or else the last third of the data, up to a week.

    Eight weeks of data or more are first cut into up to four parts, and the end of each is kept out.
    """
    if lacking := sorted(set(kept_out) - set(days)):
        raise InputError(f"--keep-out: there is no data for {some_of(list(map(str, lacking)))}")
    if not kept_out:
        if len(days) < FEWEST_DAYS:
            found = f"only {len(days)} ({described(days)})" if days else "none"
            raise InputError(
                f"calibration needs {FEWEST_DAYS} whole days of data, to fit and to check, and has {found}"
            )
        count = min(max(len(days) // _DAYS_PER_STRETCH, 1), _MOST_STRETCHES)
        length = min(round(len(days) / count * _KEPT_OUT_SHARE), _LONGEST_STRETCH)
        ends = (len(days) * part // count for part in range(1, count + 1))
        kept_out = [day for end in ends for day in days[end - length : end]]
    fitted = [day for day in days if day not in kept_out]
    if len(fitted) < FEWEST_FITTED:
        raise InputError(f"--keep-out leaves {len(fitted)} days to fit, and at least {FEWEST_FITTED} are needed")
    return Days(fitted, sorted(set(kept_out)))


def only_on(kw: pd.DataFrame, days: Sequence[date]) -> pd.DataFrame:
    """Return the rows from the first of these days to the last, with NaN on every other day between."""
    dates = _dates(kw)
    within = (dates >= days[0]) & (dates <= days[-1])
    chosen = kw.loc[within].copy()
    chosen.loc[~dates[within].isin(days)] = np.nan
    return chosen


def stretches(days: Sequence[date]) -> list[list[date]]:
    """Split days that are in order into runs of consecutive ones."""
    runs = groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    return [[day for _, day in run] for _, run in runs]


def sample(days: Sequence[date], about: int) -> list[date]:
    """Choose about this many days for the engine to run: the last ones of the longest stretches."""
    longest = sorted(stretches(days), key=len, reverse=True)[:_MOST_STRETCHES]
    return sorted(day for stretch in longest for day in stretch[-ceil(about / len(longest)) :])


def span_s(days: Sequence[date], zone: tzinfo) -> tuple[int, int]:
    """Return the midnights before the first day and after the last."""
    first, last = (datetime.combine(day, time(), zone) for day in (days[0], days[-1] + timedelta(days=1)))
    return int(first.timestamp()), int(last.timestamp())


def described(days: Sequence[date]) -> str:
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in stretches(days))


def _dates(kw: pd.DataFrame) -> pd.Index:
    return pd.Index(pd.DatetimeIndex(kw.index).date)
