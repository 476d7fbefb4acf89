"""The signals that are known before the run: from files, from an old model's market, and from the tariff."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from gldcontrol.core.clock import Clock
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.formats.weather.quantities import QUANTITIES
from gldcontrol.glm.market.carry import OldMarket
from gldcontrol.runner.study.input_cache import InputCache
from gldcontrol.scenario.controller_kinds import is_built_in
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.schema import Scenario
from gldcontrol.scenario.signal_files import read_signal, signal_names
from gldcontrol.tariffs.settings import TARIFF
from gldcontrol.tariffs.source import TariffSource

_MARGIN_S = 7 * 86400


class SignalSources(Mapping[str, Signal]):
    """A signal that a noted problem keeps unknown has a placeholder, so that its users can still be examined.

    A study with a problem never runs, so no placeholder reaches a result.
    """

    def __init__(self, scenario: Scenario, path: Path, clock: Clock, problems: Problems) -> None:
        self._scenario, self._clock, self._problems = scenario, clock, problems
        self._tariff = TariffSource(scenario.tariff, path)
        self.known: dict[str, Signal] = {}
        self._offered: dict[str, Signal] = {}
        self.placeholders_given = 0

    def __getitem__(self, name: str) -> Signal:
        self._take_up(name)
        if name in self.known or not self._is_lost(name):
            return self.known[name]
        self.placeholders_given += 1
        start_s, stop_s = self._clock.start_s - _MARGIN_S, self._clock.stop_s + _MARGIN_S
        return Signal(np.array([start_s]), np.array([stop_s]), np.ones(1))

    def __contains__(self, name: object) -> bool:
        self._take_up(str(name))
        return name in self.known or self._is_lost(str(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self.known)

    def __len__(self) -> int:
        return len(self.known)

    def _is_lost(self, name: str) -> bool:
        """Return whether a noted problem keeps this signal unknown."""
        keys = [f"signals.{name}"]
        if name in ("day_ahead", "real_time"):
            keys.append(f"prices.{name}")
        if name in QUANTITIES:
            keys += ["weather", "simulator", "time"]
        if "." in name:
            keys.append(f"controllers.{name.rpartition('.')[0]}")
        if name.partition(".")[0] == TARIFF and (self._problems.touch("tariff") or self._tariff_is_lost()):
            return True
        return self._problems.touch(*keys)

    def _tariff_is_lost(self) -> bool:
        tariff = self._scenario.tariff
        names = tariff.named_signals.values() if tariff else []
        return any(self._is_lost(name) for name in names if name.partition(".")[0] != TARIFF)

    def read_files(self, zone: tzinfo | None, inputs: InputCache | None = None) -> None:
        """Read each signal's file. Without a sound clock, they are read only to find their own problems."""
        clock = self._clock
        for name in signal_names(self._scenario):
            with self._problems.noting():
                signal = self._read(name, zone, inputs) if zone else _in_any_zone(self._scenario, name)
                if not self._problems.touch("time"):
                    signal.require(clock.start_s, clock.stop_s, clock.zone)
                    self.known[name] = signal
            if name not in self.known:
                self._problems.lost_keys.add(f"signals.{name}")

    def _read(self, name: str, zone: tzinfo, inputs: InputCache | None) -> Signal:
        read = partial(read_signal, self._scenario, name, zone)
        file = self._scenario.signals.get(name) or getattr(self._scenario.prices, name)
        return inputs.get(repr((name, file, zone)), read, lambda _: [file.file]) if inputs else read()

    def offer(self, weather: Mapping[str, Signal], has_objects: bool) -> None:
        """Make the weather available as signals, unless a file has the same name.

        A model's own weather is taken up, and so recorded, only where a controller may use it.
        """
        self._offered = dict(weather)
        kinds = (table.get("kind") for table in self._scenario.controllers.values())
        if self._scenario.weather or has_objects or any(isinstance(k, str) and not is_built_in(k) for k in kinds):
            for name in weather:
                self._take_up(name)

    def _take_up(self, name: str) -> None:
        """Make an offered signal one of the run's."""
        if name in self._offered and name not in self._scenario.signals:
            self.known.setdefault(name, self._offered[name])

    def add_market(self, market: OldMarket) -> None:
        """Add the signals of an old model's market, unless a file has the same name."""
        for name, over in market.signals.items():
            if name not in self:
                with self._problems.noting(unless=self._problems.touch("time")):
                    self.known[name] = over(self._clock.start_s, self._clock.stop_s)
                if name not in self.known:
                    self._problems.lost_keys.add(f"signals.{name}")

    def add_tariff(self, warn: Callable[[str], None]) -> None:
        """Add the tariff's prices, if they can be known before the run."""
        if self._scenario.tariff and not self._problems.touch("time") and not self._tariff_is_lost():
            try:
                self.known |= self._tariff.known_ahead(self._clock, self.known, warn)
                if self._scenario.prices.day_ahead == TARIFF:
                    self.known["day_ahead"] = self._tariff.as_day_ahead(self.known)
                return
            except InputError as error:
                self._problems.note(error)
        if self._scenario.tariff:
            self._problems.lost_keys.add("tariff")
        if self._scenario.prices.day_ahead == TARIFF:
            self._problems.lost_keys.add("prices.day_ahead")

    def tariffs_to_relay(self, published: list[str]) -> list[str]:
        """Return the tariff's signals that are made step by step, once the signals that they follow are there."""
        return self._tariff.to_relay({*self.known, *published})

    def require_for_tariff(self, published: list[str]) -> None:
        with self._problems.noting(unless=self._is_lost(TARIFF) or self._problems.touch("simulator")):
            self._tariff.require({*self.known, *published})


def _in_any_zone(scenario: Scenario, name: str) -> Signal:
    """Read a file when the run's zone is unknown. A repeated or skipped hour is then no proof of a problem."""
    for key in ("America/New_York", "Europe/Berlin"):
        try:
            return read_signal(scenario, name, ZoneInfo(key))
        except InputError:
            continue
    return read_signal(scenario, name, UTC)
