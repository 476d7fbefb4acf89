"""What a controller gets as `setup.network`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.ports import Points, Step
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.nameplates import LEGS
from gldcontrol.network.circuit import SOURCE_S, Circuit, Solver, Terminals, picking
from gldcontrol.network.customers import Metering, Port, nearest_customer, own_power, port_phases
from gldcontrol.network.flow import PortLayout, PowerFlow
from gldcontrol.network.telemetry import Telemetry
from gldcontrol.network.topology import CONTACTS, Topology

NEXT_PHASE = {"A": "B", "B": "C", "C": "A"}
"""In delta, the bank of each phase lies between that phase and the next."""


class Positions(NamedTuple):
    """Where the taps, switches and capacitors stand."""

    taps: dict[tuple[str, str], int]
    """By regulator and phase."""
    boosts: Floats
    contacts: Floats
    """These two have an element for each branch of the circuit."""
    bank_s: Floats
    """The susceptance of each of `Network.banks`, which is 0 while it is open."""


class Network:
    """It knows what an operator does: the meters' readings, the source's voltage, and the taps and switches."""

    def __init__(self, topology: Topology, customers: Sequence[str], metering: Metering | None = None) -> None:
        """`customers` are the nodes at which power enters and leaves."""
        self.topology, self.customers, self._metering = topology, list(customers), metering or Metering()
        self._position: tuple[bytes, Solver] | None = None
        self._last: PowerFlow | None = None

    def under_manual_control(self, names: Iterable[str]) -> "Network":
        """Return a network of its own, in which these regulators and capacitors no longer act by themselves."""
        manual, topology = set(names), self.topology
        links = [
            replace(link, regulation=replace(link.regulation, sensed=""))
            if link.regulation and link.name in manual
            else link
            for link in topology.links
        ]
        controls = [control for control in topology.var_controls if control.capacitor not in manual]
        return Network(replace(topology, links=links, var_controls=controls), self.customers, self._metering)

    @cached_property
    def reads(self) -> dict[str, Points]:
        """The readings that `power_flow` and `measured_voltage_pu` need."""
        return {port: points for each in self._telemetry.values() for port, points in each.reads.items()}

    @cached_property
    def voltage_points(self) -> list[tuple[str, str]]:
        """Each conductor of each customer, and then of each node whose voltage a regulator holds."""
        nodes = self.topology.nodes
        held = [link.regulation.sensed for link in self.topology.links if link.regulation and link.regulation.sensed]
        return [(name, each) for name in dict.fromkeys([*self.customers, *held]) for each in nodes[name].conductors]

    @cached_property
    def flow_points(self) -> list[tuple[str, str]]:
        """Each conductor at the start of each link."""
        return [(link.name, each) for link in self.topology.links for each in link.start_conductors]

    def rows(self, meters: Iterable[str]) -> Ints:
        """Where these meters lie among `customers`."""
        rows = rows_of(meters := list(meters), self.customers, absent=-1)
        if unknown := [meter or "a house without a meter" for meter, row in zip(meters, rows, strict=True) if row < 0]:
            raise InputError(f"the network has no customer for {some_of(unknown)}")
        return rows

    def customer_rows(self, objects: Iterable[str]) -> Ints:
        """Find the row of `customers` at which each inverter's, house's or load's power enters, or -1 if at none."""
        return rows_of([self._metering.customer_of.get(name, name) for name in objects], self.customers, absent=-1)

    def measured_voltage_pu(self, step: Step) -> Floats:
        """At each of `voltage_points`."""
        return np.asarray(abs(self._telemetry["voltage"].read(step, complex)) / self.layout.nominal_v)

    def measured_load_va(self, step: Step) -> Array:
        """The complex power that each customer takes itself, without what passes through it to other customers."""
        return np.asarray((self.layout.gather > 0) @ self._port_va(step))

    def closed_banks(self, step: Step) -> Bools:
        """For each of `banks`."""
        return np.asarray(self._telemetry["bank"].read(step, object) == "CLOSED")

    def power_flow(self, step: Step) -> PowerFlow:
        """The network's state at this step. Raises `NoSolution` if it has none."""
        layout, solver = self.layout, self._solver(step, self.closed_banks(step))
        source_a = np.zeros(len(self.terminals), complex)
        source_a[self._numbers(self._sources)] = SOURCE_S * self._telemetry["source"].read(step, complex)
        injected_va = -self._port_va(step)
        last, self._last = self._last, None
        start_v = last.terminal_v if last and last.solver is solver else solver.voltages(source_a)
        self._last = PowerFlow(layout, solver, source_a, injected_va, start_v).solved()
        return self._last

    def switched(self, flow: PowerFlow, step: Step, closed_banks: Bools) -> PowerFlow:
        """This step's power flow, had the capacitors been in another position."""
        solver = self._solver(step, closed_banks)
        return flow if solver is flow.solver else replace(flow, solver=solver).solved()

    @cached_property
    def position_reads(self) -> dict[str, Points]:
        """Those of `reads` that `positions` needs."""
        wanted = ("tap", "switch", "bank", "bank_var", "bank_v")
        return {port: points for name in wanted for port, points in self._telemetry[name].reads.items()}

    def positions(self, step: Step) -> Positions:
        taps = self._telemetry["tap"].read(step)
        by_name = dict(zip(self._conductors("regulator"), map(int, taps), strict=True))
        boosts, contacts = self._by_branch(taps, self._closed_contacts(step))
        return Positions(by_name, boosts, contacts, self._bank_s(step, self.closed_banks(step)))

    def bank_conductors(self, capacitor: str, phase: str) -> str:
        """The two conductors between which one of `banks` lies, or its one conductor if it is in wye."""
        node = self.topology.nodes[capacitor]
        is_delta = "D" in node.phases_connected and NEXT_PHASE[phase] in node.conductors
        return phase + NEXT_PHASE[phase] if is_delta else phase

    @cached_property
    def layout(self) -> PortLayout:
        nodes, terminals = self.topology.nodes, self.terminals
        circuit, width = Circuit.of(self.topology.links, terminals), len(terminals)
        pairs = [(at, end) for at, (name, port) in enumerate(self._ports) for end in terminals.of(name, port)]
        ports = picking([at for at, _ in pairs], len(self._ports)).T @ picking([end for _, end in pairs], width)
        owners = self.rows(name for name, _ in self._ports)
        shares = sparse.diags_array(1 / np.bincount(owners)[owners]) @ picking(owners.tolist(), len(self.customers))
        nominal_v = np.array([nodes[name].nominal_v for name, _ in self.voltage_points])
        return PortLayout(circuit, ports.tocsr(), shares.tocsr(), self._numbers(self.voltage_points), nominal_v)

    def _solver(self, step: Step, closed_banks: Bools) -> Solver:
        """Factorised anew only when something has moved."""
        taps, bank_s = self._telemetry["tap"].read(step), self._bank_s(step, closed_banks)
        closed = self._closed_contacts(step)
        key = taps.tobytes() + closed.tobytes() + bank_s.tobytes()
        if self._position is None or self._position[0] != key:
            boosts, contacts = self._by_branch(taps, closed)
            across = self._across_banks @ picking(self._numbers(self._bank_ends).tolist(), len(self.terminals))
            sources = picking(self._numbers(self._sources).tolist(), len(self.terminals))
            shunts_s = across.T @ sparse.diags_array(1j * bank_s) @ across + SOURCE_S * (sources.T @ sources)
            self._position = key, self.layout.circuit.solver(boosts, contacts, shunts_s)
        return self._position[1]

    def _closed_contacts(self, step: Step) -> Bools:
        return np.isin(self._telemetry["switch"].read(step, object), ("CLOSED", "GOOD"))

    def _by_branch(self, taps: Floats, closed: Bools) -> tuple[Floats, Floats]:
        """Each branch's ratio of regulation, and 1 or 0 for whether it conducts."""
        branches = self.layout.circuit.branches
        boosts, contacts = np.ones((2, len(branches)))
        regulation = {link.name: link.regulation for link in self.topology.links if link.regulation}
        for branch, tap in zip(self._conductors("regulator"), taps, strict=True):
            boost = tap * regulation[branch[0]].tap_pu
            boosts[branches[branch]] = 1 + boost if regulation[branch[0]].is_type_a else 1 / (1 - boost)
        contacts[[branches[branch] for branch in self._conductors(*CONTACTS)]] = closed
        return boosts, contacts

    def _port_va(self, step: Step) -> Array:
        power_va = self._own_power[1] @ self._telemetry["power"].read(step, complex)
        if self._metered_banks.nnz:  # The circuit has these already.
            voltage_v, across = self._telemetry["bank_end"].read(step, complex), self._across_banks
            current_a = across.T @ (1j * self._bank_s(step, self.closed_banks(step)) * (across @ voltage_v))
            power_va = power_va - self._metered_banks @ (voltage_v * current_a.conj())
        return np.asarray(power_va)

    @cached_property
    def _metered_banks(self) -> Any:
        """By port and by each of `_bank_ends`: 1 where the port's reading includes that end's power."""
        customers = set(self.customers)
        hosts = [(nearest_customer(self.topology.nodes, name, customers), phase) for name, phase in self._bank_ends]
        row_of = {port: at for at, port in enumerate(self._ports)}
        metered = [at for at, host in enumerate(hosts) if host in row_of]
        return picking([row_of[hosts[at]] for at in metered], len(row_of)).T @ picking(metered, len(hosts))

    @cached_property
    def _bank_ends(self) -> list[tuple[str, str]]:
        """Each conductor of each capacitor."""
        nodes = self.topology.nodes.items()
        return [(name, each) for name, node in nodes if node.kind == "capacitor" for each in node.conductors]

    @cached_property
    def _across_banks(self) -> Any:
        """The matrix that gives the voltage across each of `banks` from the voltages at `_bank_ends`."""
        column_of = {end: at for at, end in enumerate(self._bank_ends)}
        across = sparse.lil_array((len(self.banks), len(column_of)))
        for row, (name, phase) in enumerate(self.banks):
            for conductor, sign in zip(self.bank_conductors(name, phase), (1, -1), strict=False):
                across[row, column_of[name, conductor]] = sign
        return across.tocsr()

    @cached_property
    def _own_power(self) -> tuple[list[tuple[str, str]], Any]:
        return own_power(self.topology, self._ports, self._metering)

    def _bank_s(self, step: Step, closed: Bools) -> Floats:
        rated_v = self._telemetry["bank_v"].read(step)
        rated_v = np.where(rated_v > 0, rated_v, [self.topology.nodes[name].nominal_v for name, _ in self.banks])
        return np.asarray(closed * self._telemetry["bank_var"].read(step) / rated_v**2)

    @cached_property
    def _telemetry(self) -> dict[str, Telemetry]:
        fuses = {link.name for link in self.topology.links if link.kind == "fuse"}

        def contact(name: str, phase: str) -> str:
            return "status" if phase in LEGS else f"phase_{phase}_{'status' if name in fuses else 'state'}"

        def voltage(name: str, conductor: str) -> tuple[str, str]:
            node = self.topology.nodes[name]
            return node.parent if node.kind == "inverter" else name, f"voltage_{conductor}"

        addresses = {
            "voltage": [voltage(*point) for point in self.voltage_points],
            "source": [voltage(*point) for point in self._sources],
            "power": self._own_power[0],
            "tap": [(name, f"tap_{each}") for name, each in self._conductors("regulator")],
            "switch": [(name, contact(name, each)) for name, each in self._conductors(*CONTACTS)],
            "bank": [(name, f"switch{each}") for name, each in self.banks],
            "bank_end": [voltage(*end) for end in self._bank_ends] if self._metered_banks.nnz else [],
            "bank_var": [(name, f"capacitor_{each}") for name, each in self.banks],
            "bank_v": [(name, "cap_nominal_voltage") for name, _ in self.banks],
        }
        return {name: Telemetry(name, each) for name, each in addresses.items()}

    @cached_property
    def terminals(self) -> Terminals:
        terminals = Terminals(self.topology)
        for name, node in self.topology.nodes.items():
            terminals.of(name, node.conductors)
        return terminals

    def _numbers(self, points: Iterable[tuple[str, str]]) -> Ints:
        return np.array([at for name, each in points for at in self.terminals.of(name, each)], dtype=np.int64)

    @cached_property
    def _ports(self) -> list[Port]:
        return [(name, each) for name in self.customers for each in port_phases(self.topology.nodes[name].conductors)]

    @cached_property
    def _sources(self) -> list[tuple[str, str]]:
        return [(name, each) for name in self.topology.sources for each in self.topology.nodes[name].conductors]

    @cached_property
    def banks(self) -> list[tuple[str, str]]:
        """Each connected phase of each capacitor."""
        nodes = self.topology.nodes
        return [(name, each) for name, each in self._bank_ends if each in (nodes[name].phases_connected or each)]

    def _conductors(self, *kinds: str) -> list[tuple[str, str]]:
        return [(link.name, each) for link in self.topology.links if link.kind in kinds for each in link.end_conductors]
