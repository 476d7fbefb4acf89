"""The plan that a scenario asks for, or the reasons why it cannot run in pieces."""

from collections.abc import Callable, Iterator

from gldcontrol.errors import InputError
from gldcontrol.runner.pieces.plan import Plan
from gldcontrol.runner.pieces.segments import plan_segments
from gldcontrol.runner.study import Study

_PLANNERS: dict[str, Callable[[Study], Plan]] = {
    "segments": plan_segments,
}


def plan_of(study: Study) -> Plan | None:
    """Return the plan of a study that runs in pieces, or None if one engine takes its whole span."""
    if not (key := study.scenario.time.in_pieces):
        return None
    if obstacles := list(_obstacles(study)):
        raise InputError("\n".join(f"time.{key} cannot be used with {each}: leave one out" for each in obstacles))
    try:
        return _PLANNERS[key](study)
    except InputError as error:
        raise error.within(f"time.{key}") from None


def _obstacles(study: Study) -> Iterator[str]:
    scenario = study.scenario
    for table, source in scenario.sources.items():
        if source.url:
            yield f"{table}.url, for each piece needs an engine of its own"
        if source.replay:
            yield f"{table}.replay, which simulates nothing"
    if scenario.runs_only_once:
        yield f"{scenario.runs_only_once}, which runs only once and in order"
    for table in study.reference_runs:
        yield f"[{table}], whose events belong to one unbroken run"
    if study.earlier_baseline:
        yield "baseline.run, for each piece needs a baseline that began as it did"
    if scenario.time.speed:
        yield "time.speed, for pieces do not keep to the wall clock"
