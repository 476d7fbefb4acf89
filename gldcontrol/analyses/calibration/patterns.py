"""Daily patterns that customers share.

Each schedule takes the engine some megabytes, so a thousand houses cannot have three of their own. Customers with like
patterns share one, each with its own factor.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from gldcontrol.core.arrays import Floats, Ints

_DAYS = ("1-5", "0,6")


class Patterns(NamedTuple):
    """Shared rows, each with a weekday and a day of the weekend, and every customer's row and factor."""

    rows: Floats
    chosen: Ints
    factor: Floats

    def of_customers(self) -> Floats:
        return np.asarray(self.rows[self.chosen] * self.factor[:, None])


def shared_shapes(shapes_kw: Floats, most: int) -> Patterns:
    """Every customer keeps its own mean, and the sum over all customers stays the same in every hour."""
    mean_kw = shapes_kw.mean(axis=1)
    chosen = _groups(shapes_kw / np.maximum(mean_kw, 1e-9)[:, None], most)
    sums_kw = np.array([shapes_kw[chosen == group].sum(axis=0) for group in range(chosen.max() + 1)])
    return Patterns(sums_kw / np.maximum(sums_kw.mean(axis=1), 1e-9)[:, None], chosen, mean_kw)


def representatives(profiles: Floats, most: int) -> Ints:
    """For each customer, the one nearest to the middle of its group. A mean would blur the steps of a setback."""
    chosen = _groups(profiles, most)
    nearest = np.zeros(len(profiles), int)
    for group in range(chosen.max() + 1):
        members = np.flatnonzero(chosen == group)
        nearest[members] = members[((profiles[members] - profiles[members].mean(axis=0)) ** 2).sum(axis=1).argmin()]
    return nearest


def _groups(profiles: Floats, most: int) -> Ints:
    """Ward's clusters, numbered from 0. They are found on a sample, since their cost grows with its square."""
    if len(profiles) == 1:
        return np.zeros(1, int)
    sample = profiles[:: len(profiles) // 2000 + 1]
    labels = fcluster(linkage(sample, "ward"), most, "maxclust")
    middles = np.array([sample[labels == label].mean(axis=0) for label in np.unique(labels)])
    nearest = ((middles**2).sum(axis=1) - 2 * profiles @ middles.T).argmin(axis=1)
    return np.asarray(np.unique(nearest, return_inverse=True)[1])


def schedule_glm(name: str, row: Floats) -> str:
    """A schedule with equal steps of an hour or a part of one."""
    per_hour = len(row) // 48
    lines = []
    for days, day in zip(_DAYS, np.round(row, 3).reshape(2, 24, per_hour), strict=True):
        for hour, values in enumerate(day):
            minutes = 60 if np.ptp(values) == 0 else 60 // per_hour
            for first, value in zip(range(0, 60, minutes), values, strict=False):
                lines.append(f"  {first}-{first + minutes - 1} {hour} * * {days} {value:g};")
    return "\n".join([f"schedule {name} {{", *lines, "}"])
