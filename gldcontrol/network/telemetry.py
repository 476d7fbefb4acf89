"""The readings from which the network's state is known."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Points, Step
from gldcontrol.errors import InputError
from gldcontrol.network.topology import LEGS, Topology


class Telemetry:
    """Readings of several properties as one array."""

    def __init__(self, name: str, addresses: Iterable[tuple[str, str]]) -> None:
        objects, self._places, self._count = defaultdict(list), defaultdict(list), 0
        for self._count, (each, prop) in enumerate(addresses, 1):
            objects[prop].append(each)
            self._places[f"network.{name}.{prop}"].append(self._count - 1)
        self.reads = {port: Points(objects[prop], prop) for port, prop in zip(self._places, objects, strict=True)}

    def read(self, step: Step, kind: type = float) -> Array:
        values: Array = np.empty(self._count, kind)
        for port, places in self._places.items():
            if port not in step.readings:
                raise InputError("add setup.network.reads to the controller's reads, before using the network")
            values[places] = step.readings[port]
        return values


def own_power(topology: Topology, ports: Sequence[tuple[str, str]]) -> tuple[list[tuple[str, str]], Any]:
    """Readings, and the matrix that turns them into the power that each port takes.

    What a `load` measures includes all that hangs on it, and all that flows on through it.
    """
    nodes, row_of = topology.nodes, {port: at for at, port in enumerate(ports)}
    addresses = [(name, "measured_power" + ("" if port == LEGS else f"_{port}")) for name, port in ports]
    terms = [(at, at, 1) for at in range(len(ports))]

    def carriers(names: Iterable[str], phase: str) -> list[int]:
        return [row_of[name, phase] for name in set(names) if (name, phase) in row_of and "load" in nodes[name].kind]

    for at, (name, port) in enumerate(ports):
        terms += [(row, at, -1) for row in carriers({nodes[name].bus} - {name}, port)]
    for link in topology.links:
        for port in [LEGS] if link.start_conductors == LEGS else link.start_conductors:
            if rows := carriers((link.start, nodes[link.start].bus), port):
                # A load that hangs on another has had its whole reading taken off that one.
                terms.append((row_of.get((link.start, port), rows[0]), len(addresses), -1))
                addresses.append((link.name, "power_in" + ("" if port == LEGS else f"_{port}")))
    at_rows, columns, signs = zip(*terms, strict=True)
    return addresses, sparse.csr_array((signs, (at_rows, columns)), shape=(len(ports), len(addresses)))
