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
from gldcontrol.network.substitution import LevelledFactors

_MOST_ITERATIONS = 60
_ROUND_OFF_PU, _RUNAWAY_PU = 1e-13, 1.0
_MANY = 32
"""With fewer alternatives than these, sorting the factors into levels takes longer than it saves."""


class Additions:
    """The network around one operating point."""

    def __init__(self, observer: Observer, point: OperatingPoint, alternatives: int) -> None:
        self.base, across, positions = point.flows, observer.across, point.positions
        shunts_s = across.T @ sparse.diags_array(point.admittance_s) @ across
        shunts_s += sparse.diags_array(SOURCE_S * observer.is_source)
        self._solver = observer.circuit.solver(positions.boosts, positions.contacts, shunts_s)
        self._solve = LevelledFactors(self._solver.factors).solve if alternatives >= _MANY else self._solver.voltages
        loaded = np.flatnonzero(point.power_va * per_volt(across @ self.base.terminal_v))
        self._across_loads = across[loaded]
        self._into_terminals = sparse.csr_array(self._across_loads.T)
        self._load_va = point.power_va[loaded, None]
        self._load_v = (self._across_loads @ self.base.terminal_v)[:, None]

    def change_v(self, windings: Any, columns: Ints, injected_w: Floats, guess_v: Array, tolerance: float) -> Array:
        """Return the change of each terminal's voltage, with a column for each alternative, or NaN if it has none.

        Each row of the matrix `windings` gives the voltage across one part of an addition. For each of these parts,
        `columns` says to which alternative it belongs, in rising order, and `injected_w` what it gives. The iteration
        ends when no correction is above `tolerance` times the change of voltage at the addition.
        """
        entries = sparse.coo_array(windings)
        firsts = np.flatnonzero(np.diff(columns, prepend=-1))
        parts, places = entries.row, (entries.col, columns[entries.row])
        to_parts = sparse.csr_array((entries.data, (parts, np.arange(len(parts)))), (len(columns), len(parts)))
        base_v, base_a = windings @ self.base.terminal_v, np.conj(self._load_va / self._load_v)

        def largest_pu(at_parts_v: Array) -> Floats:
            return np.asarray(np.maximum.reduceat(abs(at_parts_v / base_v), firsts))

        at_loads_v, at_parts_v = self._across_loads @ guess_v, to_parts @ guess_v[places]
        has_run_away = np.zeros(len(firsts), bool)
        for _ in range(_MOST_ITERATIONS):
            injected_a = self._into_terminals @ (base_a - np.conj(self._load_va / (self._load_v + at_loads_v)))
            np.add.at(injected_a, places, entries.data * np.conj(injected_w / (base_v + at_parts_v))[parts])
            change_v = self._solve(injected_a)
            loads_before_v, parts_before_v = at_loads_v, at_parts_v
            at_loads_v, at_parts_v = self._across_loads @ change_v, to_parts @ change_v[places]
            size_pu, correction_pu = largest_pu(at_parts_v), largest_pu(at_parts_v - parts_before_v)
            has_run_away |= size_pu > _RUNAWAY_PU
            if (has_run_away | (correction_pu <= tolerance * size_pu)).all():  # Only then is it worth asking the loads.
                at_loads_pu = (abs(at_loads_v - loads_before_v) / abs(self._load_v)).max(axis=0, initial=0)
                correction_pu = np.maximum(correction_pu, at_loads_pu)
            is_solved = correction_pu <= tolerance * size_pu + _ROUND_OFF_PU
            if (has_run_away | is_solved).all():
                break
        change_v[:, has_run_away | ~is_solved] = np.nan
        return change_v

    def flows(self, change_v: Array) -> Flows:
        """The voltages and currents, with a column for each of `change_v`."""
        terminal_v, current_a = (each[:, None] for each in self.base)
        return Flows(terminal_v + change_v, current_a + self._solver.currents @ change_v)
