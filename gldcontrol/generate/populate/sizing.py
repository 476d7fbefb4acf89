"""How many houses stand for each spot load, and what transformer they need."""

from collections import defaultdict
from collections.abc import Sequence
from math import ceil, floor, sqrt
from typing import NamedTuple

from gldcontrol.generate.populate.spot_loads import SpotLoad


class LoadSite(NamedTuple):
    """One phase of a spot load, and the numbers of its houses."""

    bus: str
    phase: str
    kw: float
    houses: range


def allot(loads: Sequence[SpotLoad], houses: int, first: int) -> list[LoadSite]:
    """Share out the houses by real power. Each load gets its share to within one house, and so does each phase.

    Rounding each load alone would lose every load under half a house, and some feeders have little else. What
    rounding leaves is therefore carried to the next load on the same phase.
    """
    places = [(load.name, phase, kw) for load in loads for phase, kw in load.kw.items()]
    houses_per_kw = houses / sum(kw for *_, kw in places)
    counts: dict[int, int] = defaultdict(int)
    owed, given = 0.0, 0
    for index in sorted(range(len(places)), key=lambda index: places[index][1]):
        owed += places[index][2] * houses_per_kw
        counts[index] = floor(owed + 0.5) - given
        given += counts[index]
    sites = []
    for index, place in enumerate(places):
        sites.append(LoadSite(*place, range(first, first + counts[index])))
        first += counts[index]
    return sites


def in_groups(houses: range, largest: int) -> list[range]:
    """As few groups as will do, of nearly one size."""
    count = ceil(len(houses) / largest)
    return [houses[len(houses) * index // count : len(houses) * (index + 1) // count] for index in range(count)]


def peak_kva(houses: int, kw_per_house: float) -> float:
    """The random part of a sum grows as the square root of its terms."""
    return kw_per_house * (houses + sqrt(houses))
