"""Keeping a controller's NaN or out-of-range value from the engine."""

from typing import Any

import numpy as np

from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Points
from gldcontrol.devices.survey import PHYSICAL_BOUNDS
from gldcontrol.errors import RunError


def checked_commands(controller: str, points: Points, value: Any) -> tuple[Array, Array]:
    """The commands as an array over the port's objects, and which of them are given."""
    count = len(points.objects)
    array = np.asarray(np.ma.getdata(value))
    if array.shape not in ((), (count,)):
        raise RunError(f"controllers.{controller} gave {array.size} values of {points.property} for {count} objects")
    given = np.broadcast_to(~np.ma.getmaskarray(value), count)
    if array.dtype.kind in "UO":
        array = np.broadcast_to(array.astype(object), count)
        # A number passed as text would get past the checks on numbers.
        wrong = [item for item in set(array[given].tolist()) if not _is_keyword(item)]
        bad = np.array([item in wrong for item in array]) if wrong else np.zeros(count, bool)
    else:
        array = np.broadcast_to(array.astype(complex if array.dtype.kind == "c" else float), count)
        bad = ~np.isfinite(array)
        if bounds := points.bounds or PHYSICAL_BOUNDS.get(points.property):
            bad |= (array.real < bounds[0]) | (array.real > bounds[1])
    if (bad := bad & given).any():
        row = int(bad.argmax())
        bounds = points.bounds or PHYSICAL_BOUNDS.get(points.property)
        allowed = f" (allowed: {bounds[0]:g} to {bounds[1]:g})" if bounds else ""
        raise RunError(
            f"controllers.{controller} commanded {array[row]} for {points.objects[row]}.{points.property}{allowed}"
        )
    return array, given


def _is_keyword(item: object) -> bool:
    return isinstance(item, str) and (not item or (item[0].isalpha() and item.lower() not in ("nan", "inf")))
