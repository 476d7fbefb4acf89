"""Tracing the supply through the circuit, to find which of the engine's conductors each node is.

OpenDSS numbers the nodes of each bus freely, and an element may join any of them. In the engine a link joins A to A,
and a split-phase service is a class of its own. The trace therefore starts at the sources and hands each conductor on,
along lines and through transformers. What it does not reach is a neutral, or is dead, or lies behind an element that
the engine cannot represent.
"""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import permutations
from math import isclose, sqrt
from typing import NamedTuple

import numpy as np

from gldcontrol.opendss.banks import form_banks, live_ends
from gldcontrol.opendss.elements import Node, SolvedCircuit, Transformer, Winding

PHASES = "ABC"
_SAME_LEVEL = 0.1
"""A bus keeps the base that the script gave it, if that is within this share of the supplying winding's voltage."""
_TWO_WIRE_V = (220, 250)
"""At 60 Hz, a single-phase winding in this range stands for a whole 120/240 V service."""


class Supply(NamedTuple):
    """How a node is supplied."""

    conductor: str
    base_v: float
    is_grounded: bool
    service_phase: str = ""
    """The primary phase of a split-phase service."""


class Feed(NamedTuple):
    """A transformer, with the winding through which it is supplied."""

    transformer: Transformer
    primary: int
    phases: str
    """The conductors that supply it."""


def single_phase(conductors: str) -> str:
    """The phase that stands for a winding on these conductors. In a delta A is A to B, B is B to C, and C is C to A."""
    return "C" if conductors == "AC" else conductors[0]


def is_centre_tapped(transformer: Transformer) -> bool:
    if transformer.phases != 1 or len(transformer.windings) != 3:
        return False
    _, one, other = transformer.windings
    return one.bus == other.bus and (one.nodes[1] == other.nodes[0]) != (one.nodes[0] == other.nodes[1])


def has_floating_neutral(circuit: SolvedCircuit, transformer: Transformer, winding: Winding) -> bool:
    """Whether nothing but the transformer itself is connected to the neutral of a wye."""
    neutral = (winding.bus, winding.nodes[-1])
    return neutral[1] != 0 and circuit.connections[neutral] <= max(len(transformer.units), 1)


