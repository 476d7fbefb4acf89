"""Cutting a span into segments that overlap.

Each segment but the first begins some days before its joint, with its controllers acting. In that overlap it forgets
the model's initial state, and comes close to the state in which the segment before it ends. A day is enough for houses
and tanks. A battery that follows a fixed schedule forgets only once it has been full or empty, so longer segments,
which can afford it, overlap by more. The joints lie whole days after the start, so that market periods and other cycles
keep the phase that one run gives them.
"""

import math
from itertools import pairwise

from gldcontrol.core.clock import DAY_S
from gldcontrol.errors import InputError
from gldcontrol.results.pieces.layout import Stretch
from gldcontrol.runner.pieces.plan import Plan, led_in
from gldcontrol.runner.study import Study

_OVERLAP_SHARE = 0.1
"""The overlap is this share of a segment, rounded up to whole days. It is the price of running side by side."""
_LONGEST_OVERLAP_DAYS = 7
_COMPARED_S = 6 * 3600
"""This last part of the overlap is recorded, so that the load of the two segments can be compared over it."""


def plan_segments(study: Study) -> Plan:
    """Cut the span so that each segment, with its overlap, takes about as long as any other."""
    clock, count = study.clock, study.scenario.time.segments
    assert count is not None
    day_steps = math.ceil(DAY_S / clock.step_s)
    day_s, days = day_steps * clock.step_s, clock.steps // day_steps
    if days < count:
        remedy = f"set it to {days} or less" if days > 1 else "leave it out"
        raise InputError(f"{count} segments need {count} whole days or more, and the run has {days}: {remedy}")
    overlap_days = min(math.ceil(_OVERLAP_SHARE * days / count), _LONGEST_OVERLAP_DAYS)
    overlap_s, compared_s = overlap_days * day_s, math.ceil(_COMPARED_S / clock.step_s) * clock.step_s
    joint_days = (overlap_days + number * (days - overlap_days) // count for number in range(1, count))
    joints_s = [clock.start_s + day * day_s for day in joint_days]
    pieces, layout, lines = [], [], [f"the segments overlap by {overlap_s / 3600:g} h"]
    for number, (start_s, stop_s) in enumerate(pairwise([clock.start_s, *joints_s, clock.stop_s]), 1):
        name = f"segment_{number:0{len(str(count))}}"
        pieces.append(led_in(study, name, max(start_s - compared_s, clock.start_s), stop_s, overlap_s - compared_s))
        layout.append(Stretch(name, start_s, stop_s))
        lines.append(f"{name}: {clock.label(start_s)} to {clock.label(stop_s)}")
    return Plan("segments", pieces, layout, lines=lines)
