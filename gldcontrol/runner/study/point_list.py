"""The point list: every address that a run reads from its simulator or writes to it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gldcontrol.buildings.campus import Campus
from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.core.clock import Clock
from gldcontrol.core.signals import FEEDER_KW
from gldcontrol.devices.survey import obedience_readings
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder
from gldcontrol.outages.probes import outage_measurements
from gldcontrol.results.probes import standard_measurements
from gldcontrol.runner.head_meter import HeadMeter
from gldcontrol.runner.sensing import Sensors
from gldcontrol.runner.study.addresses import RECORD, recorded_addresses, sense
from gldcontrol.runner.study.controller_set import ControllerSet, SetupContext
from gldcontrol.runner.wiring import commanded_by
from gldcontrol.simulators.composite import Composite
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.local import LocalEngine
from gldcontrol.simulators.remote import RemoteServer
from gldcontrol.simulators.replay import Replay
from gldcontrol.simulators.wrapper import innermost


@dataclass
class PointList:
    commanded: Addresses
    recorded: Addresses
    """What `record.properties` asks for."""
    head: HeadMeter | None
    """Only if a controller asks for the feeder's load."""
    sensors: Sensors | None = None
    """Those of a model exist only once the engine has loaded it."""


def list_points(
    simulator: Simulator, controllers: ControllerSet, record: list[str], context: SetupContext
) -> PointList:
    """Whatever can be checked without loading a model is checked here."""
    problems, catalog = context.problems, simulator.overview.catalog
    commanded: Addresses = {}
    with problems.noting():
        commanded = commanded_by(controllers.members, simulator.overview.market.controllers)
    recorded = []
    for text in record:
        with problems.noting(f"{context.path}: {RECORD}"):
            recorded.append(recorded_addresses(text, catalog))
    head = HeadMeter(Feeder(catalog, controllers.houses)) if controllers.requests.askers else None
    if head and not head.addresses:
        name, askers = next(iter(controllers.requests.askers.items()))
        lack = "no link, meter or load is known at a SWING bus: give the model one"
        problems.note(InputError(f"controllers.{askers[0]} needs the signal {name}, but {lack}"))
    points = PointList(commanded, merged(recorded), head)
    if not problems.touch("time"):
        with problems.noting():
            _try_out(points, simulator, controllers, context.clock, context.warn)
    return points


def connect(points: PointList, simulator: Simulator, controllers: ControllerSet, assignment: Assignment) -> Sensors:
    """Open the simulator, and settle what to read from it."""
    simulator.open(assignment)
    if points.sensors is None:
        catalog = simulator.overview.catalog
        wanted = standard_measurements(catalog, controllers.houses)
        wanted = merged(
            [wanted, obedience_readings(catalog, points.commanded), outage_measurements(catalog, points.commanded)]
        )
        also = {RECORD: points.recorded, f"the signal {FEEDER_KW}": points.head.addresses if points.head else {}}
        points.sensors = sense(simulator, controllers.members, also, wanted, points.commanded)
        if points.head:
            points.head.connect(points.sensors.measured)
    return points.sensors


def _try_out(
    points: PointList, simulator: Simulator, controllers: ControllerSet, clock: Clock, warn: Callable[[str], None]
) -> None:
    """Opening a server or a replay only asks questions, and uses no folder."""
    assignment = Assignment(clock, points.commanded, Path(), warn)
    if isinstance(simulator, Campus) or _of_kind(innermost(simulator), LocalEngine):
        if servers := _of_kind(simulator, RemoteServer):
            servers.open(assignment)
        return
    sensors = connect(points, simulator, controllers, assignment)
    if replays := _of_kind(simulator, Replay):  # A replay parses the values when it begins, and can begin again.
        replays.open(assignment)
        replays.begin(sensors.reads)


def _of_kind(simulator: Simulator, kind: type) -> Simulator | None:
    """The simulator, or those of its feeders, that are of this class."""
    if not isinstance(simulator, Composite):
        return simulator if isinstance(simulator, kind) else None
    parts = {name: part for name, part in simulator.parts.items() if isinstance(part, kind)}
    return simulator if len(parts) == len(simulator.parts) else Composite(parts) if parts else None
