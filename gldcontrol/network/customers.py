"""The places at which the network takes and gives power, and how the readings tell each one's own power.

A meter or a load measures all that hangs on it, and all that flows on through it. Its *own* power is that reading, less
the readings of the customers that hang on it and the power into the links that lead on to others. So nothing is
counted twice where meters are in series. A link that leads only to the customer's own equipment is a *service link*:
the circuit leaves it idle, and what it carries counts at the meter.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from scipy import sparse

from gldcontrol.feeder.customers import has_power
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LOADS, METERS
from gldcontrol.feeder.nameplates import LEGS, conductors
from gldcontrol.network.topology import Node, Topology

Port = tuple[str, str]
"""A customer, and one of its phases or `LEGS`."""

_MEASURING = (*METERS, *LOADS, "pqload")
"""The classes that have a `measured_power`."""


@dataclass(frozen=True)
class Metering:
    """What lies behind the customers."""

    service_links: Collection[str] = frozenset()
    customer_of: Mapping[str, str] = field(default_factory=dict)
    """For each object that lies behind a customer, the customer at which its power enters the network."""
    misread: Collection[str] = frozenset()
    """The meters and loads whose readings are wrong, as the engine's are above a `load` that has houses."""


def choose_customers(feeder: Feeder, topology: Topology) -> tuple[Topology, list[str], Metering]:
    """Choose the customers so that all power passes one, and each inverter has one on its own bus and phases.

    They are the feeder's customers, and then whatever meter, load or bus the remaining equipment needs. An inverter
    that uses only some of its customer's phases becomes a customer itself, with a node in the returned topology.
    """
    catalog, nodes = feeder.catalog, dict(topology.nodes)
    hosts = {name: _host(feeder, nodes, name) for name in catalog.entries if has_power(feeder, name)}
    hosts = {name: host for name, host in hosts.items() if host}
    inverters = [name for name in catalog.of_kind("inverter") if name in hosts]
    unmetered = [name for name in feeder.unmetered(catalog.of_kind(*LOADS)) if name in nodes]
    customers = dict.fromkeys([*(name for name in feeder.meters if name in nodes), *unmetered])
    for name in inverters:
        customers.setdefault(_customer_on_bus(nodes, hosts[name], customers))
    on_loads = [house for house in feeder.wired_houses if feeder.kind(feeder.parent(house)) == "load"]
    misread = {name for house in on_loads for name in feeder.lineage(house)}
    customers |= dict.fromkeys(map(feeder.bus_of, on_loads))
    while True:
        service_links = _service_links(feeder, topology, customers)
        customer_of = _customers_above(feeder, topology, customers, service_links)
        # A new customer makes the links that lead to it part of the circuit, which may uncover further equipment.
        if not (uncovered := [host for name, host in hosts.items() if name not in customer_of]):
            break
        for host in uncovered:
            customers.setdefault(_customer_on_bus(nodes, host, customers))
    for name in inverters:
        outer = nodes[customer_of[name]]
        phases = "".join(each for each in conductors(catalog.setting(name, "phases")) if each in outer.conductors)
        if (phases := phases or nodes[hosts[name]].conductors) != outer.conductors:
            nodes[name] = replace(outer, kind="inverter", conductors=phases, parent=hosts[name])
            customers[name], customer_of[name] = None, name
    return replace(topology, nodes=nodes), list(customers), Metering(service_links, customer_of, misread)


def _host(feeder: Feeder, nodes: Mapping[str, Node], name: str) -> str:
    """Find the node that an object is, or hangs on."""
    return next((each for each in feeder.lineage(name) if each in nodes), "")


def _lineage(nodes: Mapping[str, Node], name: str) -> Iterator[str]:
    """Yield a node, and then its parents."""
    while name:
        yield name
        name = nodes[name].parent


def nearest_customer(nodes: Mapping[str, Node], name: str, customers: Collection[str]) -> str:
    """Find the customer that a node is or hangs on, whose reading therefore includes it. There may be none."""
    return next((each for each in _lineage(nodes, name) if each in customers), "")


