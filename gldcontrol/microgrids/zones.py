"""The feeder as a tree of zones, which are the pieces between the links that can open."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gldcontrol.core.arrays import Bools, Ints, Names
from gldcontrol.devices import switchgear
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.feeder.graph import LOADS, NODES, SWITCHES, FeederGraph
from gldcontrol.microgrids.tree import Tree

_GRID = ""
"""The root, which feeds every SWING bus."""


@dataclass(frozen=True)
class FeederZones:
    """Zone 0 holds the SWING buses. Each other lies beyond its `link`, and begins at its `bus`."""

    tree: Tree
    link: Names
    bus: Names
    switchable: Bools
    """The other links open only by a fault."""
    zone_of: dict[str, int]

    def of(self, names: Iterable[str]) -> Ints:
        """An object that the grid does not reach counts as in zone 0, which is never operated."""
        return np.array([self.zone_of.get(name, 0) for name in names], dtype=np.int64)


def zones_of(feeder: FeederGraph, boundaries: Literal["switches", "lines"] | Sequence[str]) -> FeederZones:
    """Divide what the grid supplies into zones.

    The links that leave the substation are always boundaries, for it has breakers.
    """
    above = {name: neighbour for name, neighbour in feeder.feeding.items() if name in feeder.supplied}
    feeding_links = {above[name] for name in above if feeder.kind(name) in NODES}.intersection(feeder.links)
    far_end = {link: feeder.supply_ends(link)[1] for link in feeding_links}
    links = {
        link for link, bus in far_end.items() if link not in feeder.looped and feeder.kind(bus) in switchgear.BUSES
    }
    if boundaries == "switches":
        chosen = {link for link in links if feeder.kind(link) in SWITCHES}
    elif boundaries == "lines":
        chosen = _distinct(feeder, above, links)
    elif unfit := [name for name in boundaries if name not in links]:
        reason = "is no closed link of the primary, or lies on a loop"
        raise InputError(f"boundaries: {unfit[0]} {reason}{did_you_mean(unfit[0], links)}")
    else:
        chosen = set(boundaries)
    chosen |= links.intersection(feeder.source_links)
    faultable = set(switchgear.faultable(feeder.catalog))
    if meshed := sorted(faultable & feeder.looped):
        raise InputError(f"{meshed[0]} lies on a loop, and microgrids needs a radial feeder there: open the loop")
    if boundaries == "lines":
        chosen |= faultable.intersection(links)
    zone_of, tops = {_GRID: 0}, [_GRID]
    for name in above:
        if name in far_end and (name in chosen or name in faultable):
            zone_of[name] = len(tops)
            tops.append(name)
        else:
            zone_of[name] = zone_of[above[name]]
    return FeederZones(
        Tree(np.array([zone_of[above.get(top, _GRID)] for top in tops])),
        np.array(tops, object),
        np.array([far_end.get(top, _GRID) for top in tops], object),
        np.array([top in chosen for top in tops]),
        zone_of,
    )


def _distinct(feeder: FeederGraph, above: dict[str, str], links: set[str]) -> set[str]:
    """Of the links that would cut off the very same customers, choose the farthest from the grid."""
    served = Counter(name for name in above if feeder.kind(name) in ("house", "inverter", *LOADS))
    shadowed: set[str] = set()
    for name in reversed(above):
        served[above[name]] += served[name]
    for name in reversed(above):
        if (name in links or name in shadowed) and served[above[name]] == served[name]:
            shadowed.add(above[name])
    return {link for link in links if served[link] and link not in shadowed}
