"""A scenario with its files read and its controllers set up: all that can be done without running."""

import logging
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
from pydantic import BaseModel

from gldcontrol.control import Addresses, Clock, Controller, Setup
from gldcontrol.controllers import make_controller
from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.times import instant, parse_zone, zone_name
from gldcontrol.glm.market.carry import OldMarket, overridden
from gldcontrol.glm.model import Model
from gldcontrol.population import Houses, houses_in
from gldcontrol.scenario import Scenario, TimeSettings, read_scenario
from gldcontrol.selection import select
from gldcontrol.settings import ControllerSettings, Selection
from gldcontrol.signals import Signal
from gldcontrol.simulators.interface import Feeder, Simulator
from gldcontrol.simulators.local import LocalEngine
from gldcontrol.simulators.remote import RemoteServer
from gldcontrol.simulators.replay import Replay
from gldcontrol.tariffs.settings import TARIFF
from gldcontrol.tariffs.source import TariffSource
from gldcontrol.wiring import Member, merged

_log = logging.getLogger("gldcontrol")
_PRICE_LABELS = {"day_ahead": "day-ahead price", "real_time": "real-time price"}


class Study:
    def __init__(self, path: Path, overrides: Mapping[str, Any]) -> None:
        self.began_s = time.perf_counter()
        self.path = path.resolve()
        self.warnings: list[str] = []
        self._warned: set[str] = set()
        self.scenario = read_scenario(path, overrides)
        zone = parse_zone(self.scenario.time.timezone) if self.scenario.time.timezone else None
        self.simulator = _simulator(self.scenario, zone)
        feeder = self.simulator.feeder
        # An explicit `controllers = {}` asks for the baseline of a model that has a market.
        baseline = "controllers" in self.scenario.model_fields_set and not self.scenario.controllers
        self._market = OldMarket() if baseline else feeder.market
        for warning in feeder.market.warnings:
            self.warn(warning)
        try:
            tables = overridden(self._market.controllers, self.scenario.controllers)
            made = {name: self._make(name, table) for name, table in tables.items()}
            self.clock = _clock(self.scenario.time, feeder, zone)
        except InputError as error:
            raise error.within(path) from None
        self._settings = {name: settings for name, (_, settings) in made.items()}
        self.signals = self._read_signals()
        self._tariff = TariffSource(self.scenario.tariff, self.path)
        self.signals |= self._tariff.known_ahead(self.clock, self.signals, self.warn)
        if self.scenario.prices.day_ahead == TARIFF:
            self.signals["day_ahead"] = self._tariff.as_day_ahead(self.signals)
        self.houses = houses_in(feeder.catalog)
        self.members: list[Member] = []
        for name, (controller, settings) in made.items():
            self.members.append(self._set_up(name, controller, settings))
            if relay := self._tariff.relay_once_possible(self._signal_names()):
                self.members.append(Member(TARIFF, relay, relay.ports))
        self._tariff.require(self._signal_names())
        self.recorded = merged(self._addresses(text) for text in self.scenario.record.properties)

    def warn(self, message: str) -> None:
        """Tell the user and the manifest. A warning whose first line has been given before is dropped."""
        if (first_line := message.partition("\n")[0]) not in self._warned:
            self._warned.add(first_line)
            self.warnings.append(message)
            _log.warning(message)

    def _make(self, name: str, table: Mapping[str, Any]) -> tuple[Controller, ControllerSettings]:
        try:
            return make_controller(name, table, self.path.parent)
        except InputError as error:
            if name not in self._market.controllers:
                raise
            origin = f"controllers.{name} comes from the model's market objects: correct it there or in the scenario"
            raise InputError(f"{error}\n  {origin}") from None

    def _read_signals(self) -> dict[str, Signal]:
        if taken := sorted(self.scenario.signals.keys() & _PRICE_LABELS.keys()):
            raise InputError(f"{self.path}: signals.{taken[0]}: name this file as prices.{taken[0]}")
        files = {name: path for name, path in self.scenario.prices if isinstance(path, Path)} | self.scenario.signals
        zone = self.clock.zone
        signals = {name: read_prices(path, zone, _PRICE_LABELS.get(name, name)) for name, path in files.items()}
        for signal in signals.values():
            signal.require(self.clock.start_s, self.clock.stop_s, self.clock.zone)
        return {n: over(self.clock.start_s, self.clock.stop_s) for n, over in self._market.signals.items()} | signals

    def _signal_names(self) -> set[str]:
        return {*self.signals, *(name for member in self.members for name in member.ports.signals)}

    def _set_up(self, name: str, controller: Controller, settings: ControllerSettings) -> Member:
        catalog = self.simulator.feeder.catalog

        def narrowed(among: Houses, selection: Selection) -> Houses:
            try:
                return select(among, selection, catalog, self.scenario.seed)
            except InputError as error:
                raise error.within(f"controllers.{name}") from None

        if not catalog and not len(self.houses):
            self.houses = narrowed(self.houses, Selection(houses=settings.houses))
        houses = narrowed(self.houses, settings)
        published = [signal for member in self.members for signal in member.ports.signals]
        # A stream per name, so that adding a controller does not change another's draws.
        rng = np.random.default_rng([self.scenario.seed, crc32(name.encode())])
        setup = Setup(name, self.clock, houses, catalog, self.signals, rng, self.warn, published, narrowed)
        return Member(name, controller, controller.setup(setup))

    def _addresses(self, text: str) -> Addresses:
        """`OBJECT.PROPERTY`. Both may hold dots, and the object may be a pattern."""
        catalog = self.simulator.feeder.catalog
        splits = [(text[:at], text[at + 1 :]) for at in range(1, len(text) - 1) if text[at] == "."]
        if not splits:
            raise InputError(f"{self.path}: record.properties: write {text!r} as OBJECT.PROPERTY")
        for pattern, prop in splits:
            if names := [pattern] if pattern in catalog else [n for n in catalog.entries if fnmatchcase(n, pattern)]:
                return {prop: names}
        return {splits[0][1]: [splits[0][0]]}

    def resolved_scenario(self) -> dict[str, Any]:
        """Every key with the value that the run uses."""
        clock = self.clock
        start, stop = (clock.local(time_s).isoformat() for time_s in (clock.start_s, clock.stop_s))
        return self.scenario.model_dump(mode="json", by_alias=True, exclude_none=True) | {
            "time": {"start": start, "stop": stop, "step": clock.step_s, "timezone": zone_name(clock.zone)},
            "controllers": {
                name: settings.model_dump(mode="json", by_alias=True, exclude_none=True)
                for name, settings in self._settings.items()
            },
        }

    def input_files(self) -> list[Path]:
        named = _paths_in([self.scenario, *self._settings.values()])
        return [path for path in dict.fromkeys([self.path, *self.simulator.feeder.files, *named]) if path.is_file()]


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | dict):
        yield from _paths_in(list(dict(value).values()))
    elif isinstance(value, list):
        for item in value:
            yield from _paths_in(item)


