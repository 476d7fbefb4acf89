"""The power flow after one addition of PV or load, for many alternative places at once.

Only the change from an operating point is solved, so with nothing added the result is the engine's own, to the last
digit. That matters where a voltage lies within a thousandth of its limit. The change is not linearised: the currents
of the addition and of all loads of constant power follow their voltages, by fixed-point iteration. Each alternative is
one column of the right-hand side, and all share one factorisation. Taps, switches and capacitors stay where they are.
"""

from typing import Any

import numpy as np
from scipy import sparse

from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.network.circuit import SOURCE_S
from gldcontrol.network.flow import per_volt
from gldcontrol.network.operating_point import Flows, Observer, OperatingPoint

_MOST_ITERATIONS = 60
_TOLERANCE = 2e-5
"""Of the last correction, as a share of the largest change of voltage."""
_RUNAWAY_PU = 1.0


class Additions:
    """The network around one operating point."""

    def __init__(self, observer: Observer, point: OperatingPoint) -> None:
        self.base, across, positions = point.flows, observer.across, point.positions
        shunts_s = across.T @ sparse.diags_array(point.admittance_s) @ across
        shunts_s += sparse.diags_array(SOURCE_S * observer.is_source)
        self._solver = observer.circuit.solver(positions.boosts, positions.contacts, shunts_s)
        loaded = np.flatnonzero(point.power_va * per_volt(across @ self.base.terminal_v))
        self._across_loads = across[loaded]
        self._into_terminals = sparse.csr_array(self._across_loads.T)
        self._load_va = point.power_va[loaded, None]
        self._load_v = (self._across_loads @ self.base.terminal_v)[:, None]
        self._per_load_v = 1 / abs(self._load_v)

    def change_v(self, windings: Any, columns: Ints, injected_w: Floats, guess_v: Array) -> Array:
        """Return the change of each terminal's voltage, with a column for each alternative, or NaN if it has none.

        Each row of the matrix `windings` gives the voltage across one part of an addition. For each of these parts,
        `columns` says to which alternative it belongs, and `injected_w` what it gives.
        """
        entries = sparse.coo_array(windings)
        parts, terminals, signs = entries.row, entries.col, entries.data
        to_parts = sparse.csr_array((signs, (parts, np.arange(len(parts)))), (len(columns), len(parts)))
        base_v, base_a = windings @ self.base.terminal_v, np.conj(self._load_va / self._load_v)

        def across(change_v: Array) -> tuple[Array, Array]:
            return self._across_loads @ change_v, to_parts @ change_v[terminals, columns[parts]]

        def largest_pu(at_loads_v: Array, at_parts_v: Array) -> Floats:
            largest = (abs(at_loads_v) * self._per_load_v).max(axis=0, initial=0)
            np.maximum.at(largest, columns, abs(at_parts_v / base_v))
            return np.asarray(largest)

        change_v, (at_loads_v, at_parts_v) = guess_v.copy(), across(guess_v)
        is_open = np.ones(guess_v.shape[1], bool)
        for _ in range(_MOST_ITERATIONS):
            rest = np.flatnonzero(is_open)
            load_a = np.conj(self._load_va / (self._load_v + at_loads_v[:, rest]))
            injected_a = self._into_terminals @ (base_a - load_a)
            added_a, of_rest = signs * np.conj(injected_w / (base_v + at_parts_v))[parts], is_open[columns[parts]]
            places = terminals[of_rest], np.searchsorted(rest, columns[parts[of_rest]])
            np.add.at(injected_a, places, added_a[of_rest])
            change_v[:, rest] = self._solver.voltages(injected_a)

            before, (at_loads_v, at_parts_v) = (at_loads_v, at_parts_v), across(change_v)
            size_pu = largest_pu(at_loads_v, at_parts_v)
            correction_pu = largest_pu(at_loads_v - before[0], at_parts_v - before[1])
            has_run_away = is_open & ~(size_pu < _RUNAWAY_PU)
            is_open &= ~has_run_away & (correction_pu > _TOLERANCE * size_pu)
            change_v[:, has_run_away] = np.nan
            if not is_open.any():
                break
        change_v[:, is_open] = np.nan
        return change_v

    def flows(self, change_v: Array) -> Flows:
        """The voltages and currents, with a column for each of `change_v`."""
        terminal_v, current_a = (each[:, None] for each in self.base)
        return Flows(terminal_v + change_v, current_a + self._solver.currents @ change_v)
