"""Cutting a span into segments that overlap.

Each segment but the first begins a day before its joint, with its controllers acting. In that day its houses, tanks
and batteries forget the model's initial state, and come close to the state in which the segment before it ends. The
joints lie whole days after the start, so that market periods and other cycles keep the phase that one run gives them.
"""

import math
from itertools import pairwise

from gldcontrol.errors import InputError
from gldcontrol.results.pieces.layout import Stretch
from gldcontrol.runner.pieces.plan import DAY_S, Plan, led_in
from gldcontrol.runner.study import Study

_COMPARED_SHARE = 0.25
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
    compared_s = math.ceil(_COMPARED_SHARE * day_steps) * clock.step_s
    joints_s = [clock.start_s + (1 + number * (days - 1) // count) * day_s for number in range(1, count)]
    pieces, layout, lines = [], [], [f"each segment after the first overlaps the one before it by {day_s / 3600:g} h"]
    for number, (start_s, stop_s) in enumerate(pairwise([clock.start_s, *joints_s, clock.stop_s]), 1):
        name = f"segment_{number:0{len(str(count))}}"
        pieces.append(led_in(study, name, max(start_s - compared_s, clock.start_s), stop_s, day_s - compared_s))
        layout.append(Stretch(name, start_s, stop_s))
        lines.append(f"{name}: {clock.label(start_s)} to {clock.label(stop_s)}")
    return Plan("segments", pieces, layout, lines=lines)
