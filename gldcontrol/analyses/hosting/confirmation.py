"""The same search with the engine as its power flow, on a frozen copy of the feeder."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gldcontrol.analyses.hosting.criteria import Criteria, as_column
from gldcontrol.analyses.hosting.frozen_feeder import FrozenFeeder, load_property
from gldcontrol.analyses.hosting.search import search
from gldcontrol.analyses.hosting.settings import HostingSettings
from gldcontrol.core.addresses import merged
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.errors import RunError
from gldcontrol.glm.model import Model
from gldcontrol.network.operating_point import Flows, Gauge
from gldcontrol.simulators.interface import Assignment
from gldcontrol.simulators.local import LocalEngine

_CLOCK = Clock(946684800, 946684800 + DAY_S, 1, UTC)
_TIMEOUT_S = 600


class EngineSearch:
    """Searches some buses, one after the other, at one time. It must be closed."""

    def __init__(
        self,
        frozen: FrozenFeeder,
        criteria: Criteria,
        settings: HostingSettings,
        allowed: Floats,
        buses: Sequence[str],
    ) -> None:
        self._observer = observer = frozen.observer
        self._criteria, self._settings, self._allowed, self._buses = criteria, settings, allowed, list(buses)
        self._trials = {
            f"trial_{at}": [(bus, each) for each in criteria.connection(bus)] for at, bus in enumerate(buses)
        }
        self._text = frozen.text(self._trials)
        self._commanded = merged(
            {load_property("power", winding): [name]} for name, windings in self._trials.items() for winding in windings
        )
        addresses = [*observer.voltage_addresses, *observer.inflow_addresses]
        self._is_in_copy = np.array([name in frozen.names for name, _ in addresses])
        self._gauge = Gauge([(frozen.names[name], prop) for name, prop in addresses if name in frozen.names])
        self._stack, self.solutions = ExitStack(), 0
        self._engine: LocalEngine | None = None
        self._base: Flows | None = None

    def load(self) -> Flows:
        """Solve the copy with nothing added, unless that has been done."""
        self._base = self._base or self._solve("trial_0", 0)
        return self._base

    def capacity(self, bus: str, first_kw: float) -> tuple[float, int]:
        """Return the kW and the row of the limit, as in `Found`."""
        criteria, allowed, trial = self._criteria, self._allowed, f"trial_{self._buses.index(bus)}"
        base = self.load()
        applying = criteria.applying(base, [bus])
        at_zero = criteria.excess(base, base, allowed, applying)

        def excess_at(columns: Ints, kw: Floats) -> Floats:
            try:
                return criteria.excess(self._solve(trial, kw[0]), base, allowed, applying)
            except RunError:  # The engine does not survive a power flow without a solution.
                self.close()
                return np.full_like(at_zero, np.nan)

        found = search(excess_at, at_zero, np.array([first_kw]), self._settings.most_kw)
        return found.kw.item(), found.row.item()

    def _solve(self, trial: str, kw: float) -> Flows:
        engine = self._engine = self._engine or self._start()
        each_w = (1000 if self._settings.load else -1000) * kw / len(self._trials[trial])
        engine.step({prop: each_w * (np.array(names) == trial) + 0j for prop, names in self._commanded.items()})
        self.solutions += 1
        values = np.zeros(len(self._is_in_copy), complex)
        values[self._is_in_copy] = self._gauge.read(engine.read)
        return as_column(self._observer.flows_of(*np.split(values, [len(self._observer.terminals)])))

    def _start(self) -> LocalEngine:
        folder = Path(self._stack.enter_context(TemporaryDirectory(prefix="gldcontrol-")))
        (path := folder / "frozen.glm").write_text(self._text, encoding="utf-8")
        engine = self._stack.enter_context(closing(LocalEngine(Model(path), 1, _TIMEOUT_S, fast=True)))
        engine.open(Assignment(_CLOCK, self._commanded, folder, lambda message: None))
        engine.begin({})
        return engine

    def close(self) -> None:
        self._engine = None
        self._stack.close()
