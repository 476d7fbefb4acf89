"""`check --engine`: loading each model, asking for every property that the study names, and solving the start."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from gldcontrol.errors import GldcontrolError, InputError, RunError
from gldcontrol.feeder.divergence import NO_SOLUTION
from gldcontrol.glm.model import Model
from gldcontrol.glm.support import tape_properties, unknown_properties
from gldcontrol.runner.clock import whole_clock
from gldcontrol.runner.study import Study
from gldcontrol.runner.study.point_list import connect
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.local import LocalEngine

_UNKNOWN = re.compile(r"property (\S+) is not defined in class (\w+)")
_MOST_LOADS = 20
_TIMEOUT_S = 120


def try_engine(study: Study) -> str:
    """Say what was found to be sound, or raise InputError with what was not. A server is never advanced.

    A power flow that has no solution raises RunError, as it does in a run.
    """
    models = study.simulator.overview.models
    if not models:
        return "there is no model file to load"
    clock = whole_clock(study.clock, study.scenario.time)
    with TemporaryDirectory(prefix="gldcontrol-") as folder:
        assignment = Assignment(clock, study.points.commanded, Path(folder), study.warn)
        try:
            if all(source.model for source in study.scenario.sources.values()):
                _start(study, assignment, models)
            else:
                for model in models.values():
                    _load(model, study, assignment, solve=True)
        except GldcontrolError as error:
            study.simulator.close()
            if NO_SOLUTION in str(error):
                raise RunError(str(error)) from None
            more = [line for model in models.values() for line in _every_unknown(model, study, assignment, error)]
            raise InputError("\n".join(more) or str(error)) from None
        finally:
            study.simulator.close()
    return f"loads, has every property that is named, and solves {clock.label(clock.start_s)}"


def _start(study: Study, assignment: Assignment, models: Mapping[str, Model]) -> None:
    """Open the simulator as a run would, and solve the start time."""
    problems = []
    try:
        sensors = connect(study.points, study.simulator, study.controllers, assignment)
    except InputError as error:
        if "the server did not start" in str(error) or "the engine" in str(error).partition("\n")[0][:40]:
            raise
        problems.append(str(error))
    for prefix, model in models.items():
        problems += _unknown_to_tapes(model, study.simulator, prefix)
    if problems:
        raise InputError("\n".join(problems))
    study.simulator.begin(sensors.reads)


def _unknown_to_tapes(model: Model, simulator: Simulator, prefix: str) -> Iterator[str]:
    """Name the properties of players and recorders that do not exist. The engine would find them only in the run."""
    named = tape_properties(model.document, model.objects)
    asked: dict[str, list[str]] = {}
    for name, prop in named:
        asked.setdefault(prop, []).append(prefix + name)
    for prop, names in simulator.missing(asked).items() if asked else ():
        for name in names[:1]:
            place, kind = named[name.removeprefix(prefix), prop], model.objects.blocks[name.removeprefix(prefix)].kind
            yield f"{place}: the {kind} {name} has no property {prop}"


def _every_unknown(model: Model, study: Study, assignment: Assignment, error: GldcontrolError) -> Iterator[str]:
    """Name every property that the engine does not know. It stops at the first, so it is asked again without each."""
    for _ in range(_MOST_LOADS):
        found = _UNKNOWN.search(str(error))
        if not found or not (problem := unknown_properties(model.document, found[2], found[1])):
            return
        yield problem
        try:
            _load(model, study, assignment, solve=False)
            return
        except GldcontrolError as later:
            error = later


def _load(model: Model, study: Study, assignment: Assignment, solve: bool) -> None:
    """Load one model in an engine of its own."""
    engine = LocalEngine(model, study.scenario.seed, _TIMEOUT_S)
    with TemporaryDirectory(prefix="gldcontrol-") as folder:
        try:
            engine.open(Assignment(assignment.clock, {}, Path(folder), assignment.warn))
            if solve:
                engine.begin({})
        finally:
            engine.close()
