"""All that can be done without running. `check` and `run` both begin here, so they find the same problems."""

import time
from collections.abc import Mapping
from datetime import UTC, tzinfo
from functools import cache, partial
from pathlib import Path
from typing import Any

from gldcontrol.buildings.stage import require_buildings_fit, with_buildings
from gldcontrol.control import Controller
from gldcontrol.core.clock import Clock
from gldcontrol.devices.survey import model_faults
from gldcontrol.errors import InputError
from gldcontrol.formats.times import parse_zone
from gldcontrol.glm.market.carry import OldMarket
from gldcontrol.outages.faults import drop_faults, plan_faults
from gldcontrol.runner.baseline import earlier_baseline
from gldcontrol.runner.lead_in import control_clock, require_whole_steps, whole_clock
from gldcontrol.runner.study import Study
from gldcontrol.runner.study.clock import run_clock
from gldcontrol.runner.study.controller_set import SetupContext, set_up_controllers
from gldcontrol.runner.study.outside import Federation, connect_outside, unpaced
from gldcontrol.runner.study.point_list import list_points
from gldcontrol.runner.study.shelf import Shelf
from gldcontrol.runner.study.signal_sources import SignalSources
from gldcontrol.runner.study.simulators import simulator_of
from gldcontrol.runner.study.take_over import take_over
from gldcontrol.runner.study.weather import weather_signals
from gldcontrol.runner.warning_log import WarningLog
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.salvage import sound_scenario
from gldcontrol.scenario.schema import Scenario
from gldcontrol.scenario.user_classes.objects import copied, require_distinct
from gldcontrol.simulators.interface import Overview, Simulator
from gldcontrol.simulators.wrapper import innermost

_PLACEHOLDER_START_S = 946684800


def prepare_study(
    path: Path,
    overrides: Mapping[str, Any],
    objects: Mapping[str, Controller] | None = None,
    shelf: Shelf | None = None,
) -> Study:
    """`objects` are controllers that do not come from the file. Raises one InputError that lists every problem."""
    return _prepare(path, overrides, {} if objects is None else objects, WarningLog(), is_baseline=False, shelf=shelf)


def prepare_baseline(study: Study) -> Study:
    """The same study afresh, so that the engine gets the very same model and no controller has any state."""
    log = WarningLog(set(study.log.first_lines))
    return _prepare(study.path, study.overrides, study.baseline_objects or {}, log, is_baseline=True)


def prepare_without_faults(study: Study) -> Study:
    """The same study afresh, in which no link fails."""
    log = WarningLog(set(study.log.first_lines))
    fresh = _prepare(study.path, study.overrides, study.baseline_objects or {}, log, is_baseline=False)
    return drop_faults(unpaced(fresh))


