"""Sparing the Newton-Raphson solver work that it repeats. It orders and factorises its matrix in every iteration."""

import ctypes
import traceback
from ctypes import POINTER, c_double, c_int, c_void_p
from typing import Any

import numpy as np
from numpy.ctypeslib import as_array

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.server.patches.linkage import nothing, redirect

_PATTERNS = 16
"""So many patterns of non-zeros are remembered. Each island has one, and switching makes new ones."""
_INT_BYTES = ctypes.sizeof(c_int)
_LARGEST_CORRECTION = 1e-2
"""Factors are renewed when they miss the solution by more than this share of it."""
_FIXED_POINT = 1
"""The engine's number for `NR_solver_algorithm FPI`."""


class _Matrix(ctypes.Structure):
    """This is SuperLU's `SuperMatrix`."""

    _fields_ = (("kinds", c_int * 3), ("rows", c_int), ("columns", c_int), ("store", c_void_p))


class _CompressedColumns(ctypes.Structure):
    """This is SuperLU's `NCformat`."""

    _fields_ = (("size", c_int), ("values", POINTER(c_double)), ("rows", c_void_p), ("starts", c_void_p))


class _Dense(ctypes.Structure):
    """This is SuperLU's `DNformat`."""

    _fields_ = (("stride", c_int), ("values", POINTER(c_double)))


_Order = ctypes.CFUNCTYPE(None, c_int, c_void_p, c_void_p)
_Solve = ctypes.CFUNCTYPE(None, c_void_p, POINTER(_Matrix), *[c_void_p] * 4, POINTER(_Matrix), c_void_p, POINTER(c_int))


def _pattern(matrix: _Matrix) -> tuple[bytes, bytes]:
    """Return the row of each value, and where each column starts. On a small feeder, arrays would cost too much."""
    store = _CompressedColumns.from_address(matrix.store)
    starts = ctypes.string_at(store.starts, _INT_BYTES * (matrix.columns + 1))
    return ctypes.string_at(store.rows, _INT_BYTES * int.from_bytes(starts[-_INT_BYTES:], "little")), starts


class _CacheByPattern:
    """This keeps what has been worked out for each of the latest patterns of non-zeros."""

    def __init__(self) -> None:
        self._known: list[tuple[tuple[bytes, bytes], dict[str, Any]]] = []

    def of(self, pattern: tuple[bytes, bytes]) -> dict[str, Any]:
        for known, cached in self._known:
            if known == pattern:
                return cached
        self._known = [(pattern, {}), *self._known[: _PATTERNS - 1]]
        return self._known[0][1]


def remember_orderings(powerflow: ctypes.CDLL) -> None:
    """Order the columns once for each pattern. The order depends on the pattern alone, so this changes no bit."""
    original, known = _Order(("get_perm_c", powerflow)), _CacheByPattern()

    def order(method: int, matrix_address: int, permutation: int) -> None:
        matrix = _Matrix.from_address(matrix_address)
        cached = known.of(_pattern(matrix))
        if columns := cached.get("order"):
            ctypes.memmove(permutation, columns, len(columns))
        else:
            original(method, matrix_address, permutation)
            cached["order"] = ctypes.string_at(permutation, _INT_BYTES * matrix.columns)

    redirect(powerflow, {"get_perm_c": _Order(order)})


def reuse_factors(powerflow: ctypes.CDLL) -> None:
    """Solve with an earlier matrix's factors. The engine's own test of convergence still decides when to stop."""
    known, algorithm = _CacheByPattern(), c_int.in_dll(powerflow, "NR_solver_algorithm")

    def solve(_: Any, matrix: Any, *rest: Any) -> None:
        *_, right_side, _, status = rest
        status[0] = 1  # Singular, unless all goes well. No exception can pass through the engine.
        try:
            pattern = _pattern(matrix[0])
            rows, starts = (np.frombuffer(each, np.intc) for each in pattern)
            values = as_array(_CompressedColumns.from_address(matrix[0].store).values, rows.shape)
            mismatch = as_array(_Dense.from_address(right_side[0].store).values, (matrix[0].rows,))
            cached = known.of(pattern)
            # Newton's method solves for a correction, so the next iteration mends an error. The fixed-point method
            # solves for the voltages themselves, and would keep it. Its factors serve only the very same matrix.
            if algorithm.value == _FIXED_POINT and not np.array_equal(values, cached.get("values", ())):
                cached.clear()
                cached["values"] = values.copy()
            mismatch[:] = solve_with_cached_factors(values, rows, starts, mismatch, cached)
            status[0] = 0
        except Exception as error:
            traceback.print_exception(error, limit=0)

    # The engine gets no factors, and so has none to free.
    unneeded = dict.fromkeys(("Destroy_SuperNode_Matrix", "Destroy_CompCol_Matrix"), nothing())
    redirect(powerflow, {"dgssv": _Solve(solve), **unneeded})


def solve_with_cached_factors(
    values: Array, rows: Array, starts: Array, right_side: Floats, cached: dict[str, Any]
) -> Floats:
    """Solve the system with the cached factors, or with new ones if the matrix has moved too far.

    One step of iterative refinement both corrects the old factors' answer and tells whether they still serve.
    """
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    matrix = csc_array((values, rows, starts), shape=(len(right_side),) * 2)
    if factors := cached.get("factors"):
        first = factors.solve(right_side, "T")
        correction = factors.solve(right_side - matrix @ first, "T")
        if np.abs(correction).max() <= _LARGEST_CORRECTION * np.abs(first).max():
            return np.asarray(first + correction)
    # The pattern is nearly symmetric, and SuperLU solves twice as fast with the factors of the transpose.
    # The conversion copies, or SuperLU would sort the engine's arrays in place.
    cached["factors"] = splu(csc_array(matrix.T), "MMD_AT_PLUS_A", relax=1, panel_size=1)
    return np.asarray(cached["factors"].solve(right_side, "T"))
