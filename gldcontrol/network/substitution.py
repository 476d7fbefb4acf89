"""Solving with LU factors for many right-hand sides at once.

SuperLU takes a feeder's factors one small column at a time. But a feeder is nearly a tree, so most unknowns do not
depend on each other. They are sorted into levels that depend only on earlier ones, and a group of a few levels is
then solved by one sparse product.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from gldcontrol.core.arrays import Array, Ints

_LEVELS_IN_A_GROUP = 8


class LevelledFactors:
    def __init__(self, factors: Any) -> None:
        """`factors` come from `scipy.sparse.linalg.splu`."""
        pivots = factors.U.diagonal()
        lower = sparse.csr_array(sparse.tril(factors.L, -1))
        upper = sparse.csr_array(sparse.diags_array(1 / pivots) @ sparse.triu(factors.U, 1))
        needs = sparse.csr_array(abs(lower) + abs(upper.T))
        levels, starts, needed = [0] * len(pivots), needs.indptr.tolist(), needs.indices.tolist()
        for row, (start, end) in enumerate(pairwise(starts)):
            levels[row] = 1 + max((levels[each] for each in needed[start:end]), default=-1)
        order = np.argsort(levels, kind="stable")
        groups = np.array(levels)[order] // _LEVELS_IN_A_GROUP
        spans = [slice(*ends) for ends in pairwise([0, *np.cumsum(np.bincount(groups)).tolist()])]
        forward, backward = (_substitution(each[order][:, order], groups) for each in (lower, upper))
        self._forward = [(span, forward[span]) for span in spans]
        self._backward = [(span, backward[span]) for span in reversed(spans)]
        self._per_pivot = 1 / pivots[order, None]
        self._rows_in, self._rows_out = np.argsort(factors.perm_r)[order], np.argsort(order)[factors.perm_c]

    def solve(self, columns: Array) -> Array:
        solved = columns.take(self._rows_in, axis=0)
        for span, rows in self._forward:
            solved[span] = rows @ solved
        solved *= self._per_pivot
        for span, rows in self._backward:
            solved[span] = rows @ solved
        return np.asarray(solved.take(self._rows_out, axis=0))


def _substitution(triangle: Any, groups: Ints) -> Any:
    """Return the rows that give a group's unknowns from its right-hand side and from the groups already solved.

    `triangle` is a factor without its diagonal of ones. Its part within the groups is inverted by a finite series.
    """
    entries, unit = sparse.coo_array(triangle), sparse.eye_array(len(groups), format="csr")
    within = sparse.csr_array(
        (entries.data * (groups[entries.row] == groups[entries.col]), (entries.row, entries.col)), entries.shape
    )
    within.eliminate_zeros()
    inverse = unit
    for _ in range(_LEVELS_IN_A_GROUP - 1):
        inverse = unit - within @ inverse
    return sparse.csr_array(inverse @ (unit - (triangle - within)))
