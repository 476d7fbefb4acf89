"""Buildings as one simulator: alone behind meters of their own, or as loads on a feeder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from gldcontrol.buildings.energyplus import EnergyPlus
from gldcontrol.buildings.fan import EmulatedFan
from gldcontrol.core.addresses import Addresses, Values, merged, without
from gldcontrol.core.catalog import Catalog, Entry
from gldcontrol.devices.meter import ENERGY_WH, POWER_W
from gldcontrol.errors import GldcontrolError, InputError, RunError
from gldcontrol.simulators.interface import Assignment, Overview, Simulator

BUILDINGS = "buildings"
"""The folder of the run in which each building's engine has its own."""
_METERED = (POWER_W, ENERGY_WH, "measured_reactive_power", "measured_reactive_energy")
Address: TypeAlias = tuple[str, str]


@dataclass
class Plot:
    """A building, and the feeder's load that stands for it. If there is none, it has a meter of its own."""

    name: str
    engine: EnergyPlus | EmulatedFan
    load: Addresses
    energy_wh: float = 0.0

    @property
    def meter(self) -> str:
        return "" if self.load else f"{self.name}/meter"


def campus_of(inner: Simulator | None, plots: Sequence[Plot]) -> "Campus":
    feeder = inner.overview if inner else Overview(zone=next(filter(None, (plot.engine.zone for plot in plots)), None))
    entries = [entry for plot in plots for entry in plot.engine.entries]
    entries += [Entry(plot.meter, "meter", 0, "", {"bustype": "SWING"}) for plot in plots if plot.meter]
    if taken := [entry.name for entry in entries if entry.name in feeder.catalog]:
        raise InputError(f"buildings.{taken[0]}: the model has an object of this name: choose another")
    whole = replace(
        feeder,
        catalog=Catalog([*feeder.catalog.rows(), *entries]),
        notes=[*feeder.notes, *(f"buildings.{plot.name}: {note}" for plot in plots for note in plot.engine.notes)],
        files=[*feeder.files, *(path for plot in plots for path in plot.engine.files)],
    )
    return Campus(inner, plots, whole, {entry.name for entry in entries})


