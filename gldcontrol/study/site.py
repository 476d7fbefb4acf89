"""One simulator, with its controllers and all that is read from it and written to it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gldcontrol.addressing import merged
from gldcontrol.control import FEEDER_KW, Addresses
from gldcontrol.errors import InputError
from gldcontrol.glm.market.carry import OldMarket, overridden
from gldcontrol.results.folder import require_table_names
from gldcontrol.results.network import Network
from gldcontrol.results.probes import standard_measurements
from gldcontrol.sensing import Sensors
from gldcontrol.simulators.composite import Composite
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.local import LocalEngine
from gldcontrol.simulators.remote import RemoteServer
from gldcontrol.simulators.replay import Replay
from gldcontrol.study.addresses import RECORD, recorded_addresses, sense
from gldcontrol.study.metering import HeadMeter
from gldcontrol.study.team import Context, Team
from gldcontrol.wiring import commanded_by


def make_team(simulator: Simulator | None, market: OldMarket, tables: Mapping[str, Any], context: Context) -> Team:
    team = Team(simulator.feeder.catalog if simulator else None, context)
    tables = overridden(market.controllers, tables)
    for name in dict.fromkeys([*tables, *context.given]):
        team.add(name, tables.get(name, {}), carried_over=name in market.controllers)
    with context.problems.noting():
        require_table_names({f"controllers.{member.name}": member.ports.tables for member in team.members})
    return team


def _of_kind(simulator: Simulator, kind: type) -> Simulator | None:
    """The simulator, or those of its feeders, that are of this class."""
    if not isinstance(simulator, Composite):
        return simulator if isinstance(simulator, kind) else None
    parts = {name: part for name, part in simulator.parts.items() if isinstance(part, kind)}
    return simulator if len(parts) == len(simulator.parts) else Composite(parts) if parts else None


class Site:
    def __init__(self, simulator: Simulator, team: Team, record: list[str], context: Context) -> None:
        self.simulator, self.team, self._clock = simulator, team, context.clock
        problems, catalog = context.problems, simulator.feeder.catalog
        self.commanded: Addresses = {}
        with problems.noting():
            self.commanded = commanded_by(team.members)
        recorded = []
        for text in record:
            with problems.noting(f"{context.path}: {RECORD}"):
                recorded.append(recorded_addresses(text, catalog))
        self.recorded = merged(recorded)
        self.head = HeadMeter(Network(catalog, team.houses)) if team.demands.askers else None
        if self.head and not self.head.addresses:
            name, askers = next(iter(team.demands.askers.items()))
            lack = "no link, meter or load is known at a SWING bus: give the model one"
            problems.note(InputError(f"controllers.{askers[0]} needs the signal {name}, but {lack}"))
        self.sensors: Sensors | None = None
        """Those of a model exist only once the engine has loaded it."""
        if not problems.touch("time"):
            with problems.noting():
                self._try_out(context.warn)

    def _try_out(self, warn: Callable[[str], None]) -> None:
        """Opening a server or a replay only asks questions, and uses no folder."""
        simulator, assignment = self.simulator, Assignment(self._clock, self.commanded, Path(), warn)
        if _of_kind(simulator, LocalEngine):
            if servers := _of_kind(simulator, RemoteServer):
                servers.open(assignment)
            return
        sensors = self.open(Path(), warn)
        if replays := _of_kind(simulator, Replay):  # A replay parses the values when it begins, and can begin again.
            replays.open(assignment)
            replays.begin(sensors.reads)

    def open(self, folder: Path, warn: Callable[[str], None]) -> Sensors:
        """Open the simulator, and settle what to read from it."""
        simulator, team = self.simulator, self.team
        simulator.open(Assignment(self._clock, self.commanded, folder, warn))
        if self.sensors is None:
            wanted = standard_measurements(simulator.feeder.catalog, team.houses)
            also = {RECORD: self.recorded, f"the signal {FEEDER_KW}": self.head.addresses if self.head else {}}
            self.sensors = sense(simulator, team.members, also, wanted, self.commanded)
            if self.head:
                self.head.connect(self.sensors.measured)
        return self.sensors
