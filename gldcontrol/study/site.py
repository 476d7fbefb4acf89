"""One simulator, with its controllers and all that is read from it and written to it."""

from collections.abc import Callable, Mapping
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from gldcontrol.control import FEEDER_KW, Addresses
from gldcontrol.errors import InputError
from gldcontrol.glm.market.carry import OldMarket, overridden
from gldcontrol.glm.model import Model
from gldcontrol.results.folder import require_table_names
from gldcontrol.results.network import Network
from gldcontrol.results.probes import standard_measurements
from gldcontrol.scenario import SimulatorSettings
from gldcontrol.sensing import Sensors
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.local import LocalEngine
from gldcontrol.simulators.remote import RemoteServer
from gldcontrol.simulators.replay import Replay
from gldcontrol.study.addresses import RECORD, recorded_addresses, sense
from gldcontrol.study.metering import HeadMeter
from gldcontrol.study.team import Context, Team, require_few_enough
from gldcontrol.wiring import commanded_by, merged


def make_simulator(settings: SimulatorSettings, seed: int, zone: tzinfo | None) -> Simulator:
    simulator: Simulator
    if settings.url:
        simulator = RemoteServer(settings.url, settings.timeout, zone)
    elif settings.replay:
        simulator = Replay(settings.replay, zone)
    else:
        assert settings.model is not None
        model = Model(settings.model, settings.macros, settings.globals, zone or UTC)
        simulator = LocalEngine(model, seed, settings.timeout)
    require_few_enough(len(simulator.feeder.catalog.of_kind("house")))
    return simulator


def make_team(simulator: Simulator | None, market: OldMarket, tables: Mapping[str, Any], context: Context) -> Team:
    team = Team(simulator.feeder.catalog if simulator else None, context)
    for name, table in overridden(market.controllers, tables).items():
        team.add(name, table, carried_over=name in market.controllers)
    with context.problems.noting():
        require_table_names({f"controllers.{member.name}": member.ports.tables for member in team.members})
    return team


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
        if not isinstance(simulator, LocalEngine) and not problems.touch("time"):
            with problems.noting():
                self._try_out(context.warn)

    def _try_out(self, warn: Callable[[str], None]) -> None:
        """Opening a server or a replay only asks questions, and uses no folder."""
        sensors = self.open(Path(), warn)
        if isinstance(self.simulator, Replay):  # It parses the values when it begins, and can begin again.
            self.simulator.begin(sensors.reads)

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
