"""How a load, generator or capacitor of OpenDSS hangs on the model's buses."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from gldcontrol.opendss.model import ImportedModel, Value

_DELTA_BRANCHES = {"AB": "A", "BC": "B", "AC": "C", "12": "12"}


class Unconnectable(Exception):
    """The model has no place for an element. The message says why."""


@dataclass(frozen=True)
class Branch:
    """One phase of an element: from a conductor to neutral, or between two conductors."""

    bus: str
    """The object of the model."""
    conductors: str
    """Such as `A`, `AB`, `1` or `12`."""
    nominal_v: float
    """Across the branch, as the engine reckons it."""
    solved_v: float
    """Across the branch, in the solution of OpenDSS."""

    @property
    def is_triplex(self) -> bool:
        return self.conductors[0] in "12"

    @property
    def is_delta(self) -> bool:
        return len(self.conductors) == 2 and not self.is_triplex

    @property
    def suffix(self) -> str:
        """Of the engine's properties. On a delta load `A` stands for AB, `B` for BC and `C` for CA."""
        return _DELTA_BRANCHES.get(self.conductors, self.conductors)


def bus_name(terminal: str) -> str:
    return terminal.partition(".")[0].lower()


def drawn_va(dss: Any) -> complex:
    """What the active element takes from the feeder, in the solution of OpenDSS."""
    powers_kw = dss.CktElement.Powers()
    return 1000 * complex(sum(powers_kw[0::2]), sum(powers_kw[1::2]))


def rated_branch_v(kv: float, phases: int, is_delta: bool) -> float:
    """OpenDSS rates an element of several phases from line to line, and one of a single phase across itself."""
    return 1000 * kv / (1 if is_delta or phases == 1 else sqrt(3))


def branches_of(dss: Any, model: ImportedModel, is_delta: bool) -> list[Branch]:
    """The branches of the active element, which has one terminal."""
    phases, conductors = dss.CktElement.NumPhases(), dss.CktElement.NumConductors()
    ends = [(phase, (phase + 1) % conductors if is_delta else conductors - 1) for phase in range(phases)]
    return branches_between(dss, model, ends)


def branches_between(dss: Any, model: ImportedModel, ends: list[tuple[int, int]]) -> list[Branch]:
    """The branches between these pairs of the active element's conductors. Those that are dead are left out."""
    bus, nodes = bus_name(dss.CktElement.BusNames()[0]), dss.CktElement.NodeOrder()
    voltages = np.array(dss.CktElement.Voltages()).view(complex)
    branches = []
    for pair in ends:
        terminals = [model.terminals.get((bus, nodes[end])) for end in pair]
        live = [terminal for terminal in terminals if terminal]
        has_dead_end = any(not each and 1 <= nodes[end] <= 3 for end, each in zip(pair, terminals, strict=True))
        if not live or has_dead_end or nodes[pair[0]] == nodes[pair[1]]:
            continue
        if len({terminal.object for terminal in live}) > 1:
            raise Unconnectable("it lies between two buses of the model")
        nominal_v = float(str(model.objects[live[0].object].properties["nominal_voltage"]))
        conductors = "".join(sorted(terminal.conductor for terminal in live))
        across = 1 if len(conductors) == 1 else 2 if live[0].is_triplex else sqrt(3)
        solved_v = float(abs(voltages[pair[0]] - voltages[pair[1]]))
        branches.append(Branch(live[0].object, conductors, across * nominal_v, solved_v))
    if not branches:
        raise Unconnectable("no source feeds it in the model")
    return branches


def by_object(branches: list[Branch]) -> list[list[Branch]]:
    """The branches in groups that one object of the engine can hold: on one bus, and all wye or all delta."""
    groups: list[list[Branch]] = []
    for branch in branches:
        for group in groups:
            is_alike = (group[0].bus, group[0].is_delta) == (branch.bus, branch.is_delta)
            if is_alike and all(other.suffix != branch.suffix for other in group):
                group.append(branch)
                break
        else:
            groups.append([branch])
    return groups


def placement(model: ImportedModel, group: list[Branch]) -> dict[str, Value]:
    """The properties that put an object with these branches on its bus."""
    bus = model.objects[group[0].bus]
    letters = "".join(sorted({conductor for branch in group for conductor in branch.conductors}))
    phases = bus.properties["phases"] if group[0].is_triplex else letters + ("D" if group[0].is_delta else "N")
    return {"parent": bus.name, "phases": phases, "nominal_voltage": bus.properties["nominal_voltage"]}
