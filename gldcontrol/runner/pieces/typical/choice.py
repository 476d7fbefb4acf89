"""Which days are simulated, and which of them stands for each day of the span.

The days are chosen by k-medoids (Kaufman and Rousseeuw's PAM), with the extreme days fixed. A medoid lies in the
middle of its cluster, so filling each day with the nearest one would flatten the weather, and lose heating, cooling
and every month's peak. The days are therefore dealt out again, until each month's filled days come as close as they
can to that month's own sums and peaks. Nothing is drawn at random.
"""

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.errors import InputError
from gldcontrol.runner.pieces.typical.traits import Traits

PEAK_DAY_WEIGHT = 5.0
"""In the clustering, a month's hottest or coldest day counts as this many days, for it sets a demand charge."""
MONTH_WEIGHT, SPAN_WEIGHT, PEAK_WEIGHT = 1.0, 1.0, 30.0
"""What the squared errors of a month's sums, of the span's sums and of a month's peaks cost, against that of a day."""
_UNFIT = 1e9
"""The misfit of a day that must not stand for another."""
_MOST_ROUNDS = 30
_LEAST_GAIN = 1e-6


def stand_ins(traits: Traits, count: int) -> Ints:
    """Return, for each day, the day that stands for it. There are `count` such days, and each stands for itself."""
    from scipy.spatial.distance import cdist  # SciPy is slow to import.

    misfit = cdist(traits.profiles, traits.profiles, "sqeuclidean")
    misfit[(traits.kinds[:, None] != traits.kinds) | ~traits.can_stand] = _UNFIT
    np.fill_diagonal(misfit, 0)
    chosen = _medoids(traits, misfit, count)
    return chosen[_dealt_out(traits, misfit[:, chosen], chosen)]


def _medoids(traits: Traits, misfit: Floats, count: int) -> Ints:
    """Begin with the extremes and the middle of each kind, add the days that help most, and swap while that helps."""
    weights, extremes = _weights(traits), sorted(set(traits.extremes.values()))
    is_free = traits.can_stand.copy()
    is_free[extremes] = False

    def costs(others: list[int]) -> Floats:
        """Return the misfit of the whole span, for each day that could join these."""
        nearest = misfit[:, others].min(axis=1, initial=_UNFIT)
        total = np.where(is_free, weights @ np.minimum(nearest[:, None], misfit), np.inf)
        total[others] = np.inf
        return total

    alone = costs([])
    kinds = [np.flatnonzero(is_free & (traits.kinds == kind)) for kind in np.unique(traits.kinds[is_free])]
    free = [int(days[alone[days].argmin()]) for days in kinds]
    _require_a_fit(count, traits, len(kinds), int(is_free.sum()))
    while len(extremes) + len(free) < count:
        free.append(int(costs(extremes + free).argmin()))
    for _ in range(_MOST_ROUNDS):
        before = list(free)
        for place, day in enumerate(before):
            rest = free[:place] + free[place + 1 :]
            total = costs(extremes + rest)
            if traits.kinds[day] not in traits.kinds[rest]:  # Else an extreme day would stand for the whole kind.
                total[traits.kinds != traits.kinds[day]] = np.inf
            if total.min() < total[day] - _LEAST_GAIN:
                free[place] = int(total.argmin())
        if free == before:
            break
    return np.array(sorted(extremes + free))


def _weights(traits: Traits) -> Floats:
    """Weigh each month's hottest and coldest day more, unless it is mild beside that of the whole span."""
    weights = traits.shares.copy()
    for month in np.unique(traits.months):
        days = np.flatnonzero(traits.months == month)
        for peak in traits.peaks.T:
            if peak[days].max() > peak.max() / 2:
                weights[days[peak[days].argmax()]] = PEAK_DAY_WEIGHT
    return weights


def _require_a_fit(count: int, traits: Traits, kinds: int, free_days: int) -> None:
    extremes = len(set(traits.extremes.values()))
    if count > extremes + free_days:
        raise InputError(
            f"{count} is too many for a span of {len(traits.kinds)} days:"
            f" set it to {extremes + free_days} or less, or leave it out and simulate every day"
        )
    if count < extremes + kinds:
        reasons = f"{extremes} for the extremes ({', '.join(traits.extremes)}), and " if extremes else ""
        raise InputError(
            f"{count} is too few, for the span needs {reasons}{kinds} for its kinds of day, which differ by the weekend"
            f" or in the tariff's periods: set it to {extremes + kinds} or more"
        )


def _dealt_out(traits: Traits, misfit: Floats, chosen: Ints) -> Ints:
    """Give each day the nearest chosen day, and then another for as long as that lowers the whole cost."""
    picks: Ints = misfit.argmin(axis=1)
    picks[chosen] = np.arange(len(chosen))
    totals, peaks = traits.totals[chosen], traits.peaks[chosen]
    months = [np.flatnonzero(traits.months == month) for month in np.unique(traits.months)]
    errors = np.array([traits.shares[days] @ (totals[picks[days]] - traits.totals[days]) for days in months])
    for _ in range(_MOST_ROUNDS):
        before = picks.copy()
        for month, days in enumerate(months):
            own_peaks = traits.peaks[days].max(axis=0)
            for day in np.setdiff1d(days, chosen):
                changes = traits.shares[day] * (totals - totals[picks[day]])
                reached = np.maximum(peaks, peaks[picks[days[days != day]]].max(axis=0, initial=0))
                cost = (
                    misfit[day]
                    + MONTH_WEIGHT * np.square(errors[month] + changes).sum(axis=1)
                    + SPAN_WEIGHT * np.square(errors.sum(axis=0) + changes).sum(axis=1)
                    + PEAK_WEIGHT * np.square(reached - own_peaks).sum(axis=1)
                    + PEAK_WEIGHT * np.square(np.maximum(peaks - own_peaks, 0)).sum(axis=1)
                )
                cost[misfit[day] >= _UNFIT] = np.inf
                if cost.min() < cost[picks[day]] - _LEAST_GAIN:
                    picks[day] = cost.argmin()
                    errors[month] += changes[picks[day]]
        if np.array_equal(picks, before):
            break
    return picks
