"""Converting the network of a circuit that OpenDSS has solved."""

from collections import defaultdict
from typing import Any

from gldcontrol.errors import InputError, some_of
from gldcontrol.opendss.buses import Wiring, add_buses, object_name
from gldcontrol.opendss.elements import Branch, Node, SolvedCircuit, read_elements
from gldcontrol.opendss.lines import add_branch, add_source
from gldcontrol.opendss.model import ImportedModel
from gldcontrol.opendss.tracing import Trace
from gldcontrol.opendss.transformers import Transformers

_NEGLIGIBLE_VA = 1.0
_NEGLIGIBLE_NEUTRAL_PU = 1e-4


def convert_network(dss: Any) -> ImportedModel:
    """The buses and links of the circuit that this context of `opendssdirect` has solved."""
    circuit, model = read_elements(dss), ImportedModel(frequency_hz=dss.Solution.Frequency())
    if not circuit.sources:
        raise InputError("the circuit has no voltage source that is enabled")
    trace, wiring = Trace(circuit, model.frequency_hz), Wiring(model)
    add_buses(model, trace.supplies)
    rank = {name: at for at, name in enumerate(model.objects)}
    for source in circuit.sources:
        add_source(wiring, source)
    transformers = Transformers(wiring, circuit)
    for feed in trace.feeds:
        transformers.add(feed)
    jumpers = _open_delta_jumpers(model, trace, circuit.branches)
    model.links |= jumpers
    for branch in circuit.branches:
        if branch.name.lower() not in jumpers:
            add_branch(wiring, circuit, branch, rank)
    for name in circuit.shunt_reactors:
        model.core_loads += _add_equivalent(wiring, circuit, name, "impedance")
    unconverted = [unit.name for bank in trace.unfed for unit in bank.units or (bank,)]
    unconverted += [branch.name for branch in circuit.branches if branch.name.lower() not in model.links]
    _replace_by_loads(wiring, circuit, [*unconverted, *circuit.unsupported])
    for fuse in circuit.fuses.values():
        if fuse.name.lower() not in model.links:
            model.omit(fuse.name, "only the fuses of primary lines that are in service are carried over")
    _name_neutrals(model, circuit)
    return model


def _open_delta_jumpers(model: ImportedModel, trace: Trace, branches: list[Branch]) -> dict[str, str]:
    """The lines that carry the shared phase past an open-delta regulator, each with the link that includes it."""
    banks = [feed.transformer for feed in trace.feeds if len(feed.transformer.units) == 2]
    links = {frozenset(winding.bus for winding in bank.windings): model.links[bank.name.lower()] for bank in banks}
    ends = {
        each.name.lower(): frozenset((each.start[0][0], each.end[0][0]))
        for each in branches
        if each.is_closed == [True]
    }
    return {name: links[buses] for name, buses in ends.items() if buses in links}


def _add_equivalent(wiring: Wiring, circuit: SolvedCircuit, element: str, kind: str) -> list[str]:
    """Add loads of constant `power` or `impedance` that draw what the element draws from the model's nodes."""
    drawn_va: dict[Node, complex] = defaultdict(complex)
    for node, va in circuit.inflows_va(element):
        drawn_va[node] += va
    by_object: dict[str, dict[str, complex]] = defaultdict(dict)
    for node, va in drawn_va.items():
        if (terminal := wiring.model.terminals.get(node)) and abs(va) > _NEGLIGIBLE_VA:
            value = va if kind == "power" else abs(circuit.volts[node]) ** 2 / va.conjugate()
            by_object[terminal.object][terminal.conductor] = value
    return [wiring.equivalent_load(object_name(element), node, kind, values) for node, values in by_object.items()]


def _replace_by_loads(wiring: Wiring, circuit: SolvedCircuit, elements: list[str]) -> None:
    """Keep the rest of the feeder right where an element has no counterpart, and name it."""
    model, unsupplied = wiring.model, []
    disabled = {branch.name for branch in circuit.branches if not any(branch.is_closed)}
    for name in elements:
        if name in disabled or not _add_equivalent(wiring, circuit, name, "power"):
            unsupplied.append(name)
            continue
        kw = sum(va.real for node, va in circuit.inflows_va(name) if node in model.terminals) / 1e3
        reason = (
            f"the engine has nothing that is connected in this way, so a constant load of {kw:.1f} kW stands for it"
        )
        model.omit(name, f"{reason} and for all that it supplies")
    for name in unsupplied:
        model.omit(name, "it is open, or carries only a neutral, or has no supply in the model")


def _name_neutrals(model: ImportedModel, circuit: SolvedCircuit) -> None:
    """Say how far from ground the neutrals lie that the engine holds at 0 V."""
    base_v = {bus: terminal.base_v for (bus, _), terminal in model.terminals.items()}
    neutrals = {node for branch in circuit.branches for node in (*branch.start, *branch.end) if node[1] > 3}
    raised_pu = {
        f"{bus}.{number}": abs(circuit.volts.get((bus, number), 0)) / base_v[bus]
        for bus, number in sorted(neutrals - set(model.terminals))
        if bus in base_v
    }
    if raised := sorted((n for n, pu in raised_pu.items() if pu > _NEGLIGIBLE_NEUTRAL_PU), key=lambda n: -raised_pu[n]):
        reason = f"the engine holds every neutral at 0 V, where OpenDSS has up to {raised_pu[raised[0]]:.4f} pu"
        model.omit(f"the neutrals {some_of(raised)}", reason)
