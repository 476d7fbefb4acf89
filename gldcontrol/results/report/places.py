"""Where a feeder's buses lie on its map."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import TRIPLEX_NODES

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
    hidden_links: frozenset[str] = frozenset()
    """The links of the services that are not drawn. They share the place of the bus that feeds them."""

    @classmethod
    def of(cls, feeder: Feeder) -> Self:
        """Give a place to each bus. A dead section is drawn from its open switch, and an open tie is left out."""
        sources = set(feeder.swings)
        hides_services = sum(feeder.bus_of(name) == name for name in feeder.buses) > _MOST_WITH_SERVICES
        names, feeding, distance_km, depth = list[str](), list[int](), list[float](), list[int]()
        index: dict[str, int] = {}
        hidden_links: list[str] = []

        def add_place(name: str, before: int, link: str) -> int:
            length_km = _KM_PER_FT * np.nan_to_num(feeder.length_ft(link))
            names.append(feeder.bus_of(name) or name)
            feeding.append(before)
            distance_km.append(distance_km[before] + length_km if link else 0.0)
            depth.append(depth[before] + 1 if link else 0)
            return len(names) - 1

        for name, neighbour in feeder.feeding.items():
            if name in sources:
                index[name] = add_place(name, -1, "")
            elif neighbour in feeder.links and name in feeder.buses:
                if (before := index.get(feeder.feeding[neighbour])) is not None:
                    is_hidden = hides_services and feeder.kind(name) in TRIPLEX_NODES
                    hidden_links += [neighbour] if is_hidden else []
                    index[name] = index[neighbour] = before if is_hidden else add_place(name, before, neighbour)
            elif neighbour in index and name not in feeder.links:
                index[name] = index[neighbour]
        return cls(names, feeding, np.array(distance_km), np.array(depth), index, frozenset(hidden_links))

    def coordinates(self, catalog: Catalog) -> tuple[Floats, Floats] | None:
        """East and north on one scale, if most places have them. The others lie with the place that feeds them."""
        points = np.full((len(self.names), 2), np.nan)
        for name, at in self.index.items():
            if catalog.setting(name, "latitude") and np.isnan(points[at]).any():
                points[at] = [degrees(catalog.setting(name, key)) for key in ("longitude", "latitude")]
        known = ~np.isnan(points).any(axis=1)
        primary = sum(catalog.kind(name) not in TRIPLEX_NODES for name in self.names)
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


def degrees(text: str) -> float:
    """From a decimal, or from the engine's `32N13:20`. NaN if it is neither."""
    if match := _SEXAGESIMAL.fullmatch(text):
        angle = int(match[1]) + float(match[3] or 0) / 60 + float(match[4] or 0) / 3600
        return -angle if match[2] in "SW" else angle
    with suppress(ValueError):
        return float(text)
    return np.nan
