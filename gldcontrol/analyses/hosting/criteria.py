"""The quantities that are limited, as the rows of one array: each voltage twice, each loading, and the reverse flows.

Every row is signed so that more is worse. An array has a column for each bus that is being tried.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gldcontrol.analyses.hosting.settings import (
    LOADING_ALLOWANCE_PU,
    REVERSE_ALLOWANCE_KW,
    VOLTAGE_ALLOWANCE_PU,
    HostingSettings,
)
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.feeder.nameplates import LEGS
from gldcontrol.network.operating_point import Flows, Observer, delta_windings
from gldcontrol.results.watched import DEAD_PU


class Criterion(NamedTuple):
    limit: str
    where: str
    phase: str


class Criteria:
    """The limits of one study on one feeder."""

    def __init__(self, observer: Observer, settings: HostingSettings, equipment: Container[str]) -> None:
        """`equipment` holds the loads that are no customers."""
        self._settings, self._feeder, self._observer = settings, observer.feeder, observer
        network, nodes = observer.network, observer.network.topology.nodes
        self.buses = list(dict.fromkeys(bus for bus, _ in observer.terminals))
        points = [(bus, each) for bus in self.buses for each in self._measured_windings(bus)]
        self.points_of = defaultdict[str, list[int]](list)
        """The places of each bus's voltages among all voltages."""
        for at, (bus, _) in enumerate(points):
            self.points_of[bus].append(at)
        base_v = np.array([nodes[bus].nominal_v for bus, _ in points])
        scale = 1 / (base_v * [sqrt(3) if len(conductors) == 2 else 1 for _, conductors in points])
        self._to_pu = sparse.csr_array(sparse.diags_array(scale) @ observer.across_matrix(points))
        served = {nodes[name].bus for name in network.customers if name not in equipment}
        self._is_served = np.array([bus in served for bus, _ in points])

        self._rated = np.flatnonzero(np.isfinite(observer.circuit.ratings_a))
        self._ratings_a = observer.circuit.ratings_a[self._rated, None]
        self._head, self._regulators = self._feeding_links()
        guarded = {"the source": self._head} | self._regulators if settings.reverse_flow else {}
        self._forward = np.reshape(list(guarded.values()), (-1, len(network.flow_points)))

        self.rows = [Criterion(limit, *point) for limit in ("overvoltage", "undervoltage") for point in points]
        self.rows += [Criterion("rating", *network.flow_points[at]) for at in self._rated]
        self.rows += [Criterion("reverse_flow", name, "") for name in guarded]
        self._loadings = slice(2 * len(points), 2 * len(points) + len(self._rated))
        counts = [2 * len(points), len(self._rated), len(guarded)]
        low_pu, high_pu = settings.band_pu(base_v)
        self.stated = np.concatenate([high_pu, -low_pu, np.repeat([1.0, 0.0], counts[1:])])
        self._allowances = np.repeat([VOLTAGE_ALLOWANCE_PU, LOADING_ALLOWANCE_PU, REVERSE_ALLOWANCE_KW], counts)
        self._changes = [Criterion("voltage_change", *point) for point in points if settings.voltage_change_pu]

    def _measured_windings(self, bus: str) -> list[str]:
        """Voltages count against the neutral, or between phases where the system is not grounded."""
        conductors = self._observer.network.topology.nodes[bus].conductors
        is_delta = conductors != LEGS and not self._feeder.buses[bus].grounded
        return (is_delta and delta_windings(conductors)) or list(conductors)

    def connection(self, bus: str) -> list[str]:
        """The windings among which an addition at this bus is shared equally."""
        windings = self._measured_windings(bus)
        return [LEGS] if windings == list(LEGS) else windings

    def _feeding_links(self) -> tuple[Floats, dict[str, Floats]]:
        """The weights that sum the flow points' power into that which the source, and each regulator, passes on."""
        feeder, names = self._feeder, np.array([link for link, _ in self._observer.network.flow_points], object)
        links = self._observer.network.topology.links

        def forward(link: str) -> Floats:
            return np.where(names == link, -1.0 if feeder.is_drawn_inward(link) else 1.0, 0.0)

        head = sum(map(forward, feeder.source_links), np.zeros(len(names)))
        return head, {link.name: forward(link.name) for link in links if link.kind == "regulator"}

    def row(self, number: int) -> Criterion:
        """Describe a row of `excess`."""
        return self.rows[number] if number < len(self.rows) else self._changes[number - len(self.rows)]

    def voltage_pu(self, flows: Flows) -> Floats:
        return np.asarray(abs(self._to_pu @ flows.terminal_v))

    def head_kw(self, flows: Flows) -> Floats:
        return np.asarray(self._head @ self._flow_kw(flows))

    def _flow_kw(self, flows: Flows) -> Floats:
        return np.asarray((self._observer.circuit.starts @ flows.terminal_v * flows.current_a.conj()).real / 1000)

    def values(self, flows: Flows) -> Floats:
        """The value of each of `rows`."""
        voltage_pu = self.voltage_pu(flows)
        reverse_kw = -self._forward @ self._flow_kw(flows) if len(self._forward) else voltage_pu[:0]
        return np.vstack([voltage_pu, -voltage_pu, abs(flows.current_a[self._rated]) / self._ratings_a, reverse_kw])

    def stresses(self, flows: Flows) -> Floats:
        """As `values`, but a link has the least room for PV when it carries the least towards the customers."""
        values = self.values(flows)
        if not self._settings.load:
            start_v = (self._observer.circuit.starts @ flows.terminal_v)[self._rated]
            in_phase_a = (flows.current_a[self._rated] * np.exp(-1j * np.angle(start_v))).real
            values[self._loadings] = -in_phase_a * self._outward[:, None] / self._ratings_a
        return values

    @cached_property
    def _outward(self) -> Floats:
        links = (self._observer.network.flow_points[at][0] for at in self._rated)
        return np.array([-1.0 if self._feeder.is_drawn_inward(link) else 1.0 for link in links])

    def allowed(self, worst: Floats) -> Floats:
        """The stated limits, but a little more than the scenario's own worst value where that is beyond them."""
        return np.where(worst > self.stated, worst + self._allowances, self.stated)

    def applying(self, flows: Flows, buses: Sequence[str]) -> Bools:
        """Whether each of `rows` counts for an addition at each bus: a voltage does at customers and at that bus."""
        at_points = np.repeat(self._is_served[:, None], len(buses), axis=1)
        for column, bus in enumerate(buses):
            at_points[self.points_of.get(bus, []), column] = True
        at_points &= self.voltage_pu(flows) > DEAD_PU
        return np.vstack([at_points, at_points, np.ones((len(self.rows) - 2 * len(at_points), len(buses)), bool)])

    def excess(self, flows: Flows, base: Flows, allowed: Floats, applying: Bools) -> Floats:
        """By how much each limit is passed, which is -1 for one that does not apply. Changes of voltage come last."""
        values = self.values(flows)
        excess = np.where(applying, values - allowed[:, None], -1.0)
        if (most_pu := self._settings.voltage_change_pu) is None:
            return excess
        voltages = slice(len(self._changes))
        change_pu = abs(values[voltages] - self.voltage_pu(base))
        return np.vstack([excess, np.where(applying[voltages], change_pu - most_pu, -1.0)])


def as_column(flows: Flows) -> Flows:
    return Flows(flows.terminal_v[:, None], flows.current_a[:, None])