class Campus:
    """In each step the buildings go first, and the feeder then carries their mean power over that step."""

    def __init__(self, inner: Simulator | None, plots: Sequence[Plot], feeder: Overview, names: set[str]) -> None:
        self.inner, self.plots, self.overview, self._names = inner, plots, feeder, names

    def open(self, assignment: Assignment) -> None:
        self._assignment, clock = assignment, assignment.clock
        commanded = [(name, prop) for prop, names in assignment.commanded.items() for name in names]
        for plot in self.plots:
            with _naming(plot, InputError):
                warmed = replace(clock, start_s=clock.start_s - assignment.warm_up_s)
                driven = [address for address in commanded if address in plot.engine.writable]
                plot.engine.start(warmed, assignment.folder / BUILDINGS / plot.name, driven)
        if self.inner:
            self._theirs = self._of_the_feeder(assignment.commanded)
            self._written = merged([self._theirs, *(plot.load for plot in self.plots)])
            self.inner.open(replace(assignment, commanded=self._written))

    def _of_the_feeder(self, addresses: Addresses) -> Addresses:
        return without(addresses, dict.fromkeys(addresses, tuple(self._names))) if self.inner else {}

    def _lacking(self, addresses: Addresses, ours: set[Address], theirs: Addresses) -> Addresses:
        asked_here = without(addresses, self._of_the_feeder(addresses))
        return merged([theirs, {p: [n for n in names if (n, p) not in ours] for p, names in asked_here.items()}])

    def missing(self, addresses: Addresses) -> Addresses:
        ours = {at for plot in self.plots for at in (*plot.engine.readable, *((plot.meter, p) for p in _METERED))}
        return self._lacking(addresses, ours, self.inner.missing(self._of_the_feeder(addresses)) if self.inner else {})

    def unwritable(self, addresses: Addresses) -> Addresses:
        ours = {address for plot in self.plots for address in plot.engine.writable}
        theirs = self.inner.unwritable(self._of_the_feeder(addresses)) if self.inner else {}
        return self._lacking(addresses, ours, theirs)

    def begin(self, reads: Addresses) -> Values:
        self._reads, self._read_there = reads, self._of_the_feeder(reads)
        self._there = {prop: np.array([name not in self._names for name in names]) for prop, names in reads.items()}
        ours = self._read(InputError)
        for _ in range(self._assignment.warm_up_s // self._assignment.clock.step_s):
            ours = self._advance({})
        return self._joined(ours, self.inner.begin(self._read_there) if self.inner else {})

    def step(self, commands: Values) -> Values:
        commanded, theirs = self._assignment.commanded, {}
        given: dict[Address, float] = {}
        for prop, values in commands.items():
            here = np.array([name in self._names for name in commanded[prop]])
            given |= {(commanded[prop][row], prop): float(values[row]) for row in np.flatnonzero(here).tolist()}
            if not here.all():
                theirs[prop] = values[~here]
        ours = self._advance({address: value for address, value in given.items() if not np.isnan(value)})
        return self._joined(ours, self.inner.step(self._with_loads(theirs)) if self.inner else {})

    def _with_loads(self, commands: Values) -> Values:
        for plot in self.plots:
            for prop, (load,) in plot.load.items():
                names, given = self._written[prop], commands.get(prop, ())
                commands[prop] = np.concatenate([given, np.full(len(names) - len(given), np.nan)])
                commands[prop][names.index(load)] = plot.engine.power_w / len(plot.load)
        return commands

    def _advance(self, commands: Mapping[Address, float]) -> dict[Address, float]:
        for plot in self.plots:
            plot.engine.write({at: value for at, value in commands.items() if at in plot.engine.writable})
        return self._read(RunError, self._assignment.clock.step_s)

    def _read(self, failure: type[GldcontrolError], elapsed_s: int = 0) -> dict[Address, float]:
        values: dict[Address, float] = {}
        for plot in self.plots:
            with _naming(plot, failure):
                values |= plot.engine.read()
            plot.energy_wh += plot.engine.power_w * elapsed_s / 3600
            metered = zip(_METERED, (plot.engine.power_w, plot.energy_wh, 0.0, 0.0), strict=True)
            values |= {(plot.meter, prop): value for prop, value in metered}
            self._pass_on_errors(plot)
        return values

    def _pass_on_errors(self, plot: Plot) -> None:
        for error in plot.engine.severe_errors():
            self._assignment.warn(f"buildings.{plot.name}: EnergyPlus went on after a severe error: {error}")

    def _joined(self, ours: Mapping[Address, float], theirs: Values) -> Values:
        values = dict(theirs)
        for prop, there in self._there.items():
            if not there.all():
                values[prop] = np.array([ours.get((name, prop), np.nan) for name in self._reads[prop]], float)
                if prop in theirs:
                    values[prop] = values[prop].astype(np.result_type(float, theirs[prop]))
                    values[prop][there] = theirs[prop]
        return values

    def facts(self) -> dict[str, Any]:
        facts = self.inner.facts() if self.inner else {"kind": BUILDINGS}
        each = {plot.name: plot.engine.facts for plot in self.plots}
        notes = dict.fromkeys(part["note"] for part in (facts, *each.values()) if "note" in part)
        return facts | {BUILDINGS: each} | ({"note": " ".join(notes)} if notes else {})

    def close(self) -> None:
        with ExitStack() as closing:
            for part in filter(None, (self.inner, *(plot.engine for plot in self.plots))):
                closing.callback(part.close)


@contextmanager
def _naming(plot: Plot, kind: type[GldcontrolError]) -> Iterator[None]:
    try:
        yield
    except GldcontrolError as error:
        raise kind(f"buildings.{plot.name}: {error}") from None
