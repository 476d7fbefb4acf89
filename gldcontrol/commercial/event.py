"""One request to a building, from its first step until the setpoints are back."""

import numpy as np

from gldcontrol.commercial.automation import Sample
from gldcontrol.commercial.baseline import BaselineModel, like_days
from gldcontrol.commercial.flexibility import Capability
from gldcontrol.commercial.tracking import SetpointMover

_LEAST_SHARE = 0.4
"""The controller's gain assumes at least this share. Tests on cool days show less, and it would then oscillate."""


class Event:
    """It estimates what the building is giving, and steers that to the request."""

    def __init__(self, baseline: BaselineModel, tested: Capability, log: Sample, span_s: int, step_s: int) -> None:
        baseline.anchor(log)
        self._baseline, self._tested, self._start = baseline, tested, len(log.hour) - 1
        days = like_days(log, self._start, span_s, step_s)
        rises_kw = np.diff(log.hvac_kw[days[:, None] + np.arange(span_s // step_s + 1)])
        self._usual_rise_kw = np.median(rises_kw, axis=0) if len(days) else np.zeros(0)
        """At each step, the baseline's rise on like days. It foretells the steps of the building's schedules."""
        self.baseline_kw, self.given_kw = float(log.hvac_kw[-1]), 0.0

    def observe(self, log: Sample) -> None:
        self.baseline_kw = float(self._baseline.latest_kw(log, 1)[0])
        self.given_kw = float(log.hvac_kw[-1]) - self.baseline_kw

    def steer(self, mover: SetpointMover, log: Sample, target_kw: float) -> None:
        step = len(log.hour) - 1 - self._start
        rise_kw = self._usual_rise_kw[step] if step < len(self._usual_rise_kw) else 0.0
        share = max(self._tested.largest_share(is_less=target_kw < 0), _LEAST_SHARE)
        # With raised setpoints the boxes are at their least flow, so the power hardly follows the baseline's rise.
        excess_kw = self.given_kw - target_kw - rise_kw * max(mover.effort, 0)
        mover.correct(log, excess_kw, share * self.baseline_kw, is_less=target_kw < 0)
