"""How much less, or more, a building can hold for the coming hours.

The paper computes this from its models, with the weather held as it is (PNNL-28724, equations 31 to 35). Those models
do not know when a box or a coil runs out of capacity, or that the load falls towards the evening, so they promise too
much. Here the building is tested instead, as it would be to qualify for a market. On some afternoons of the training
its setpoints go as far as comfort allows, and that shows the share of the baseline that it can hold.

That share depends on the day. Pumps, towers and fans keep the power above a floor, so a cool day has little to shed.
A test therefore proves its share for days with at least its baseline, and for lighter days only the power to which it
came down. The offer is the most that any test proves for the lowest baseline that is to be expected, which is judged
by how far the power has fallen on like days.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gldcontrol.commercial.automation import Sample
from gldcontrol.commercial.baseline import BaselineModel, like_days
from gldcontrol.core.arrays import Floats

HORIZON_S = 4 * 3600
"""The length of a test and of an offer. It covers Table 1's three hours, with the times to respond and to ramp."""
TEST_HOUR = 13
"""A test then takes in the afternoon's peak of cooling, and ends at 17:00, when an office begins to empty."""
_WORKDAYS_PER_TEST = 3
"""We chose this to leave about two days in three undisturbed, for the fit of the baseline."""
_TESTED_EFFORTS = (1.0, -1.0, 1.0)
"""The tests take these in turn. A positive effort lowers the load, which is what a reserve is mostly asked for."""
_UNTESTED_LOAD_RATIO = 1.15
"""A day with this much more load than any tested one is tested out of turn. We chose it to add only a few tests."""
_RAMP_S, _WINDOW_S = 2400, 600
"""Table 1's times to respond and to ramp together, and the window over which a ramping reserve is scored."""
_CAUTIOUS_QUANTILE = 0.25
"""Of the like days, and of the tests of more load, the offer counts on what three in four reached. It is our choice."""
_OFFERED_SHARE = 0.92
"""The rest of a proven reduction is room for the controller, and for days hotter than any test. It is about the most
room with which the reference large office in Miami still offers the paper's 40 %."""


class Held(NamedTuple):
    """What one test showed: the share of the baseline that was held, which is positive, and the lowest baseline."""

    share: float
    baseline_kw: float


class Capability(NamedTuple):
    """The results of the tests of less load, and of those of more."""

    less: Sequence[Held]
    more: Sequence[Held]

    def less_kw(self, baseline_kw: float) -> float:
        """Return the reduction to offer from this baseline."""
        proven_kw = [baseline_kw - (1 - test.share) * max(baseline_kw, test.baseline_kw) for test in self.less]
        return _OFFERED_SHARE * max([0.0, *proven_kw])

    def more_kw(self, baseline_kw: float) -> float:
        """Return the increase to offer from this baseline."""
        return baseline_kw * _cautious([test.share for test in self.more])

    def largest_share(self, is_less: bool) -> float:
        return max((test.share for test in (self.less if is_less else self.more)), default=0.0)


def tested_effort(workdays_before: int, hvac_kw: float, highest_tested_kw: float) -> float:
    """Return the effort of the test on a working day of the training, which is 0 on a day without one.

    The two powers are the present one, and the highest at which a test of less load has begun.
    """
    if hvac_kw > _UNTESTED_LOAD_RATIO * highest_tested_kw:
        return 1.0
    test, days_since = divmod(workdays_before, _WORKDAYS_PER_TEST)
    return 0.0 if days_since else _TESTED_EFFORTS[test % len(_TESTED_EFFORTS)]


def held_in_test(baseline: BaselineModel, log: Sample, start: int, effort: float, step_s: int) -> Held:
    """Judge the test that began after the step `start`, by the least share of any ten minutes after the ramp."""
    baseline.anchor(log.at(slice(start + 1)))
    log, steps = log.at(slice(start + HORIZON_S // step_s + 1)), (HORIZON_S - _RAMP_S) // step_s
    baseline_kw = np.maximum(baseline.latest_kw(log, steps), 1e-3)
    shares, window = effort * (1 - log.hvac_kw[-steps:] / baseline_kw), max(_WINDOW_S // step_s, 1)
    least_share = float(np.convolve(shares, np.full(window, 1 / window), "valid").min())
    return Held(share=max(least_share, 0.0), baseline_kw=float(baseline_kw.min()))


def _cautious(shares: Floats | list[float]) -> float:
    return float(np.quantile(shares, _CAUTIOUS_QUANTILE)) if len(shares) else 0.0


def lowest_baseline_kw(log: Sample, baseline_kw: float, span_s: int, step_s: int) -> float:
    """Return how low the baseline may fall in the coming span, from its present value. Without like days it is 0."""
    days = like_days(log, len(log.hour) - 1, span_s, step_s)
    days = days[log.hvac_kw[days] > 0]
    kept = [log.hvac_kw[day : day + span_s // step_s + 1].min() / log.hvac_kw[day] for day in days]
    return max(baseline_kw * _cautious(kept), 0.0)
