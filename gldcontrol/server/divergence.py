"""Noticing that the engine's power flow has diverged, and keeping the evidence that explains it.

Newton-Raphson can end at NaN or at 1e127 V, and the engine still reports a successful step. So the voltages are looked
at after every event. A voltage can only be too high here: an outage leaves 0 V, and a weak feeder a low voltage, and
both are solutions. Where numbers can be read in bulk, every bus is watched. Otherwise a few are, which is enough
because a diverged solution spreads to every bus that is solved with it.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Array
from gldcontrol.core.catalog import Catalog
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.divergence import NO_SOLUTION, Evidence, Voltage, explain
from gldcontrol.feeder.graph import LOADS, NODES, TRIPLEX_NODES
from gldcontrol.server.interface import Engine

Reader = Callable[[], Array]
"""A function that reads some addresses, one property after another, as complex numbers."""

_CEILING = 20
"""No solution has a voltage of this many times the highest that the model states anywhere."""
_SAMPLED_BUSES = 6
_RECENT_S = 60
"""A command that the power flow has borne for longer than this is no suspect."""
_SOLVER_GAVE_UP = re.compile(rf"iteration limit reached for object (?:{'|'.join(NODES)}):|Newton-Raphson.*converge")
_WILD_VOLTAGE = "exceeds twice nominal voltage"
"""A device says this of an iteration that has run away. At the start it may only be wired to the wrong voltage."""


class PowerFlowWatch:
    """The last sound solution of one engine, and the commands that have changed since its last step."""

    def __init__(self, engine: Engine, reader: Callable[[Addresses], Reader], in_bulk: bool) -> None:
        """`reader` gives a function that reads some addresses, and `in_bulk` says that this is cheap."""
        self._engine, self._catalog = engine, Catalog(engine.model.objects)
        # A model may declare a class of its own under one of these names.
        buses = [bus for bus in self._catalog.of_kind(*NODES) if engine.describe(bus, "maximum_voltage_error")]
        self._is_sample = not in_bulk and len(buses) > _SAMPLED_BUSES
        watched = _sample(self._catalog, buses) if self._is_sample else buses
        self._conductors: dict[str, list[str]] = defaultdict(list)
        for bus in watched:
            for conductor in "12" if self._catalog.kind(bus) in TRIPLEX_NODES else "ABC":
                self._conductors[conductor].append(bus)
        voltages = {f"voltage_{each}": names for each, names in self._conductors.items()}
        self._voltage_count = sum(map(len, voltages.values()))
        transformers = self._catalog.of_kind("transformer") if in_bulk else []
        self._transformers = [name for name in transformers if engine.describe(name, "power_in")]
        flows = {"power_in": self._transformers} if self._transformers else {}
        self._read_solution = reader(voltages | flows) if buses else lambda: np.empty(0, complex)
        """This gives the voltages, and then the transformers' flows."""
        stated_v = [engine.read(buses, "nominal_voltage"), self._volts(self._read_solution())] if buses else []
        self._ceiling_v = _CEILING * max((np.nanmax(volts, initial=0) for volts in stated_v), default=0) or np.inf
        self._last_good: tuple[int, Array] | None = None
        self._commands: dict[tuple[str, str], object] = {}
        self._changed: dict[str, list[str]] = {}
        self._commanded_at_s = 0

    def _volts(self, solution: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.abs(solution[: self._voltage_count]))

    def has_diverged(self) -> bool:
        """Judge the solution that the engine holds, and remember it if it is sound."""
        if not self._voltage_count:
            return False
        solution = self._read_solution()
        # The real and imaginary parts are quicker to judge than the magnitudes, and nearly always settle it.
        largest_part_v = np.maximum.reduce(np.abs(solution[: self._voltage_count].view(float)))
        if not (largest_part_v <= self._ceiling_v / 2 or self._volts(solution).max() <= self._ceiling_v):
            return True  # NaN fails both tests too.
        self._last_good = self._engine.time_s, solution
        return False

    def note_command(self, name: str, prop: str, value: object) -> None:
        if self._commanded_at_s != self._engine.time_s:
            self._commanded_at_s, self._changed = self._engine.time_s, {}
        if self._commands.get((name, prop)) != value:
            self._commands[name, prop] = value
            self._changed.setdefault(prop, []).append(name)

    def failure(self, what: str, said: Sequence[str], time_s: int) -> str:
        """Return the whole message for an engine that failed at this time, given its own errors."""
        volts = self._volts(self._read_solution()) if self._voltage_count else np.zeros(1)
        has_diverged = not volts.max() <= self._ceiling_v
        ran_away = self._last_good is not None and any(_WILD_VOLTAGE in line for line in said)
        has_no_solution = has_diverged or ran_away or any(map(_SOLVER_GAVE_UP.search, said))
        if has_no_solution:
            worst = f"reach {volts.max():.2g} V" if np.isfinite(volts).all() else "are not finite"
            what = f"{NO_SOLUTION} at {self._label(time_s)}: {f'its voltages {worst}' if has_diverged else what}"
        elif self._last_good:
            what += f", at {self._label(time_s)}"
        lines = [what, *(self._engine.model.with_own_names(line) for line in said)]
        if has_no_solution or self._last_good:
            feeder = Feeder(self._catalog)
            lines += explain(feeder, self._evidence(feeder), has_no_solution)
        return "\n  ".join(lines)

    def _label(self, time_s: int) -> str:
        return f"{datetime.fromtimestamp(time_s, self._engine.zone.zone):%Y-%m-%d %H:%M:%S %Z}"

    def _evidence(self, feeder: Feeder) -> Evidence:
        load_kva = _stated_load_kva(self._engine, feeder)
        if self._last_good is None:
            return Evidence(load_kva=load_kva)
        time_s, solution = self._last_good
        volts, flows_va = self._volts(solution), solution[self._voltage_count :]
        for name, flow_va in zip(self._transformers, flows_va, strict=True):
            load_kva[name] = max(load_kva.get(name, 0), abs(flow_va) / 1e3)
        is_recent = time_s - self._commanded_at_s <= _RECENT_S
        places = [(bus, conductor) for conductor, buses in self._conductors.items() for bus in buses]
        return Evidence(
            voltages=[Voltage(*place, each) for place, each in zip(places, volts.tolist(), strict=True)],
            voltages_at=f"at {self._label(time_s)}" + " in a sample of the buses" * self._is_sample,
            load_kva=load_kva,
            changed={prop: list(dict.fromkeys(names)) for prop, names in self._changed.items() if is_recent},
        )


def _sample(catalog: Catalog, buses: list[str]) -> list[str]:
    """Choose buses from all over the model. A SWING bus holds its voltage whatever happens, so it tells nothing."""
    free = [bus for bus in buses if catalog.setting(bus, "bustype") != "SWING"] or buses
    return list(dict.fromkeys(free[round(at)] for at in np.linspace(0, len(free) - 1, _SAMPLED_BUSES)))


def _stated_load_kva(engine: Engine, feeder: Feeder) -> dict[str, float]:
    """Return what the plain loads behind each transformer ask for. That is known even when there is no solution."""
    load_kva: dict[str, float] = defaultdict(float)
    for load in feeder.catalog.of_kind(*LOADS):
        asked_va = 0.0
        for part in ("1", "2", "12") if feeder.kind(load) in TRIPLEX_NODES else "ABC":
            # A load that has a base power works its constant power out from that.
            stated_va = (abs(engine.read([load], f"{kind}_power_{part}")[0]) for kind in ("base", "constant"))
            asked_va += next((each for each in stated_va if 0 < each < np.inf), 0)
        for name in feeder.upstream(load):
            if feeder.kind(name) == "transformer":
                load_kva[name] += asked_va / 1e3
    return load_kva