def _customer_on_bus(nodes: Mapping[str, Node], host: str, customers: Collection[str]) -> str:
    """Choose the customer for a node: one that it hangs on, or else its outermost meter or load, or else its bus."""
    measuring = [each for each in _lineage(nodes, host) if nodes[each].kind in _MEASURING]
    return nearest_customer(nodes, host, customers) or (measuring[-1] if measuring else nodes[host].bus)


def _service_links(feeder: Feeder, topology: Topology, customers: Collection[str]) -> set[str]:
    """Find the links that lead to no customer and no capacitor, close no loop, and are drawn as they are supplied."""
    feeds = {feeder.feeding[name] for name in topology.nodes}
    kept = [link for link in topology.links if link.name not in feeds or feeder.supply_ends(link.name)[0] != link.start]
    capacitors = [name for name, node in topology.nodes.items() if node.kind == "capacitor"]
    on_the_way = {link.name for link in kept}
    for name in chain(customers, capacitors, *((link.start, link.end) for link in kept)):
        for above in feeder.upstream(name):
            if above in on_the_way:
                break
            on_the_way.add(above)
    return {link.name for link in topology.links} - on_the_way


def _customers_above(
    feeder: Feeder, topology: Topology, customers: Collection[str], service_links: Collection[str]
) -> dict[str, str]:
    """Find each object's customer, going towards the source through parents and service links only."""
    circuit_links = {link.name for link in topology.links}.difference(service_links)
    found = {}
    for name in feeder.catalog.entries:
        host = _host(feeder, topology.nodes, name)
        for above in chain([nearest_customer(topology.nodes, host, customers)], feeder.upstream(name)):
            if above in customers:
                found[name] = above
            if above in customers or above in circuit_links:
                break
    return found


def own_power(topology: Topology, ports: Sequence[Port], metering: Metering) -> tuple[list[tuple[str, str]], Any]:
    """Give the readings to take, and the matrix that turns them into the own power of each port.

    Where a bus has no reading of its own, or a wrong one, the power that its links deliver stands in for it.
    """
    nodes, row_of = topology.nodes, {port: at for at, port in enumerate(ports)}
    customers = {name for name, _ in ports}
    measuring = {name for name in customers if nodes[name].kind in _MEASURING and name not in metering.misread}
    arriving = defaultdict(list)
    for link in topology.links:
        arriving[nodes[link.end].bus].append(link)
    terms: list[tuple[Port, tuple[str, str], float]] = []
    for name, phase in ports:
        node, suffix = nodes[name], _suffix(phase)
        if node.kind == "inverter":
            readings = [((name, "VA_Out"), -1 / len(node.conductors))]
        elif name in measuring:
            readings = [((name, f"measured_power{suffix}"), 1.0)]
        else:
            readings = [
                ((link.name, f"power_out{suffix}"), 1.0) for link in arriving[name] if phase in link.end_conductors
            ]
        outer = nearest_customer(nodes, node.parent, customers)
        for address, weight in readings:
            terms += [((name, phase), address, weight), ((outer, phase), address, -weight)]
    for link in topology.links:
        if link.name not in metering.service_links and (name := nearest_customer(nodes, link.start, customers)):
            terms += [
                ((name, phase), (link.name, f"power_in{_suffix(phase)}"), -1)
                for phase in port_phases(link.start_conductors)
            ]
    # No link delivers a source's power, so a source without a meter has no reading. Its own load moves no voltage.
    unread = {nodes[name].bus for name in topology.sources} - measuring
    terms = [term for term in terms if term[0] in row_of and term[0][0] not in unread]
    column_of = {address: at for at, address in enumerate(dict.fromkeys(address for _, address, _ in terms))}
    places = [row_of[port] for port, _, _ in terms], [column_of[address] for _, address, _ in terms]
    matrix = sparse.csr_array(([weight for _, _, weight in terms], places), shape=(len(ports), len(column_of)))
    return list(column_of), matrix


def port_phases(conductors: str) -> list[str]:
    """A split-phase service is one port across both legs. Any other node has a port for each phase."""
    return [LEGS] if conductors == LEGS else list(conductors)


def _suffix(phase: str) -> str:
    return "" if phase == LEGS else f"_{phase}"
