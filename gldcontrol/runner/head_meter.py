"""The signals `feeder_kw` and `baseline_kw`, which the run itself supplies to the controllers that ask for them."""

from collections import defaultdict
from collections.abc import Container

import numpy as np

from gldcontrol.core.addresses import Addresses, Values, rows_of
from gldcontrol.core.clock import Clock
from gldcontrol.core.signals import BASELINE_KW, FEEDER_KW, Signal
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.probes import head_power


class SignalRequests:
    """The controllers that have asked for `feeder_kw` and for `baseline_kw`."""

    def __init__(self, clock: Clock, from_files: Container[str]) -> None:
        self._clock, self._from_files = clock, from_files
        self.askers: dict[str, list[str]] = {}
        self.baseline: Signal | None = None
        """Its values are NaN until the baseline has been run or read."""

    def ask(self, controller: str, name: str) -> Signal | bool:
        """Note a request. Return the whole series, or else whether the run will supply a value at each step."""
        if name not in (FEEDER_KW, BASELINE_KW):
            return False
        if name in self._from_files:
            raise InputError(f"signals.{name}: the run supplies this signal to controllers.{controller}: rename it")
        if controller not in (askers := self.askers.setdefault(name, [])):
            askers.append(controller)
        if name == FEEDER_KW:
            return True
        if self.baseline is None:
            clock = self._clock
            starts_s = np.arange(clock.start_s, clock.stop_s + 1, clock.step_s)
            self.baseline = Signal(starts_s, starts_s + clock.step_s, np.full(starts_s.size, np.nan), source="baseline")
        return self.baseline


class HeadMeter:
    """The readings whose sum is the real power into all feeders."""

    def __init__(self, network: Feeder) -> None:
        self.addresses: dict[str, list[str]] = defaultdict(list)
        self._factors: dict[str, list[float]] = defaultdict(list)
        for term in head_power(network):
            if term.factor.real:
                self.addresses[term.property].append(term.name)
                self._factors[term.property].append(term.factor.real / 1000)

    def connect(self, measured: Addresses) -> None:
        """Find the readings among those that the run measures."""
        self._rows = {prop: rows_of(names, measured[prop]) for prop, names in self.addresses.items()}

    def power_kw(self, readings: Values) -> float:
        return float(sum((readings[prop][rows].real * self._factors[prop]).sum() for prop, rows in self._rows.items()))