def _prepare(
    path: Path,
    overrides: Mapping[str, Any],
    objects: Mapping[str, Controller],
    log: WarningLog,
    is_baseline: bool,
    shelf: Shelf | None = None,
) -> Study:
    require_distinct(objects)
    # Only setting them up tells whether there will be a baseline, and by then they have state.
    spares = {} if is_baseline else copied(objects)
    began_s, problems = time.perf_counter(), Problems()
    scenario = sound_scenario(path, overrides, problems)
    zone = parse_zone(scenario.time.timezone) if scenario.time.timezone else None
    simulator = with_buildings(simulator_of(scenario, zone, problems, shelf), scenario, problems)
    if simulator is None:
        problems.lost_keys.add("simulator")
    try:
        if simulator and not problems.touch("time.timezone"):
            zone = zone or simulator.overview.zone
        scored = _clock(scenario, simulator, zone, path, problems)
        clock = scored if problems.touch("time") else control_clock(scored, scenario.time)
        if not problems.touch("time"):
            require_buildings_fit(simulator, whole_clock(scored, scenario.time), problems)
        plan_faults(scenario, simulator and innermost(simulator), scored, problems)
        market = _old_market(scenario, simulator, log)
        signals = SignalSources(scenario, path.resolve(), clock, problems)
        signals.read_files(zone, shelf)
        whole = scored if problems.touch("time") else whole_clock(scored, scenario.time)
        signals.offer(weather_signals(scenario, simulator, whole, problems, log.warn), bool(objects))
        signals.add_market(market)
        signals.add_tariff(log.warn)
        minimum_step_s = simulator.overview.minimum_step_s if simulator else 1
        network = cache(partial(_network, simulator))
        context = SetupContext(path, scenario, clock, signals, problems, log.warn, objects, minimum_step_s, network)
        catalog = simulator.overview.catalog if simulator else None
        federation = Federation(scenario.helics, catalog, context) if scenario.helics else None
        inlet = federation.inlet() if federation else None
        controllers = set_up_controllers(catalog, market, scenario.controllers, context, inlet)
        if federation:
            controllers.join(federation.outlet(controllers))
        signals.require_for_tariff(controllers.published)
        if simulator is None:
            problems.refuse()
        assert simulator is not None  # Its problem has been noted.
        for fault in model_faults(simulator.overview.catalog):
            log.warn(fault)
        taken_over = take_over(simulator, controllers, log.warn, problems)
        points = list_points(simulator, controllers, scenario.record.properties, context)
        parts = scenario, scored, signals.known, simulator, controllers, points
        study = Study(path.resolve(), overrides, *parts, taken_over, log, began_s, is_baseline)
        connect_outside(study, federation, problems)
        if not is_baseline:
            _settle_baseline(study, spares, problems)
        if scenario.faults and isinstance(spares, InputError):
            problems.note(spares)
        elif scenario.faults and not isinstance(spares, InputError):
            study.baseline_objects = spares
        problems.refuse()
    except BaseException:
        if simulator:
            simulator.close()
        raise
    return study


def _network(simulator: Simulator | None) -> Any:
    from gldcontrol.runner.study.network import network_of  # Late, for few runs need it.

    return network_of(simulator and innermost(simulator))


def _clock(
    scenario: Scenario, simulator: Simulator | None, zone: tzinfo | None, path: Path, problems: Problems
) -> Clock:
    """If the time is lost, a placeholder of one step lets the controllers examine their house tables."""
    settings = scenario.time
    if not problems.touch("time") and (simulator or (zone and settings.start and settings.stop)):
        with problems.noting(path):
            clock = run_clock(settings, simulator.overview if simulator else Overview(), zone)
            require_whole_steps(clock, settings, scenario.record.every)
            return clock
    problems.lost_keys.add("time")
    return Clock(_PLACEHOLDER_START_S, _PLACEHOLDER_START_S + 60, 60, UTC)


def _old_market(scenario: Scenario, simulator: Simulator | None, log: WarningLog) -> OldMarket:
    market = simulator.overview.market if simulator else OldMarket()
    for warning in market.warnings:
        log.warn(warning)
    # An explicit `controllers = {}` asks for the baseline of a model that has a market.
    return OldMarket() if "controllers" in scenario.model_fields_set and not scenario.controllers else market


def _settle_baseline(study: Study, spares: Mapping[str, Controller] | InputError, problems: Problems) -> None:
    """Find the earlier run that stands for the baseline, or make sure that a new one can be run."""
    settings, askers = study.scenario.baseline, study.baseline_askers
    if settings and not askers and not problems.touch("controllers"):
        study.warn("baseline.run is not used, for no controller needs a baseline")
    elif settings and askers and not problems.touch("time", "seed"):
        with problems.noting("baseline.run"):
            study.earlier_baseline = earlier_baseline(settings.run, study)
    elif askers and any(source.url for source in study.scenario.sources.values()) and not problems.touch("baseline"):
        remedy = "run it with --set 'controllers={}', restart the server, and name that folder as baseline.run"
        problems.note(InputError(f"controllers.{askers[0]} needs a baseline, and a server runs only once: {remedy}"))
    elif askers and isinstance(spares, InputError):
        problems.note(spares)
    elif askers and not isinstance(spares, InputError):
        study.baseline_objects = spares
