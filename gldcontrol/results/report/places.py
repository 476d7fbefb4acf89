"""Where a feeder's buses lie on its map."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder
from gldcontrol.formats.values import quantity

_MOST_WITH_SERVICES = 600
"""In a larger feeder, what lies behind a service transformer is drawn at that transformer."""
_KM_PER_FT = 0.0003048
_SEXAGESIMAL = re.compile(r"(\d+)([NSEW])(\d+(?:\.\d*)?)?(?:[:'](\d+(?:\.\d*)?)\"?)?")


@dataclass(frozen=True)
class Places:
    """The buses that a source reaches, each after the one that feeds it."""

    names: list[str]
    feeding: list[int]
    """-1 at a source."""
    distance_km: Floats
    depth: Floats
    """The number of links from the source."""
    index: dict[str, int]
    """The place of each object. A link's is the one that it feeds."""

    @classmethod
    def of(cls, network: Feeder) -> Self:
        catalog = network.catalog
        bus = {name: [name, *(entry.name for entry in catalog.ancestors(name))][-1] for name in catalog.entries}
        beyond = defaultdict(list)
        for link, (start, end) in network.links.items():
            beyond[bus[start]].append((link, bus[end]))
            beyond[bus[end]].append((link, bus[start]))
        rows: list[tuple[str, int, float, float]] = []
        index: dict[str, int] = {}
        waiting = [("", bus[name], -1) for name in reversed(network.swings)]
        while waiting:
            link, name, feeding = waiting.pop()
            if name in index:
                continue
            if feeding >= 0 and len(beyond) > _MOST_WITH_SERVICES and catalog.kind(name).startswith("triplex"):
                index[name] = feeding
            else:
                index[name] = len(rows)
                km, depth = rows[feeding][2:] if feeding >= 0 else (0, -1)
                rows.append((name, feeding, km + _KM_PER_FT * number(catalog, link, "length", "ft", 0), depth + 1))
            index[link] = index[name]
            waiting += [(each, other, index[name]) for each, other in reversed(beyond[name])]
        index = {name: index[top] for name, top in bus.items() if top in index}
        names, feeders, distance_km, depths = ([row[at] for row in rows] for at in range(4))
        return cls([*map(str, names)], np.array(feeders, int).tolist(), np.array(distance_km), np.array(depths), index)

    def coordinates(self, catalog: Catalog) -> tuple[Floats, Floats] | None:
        """East and north on one scale, if most places have them. The others lie with the place that feeds them."""
        points = np.full((len(self.names), 2), np.nan)
        for name, at in self.index.items():
            if catalog.setting(name, "latitude") and np.isnan(points[at]).any():
                points[at] = [degrees(catalog.setting(name, key)) for key in ("longitude", "latitude")]
        known = ~np.isnan(points).any(axis=1)
        primary = sum(not catalog.kind(name).startswith("triplex") for name in self.names)
        if known.sum() < max(primary / 2, 2) or not np.ptp(points[known], axis=0).any():
            return None
        for at in np.flatnonzero(~known).tolist():
            points[at] = points[self.feeding[at] if self.feeding[at] >= 0 else at + known[at:].argmax()]
        points = np.where(np.isnan(points), points[known][0], points)
        middle = points.mean(axis=0)
        return (points[:, 0] - middle[0]) * np.cos(np.radians(middle[1])), points[:, 1] - middle[1]

    def rows(self) -> Floats:
        """For a diagram without crossings: each branch has a row, and the longest goes straight on."""
        reach, children = self.distance_km + 1e-6 * self.depth, defaultdict(list)
        for at in reversed(range(len(self.names))):
            children[feeding := self.feeding[at]].append(at)
            if feeding >= 0:
                reach[feeding] = max(reach[feeding], reach[at])
        rows, row, waiting = np.zeros(len(self.names)), 0, children[-1]
        while waiting:
            rows[at := waiting.pop()] = row
            row -= not children[at]
            # The branch that leaves last lies nearest, so that no later one has to cross it.
            waiting += sorted(children[at], key=reach.__getitem__)
        return rows


def number(catalog: Catalog, name: str, key: str, unit: str, default: float) -> float:
    with suppress(InputError):
        return quantity(catalog.setting(name, key), unit).real
    return default


def degrees(text: str) -> float:
    """From a decimal, or from the engine's `32N13:20`. NaN if it is neither."""
    if match := _SEXAGESIMAL.fullmatch(text):
        angle = int(match[1]) + float(match[3] or 0) / 60 + float(match[4] or 0) / 3600
        return -angle if match[2] in "SW" else angle
    with suppress(ValueError):
        return float(text)
    return np.nan
