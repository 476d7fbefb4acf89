"""What a controller gets as `setup.network`."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.ports import Points, Step
from gldcontrol.errors import InputError, some_of
from gldcontrol.network.circuit import SOURCE_S, Circuit, Solver, Terminals, picking
from gldcontrol.network.flow import PortLayout, PowerFlow
from gldcontrol.network.reading import SWITCHES
from gldcontrol.network.telemetry import Telemetry, own_power
from gldcontrol.network.topology import LEGS, Topology


class Network:
    """It knows what an operator does: the meters' readings, the source's voltage, and the taps and switches."""

    def __init__(self, topology: Topology, customers: Sequence[str], submeters: Collection[str] = ()) -> None:
        """`customers` are the meters and the loads without one. The power of `submeters` passes through others."""
        self.topology, self.customers, self._submeters = topology, list(customers), set(submeters)
        self._position: tuple[bytes, Solver] | None = None
        self._last: PowerFlow | None = None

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

    def measured_voltage_pu(self, step: Step) -> Floats:
        """At each of `voltage_points`."""
        return np.asarray(abs(self._telemetry["voltage"].read(step, complex)) / self.layout.nominal_v)

    def measured_load_va(self, step: Step) -> Array:
        """The complex power that each customer takes."""
        return np.asarray((self.layout.gather > 0) @ self._port_va(step))

    def closed_banks(self, step: Step) -> Bools:
        """For each of `banks`."""
        return np.asarray(self._telemetry["bank"].read(step, object) == "CLOSED")

    def power_flow(self, step: Step) -> PowerFlow:
        """The network's state at this step. Raises `NoSolution` if it has none."""
        layout, solver = self.layout, self._solver(step, self.closed_banks(step))
        source_a = np.zeros(len(self._terminals), complex)
        source_a[self._numbers(self._sources)] = SOURCE_S * self._telemetry["source"].read(step, complex)
        injected_va = -self._port_va(step) * self._counted
        last, self._last = self._last, None
        start_v = last.terminal_v if last and last.solver is solver else solver.voltages(source_a)
        self._last = PowerFlow(layout, solver, source_a, injected_va, start_v).solved()
        return self._last

    def switched(self, flow: PowerFlow, step: Step, closed_banks: Bools) -> PowerFlow:
        """This step's power flow, had the capacitors been in another position."""
        solver = self._solver(step, closed_banks)
        return flow if solver is flow.solver else replace(flow, solver=solver).solved()

    @cached_property
    def layout(self) -> PortLayout:
        nodes, terminals = self.topology.nodes, self._terminals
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
        closed = np.isin(self._telemetry["switch"].read(step, object), ("CLOSED", "GOOD"))
        key = taps.tobytes() + closed.tobytes() + bank_s.tobytes()
        if self._position is None or self._position[0] != key:
            branches = self.layout.circuit.branches
            boosts, contacts = np.ones((2, len(branches)))
            regulation = {link.name: link.regulation for link in self.topology.links if link.regulation}
            for branch, tap in zip(self._conductors("regulator"), taps, strict=True):
                boost = tap * regulation[branch[0]].tap_pu
                boosts[branches[branch]] = 1 + boost if regulation[branch[0]].is_type_a else 1 / (1 - boost)
            contacts[[branches[branch] for branch in self._conductors(*SWITCHES)]] = closed
            grounded_s = np.zeros(len(self._terminals), complex)
            np.add.at(grounded_s, self._numbers(self.banks), 1j * bank_s)
            grounded_s[self._numbers(self._sources)] += SOURCE_S
            self._position = key, self.layout.circuit.solver(boosts, contacts, grounded_s)
        return self._position[1]

    def _port_va(self, step: Step) -> Array:
        power_va = self._own_power[1] @ self._telemetry["power"].read(step, complex)
        if self._metered_banks.size:  # The circuit has these already.
            banks, ports, points = self._metered_banks.T
            voltage_v = abs(self._telemetry["voltage"].read(step, complex)[points])
            np.add.at(power_va, ports, 1j * self._bank_s(step, self.closed_banks(step))[banks] * voltage_v**2)
        return np.asarray(power_va)

    @cached_property
    def _metered_banks(self) -> Ints:
        """For each capacitor's phase that hangs on a customer: its place, and that customer's port and voltage."""
        hosts = enumerate((self.topology.nodes[name].bus, phase) for name, phase in self.banks)
        found = [(at, host) for at, host in hosts if host in self._ports]
        return np.array(
            [(at, self._ports.index(host), self.voltage_points.index(host)) for at, host in found], np.int64
        )

    @cached_property
    def _own_power(self) -> tuple[list[tuple[str, str]], Any]:
        return own_power(self.topology, self._ports)

    def _bank_s(self, step: Step, closed: Bools) -> Floats:
        rated_v = self._telemetry["bank_v"].read(step)
        rated_v = np.where(rated_v > 0, rated_v, [self.topology.nodes[name].nominal_v for name, _ in self.banks])
        return np.asarray(closed * self._telemetry["bank_var"].read(step) / rated_v**2)

    @cached_property
    def _telemetry(self) -> dict[str, Telemetry]:
        fuses = {link.name for link in self.topology.links if link.kind == "fuse"}

        def contact(name: str, phase: str) -> str:
            return "status" if phase in LEGS else f"phase_{phase}_{'status' if name in fuses else 'state'}"

        addresses = {
            "voltage": [(name, f"voltage_{each}") for name, each in self.voltage_points],
            "source": [(name, f"voltage_{each}") for name, each in self._sources],
            "power": self._own_power[0],
            "tap": [(name, f"tap_{each}") for name, each in self._conductors("regulator")],
            "switch": [(name, contact(name, each)) for name, each in self._conductors(*SWITCHES)],
            "bank": [(name, f"switch{each}") for name, each in self.banks],
            "bank_var": [(name, f"capacitor_{each}") for name, each in self.banks],
            "bank_v": [(name, "cap_nominal_voltage") for name, _ in self.banks],
        }
        return {name: Telemetry(name, each) for name, each in addresses.items()}

    @cached_property
    def _terminals(self) -> Terminals:
        terminals = Terminals(self.topology)
        for name, node in self.topology.nodes.items():
            terminals.of(name, node.conductors)
        return terminals

    def _numbers(self, points: Iterable[tuple[str, str]]) -> Ints:
        return np.array([at for name, each in points for at in self._terminals.of(name, each)], dtype=np.int64)

    @cached_property
    def _ports(self) -> list[tuple[str, str]]:
        found = ((name, self.topology.nodes[name].conductors) for name in self.customers)
        return [(name, port) for name, each in found for port in ([LEGS] if each == LEGS else each)]

    @cached_property
    def _counted(self) -> Floats:
        return np.array([name not in self._submeters for name, _ in self._ports], dtype=float)

    @cached_property
    def _sources(self) -> list[tuple[str, str]]:
        return [(name, each) for name in self.topology.sources for each in self.topology.nodes[name].conductors]

    @cached_property
    def banks(self) -> list[tuple[str, str]]:
        """Each phase of each capacitor."""
        nodes = self.topology.nodes.items()
        return [(name, each) for name, node in nodes if node.kind == "capacitor" for each in node.conductors]

    def _conductors(self, *kinds: str) -> list[tuple[str, str]]:
        return [(link.name, each) for link in self.topology.links if link.kind in kinds for each in link.end_conductors]
