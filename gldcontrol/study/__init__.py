"""A scenario with its files read and its controllers set up: all that can be done without running.

`check` and `run` both begin by making a Study, so they find the same problems.
"""

import logging
import time
from collections.abc import Mapping
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from gldcontrol.control import BASELINE_KW, Clock, Controller
from gldcontrol.errors import InputError
from gldcontrol.formats.printable import printable
from gldcontrol.formats.times import parse_zone, zone_name
from gldcontrol.glm.market.carry import OldMarket
from gldcontrol.results.reader import Reader
from gldcontrol.simulators.interface import Feeder, Simulator
from gldcontrol.study.baseline import earlier_baseline
from gldcontrol.study.clock import run_clock
from gldcontrol.study.given import copied, require_distinct
from gldcontrol.study.problems import Problems
from gldcontrol.study.reading import sound_scenario
from gldcontrol.study.site import Site, make_team
from gldcontrol.study.sources import simulator_of
from gldcontrol.study.supply import Supply
from gldcontrol.study.team import Context
from gldcontrol.wiring import Member

_log = logging.getLogger("gldcontrol")
_PLACEHOLDER_START_S = 946684800


class Study:
    """The clock and the signals belong to the study, and all that concerns the simulator to its site."""

    def __init__(
        self,
        path: Path,
        overrides: Mapping[str, Any],
        given: Mapping[str, Controller] | None = None,
        baseline_of: "Study | None" = None,
    ) -> None:
        """`given` are controllers as objects. Raises one InputError that lists every problem."""
        self._given = {} if given is None else given
        require_distinct(self._given)
        # Only setting them up tells whether there will be a baseline, and by then they have state.
        self._spares = {} if baseline_of else copied(self._given)
        self._source, self.is_baseline = (path, overrides), baseline_of is not None
        self.earlier_baseline: Reader | None = None
        self.began_s = time.perf_counter()
        self.path = path.resolve()
        self.warnings: list[str] = []
        self._warned: set[str] = set(baseline_of._warned) if baseline_of else set()
        problems = Problems()
        self.scenario = scenario = sound_scenario(path, overrides, problems)
        zone = parse_zone(scenario.time.timezone) if scenario.time.timezone else None
        simulator = simulator_of(scenario, zone, problems)
        if simulator is None:
            problems.lost_keys.add("simulator")
        try:
            if simulator and not problems.touch("time.timezone"):
                zone = zone or simulator.feeder.zone
            self.clock = self._clock(simulator, zone, path, problems)
            self._assemble(simulator, zone, path, problems)
            if simulator and not self.is_baseline:
                self._find_baseline(problems)
            problems.refuse()
        except BaseException:
            if simulator:
                simulator.close()
            raise

    def _clock(self, simulator: Simulator | None, zone: tzinfo | None, path: Path, problems: Problems) -> Clock:
        """If the time is lost, a placeholder of one step lets the controllers examine their house tables."""
        settings = self.scenario.time
        if not problems.touch("time") and (simulator or (zone and settings.start and settings.stop)):
            with problems.noting(path):
                return run_clock(settings, simulator.feeder if simulator else Feeder(), zone)
        problems.lost_keys.add("time")
        return Clock(_PLACEHOLDER_START_S, _PLACEHOLDER_START_S + 60, 60, UTC)

    def _assemble(self, simulator: Simulator | None, zone: tzinfo | None, path: Path, problems: Problems) -> None:
        scenario, market = self.scenario, simulator.feeder.market if simulator else OldMarket()
        for warning in market.warnings:
            self.warn(warning)
        # An explicit `controllers = {}` asks for the baseline of a model that has a market.
        if "controllers" in scenario.model_fields_set and not scenario.controllers:
            market = OldMarket()
        supply = Supply(scenario, self.path, self.clock, problems)
        supply.read_files(zone)
        supply.add_market(market)
        supply.add_tariff(self.warn)
        self.signals = supply.known
        context = Context(path, scenario.seed, self.clock, supply, problems, self.warn, self._given)
        team = make_team(simulator, market, scenario.controllers, context)
        supply.require_for_tariff(team.published)
        if simulator:
            self.site = Site(simulator, team, scenario.record.properties, context)

    def _find_baseline(self, problems: Problems) -> None:
        settings, askers = self.scenario.baseline, self.baseline_askers
        if settings and not askers and not problems.touch("controllers"):
            self.warn("baseline.run is not used, for no controller needs a baseline")
        elif settings and askers and not problems.touch("time", "seed"):
            with problems.noting("baseline.run"):
                scenario = self.resolved_scenario()
                self.earlier_baseline = earlier_baseline(
                    settings.run, scenario, self.clock, self.site, askers, self.warn
                )
        elif askers and any(source.url for source in self.scenario.sources.values()) and not problems.touch("baseline"):
            remedy = "run it with --set 'controllers={}', restart the server, and name that folder as baseline.run"
            problems.note(
                InputError(f"controllers.{askers[0]} needs a baseline, and a server runs only once: {remedy}")
            )
        elif askers and isinstance(self._spares, InputError):
            problems.note(self._spares)
        if not askers:
            self._spares = {}

    @property
    def baseline_askers(self) -> list[str]:
        """The controllers that need a baseline, and so give no command in it."""
        return self.site.team.demands.askers.get(BASELINE_KW, [])

    def baseline(self) -> "Study":
        """The same study afresh, so that the engine gets the very same model and no controller has any state."""
        assert not isinstance(self._spares, InputError)
        return Study(*self._source, self._spares, baseline_of=self)

    @property
    def members(self) -> list[Member]:
        return self.site.team.members

    def warn(self, message: str) -> None:
        """Tell the user and the manifest. A warning whose first line has been given before is dropped."""
        if (first_line := message.partition("\n")[0]) not in self._warned:
            self._warned.add(first_line)
            self.warnings.append(message)
            _log.warning(printable(message))

    def resolved_scenario(self) -> dict[str, Any]:
        """Every key with the value that the run uses."""
        clock = self.clock
        start, stop = (clock.local(time_s).isoformat() for time_s in (clock.start_s, clock.stop_s))
        return self.scenario.model_dump(mode="json", by_alias=True, exclude_none=True) | {
            "time": {"start": start, "stop": stop, "step": clock.step_s, "timezone": zone_name(clock.zone)},
            "controllers": {
                name: role.settings.model_dump(mode="json", by_alias=True, exclude_none=True)
                for name, role in self.site.team.roles.items()
                if not (self.is_baseline and name in self.baseline_askers)
            },
        }