def _simulator(scenario: Scenario, zone: tzinfo | None) -> Simulator:
    settings = scenario.simulator
    if settings.url:
        return RemoteServer(settings.url, settings.timeout, zone)
    if settings.replay:
        return Replay(settings.replay, zone)
    assert settings.model is not None
    model = Model(settings.model, settings.macros, settings.globals, zone or UTC)
    return LocalEngine(model, scenario.seed, settings.timeout)


def _clock(settings: TimeSettings, feeder: Feeder, zone: tzinfo | None) -> Clock:
    zone = zone or feeder.zone
    if zone is None:
        raise InputError("time.timezone is missing, and the simulator does not tell it")
    start_s = instant(settings.start, zone) if settings.start else feeder.start_s
    stop_s = instant(settings.stop, zone) if settings.stop else feeder.stop_s
    if start_s is None or stop_s is None:
        raise InputError(f"time.{'start' if start_s is None else 'stop'} is missing, and the simulator has none")
    clock = Clock(start_s, stop_s, settings.step, zone)
    if stop_s <= start_s:
        raise InputError(f"time.stop ({clock.label(stop_s)}) must be after time.start ({clock.label(start_s)})")
    for key, seconds in (("step", settings.step), ("start", start_s)):
        if seconds % feeder.minimum_step_s:
            raise InputError(
                f"time.{key} must be a multiple of the model's minimum_timestep, {feeder.minimum_step_s} s:"
                " change it, or set simulator.globals.minimum_timestep"
            )
    spare_s = (stop_s - start_s) % settings.step
    if not clock.steps or (spare_s and settings.stop):
        raise InputError(f"time.stop must be a whole number of steps ({settings.step} s) after time.start")
    # Models often stop at 23:59:59, and then the last whole step ends the run.
    return Clock(start_s, stop_s - spare_s, settings.step, zone)
