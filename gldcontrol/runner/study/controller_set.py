"""Making a feeder's controllers and setting them up."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from gldcontrol import limits
from gldcontrol.control import Controller, Setup
from gldcontrol.core.blame import source_files
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.houses import Houses
from gldcontrol.core.settings import ControllerSettings, Selection
from gldcontrol.core.validation import salvaged
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder, houses_in
from gldcontrol.glm.market.carry import OldMarket, overridden
from gldcontrol.results.folder import require_table_names
from gldcontrol.runner.forecasting import Forecaster
from gldcontrol.runner.guard import Guard
from gldcontrol.runner.head_meter import SignalRequests
from gldcontrol.runner.study.signal_sources import SignalSources
from gldcontrol.runner.wiring import WiredController
from gldcontrol.scenario.controller_kinds import is_built_in, make_controller, names_a_kind, salvage_controller
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.schema import Scenario
from gldcontrol.scenario.selection import select
from gldcontrol.scenario.user_classes import adopted, file_of
from gldcontrol.tariffs.settings import TARIFF

TAKE_OVER = "take_over"
"""A key of every controller's table, which the run acts on and the controller's settings do not hold."""


@dataclass(frozen=True)
class SetupContext:
    """What all of a study's controllers share, whichever feeder they act on."""

    path: Path
    scenario: Scenario
    clock: Clock
    signals: SignalSources
    problems: Problems
    warn: Callable[[str], None]
    objects: Mapping[str, Controller]
    """The controllers that come as objects."""
    minimum_step_s: int = 1
    load_network: Callable[[], Any] | None = None


@dataclass(frozen=True)
class Enrolment:
    """What a controller was given, and what it leaves alone."""

    settings: ControllerSettings
    houses: Houses
    skipped: dict[str, dict[str, None]]
    """For each reason, the objects."""
    take_over: bool = False
    """Whether its devices are put into the mode that it needs, in the private copy of the model."""
    code: list[Path] = field(default_factory=list)
    """The files of a user's controller."""
    forecasts: list[str] = field(default_factory=list)
    """The signals whose forecasts it uses."""


