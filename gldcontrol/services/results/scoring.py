"""How a service's delivery is cut into events and windows, and scored (PNNL-28724, Table 1)."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Ints
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.services.results.delivery import TOLERANCE, Delivery


class ServiceLimits(NamedTuple):
    """A service's column of Table 1, and the window over which its power is averaged."""

    response_time_s: float
    rmt_percent: float
    ramp_time_s: float
    duration_s: float
    window_s: int
    rmvt_percent: float = 100 * TOLERANCE
    availability_percent: float = 95
    worst_deviation_percent: float = 100 * TOLERANCE


def score(name: str, limits: ServiceLimits, delivered: Delivery) -> dict[str, float]:
    """Score one service. A score that cannot be given is NaN or infinite."""
    events = _events(name, delivered)
    if not events:
        raise Absent("nothing beyond the tolerance band was requested")
    error_kw, band_kw, asked_kw, given_kw = (
        delivered.error_kw,
        delivered.band_kw,
        np.abs(delivered.target_kw),
        delivered.given_kw,
    )
    called = delivered.called
    able = (delivered.available_kw >= np.abs(delivered.reserve_kw) - band_kw) & (
        np.abs(delivered.shortfall_kw) <= band_kw
    )
    counted, settled = delivered.active.copy(), np.zeros_like(delivered.active)
    timings, provided_kw, held_steps, of_reserve, of_request = [], [0.0], [0], [], []
    for event in events:
        first = event[called[event]][0]
        timings.append(_timing_s(delivered, event[event >= first]))
        counted[event[event >= first]] = False
        held = 0
        for window in _windows(limits, delivered, event):
            settled[window] = counted[window] = True
            off_kw, tolerated_kw = abs(error_kw[window].mean()), band_kw[window].mean()
            held = held + len(window) if off_kw <= tolerated_kw else 0
            held_steps.append(held)
            provided_kw.append(min(given_kw[window].mean(), asked_kw[window].mean()))
            of_reserve.append(TOLERANCE * off_kw / tolerated_kw if tolerated_kw else math.inf)
            of_request.append(off_kw / asked_kw[event].max())
            if called[window].any():
                able[window] = (asked_kw[window] - given_kw[window]).mean() <= tolerated_kw
    load_kw, requested_kw = delivered.baseline_kw[delivered.active].mean(), asked_kw[settled].sum()
    net_kw = sum(abs(error_kw[settled & side].sum()) for side in (delivered.target_kw > 0, delivered.target_kw < 0))
    rmvt_percent = _percent(net_kw, requested_kw)
    return {
        "response_time_s": max(response_s for response_s, _ in timings),
        "rmt_percent": _percent(max(provided_kw), load_kw),
        "rmvt_percent": 100 * max(of_request, default=math.nan) if name == "ramping" else rmvt_percent,
        "ramp_time_s": max(ramp_s for _, ramp_s in timings),
        "duration_s": max(held_steps) * delivered.step_s,
        "availability_percent": _percent(able[counted].sum(), counted.sum()),
        "worst_deviation_percent": 100 * max(of_reserve, default=math.nan),
        "tracking_error_percent": _percent(np.abs(error_kw[settled]).sum(), requested_kw),
        "reserve_kw": np.abs(delivered.reserve_kw[delivered.active]).max(),
        "provided_kw": max(provided_kw),
        "load_kw": load_kw,
    }


def _events(name: str, delivered: Delivery) -> list[Ints]:
    """Return the steps of each unbroken request in one direction. Regulation crosses zero, and is one event."""
    state: Array = delivered.active if name == "regulation" else delivered.active * np.sign(delivered.target_kw)
    called = delivered.called
    runs = np.split(np.arange(len(state)), np.flatnonzero(state[1:] != state[:-1]) + 1)
    return [steps for steps in runs if called[steps].any()]


def _timing_s(delivered: Delivery, steps: Ints) -> tuple[float, float]:
    """Return the response time and ramp time of an event, given from its first call."""
    responded = _first(delivered.given_kw >= delivered.band_kw / 2, steps)
    if math.isinf(responded):
        return math.inf, math.inf
    asked_kw = np.abs(delivered.target_kw)
    # A request that grows slowly is met at once while it is small, so its peak is timed too.
    peaked = max(responded, _first(asked_kw >= asked_kw[steps].max() - delivered.band_kw, steps))
    ramp_steps = max(_first(delivered.within, steps[steps >= since]) - since for since in (responded, peaked))
    return (responded - steps[0] + 1) * delivered.step_s, ramp_steps * delivered.step_s


def _first(condition: Bools, steps: Ints) -> float:
    found = steps[condition[steps]]
    return float(found[0]) if len(found) else math.inf


def judged_windows(name: str, limits: ServiceLimits, delivered: Delivery) -> list[Ints]:
    """Return the steps of each window over which the service is judged."""
    return [window for event in _events(name, delivered) for window in _windows(limits, delivered, event)]


def _windows(limits: ServiceLimits, delivered: Delivery, event: Ints) -> list[Ints]:
    """Cut an event into windows after the initial ramp. What is left over joins the last."""
    first = event[delivered.called[event]][0]
    allowed_steps = (limits.response_time_s + limits.ramp_time_s) // delivered.step_s
    steps = event[event >= min(_first(delivered.within, event[event >= first]), first + allowed_steps)]
    size = max(1, limits.window_s // delivered.step_s)
    edges = [*range(0, max(1, len(steps) - size + 1), size), len(steps)]
    return [steps[start:stop] for start, stop in pairwise(edges) if stop > start]


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole > 0 else math.nan
