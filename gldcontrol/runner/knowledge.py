"""Holding a controller to what a real one could know, and keeping a record of whatever more it is given.

There are two ways to know too much: a series together with its future, and a reading that no real sensor gives. A
built-in controller is refused both unless the scenario asks for them. A user's controller is refused nothing, since
released programs must keep running. Either way the run's manifest, summary and report say what it was given.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gldcontrol.control import Controller, Setup
from gldcontrol.control.disclosure import PUBLISH_HOUR
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.settings import ControllerSettings
from gldcontrol.core.signals import BASELINE_KW, DAY_AHEAD, Signal
from gldcontrol.devices.sensors import ideal_readings
from gldcontrol.errors import InputError, some_of
from gldcontrol.scenario.controller_kinds import is_built_in
from gldcontrol.scenario.schema import Scenario
from gldcontrol.tariffs.settings import TARIFF


@dataclass
class Knowledge:
    """What one controller is given that no real one has."""

    future: set[str] = field(default_factory=set)
    """The signals whose true future it has."""
    ideal_readings: set[str] = field(default_factory=set)
    """Each is written as `class.property`."""

    def for_manifest(self) -> dict[str, list[str]]:
        return {key: sorted(names) for key, names in vars(self).items() if names}


class _WatchedSignals(Mapping[str, Signal]):
    """The run's signals. Their names are free to see, but to take a series is to have its future."""

    def __init__(self, signals: Mapping[str, Signal], taken: Callable[[str], None]) -> None:
        self._signals, self._taken = signals, taken

    def __getitem__(self, name: str) -> Signal:
        series = self._signals[name]
        self._taken(name)
        return series

    def __contains__(self, name: object) -> bool:
        return name in self._signals

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)


def _words_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _words_in(item)


class Gatekeeper:
    """Stands between a controller and the run, and sees all that the controller asks for."""

    def __init__(self, controller: Controller, settings: ControllerSettings, scenario: Scenario) -> None:
        self._controller, self._scenario, self._is_strict = controller, scenario, is_built_in(settings.kind)
        self._named = set(_words_in(settings.model_dump())) if self._is_strict else set()
        """The words in the controller's table. To name a signal or a property there is to ask for it."""
        self._asks_for_baseline = self._is_set_up = False
        self.knowledge = Knowledge()
        self.schedules: list[str] = []
        """The signals whose table `forecasts.NAME` says when the controller learns them."""

    @property
    def is_needed(self) -> bool:
        """Whether it has to see the steps too, to hide a baseline that is run only for the scores."""
        return self._asks_for_baseline and BASELINE_KW not in self.knowledge.future

    def setup(self, setup: Setup) -> Ports:
        self._setup = setup
        ports = self._controller.setup(
            replace(
                setup,
                signals=_WatchedSignals(setup.signals, self._give_future),
                all_series=setup.signals,
                demand=self._demand,
                foresee=self._give_future,
                publish_hour=self._publish_hour,
                ideal_sensors=bool(self._scenario.ideal_sensors),
            )
        )
        self._give_readings(ideal_readings(ports.reads.values(), setup.catalog, setup.houses))
        self._is_set_up = True
        return ports

    def step(self, step: Step) -> Mapping[str, Any]:
        if self.is_needed:
            step = replace(step, signals={name: value for name, value in step.signals.items() if name != BASELINE_KW})
        return self._controller.step(step)

    def _demand(self, name: str) -> Signal | bool:
        if name == BASELINE_KW:
            self._asks_for_baseline = True
            if not self._is_strict or name in self._named:
                self.knowledge.future.add(name)
        return self._setup.demand(name)

    def _give_future(self, name: str) -> None:
        """A built-in controller takes the baseline only where a key of its own says so."""
        method = getattr((self._scenario.forecasts or {}).get(name), "method", "")
        if self._is_strict and name != BASELINE_KW and method != "perfect":
            raise InputError(
                f"controllers.{self._setup.name} asks for the whole series of {name}, whose future no real controller"
                f' knows: to allow that, set forecasts.{name}.method = "perfect"'
            )
        if self._is_set_up and name not in self.knowledge.future:  # The manifest's record has been written.
            self._setup.warn(f"controllers.{self._setup.name} took the whole series of {name}, with its true future")
        self.knowledge.future.add(name)

    def _publish_hour(self, name: str) -> float:
        """Return when a schedule comes out. A tariff that stands for day-ahead prices gives away what it follows."""
        scenario = self._scenario
        if name == DAY_AHEAD and scenario.prices.day_ahead == TARIFF and scenario.tariff:
            self.knowledge.future.update(scenario.tariff.followed.values())
        settings = (scenario.forecasts or {}).get(name)
        if settings and settings.method == "published":
            self.schedules.append(name)
        return PUBLISH_HOUR if settings is None or settings.publish_hour is None else settings.publish_hour

    def _give_readings(self, readings: list[str]) -> None:
        self.knowledge.ideal_readings.update(readings)
        allowed = {*self._named, *getattr(self._controller, "SET_AT_INSTALLATION", ())}
        unasked = [reading for reading in readings if reading.partition(".")[2] not in allowed]
        if not unasked or self._scenario.ideal_sensors:
            return
        problem = f"controllers.{self._setup.name} reads {some_of(unasked)}, which no real sensor gives"
        if self._is_strict:
            raise InputError(f"{problem}: to allow that, set ideal_sensors = true")
        self._setup.warn(f"{problem}: if you mean that, set ideal_sensors = true at the top of the scenario")
