"""How much less, or more, a building can hold for the coming hours.

The paper computes this from its models, with the weather held as it is (PNNL-28724, equations 31 to 35). Those models
do not know when a box or a coil runs out of capacity, or that the load falls towards the evening, so they promise too
much. Here the building is tested instead, as it would be to qualify for a market. On some afternoons of the training
its setpoints go as far as comfort allows, and that shows the share of the baseline that it can hold. The offer is that
share of the lowest baseline that is to be expected, judged by how far the power has fallen on like days.
"""

from typing import NamedTuple

import numpy as np

from gldcontrol.commercial.automation import Sample
from gldcontrol.commercial.baseline import BaselineModel, like_days
from gldcontrol.core.arrays import Floats

HORIZON_S = 4 * 3600
"""The length of a test and of an offer. It covers Table 1's three hours, with the times to respond and to ramp."""
TEST_HOUR = 13
_WORKDAYS_PER_TEST = 3
_TESTED_EFFORTS = (1.0, -1.0, 1.0)
"""The tests take these in turn. A positive effort lowers the load."""
_RAMP_S, _WINDOW_S = 2400, 600
_CAUTIOUS_QUANTILE = 0.25
"""Of the tests and of the like days, the offer counts on what three in four have reached."""


class HeldShares(NamedTuple):
    """The changes of load that were held in the tests, as shares of the baseline. Both are positive."""

    less: float
    more: float


def tested_effort(workdays_before: int) -> float:
    """Return the effort of the test on a working day of the training, which is 0 on a day without one."""
    test, days_since = divmod(workdays_before, _WORKDAYS_PER_TEST)
    return 0.0 if days_since else _TESTED_EFFORTS[test % len(_TESTED_EFFORTS)]


def held_share(baseline: BaselineModel, log: Sample, start: int, effort: float, step_s: int) -> float:
    """Return the least share of any ten minutes after the ramp, in the test that began after the step `start`."""
    baseline.anchor(log.at(slice(start + 1)))
    log, steps = log.at(slice(start + HORIZON_S // step_s + 1)), (HORIZON_S - _RAMP_S) // step_s
    shares = effort * (1 - log.hvac_kw[-steps:] / np.maximum(baseline.latest_kw(log, steps), 1e-3))
    window = max(_WINDOW_S // step_s, 1)
    return max(float(np.convolve(shares, np.full(window, 1 / window), "valid").min()), 0.0)


def cautious(shares: Floats | list[float]) -> float:
    return float(np.quantile(shares, _CAUTIOUS_QUANTILE)) if len(shares) else 0.0


def lowest_baseline_kw(log: Sample, baseline_kw: float, span_s: int, step_s: int) -> float:
    """Return how low the baseline may fall in the coming span, from its present value. Without like days it is 0."""
    days = like_days(log, len(log.hour) - 1, span_s, step_s)
    days = days[log.hvac_kw[days] > 0]
    kept = [log.hvac_kw[day : day + span_s // step_s + 1].min() / log.hvac_kw[day] for day in days]
    return max(baseline_kw * cautious(kept), 0.0)