class Trace:
    """The supply of every node that the engine can supply, in the order in which they were reached."""

    def __init__(self, circuit: SolvedCircuit, frequency_hz: float) -> None:
        self.supplies: dict[Node, Supply] = {}
        self.feeds: list[Feed] = []
        self._circuit, self._frequency_hz = circuit, frequency_hz
        self._waiting: list[tuple[float, int, Node]] = []
        self._joined: dict[Node, list[Node]] = defaultdict(list)
        for branch in circuit.branches:
            for start, end, is_closed in zip(branch.start, branch.end, branch.is_closed, strict=True):
                if is_closed and start[1] and end[1]:
                    self._joined[start].append(end)
                    self._joined[end].append(start)
        banks = form_banks(circuit)
        self.unfed = dict.fromkeys(banks)
        """The transformers that are dead, or that the engine cannot represent."""
        self._windings_at: dict[str, list[tuple[Transformer, int]]] = defaultdict(list)
        for bank in banks:
            for at, winding in enumerate(bank.windings):
                self._windings_at[winding.bus].append((bank, at))
        for source in circuit.sources:
            for node, phase in zip(source.nodes, PHASES, strict=False):
                self._spread(node, Supply(phase, source.base_v, is_grounded=True))
        while self._waiting:
            bus, _ = heappop(self._waiting)[-1]
            for bank, at in self._windings_at[bus]:
                if bank in self.unfed:
                    self._feed(bank, at)

    def _reachable(self, first: Node) -> list[Node]:
        """The nodes that closed conductors join to this one, the nearest first."""
        found, seen = [first], {first}
        for node in found:
            beyond = [each for each in dict.fromkeys(self._joined[node]) if each not in seen]
            found += beyond
            seen.update(beyond)
        return found

    def _spread(self, first: Node, supply: Supply) -> None:
        if first in self.supplies or not first[1]:
            return
        for node in self._reachable(first):
            self.supplies[node] = supply
            # Higher voltages come first, so that a secondary network does not feed its transformers backwards.
            heappush(self._waiting, (-supply.base_v, len(self.supplies), node))

    def _feed(self, bank: Transformer, primary: int) -> None:
        """Supply the other windings from this one, if it is supplied and the engine has such a transformer."""
        winding = bank.windings[primary]
        numbers = live_ends(self._circuit, winding) if bank.phases == 1 else winding.nodes[:-1]
        nodes = [(winding.bus, number) for number in numbers]
        if not nodes or any(node not in self.supplies or self.supplies[node].service_phase for node in nodes):
            return
        phases = "".join(sorted({self.supplies[node].conductor for node in nodes}))
        if len(phases) < len(nodes) or bank.phases not in (1, 3):
            return
        others = [each for at, each in enumerate(bank.windings) if at != primary]
        if bank.phases == 3:
            supplies = {k: v for other in others for k, v in self._three_phase(bank, winding, nodes, other).items()}
        else:
            supplies = self._single_phase(bank, primary, self.supplies[nodes[0]], single_phase(phases))
        if supplies and self._fits(supplies):
            del self.unfed[bank]
            self.feeds.append(Feed(bank, primary, phases))
            for node, supply in supplies.items():
                self._spread(node, supply)

    def _fits(self, supplies: dict[Node, Supply]) -> bool:
        """Whether these agree with what other transformers already supply to the same buses."""
        for (bus, number), supply in supplies.items():
            known = self.supplies.get((bus, number), supply)
            if (known.conductor, known.service_phase) != (supply.conductor, supply.service_phase):
                return False
        return True

    def _base_v(self, secondary: Winding, rated_v: float) -> float:
        stated_v = self._circuit.base_v[secondary.bus]
        return stated_v if isclose(stated_v, rated_v, rel_tol=_SAME_LEVEL) else rated_v

    def _single_phase(self, unit: Transformer, primary: int, before: Supply, phase: str) -> dict[Node, Supply]:
        if is_centre_tapped(unit):
            _, one, other = unit.windings
            legs = [next(n for n in own.nodes if n not in rest.nodes) for own, rest in ((one, other), (other, one))]
            if self._is_three_phase_service(one.bus, legs) or primary:
                return {}
            return {(one.bus, n): Supply(leg, one.rated_v, True, phase) for n, leg in zip(legs, "12", strict=True)}
        supplies: dict[Node, Supply] = {}
        for secondary in (each for at, each in enumerate(unit.windings) if at != primary):
            ends = live_ends(self._circuit, secondary)
            nodes = [(secondary.bus, number) for number in ends]
            is_service = self._frequency_hz == 60 and _TWO_WIRE_V[0] <= secondary.rated_v <= _TWO_WIRE_V[1]
            is_service = is_service and len(unit.windings) == 2 and not unit.control
            if len(nodes) == 2 and is_service and not self._is_three_phase_service(secondary.bus, ends):
                supplies |= {
                    n: Supply(leg, secondary.rated_v / 2, True, phase) for n, leg in zip(nodes, "12", strict=True)
                }
            elif len(nodes) != 1:
                return {}
            elif is_service and not any(bus in self._circuit.polyphase_buses for bus, _ in self._reachable(nodes[0])):
                supplies[nodes[0]] = Supply("12", secondary.rated_v, True, phase)
            else:
                is_regulator = isclose(secondary.rated_v, unit.windings[primary].rated_v)
                base_v = before.base_v if is_regulator else self._base_v(secondary, secondary.rated_v)
                supplies[nodes[0]] = Supply(phase, base_v, is_grounded=True)
        return supplies

    def _is_three_phase_service(self, bus: str, legs: Sequence[int]) -> bool:
        """Whether another transformer adds a third phase to these two legs, as in a four-wire delta."""
        ends = [set(bank.windings[at].nodes) - {0} for bank, at in self._windings_at[bus]]
        return any(each & set(legs) and (each - set(legs)) & {1, 2, 3} for each in ends)

    def _three_phase(
        self, bank: Transformer, primary: Winding, nodes: list[Node], secondary: Winding
    ) -> dict[Node, Supply]:
        """Name the secondary's phases so that the engine's shift of angle is that of OpenDSS.

        The engine has one shift for a delta and a wye. Every other vector group is that one with the phases renamed,
        and perhaps all voltages reversed, which changes no magnitude and no power.
        """
        ends = [(secondary.bus, number) for number in secondary.nodes[:-1]]
        if len(ends) < 3 or not all(number for _, number in ends) or (len(nodes) < 3 and not secondary.is_delta):
            return {}
        by_phase = {self.supplies[node].conductor: self._circuit.volts[node] for node in nodes}
        expected = np.array([by_phase.get(phase, -sum(by_phase.values())) for phase in PHASES])
        if primary.is_delta != secondary.is_delta:
            expected = expected - np.roll(expected, 1 if primary.tapped_v > secondary.tapped_v else -1)
        expected = expected - expected.mean()
        named = max(
            permutations(ends), key=lambda order: abs(np.vdot(expected, [self._circuit.volts[n] for n in order]).real)
        )
        is_grounded = not secondary.is_delta and not has_floating_neutral(self._circuit, bank, secondary)
        base_v = self._base_v(secondary, secondary.rated_v / sqrt(3))
        return {node: Supply(phase, base_v, is_grounded) for node, phase in zip(named, PHASES, strict=True)}
