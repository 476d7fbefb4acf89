"""The arrays in which controllers think."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Names: TypeAlias = NDArray[np.object_]
_Result = TypeVar("_Result")


def where_known(commands: Floats) -> Floats:
    """Turn NaN into "no command", for a controller whose inputs have no reading yet."""
    return np.ma.MaskedArray(commands, np.isnan(commands))


def one_each(values: ArrayLike, count: int) -> Floats:
    """Return a number for each of `count` objects, given either that or one number for all."""
    array = np.asarray(values, float)
    return array if array.shape == (count,) else np.broadcast_to(array, count)


def all_within(values: Floats, low: float, high: float) -> bool:
    """Say whether every value is finite, and lies from `low` to `high`."""
    if not values.size:
        return True
    # For a few values these are several times quicker than `min` and `max`. Both point at a NaN if there is one.
    least, greatest = values.item(values.argmin()), values.item(values.argmax())
    return low <= least and greatest <= high and math.isfinite(least) and math.isfinite(greatest)


class Remembered(Generic[_Result]):
    """A function of numbers and arrays of numbers, which is worked out again only when one of them has changed.

    Most of what a controller reads, such as a rating or an occupant's setpoint, is the same in step after step. The
    same result is then returned, so the caller must not alter it.
    """

    def __init__(self, function: Callable[..., _Result]) -> None:
        self._function = function
        self._arguments: list[object] | None = None

    def __call__(self, *arguments: Array | float) -> _Result:
        seen = [each.tobytes() if isinstance(each, np.ndarray) else each for each in arguments]
        if seen != self._arguments:
            self._result, self._arguments = self._function(*arguments), list(seen)
        return self._result
