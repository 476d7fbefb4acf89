"""Each case's difference from its baseline, paired by seed, with a confidence interval."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gldcontrol.results.metrics.preferences import verdict

CONFIDENCE = 0.95


class Difference(NamedTuple):
    """Means over the seeds for which both runs have the metric. With one such seed there is no interval."""

    metric: str
    seeds: int
    baseline: float
    value: float
    difference: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """Better or worse only if the whole interval says so."""
        return verdict(self.metric, self.difference) if self.low > 0 or self.high < 0 else ""


def paired(metric: str, baselines: Sequence[float], values: Sequence[float]) -> Difference:
    """Student's interval for the mean of the differences."""
    from scipy.stats import t

    differences, count = np.subtract(values, baselines), len(values)
    half = math.nan
    if count > 1:
        half = float(t.ppf((1 + CONFIDENCE) / 2, count - 1) * differences.std(ddof=1) / math.sqrt(count))
    mean = float(differences.mean())
    return Difference(metric, count, float(np.mean(baselines)), float(np.mean(values)), mean, mean - half, mean + half)


def differences(pairs: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> Iterator[Difference]:
    """From the metrics of the baseline and of the case, for each seed. A rebound is a difference already."""
    for metric in dict.fromkeys(key for _, metrics in pairs for key in metrics):
        nothing = 0.0 if metric.startswith("rebound.") else None
        both = [(baseline.get(metric, nothing), metrics.get(metric)) for baseline, metrics in pairs]
        if known := [pair for pair in both if all(type(each) in (int, float) for each in pair)]:
            yield paired(metric, *zip(*known, strict=True))
