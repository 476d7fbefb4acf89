"""A linear program that is written in arrays of variables, and solved by HiGHS."""

import warnings
from math import prod

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.errors import RunError

Numbers = Floats | float
Term = tuple[Numbers, Ints]
"""Coefficients and their variables. A constraint sums over any leading axes that it does not have itself."""


class _Rows:
    def __init__(self) -> None:
        self.count = 0
        self.entries: list[tuple[Floats, Ints, Ints]] = []
        self.right_sides: list[Floats] = []

    def add(self, terms: tuple[Term, ...], right_side: Floats) -> None:
        rows = self.count + np.arange(right_side.size).reshape(right_side.shape)
        for coefficients, variables in terms:
            values, at_rows, at_columns = np.broadcast_arrays(coefficients, rows, variables)
            self.entries.append((values.ravel(), at_rows.ravel(), at_columns.ravel()))
        self.count += right_side.size
        self.right_sides.append(right_side.ravel())


class LinearProgram:
    """A variable is its index. The right side of a constraint has the shape of its rows."""

    def __init__(self) -> None:
        self.lowest, self.highest, self.cost = np.zeros((3, 0))
        self._equal, self._at_most = _Rows(), _Rows()

    def variables(
        self, shape: tuple[int, ...], lowest: Numbers = 0.0, highest: Numbers = np.inf, cost: Numbers = 0.0
    ) -> Ints:
        indices = len(self.cost) + np.arange(prod(shape)).reshape(shape)
        self.lowest = np.append(self.lowest, np.broadcast_to(lowest, shape))
        self.highest = np.append(self.highest, np.broadcast_to(highest, shape))
        self.cost = np.append(self.cost, np.broadcast_to(cost, shape))
        return indices

    def fix(self, variables: Ints, values: Numbers) -> None:
        self.lowest[variables] = self.highest[variables] = values

    def equal(self, *terms: Term, to: Floats) -> None:
        self._equal.add(terms, to)

    def at_most(self, *terms: Term, limit: Floats) -> None:
        self._at_most.add(terms, limit)

    def solve(self) -> Floats:
        """Return the variables' values at the least cost."""
        from scipy.optimize import OptimizeWarning, linprog
        from scipy.sparse import csr_array

        constraints = {}
        for kind, rows in (("eq", self._equal), ("ub", self._at_most)):
            values, at_rows, at_columns = map(np.concatenate, zip(*rows.entries, strict=True))
            constraints[f"A_{kind}"] = csr_array((values, (at_rows, at_columns)), (rows.count, len(self.cost)))
            constraints[f"b_{kind}"] = np.concatenate(rows.right_sides)
        bounds = np.column_stack([self.lowest, self.highest])
        # Flat tariffs leave many plans of equal cost, among which the simplex method and the crossover to it are slow.
        options = {"run_crossover": "off", "ipm_optimality_tolerance": 1e-6}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OptimizeWarning)  # SciPy says that it hands the first option on to HiGHS.
            result = linprog(self.cost, bounds=bounds, method="highs-ipm", options=options, **constraints)
        if not result.success:
            raise RunError(f"the linear program of the bound has no solution: {result.message}")
        return np.asarray(result.x)
