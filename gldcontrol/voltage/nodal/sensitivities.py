"""How the constraints of a clearing change with each customer's power, to first order.

A clearing applies this map and its transpose in every trial. On a large feeder each takes a few solutions of the
factorised network, and no matrix of sensitivities is formed. On a small one, that matrix is quicker.
"""

from typing import Any

import numpy as np

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.network.flow import PowerFlow

_SWEEPS = 1
"""A customer of constant power draws less current as its voltage rises. Without a sweep for that, the effect of a kW on
the voltage is overstated by about a tenth on a weak feeder that exports, and the price of voltage with it."""
_MOST_CUSTOMERS_FOR_MATRIX = 80


class Sensitivities:
    def __init__(self, flow: PowerFlow, rows: Any, customers: int) -> None:
        """The real part of `rows` times a change of the flow's `terminal_v` is the change of the constraints."""
        self._flow, self._rows = flow, 1e3 * rows  # The network is in watts, and offers in kW.
        self._matrix: Floats | None = None
        """It has two columns for each customer, for a kW and a kvar, as the parts of a complex array lie in memory."""
        if customers <= _MOST_CUSTOMERS_FOR_MATRIX:
            unit_changes = np.kron(np.eye(customers), [1, 1j])
            self._matrix = np.ascontiguousarray((self._rows @ flow.response(unit_changes, _SWEEPS)).real)
        else:
            self._columns = self._rows.conj().T.tocsr()

    def effect_of(self, change_kva: Array) -> Floats:
        """Return the change of each constraint, for a change of the customers' complex power."""
        if self._matrix is not None:
            return np.asarray(self._matrix @ change_kva.view(float))
        return np.asarray((self._rows @ self._flow.response(change_kva, _SWEEPS)).real)

    def slopes(self, weights: Floats) -> Array:
        """Return the derivatives of the constraints' weighted sum by each customer's kW, plus j times those by kvar."""
        if self._matrix is not None:
            return np.asarray(weights @ self._matrix).view(complex)
        return self._flow.slopes(self._columns @ weights, _SWEEPS)
