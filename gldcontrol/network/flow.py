"""A power flow, and its first derivatives with respect to what the customers inject.

A port is a pair of conductors that takes constant power: a phase and the neutral, or the two legs of a service.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.errors import RunError
from gldcontrol.network.circuit import Circuit, Solver

SWEEPS = 8
"""Each accounts once more for the other customers' currents, which change with their voltages."""
_MOST_ITERATIONS, _TOLERANCE, _DEAD_V = 60, 1e-6, 1.0


class NoSolution(RunError):
    """The model cannot carry the measured loads."""


class Change(NamedTuple):
    voltage_pu: Floats
    """For each of `Network.voltage_points`."""
    loading_pu: Floats
    """For each of `Network.flow_points`."""
    losses_w: float


@dataclass(frozen=True)
class PortLayout:
    """How customers and measuring points lie on the circuit's terminals."""

    circuit: Circuit
    ports: Any
    shares: Any
    """By port and customer: the part of a change in the customer's power that the port takes."""
    points: Ints
    nominal_v: Floats

    @cached_property
    def spread(self) -> Any:
        return sparse.csr_array(self.ports.T)

    @cached_property
    def gather(self) -> Any:
        return sparse.csr_array(self.shares.T)


@dataclass(frozen=True)
class PowerFlow:
    """The solved network. Power is positive when a customer injects it."""

    layout: PortLayout
    solver: Solver
    source_a: Array
    injected_va: Array
    """By port."""
    terminal_v: Array

    def solved(self) -> Self:
        """By fixed-point iteration from `terminal_v`, with the one factorisation."""
        layout, voltage_v = self.layout, self.terminal_v
        for _ in range(_MOST_ITERATIONS):
            injected_a = np.conj(self.injected_va * per_volt(layout.ports @ voltage_v))
            before_v, voltage_v = voltage_v, self.solver.voltages(self.source_a + layout.spread @ injected_a)
            if (abs(voltage_v - before_v) <= _TOLERANCE * (abs(voltage_v) + _DEAD_V)).all():
                return replace(self, terminal_v=voltage_v)
        raise NoSolution("the network's power flow has no solution for the measured loads")

    def after(self, real_w: Floats, reactive_var: Floats) -> Self:
        """The full power flow once each customer injects this much more."""
        return replace(self, injected_va=self.injected_va + self.layout.shares @ (real_w + 1j * reactive_var)).solved()

    def nudged(self, change_va: Array) -> Self:
        """As `after`, but to first order, which is quicker."""
        injected_va = self.injected_va + self.layout.shares @ change_va
        return replace(self, injected_va=injected_va, terminal_v=self.terminal_v + self.response(change_va, sweeps=1))

    @cached_property
    def voltage_pu(self) -> Floats:
        return np.asarray(abs(self.terminal_v[self.layout.points]) / self.layout.nominal_v)

    @cached_property
    def current_a(self) -> Array:
        return np.asarray(self.solver.currents @ self.terminal_v)

    @property
    def loading_pu(self) -> Floats:
        """Current over its rating, which is 0 where there is none."""
        return np.asarray(abs(self.current_a) / self.layout.circuit.ratings_a)

    @property
    def losses_w(self) -> float:
        return float(np.vdot(self._loss_weights, self.terminal_v).real / 2)

    def change(self, real_w: Floats, reactive_var: Floats) -> Change:
        """To first order, once each customer injects this much more."""
        change_v = self.response(real_w + 1j * reactive_var)
        voltage_pu, loading_pu = ((rows @ change_v).real for rows in (self.voltage_rows, self.loading_rows))
        return Change(voltage_pu, loading_pu, float(np.vdot(self._loss_weights, change_v).real))

    def marginal_losses(self) -> tuple[Floats, Floats]:
        """The watts that are lost for one more watt, and for one more var, from each customer."""
        slopes = self.slopes(self._loss_weights)
        return slopes.real, slopes.imag

    def gradient(self, voltage: Floats | None = None, loading: Floats | None = None) -> tuple[Floats, Floats]:
        """The derivatives of a weighted sum of voltages and loadings, by each customer's watts and by its vars."""
        weights = np.zeros(len(self.terminal_v), complex)
        if voltage is not None:
            weights += self.voltage_rows.conj().T @ voltage
        if loading is not None:
            weights += self.loading_rows.conj().T @ loading
        slopes = self.slopes(weights)
        return slopes.real, slopes.imag

    @cached_property
    def voltage_rows(self) -> Any:
        """The real part of its product with a change of `terminal_v` is the change of `voltage_pu`."""
        points = self.layout.points
        scale = np.exp(-1j * np.angle(self.terminal_v[points])) / self.layout.nominal_v
        return sparse.csr_array((scale, points, np.arange(len(points) + 1)), (len(points), len(self.terminal_v)))

    @cached_property
    def loading_rows(self) -> Any:
        scale = np.exp(-1j * np.angle(self.current_a)) / self.layout.circuit.ratings_a
        return sparse.csr_array(sparse.diags_array(scale) @ self.solver.currents)

    def reactive_flows(self, points: Ints) -> tuple[Floats, Any]:
        """The vars into some of `Network.flow_points`, and the rows that give their change."""
        starts, currents = self.layout.circuit.starts[points], self.solver.currents[points]
        voltage_v, current_a = starts @ self.terminal_v, self.current_a[points]
        rows = 1j * (sparse.diags_array(voltage_v.conj()) @ currents - sparse.diags_array(current_a.conj()) @ starts)
        return (voltage_v * current_a.conj()).imag, rows

    def response(self, change_va: Array, sweeps: int = SWEEPS) -> Array:
        """The change of `terminal_v` for a change of the customers' complex power, or for each column of several."""
        layout = self.layout
        inverse_v, droop = (each[:, None] if change_va.ndim > 1 else each for each in (self._per_volt, self._droop))
        direct_a = np.conj((layout.shares @ change_va) * inverse_v)
        change_v = self.solver.voltages(layout.spread @ direct_a)
        for _ in range(sweeps):
            change_v = self.solver.voltages(layout.spread @ (direct_a - droop * np.conj(layout.ports @ change_v)))
        return change_v

    def slopes(self, weights: Array, sweeps: int = SWEEPS) -> Array:
        """The transpose of `response`: the derivatives of Re(weights* · V) by watts, plus j times those by vars."""
        layout = self.layout
        by_current = layout.ports @ self.solver.adjoint(weights)
        for _ in range(sweeps):
            by_current = layout.ports @ self.solver.adjoint(weights - layout.spread @ (self._droop * by_current.conj()))
        return np.asarray(layout.gather @ np.conj(by_current * self._per_volt))

    @cached_property
    def _per_volt(self) -> Array:
        return per_volt(self.layout.ports @ self.terminal_v)

    @cached_property
    def _droop(self) -> Array:
        return np.asarray(np.conj(self.injected_va * self._per_volt**2))

    @cached_property
    def _loss_weights(self) -> Array:
        return np.asarray(self.solver.dissipation @ self.terminal_v)


def per_volt(voltage_v: Array) -> Array:
    """The inverse of each voltage, or 0 where a port is cut off, so that it carries no current."""
    return np.asarray(np.divide(1, voltage_v, out=np.zeros_like(voltage_v), where=abs(voltage_v) > _DEAD_V))