class ControllerSet:
    """The controllers of one feeder, in the order in which they run. Without a catalog, the feeder is unknown."""

    def __init__(self, catalog: Catalog | None, houses: Houses, context: SetupContext) -> None:
        self._context, self._problems = context, context.problems
        self._blind, self._catalog = catalog is None, catalog or Catalog()
        self._feeder = Feeder(self._catalog)
        self.houses = houses
        self.members: list[WiredController] = []
        self.requests = SignalRequests(context.clock, context.signals.known)
        self.enrolments: dict[str, Enrolment] = {}

    @property
    def published(self) -> list[str]:
        return [signal for member in self.members for signal in member.ports.signals]

    def add(self, name: str, table: Mapping[str, Any], carried_over: bool) -> None:
        key, path, problems = f"controllers.{name}", self._context.path, self._problems
        made: tuple[Controller, ControllerSettings] | None
        table = dict(table)
        if not isinstance(take_over := table.pop(TAKE_OVER, False), bool):
            problems.note(InputError(f"{key}.{TAKE_OVER}: should be true or false, not {take_over!r}"), path)
        objects, warn = self._context.objects, self._context.warn
        try:
            if name in objects:
                made = adopted(name, objects[name], table, path.parent, warn)
            else:
                made = make_controller(name, table, path.parent)
        except InputError as error:
            origin = f"\n  {key} comes from the model's market objects: correct it there or in the scenario"
            # Without a kind, a table may amend a market of the unknown model.
            if not self._blind or name in objects or names_a_kind(name, table):
                problems.note(InputError(f"{error}{origin * carried_over}"), path)
            made, lost = (None, set()) if name in objects else salvage_controller(name, table, path.parent)
            problems.lost_keys |= {f"{key}.{inner}" for inner in lost or {"kind"}}
        houses = self._chosen(key, made[1] if made else _selection_in(table, path.parent))
        if (
            made is None
            or houses is None
            or not self._set_up(name, made[0], Enrolment(made[1], houses, {}, bool(take_over)))
        ):
            problems.lost_keys.add(key)
        else:
            self._relay_tariff()

    def join(self, member: WiredController) -> None:
        """Add a member that needs no setting up."""
        self.members.append(member)
        self._relay_tariff()

    def _relay_tariff(self) -> None:
        if relay := self._context.signals.tariff_relay(self.published):
            self.members.append(WiredController(TARIFF, relay, relay.ports))

    def _chosen(self, key: str, selection: Selection) -> Houses | None:
        """None if the choice has a problem."""
        if self._blind or self._problems.touch(*(f"{key}.{inner}" for inner in Selection.model_fields)):
            selection = Selection.model_construct(houses=selection.houses)
        with self._problems.noting(key):
            if not self._catalog and not len(self.houses):
                self.houses = self._select(self.houses, Selection.model_construct(houses=selection.houses))
            return self._select(self.houses, selection)
        self._blind |= not self._catalog and not len(self.houses)  # Later controllers would have had these houses.
        return None

    def _select(self, among: Houses, selection: Selection) -> Houses:
        houses = select(among, selection, self._catalog, self._context.scenario.seed)
        require_few_enough(len(houses))
        return houses

    def _set_up(self, name: str, controller: Controller, enrolment: Enrolment) -> bool:
        """Whether the controller has joined. Amid doubt, only what it finds in its house table counts."""
        context, key, settings, houses = self._context, f"controllers.{name}", enrolment.settings, enrolment.houses
        signals, placeholders = context.signals, context.signals.placeholders_given
        unsound = self._blind or self._problems.touch(key)
        if not is_built_in(settings.kind):
            enrolment.code.extend(
                filter(None, [file_of(settings.kind, context.path.parent), *source_files(type(controller))])
            )
            controller = Guard(name, controller)

        def in_doubt() -> bool:
            return unsound or self._problems.touch("time") or signals.placeholders_given > placeholders

        def warn(message: str) -> None:
            if not in_doubt():
                context.warn(message)

        def narrowed(among: Houses, selection: Selection) -> Houses:
            try:
                return self._select(among, selection)
            except InputError as error:
                raise error.within(key) from None

        def skip(objects: Iterable[str], reason: str) -> None:
            if names := dict.fromkeys(objects):
                enrolment.skipped.setdefault(reason, {}).update(names)

        # A stream per name, so that adding a controller does not change another's draws.
        rng = np.random.default_rng([context.scenario.seed, crc32(name.encode(errors="replace"))])
        services = narrowed, skip, partial(self.requests.ask, name), enrolment.take_over, context.minimum_step_s
        setup = Setup(name, context.clock, houses, self._feeder, signals, rng, warn, self.published, *services)
        forecaster = Forecaster(controller, context.scenario)
        try:
            ports = forecaster.setup(replace(setup, load_network=context.load_network))
        except InputError as error:
            if not in_doubt() or (houses.columns and houses.source in str(error)):
                self._problems.note(error)
            return False
        if not unsound:
            self.members.append(WiredController(name, forecaster if forecaster.is_needed else controller, ports))
            enrolment.forecasts.extend(forecaster.by_method)
            self.enrolments[name] = enrolment
        return not unsound


def set_up_controllers(
    catalog: Catalog | None,
    market: OldMarket,
    tables: Mapping[str, Any],
    context: SetupContext,
    first: WiredController | None = None,
) -> ControllerSet:
    """The controllers of an old model's market, of the scenario's tables, and those that come as objects."""
    controllers = ControllerSet(catalog, houses_in(catalog or Catalog()), context)
    if first:
        controllers.join(first)
    tables = overridden(market.controllers, tables)
    for name in dict.fromkeys([*tables, *context.objects]):
        controllers.add(name, tables.get(name, {}), carried_over=name in market.controllers)
    with context.problems.noting():
        require_table_names({f"controllers.{member.name}": member.ports.tables for member in controllers.members})
    _warn_of_unused_forecasts(controllers, context)
    return controllers


def _warn_of_unused_forecasts(controllers: ControllerSet, context: SetupContext) -> None:
    """A scenario without controllers is a baseline, which may keep its other tables."""
    used = sorted({name for enrolment in controllers.enrolments.values() for name in enrolment.forecasts})
    if controllers.enrolments and not context.problems.touch("controllers"):
        for name in (name for name in context.scenario.forecasts or () if name not in used):
            others = f"the forecasts in use are {', '.join(used)}" if used else "no controller asks for a forecast"
            context.warn(f"forecasts.{name} has no effect: {others}")


def require_few_enough(houses: int) -> None:
    if houses > limits.HOUSES:
        raise InputError(f"there are {houses:,} houses, and the limit is {limits.HOUSES:,}: split the study")


def _selection_in(table: Mapping[str, Any], folder: Path) -> Selection:
    keys = {key: value for key, value in table.items() if key in Selection.model_fields}
    return salvaged(Selection, keys, folder)[0] or Selection()
