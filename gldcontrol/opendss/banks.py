"""Recognising the banks that single-phase transformers form between two buses."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import sqrt
from statistics import fmean

from gldcontrol.opendss.elements import SolvedCircuit, Transformer, Winding

_NEUTRAL_SHARE = 0.3
"""An end of a winding is a neutral if it has less than this share of the winding's rated voltage to ground."""


def live_ends(circuit: SolvedCircuit, winding: Winding) -> list[int]:
    """The nodes of a single-phase winding that are neither ground nor a neutral."""
    least_v = _NEUTRAL_SHARE * winding.rated_v
    return [node for node in winding.nodes if abs(circuit.volts.get((winding.bus, node), 0)) > least_v]


def form_banks(circuit: SolvedCircuit) -> list[Transformer]:
    """The circuit's transformers, with one three-phase transformer in place of each bank."""
    between: dict[tuple[str, ...], list[Transformer]] = defaultdict(list)
    formed = []
    for each in circuit.transformers:
        if each.phases == 1 and len({winding.bus for winding in each.windings}) == len(each.windings):
            between[tuple(winding.bus for winding in each.windings)].append(each)
        else:
            formed.append(each)
    for units in between.values():
        formed += _bank(circuit, units)
    return formed


def are_alike(units: Sequence[Transformer]) -> bool:
    """Whether the units differ in nothing but their nodes."""
    return len({(tuple(w._replace(nodes=()) for w in u.windings), u.reactances_pu, u.core_pu) for u in units}) == 1


def _bank(circuit: SolvedCircuit, units: list[Transformer]) -> Iterator[Transformer]:
    count = len(units[0].windings)
    sides = [_side(circuit, [unit.windings[at] for unit in units]) for at in range(count)]
    windings = tuple(side for side in sides if side)
    if not count <= len(units) <= 3 or len(windings) < count:
        yield from units
        return
    has_delta = any(winding.is_delta for winding in windings)
    is_one_service = len(units) == 3 and all(winding.bus in circuit.polyphase_buses for winding in windings)
    if not has_delta and not (is_one_service and are_alike(units) and not any(unit.control for unit in units)):
        yield from units
        return
    first, second, third = (fmean(unit.reactances_pu[at] for unit in units) for at in range(3))
    core_pu = sum(unit.core_pu for unit in units) / len(units)
    bank = replace(units[0], phases=3, windings=windings, units=tuple(units), control=None)
    yield replace(bank, reactances_pu=(first, second, third), core_pu=core_pu)


def _side(circuit: SolvedCircuit, windings: list[Winding]) -> Winding | None:
    """The wye or delta, which may be open, that these windings form."""
    ends = [set(winding.nodes) for winding in windings]
    nodes, common = set.union(*ends), set.intersection(*ends)
    if len(set(map(frozenset, ends))) < len(ends):
        return None
    joined = windings[0]._replace(
        kva=sum(winding.kva for winding in windings),
        resistance_pu=fmean(winding.resistance_pu for winding in windings),
        tap=fmean(winding.tap for winding in windings),
    )
    # The voltages of a delta that floats can lie anywhere, so the numbers of its nodes are asked first.
    if nodes == {1, 2, 3} or (len(nodes) == 3 and all(len(live_ends(circuit, each)) == 2 for each in windings)):
        return joined._replace(nodes=(*sorted(nodes), 0), is_delta=True)
    if len(common) == 1:
        phases = [(each - common).pop() for each in ends]
        return joined._replace(nodes=(*phases, *common), is_delta=False, rated_v=sqrt(3) * joined.rated_v)
    return None
