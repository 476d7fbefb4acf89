"""How a service's delivery is cut into events and windows, and scored (PNNL-28724, Table 1)."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Ints
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.services.results.delivery import TOLERANCE, Delivery


class Column(NamedTuple):
    """A service's column of Table 1, and the window over which its power is averaged."""

    response_time_s: float
    rmt_percent: float
    ramp_time_s: float
    duration_s: float
    window_s: int
    rmvt_percent: float = 100 * TOLERANCE
    availability_percent: float = 95
    worst_deviation_percent: float = 100 * TOLERANCE


def score(name: str, column: Column, d: Delivery) -> dict[str, float]:
    """A score that cannot be given is NaN or infinite."""
    events = _events(name, d)
    if not events:
        raise Absent("nothing beyond the tolerance band was requested")
    error_kw, band_kw, asked_kw, given_kw = d.error_kw, d.band_kw, np.abs(d.target_kw), d.given_kw
    called = d.called
    able = (d.available_kw >= np.abs(d.reserve_kw) - band_kw) & (np.abs(d.shortfall_kw) <= band_kw)
    counted, settled = d.active.copy(), np.zeros_like(d.active)
    timings, provided_kw, held_steps, of_reserve, of_request = [], [0.0], [0], [], []
    for event in events:
        first = event[called[event]][0]
        timings.append(_timing_s(d, event[event >= first]))
        counted[event[event >= first]] = False
        held = 0
        for window in _windows(column, d, event):
            settled[window] = counted[window] = True
            off_kw, tolerated_kw = abs(error_kw[window].mean()), band_kw[window].mean()
            held = held + len(window) if off_kw <= tolerated_kw else 0
            held_steps.append(held)
            provided_kw.append(min(given_kw[window].mean(), asked_kw[window].mean()))
            of_reserve.append(TOLERANCE * off_kw / tolerated_kw if tolerated_kw else math.inf)
            of_request.append(off_kw / asked_kw[event].max())
            if called[window].any():
                able[window] = (asked_kw[window] - given_kw[window]).mean() <= tolerated_kw
    load_kw, requested_kw = d.baseline_kw[d.active].mean(), asked_kw[settled].sum()
    net_kw = sum(abs(error_kw[settled & side].sum()) for side in (d.target_kw > 0, d.target_kw < 0))
    rmvt_percent = _percent(net_kw, requested_kw)
    return {
        "response_time_s": max(response_s for response_s, _ in timings),
        "rmt_percent": _percent(max(provided_kw), load_kw),
        "rmvt_percent": 100 * max(of_request, default=math.nan) if name == "ramping" else rmvt_percent,
        "ramp_time_s": max(ramp_s for _, ramp_s in timings),
        "duration_s": max(held_steps) * d.step_s,
        "availability_percent": _percent(able[counted].sum(), counted.sum()),
        "worst_deviation_percent": 100 * max(of_reserve, default=math.nan),
        "tracking_error_percent": _percent(np.abs(error_kw[settled]).sum(), requested_kw),
        "reserve_kw": np.abs(d.reserve_kw[d.active]).max(),
        "provided_kw": max(provided_kw),
        "load_kw": load_kw,
    }


def _events(name: str, d: Delivery) -> list[Ints]:
    """The steps of each unbroken request in one direction. Regulation, which crosses zero, lasts its whole span."""
    state: Array = d.active if name == "regulation" else d.active * np.sign(d.target_kw)
    called = d.called
    runs = np.split(np.arange(len(state)), np.flatnonzero(state[1:] != state[:-1]) + 1)
    return [steps for steps in runs if called[steps].any()]


def _timing_s(d: Delivery, steps: Ints) -> tuple[float, float]:
    """The response time and ramp time of an event, given from its first call."""
    responded = _first(d.given_kw >= d.band_kw / 2, steps)
    if math.isinf(responded):
        return math.inf, math.inf
    asked_kw = np.abs(d.target_kw)
    # A request that grows slowly is met at once while it is small, so its peak is timed too.
    peaked = max(responded, _first(asked_kw >= asked_kw[steps].max() - d.band_kw, steps))
    ramp_steps = max(_first(d.within, steps[steps >= since]) - since for since in (responded, peaked))
    return (responded - steps[0] + 1) * d.step_s, ramp_steps * d.step_s


def _first(condition: Bools, steps: Ints) -> float:
    found = steps[condition[steps]]
    return float(found[0]) if len(found) else math.inf


def judged_windows(name: str, column: Column, d: Delivery) -> list[Ints]:
    """The steps of each window over which the service is judged."""
    return [window for event in _events(name, d) for window in _windows(column, d, event)]


def _windows(column: Column, d: Delivery, event: Ints) -> list[Ints]:
    """Consecutive windows after the initial ramp. What is left over joins the last."""
    first = event[d.called[event]][0]
    allowed_steps = (column.response_time_s + column.ramp_time_s) // d.step_s
    steps = event[event >= min(_first(d.within, event[event >= first]), first + allowed_steps)]
    size = max(1, column.window_s // d.step_s)
    edges = [*range(0, max(1, len(steps) - size + 1), size), len(steps)]
    return [steps[start:stop] for start, stop in pairwise(edges) if stop > start]


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole > 0 else math.nan
