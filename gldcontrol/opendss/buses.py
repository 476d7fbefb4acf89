"""The engine's nodes for the buses of the circuit, and the links between them."""

from collections import defaultdict
from collections.abc import Iterable

from gldcontrol.errors import InputError
from gldcontrol.opendss.elements import Node
from gldcontrol.opendss.model import GlmObject, ImportedModel, Terminal, Value
from gldcontrol.opendss.tracing import Supply

LEAST_OHM = 1e-6
"""The engine takes no link without impedance."""


def add_buses(model: ImportedModel, supplies: dict[Node, Supply]) -> None:
    """Add a node for each bus. A bus at which the services of several phases end gets one for each."""
    places: dict[tuple[str, str], dict[Node, Supply]] = defaultdict(dict)
    for node, supply in supplies.items():
        places[node[0], supply.service_phase][node] = supply
    for (bus, service_phase), members in places.items():
        conductors = sorted(supply.conductor for supply in members.values())
        if len(set(conductors)) < len(conductors):
            numbers = ", ".join(str(number) for _, number in members)
            raise InputError(
                f"the bus {bus} has one phase on several of its nodes {numbers}: give each a bus of its own"
            )
        first = next(iter(members.values()))
        is_grounded = all(supply.is_grounded for supply in members.values())
        if service_phase:
            leg_v = first.base_v / len(first.conductor)
            added = model.add("triplex_node", bus, phases=f"{service_phase}S", nominal_voltage=leg_v)
        else:
            # To the engine, D means all three phases.
            neutral = "N" if is_grounded else "D" if len(conductors) == 3 else ""
            added = model.add("node", bus, phases="".join(conductors) + neutral, nominal_voltage=first.base_v)
        for node, supply in members.items():
            model.terminals[node] = Terminal(added.name, supply.conductor, supply.base_v, is_grounded)


class Wiring:
    """Adds links to a model."""

    def __init__(self, model: ImportedModel) -> None:
        self.model = model
        self._joined: dict[frozenset[str], set[str]] = defaultdict(set)

    def phases_of(self, node: str) -> str:
        return str(self.model.objects[node].properties["phases"])

    def link_phases(self, node: str, conductors: Iterable[str]) -> str:
        """The `phases` of a link or node that has these of a node's conductors."""
        phases, live = self.phases_of(node), "".join(sorted(conductors))
        if "S" in phases:
            return phases
        return live + ("N" if "N" in phases else "D" if len(live) == 3 else "")

    def inner_node(self, wanted_name: str, like: str, conductors: Iterable[str]) -> str:
        """A node that OpenDSS does not have, for an element that takes several links."""
        other = self.model.objects[like]
        phases, nominal_v = self.link_phases(like, conductors), other.properties["nominal_voltage"]
        kind = "triplex_node" if "S" in phases else "node"
        return self.model.add(kind, wanted_name, phases=phases, nominal_voltage=nominal_v).name

    def link(self, kind: str, wanted_name: str, start: str, end: str, phases: str, /, **properties: Value) -> GlmObject:
        """Add a link. The engine refuses two on one phase between the same nodes, so a second begins with a switch."""
        live, joined = set(phases) - set("NDS"), self._joined[frozenset((start, end))]
        if live & joined:
            inner = self.inner_node(f"{wanted_name}_start", start, live)
            self.contact(f"{wanted_name}_parallel", start, inner, self.phases_of(inner))
            start = inner
        joined |= live
        return self.model.add(kind, wanted_name, **{"phases": phases, "from": start, "to": end}, **properties)

    def contact(self, wanted_name: str, start: str, end: str, phases: str, impedance_ohm: complex = 0j) -> GlmObject:
        """Add a closed switch."""
        impedance_ohm = complex(max(impedance_ohm.real, LEAST_OHM), max(impedance_ohm.imag, LEAST_OHM))
        return self.link("switch", wanted_name, start, end, phases, status="CLOSED", switch_impedance=impedance_ohm)

    def equivalent_load(self, wanted_name: str, node: str, kind: str, values: dict[str, complex]) -> str:
        """Add a load from each conductor to neutral that stands for a part of the network, and for no customer."""
        parent = self.model.objects[node]
        is_triplex = parent.kind == "triplex_node"
        return self.model.add(
            "triplex_load" if is_triplex else "load",
            wanted_name,
            parent=node,
            groupid="network_equivalent",
            phases=self.phases_of(node) if is_triplex else "".join(sorted(values)) + "N",
            nominal_voltage=parent.properties["nominal_voltage"],
            **{f"constant_{kind}_{conductor}": value for conductor, value in sorted(values.items())},
        ).name


def object_name(element: str) -> str:
    """`Line.650632` gives `line_650632`."""
    return element.lower().replace(".", "_", 1)
