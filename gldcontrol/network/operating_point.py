"""The whole state of the network at one instant, as the engine has solved it.

`Network.power_flow` knows only what an operator does. A planner may ask the engine for everything: each voltage, each
flow, and how each plain load depends on its voltage. Whatever else a bus takes or gives, such as its houses and
inverters, is found from the flows into it, and counts as constant power.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from gldcontrol.core.addresses import Addresses, Values, merged, rows_of
from gldcontrol.core.arrays import Array, Ints
from gldcontrol.core.ports import Step
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LOADS
from gldcontrol.feeder.nameplates import LEGS
from gldcontrol.network.circuit import picking
from gldcontrol.network.flow import per_volt
from gldcontrol.network.model import NEXT_PHASE, Network, Positions

Read: TypeAlias = Callable[[Addresses], Values]
Winding: TypeAlias = tuple[str, str]
"""A bus, and either one conductor that is taken against the neutral, or two such as `AB` or `12`."""

_NEGLIGIBLE_VA = 1.0
"""What is left at a terminal from the engine's round-off."""


class Flows(NamedTuple):
    terminal_v: Array
    """For each of `Network.terminals`."""
    current_a: Array
    """For each of `Network.flow_points`."""


@dataclass(frozen=True)
class OperatingPoint:
    flows: Flows
    positions: Positions
    power_va: Array
    admittance_s: Array
    """What is taken at each of `Observer.windings` as constant power, and as constant impedance with the capacitors."""


class Gauge:
    """Some properties of some objects, read as one complex array."""

    def __init__(self, addresses: Sequence[tuple[str, str]]) -> None:
        self.addresses = merged({prop: [name]} for name, prop in addresses)
        place_of = {(name, prop): at for at, (name, prop) in enumerate(self._in_order())}
        self._places = np.array([place_of[address] for address in addresses], np.int64)

    def _in_order(self) -> list[tuple[str, str]]:
        return [(name, prop) for prop, names in self.addresses.items() for name in names]

    def read(self, read: Read) -> Array:
        values = read(self.addresses) if self.addresses else {}
        return np.concatenate([np.zeros(0, complex), *(values[prop] for prop in self.addresses)])[self._places]


