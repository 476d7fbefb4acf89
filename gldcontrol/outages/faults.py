"""The scenario's faults, checked against the model and the clock."""

from collections.abc import Mapping
from dataclasses import replace

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.devices.switchgear import is_open
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.formats.times import instant
from gldcontrol.outages.engine import Outage, OutageEngine
from gldcontrol.runner.study import Study
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.schema import FaultSettings, Scenario
from gldcontrol.simulators.interface import Simulator


def plan_faults(scenario: Scenario, simulator: Simulator | None, clock: Clock, problems: Problems) -> None:
    """Prepare the private copy. The links go into the catalog, where controllers and metrics find them."""
    if not scenario.faults or simulator is None:
        return
    if not isinstance(simulator, OutageEngine):
        problems.note(InputError("faults need simulator.model, for they change the private copy of one model"))
        return
    if _solver(scenario.sources["simulator"].globals) != "NR":
        problems.note(InputError("faults need the NR solver: take solver_method out of simulator.globals"))
    outages = []
    for name, fault in scenario.faults.items():
        with problems.noting(f"faults.{name}"):
            links = _links(fault, simulator.overview.catalog)
            outages.append(Outage(links, *((0, 0) if problems.touch("time") else _span_s(fault, clock))))
    with problems.noting("faults"):
        simulator.plan(outages)


def drop_faults(study: Study) -> Study:
    """Its private copy keeps all that was added for the faults, so that the two runs differ in nothing else."""
    assert isinstance(study.simulator, OutageEngine)
    study.simulator.outages = ()
    return replace(study, scenario=study.scenario.model_copy(update={"faults": None}), is_without_faults=True)


def _solver(engine_globals: Mapping[str, str]) -> str:
    return engine_globals.get("powerflow::solver_method", "NR")


def _links(fault: FaultSettings, catalog: Catalog) -> list[str]:
    links = [name for name in catalog.entries if catalog.setting(name, "from") and catalog.setting(name, "to")]
    if fault.line is None:
        swings = set(catalog.swing_buses())
        at_swing = {name for name in catalog.entries if swings & {name, *(e.name for e in catalog.ancestors(name))}}
        leaving = [link for link in links if at_swing & {catalog.setting(link, "from"), catalog.setting(link, "to")}]
        if not leaving:
            raise InputError("no link leaves a SWING bus of the model, so it has no substation to lose")
        return leaving
    if (link := catalog.resolve(fault.line)) not in links:
        raise InputError(f"the model has no line or other link {link}{did_you_mean(link, links)}")
    if is_open(catalog, link):
        raise InputError(f"{link} is open in the model, so its loss would change nothing")
    return [link]


def _span_s(fault: FaultSettings, clock: Clock) -> tuple[int, int]:
    start_s = instant(fault.start, clock.zone)
    if not clock.start_s <= start_s < clock.stop_s:
        span = f"{clock.label(clock.start_s)} to {clock.label(clock.stop_s)}"
        raise InputError(f"its start, {clock.label(start_s)}, is outside the run, {span}")
    if (start_s - clock.start_s) % clock.step_s or fault.duration % clock.step_s:
        raise InputError(f"its start must lie on a step, and its duration be a whole number of them ({clock.step_s} s)")
    return start_s, start_s + fault.duration