class Observer:
    """Reads operating points from an engine."""

    def __init__(self, network: Network, feeder: Feeder) -> None:
        self.network, self.feeder, self.circuit = network, feeder, network.layout.circuit
        self.terminals = list(network.terminals)
        self._number_of = {terminal: number for number, terminal in enumerate(self.terminals)}
        nodes, links = network.topology.nodes, network.topology.links
        self.voltage_addresses = [(bus, f"voltage_{conductor}") for bus, conductor in self.terminals]
        self.inflow_addresses = [(link, f"power_in_{_flow_phase(each)}") for link, each in network.flow_points]
        self._voltages, self._inflows = Gauge(self.voltage_addresses), Gauge(self.inflow_addresses)
        ends = [(link.name, each) for link in links for each in link.end_conductors]
        self._outflows = Gauge([(link, f"power_out_{_flow_phase(each)}") for link, each in ends])

        parts = [
            (name, suffix, (node.bus, conductors))
            for name, node in nodes.items()
            if node.kind in LOADS
            for suffix, conductors in _load_parts(node.conductors, "D" in feeder.buses[name].phases).items()
        ]
        self._loads = [
            Gauge([(name, f"constant_{kind}_{suffix}") for name, suffix, _ in parts])
            for kind in ("power", "current", "impedance")
        ]
        banks = [(nodes[name].bus, network.bank_conductors(name, phase)) for name, phase in network.banks]
        of_loads = [winding for _, _, winding in parts]
        self.windings: list[Winding] = list(dict.fromkeys([*self.terminals, *of_loads, *banks]))
        """Wherever power may be taken. The terminals come first."""
        self.across = self.across_matrix(self.windings)
        self._load_rows, self._bank_rows = (self._rows(each) for each in (of_loads, banks))
        sources = {nodes[name].bus for name in network.topology.sources}
        self.is_source = np.array([bus in sources for bus, _ in self.terminals])

    def _rows(self, windings: Sequence[Winding]) -> Ints:
        row_of = {winding: row for row, winding in enumerate(self.windings)}
        return np.array([row_of[winding] for winding in windings], np.int64)

    def across_matrix(self, windings: Sequence[Winding]) -> Any:
        """The matrix that gives the voltage across each of these from those of the terminals."""
        entries = [
            (row, self._number_of[bus, conductor], sign)
            for row, (bus, conductors) in enumerate(windings)
            for conductor, sign in zip(conductors, (1, 1 if conductors == LEGS else -1), strict=False)
        ]
        rows, columns, signs = zip(*entries, strict=True)
        return sparse.csr_array((np.array(signs, float), (rows, columns)), (len(windings), len(self.terminals)))

    def flows(self, read: Read) -> Flows:
        return self.flows_of(self._voltages.read(read), self._inflows.read(read))

    def flows_of(self, terminal_v: Array, inflow_va: Array) -> Flows:
        """The currents come from the powers, since the engine's own do not all have the same sense."""
        return Flows(terminal_v, np.conj(inflow_va * per_volt(self.circuit.starts @ terminal_v)))

    def operating_point(self, read: Read, flows: Flows) -> OperatingPoint:
        positions, winding_v = self._positions(read), self.across @ flows.terminal_v
        power_va, admittance_s = self._plain_loads(read, winding_v[self._load_rows])
        by_winding = picking(self._load_rows.tolist(), len(self.windings)).T
        power_va, admittance_s = by_winding @ power_va, by_winding @ admittance_s
        np.add.at(admittance_s, self._bank_rows, 1j * positions.bank_s)

        known_a = self.across.T @ (np.conj(power_va * per_volt(winding_v)) + admittance_s * winding_v)
        leaving_a = self.circuit.starts.T @ flows.current_a + known_a
        rest_va = self.circuit.ends.T @ self._outflows.read(read) - flows.terminal_v * leaving_a.conj()
        power_va[: len(rest_va)] += np.where(self.is_source | (abs(rest_va) < _NEGLIGIBLE_VA), 0, rest_va)
        return OperatingPoint(flows, positions, power_va, admittance_s)

    def _plain_loads(self, read: Read, voltage_v: Array) -> tuple[Array, Array]:
        """A constant current is taken as half power and half impedance, which has the same value and slope."""
        power_va, current_a, impedance_ohm = (gauge.read(read) for gauge in self._loads)
        half_va = voltage_v * current_a.conj() / 2
        admittance_s = np.divide(1, impedance_ohm, out=np.zeros_like(impedance_ohm), where=impedance_ohm != 0)
        return power_va + half_va, admittance_s + half_va.conj() * abs(per_volt(voltage_v)) ** 2

    def _positions(self, read: Read) -> Positions:
        ports = self.network.position_reads
        addresses = merged({points.property: list(points.objects)} for points in ports.values())
        values: Mapping[str, Array] = read(addresses) if addresses else {}
        readings = {
            port: values[points.property][rows_of(points.objects, addresses[points.property])]
            for port, points in ports.items()
        }
        return self.network.positions(Step(datetime.fromtimestamp(0, UTC), 0, {}, readings))


def delta_windings(conductors: str) -> list[str]:
    """The pairs among these phases, each named as the engine does: `AB`, `BC` or `CA`."""
    return [phase + NEXT_PHASE[phase] for phase in conductors if NEXT_PHASE[phase] in conductors]


def _load_parts(conductors: str, is_delta: bool) -> dict[str, str]:
    """For each suffix of a load's properties, the conductors on which that part lies."""
    if conductors == LEGS:
        return {each: each for each in (*LEGS, LEGS)}
    return {pair[0]: pair for pair in delta_windings(conductors)} if is_delta else {each: each for each in conductors}


def _flow_phase(conductor: str) -> str:
    """The engine names a link's flows on the two legs of a service A and B."""
    return {"1": "A", "2": "B"}.get(conductor, conductor)
