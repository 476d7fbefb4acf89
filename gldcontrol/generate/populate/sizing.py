"""How many houses stand for each spot load.

A feeder may count its customers in two ways. A load may state their number, or the model may draw each customer as a
load at the end of a service drop, as utilities' own models do. Such a load gets a house for each customer, and stays a
load if its customers are too large to be houses. Any other load gets houses in proportion to its power.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import ceil, floor, sqrt
from typing import NamedTuple

from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LINES
from gldcontrol.feeder.nameplates import LOW_VOLTAGE_UP_TO_V
from gldcontrol.generate.equipment import KW_PER_HOUSE
from gldcontrol.generate.populate.spot_loads import SpotLoad

LARGEST_HOUSE_KW = 25.0
"""About what a house's service of 100 A at 240 V can carry."""
_SIZES = (0.4, 1.5)
"""From a flat of about 800 square feet to a house of about 3,000."""
EUROPEAN_V = (210, 260)
"""The phase voltage of a European low-voltage network lies between these."""


class LoadSite(NamedTuple):
    """One phase of a spot load, and the numbers of its houses."""

    bus: str
    phase: str
    kw: float
    houses: range
    size: float = 1.0
    """Of each house, against a usual generated one."""


def buses_with_a_drop(feeder: Feeder) -> set[str]:
    """Find the low-voltage buses at which a line ends and no link leads on."""
    links_at = Counter(feeder.bus_of(end) for ends in feeder.links.values() for end in ends)
    return {
        name
        for name, bus in feeder.buses.items()
        if bus.base_v <= LOW_VOLTAGE_UP_TO_V and links_at[name] == 1 and feeder.kind(feeder.feeding[name]) in LINES
    }


def _draws_each_customer(feeder: Feeder, loads: Sequence[SpotLoad]) -> bool:
    """Say whether most loads have a drop of their own, from a transformer or a network that they share."""
    buses = {feeder.bus_of(load.name) for load in loads}
    drops = Counter(feeder.buses[bus].service_transformer for bus in buses & buses_with_a_drop(feeder))
    return 2 * sum(count for count in drops.values() if count > 1) > len(buses)


def count_customers(feeder: Feeder, loads: Sequence[SpotLoad]) -> tuple[dict[str, int], list[str]]:
    """Return the houses of each load whose customers the feeder counts, and the loads that are no houses."""
    counts, businesses = {}, []
    for load in loads:
        if load.customers and load.total_kw > LARGEST_HOUSE_KW * load.customers:
            businesses.append(load.name)
        elif load.customers:
            counts[load.name] = load.customers
    if not _draws_each_customer(feeder, loads):
        return counts, businesses
    # A customer's two legs, or its three phases, may each be a load.
    by_bus = defaultdict(list)
    for load in loads:
        if not load.customers:
            by_bus[feeder.bus_of(load.name)].append(load)
    for bus, own in by_bus.items():
        if _is_a_house(feeder.buses[bus].base_v, own):
            counts |= {load.name: int(load is own[0]) for load in own}
        else:
            businesses += [load.name for load in own]
    return counts, businesses


def _is_a_house(base_v: float, loads: Sequence[SpotLoad]) -> bool:
    """Only in Europe do houses have all three phases."""
    has_three_phases = len({phase for load in loads for phase in load.kw}) == 3
    if base_v > EUROPEAN_V[1] or (has_three_phases and base_v < EUROPEAN_V[0]):
        return False
    return sum(load.total_kw for load in loads) <= LARGEST_HOUSE_KW


def allot(loads: Sequence[SpotLoad], counts: Mapping[str, int], kw_per_house: float, houses: int | None) -> list[int]:
    """Return the number of houses on each phase of each load. A number of `houses` scales them all alike."""
    places = [(load, phase, kw) for load in loads for phase, kw in load.kw.items()]
    counted = iter(_counted_by_phase([load for load in loads if load.name in counts], counts))
    shares = [next(counted) if load.name in counts else kw / kw_per_house for load, _, kw in places]
    if houses or sum(shares) < 1:
        scale = (houses or 1) / sum(shares)
        shares = [share * scale for share in shares]
    numbers, owed, given = [0] * len(places), 0.0, 0
    for phase in "ABC":
        rows = [row for row, place in enumerate(places) if place[1] == phase]
        owed += sum(shares[row] for row in rows)
        total = floor(owed + 0.5) - given
        given += total
        for row, number in zip(rows, _rounded([shares[row] for row in rows], total), strict=True):
            numbers[row] = number
    return numbers


def _counted_by_phase(loads: Sequence[SpotLoad], counts: Mapping[str, int]) -> list[float]:
    """Spread each load's customers over its phases. What rounding leaves goes to the phase that has the fewest."""
    numbers: list[float] = []
    so_far = Counter[str]()
    for load in loads:
        shares = {phase: round(counts[load.name] * kw / load.total_kw, 6) for phase, kw in load.kw.items()}
        whole = {phase: floor(share) for phase, share in shares.items()}
        in_turn = sorted(shares, key=lambda phase: (whole[phase] - shares[phase], so_far[phase]))
        for phase in in_turn[: counts[load.name] - sum(whole.values())]:
            whole[phase] += 1
        so_far.update(whole)
        numbers += whole.values()
    return numbers


def _rounded(shares: Sequence[float], total: int) -> list[int]:
    """Round to whole numbers with this total, by the method of largest remainders.

    Rounding each load alone would lose every load under half a house, and some feeders have little else. Where equal
    loads compete for the last houses, those are spread evenly among them.
    """
    numbers = [floor(round(share, 6)) for share in shares]
    by_remainder = defaultdict(list)
    for row, share in enumerate(shares):
        by_remainder[round(share - numbers[row], 6)].append(row)
    left = total - sum(numbers)
    for _, rows in sorted(by_remainder.items(), reverse=True):
        taken = min(left, len(rows))
        for index in range(taken):
            numbers[rows[int((index + 0.5) * len(rows) / taken)]] += 1
        left -= taken
    return numbers


def load_sites(loads: Sequence[SpotLoad], numbers: Sequence[int], first: int) -> list[LoadSite]:
    """Number the houses, in the order of the loads."""
    places = [(load.name, phase, kw) for load in loads for phase, kw in load.kw.items()]
    sites = []
    for place, number in zip(places, numbers, strict=True):
        sites.append(LoadSite(*place, range(first, first + number)))
        first += number
    return sites


def sized_to_customers(sites: Sequence[LoadSite], counted: Collection[str], feeder: Feeder) -> list[LoadSite]:
    """Scale the houses of counted customers to their loads, so that each transformer carries about what it did."""
    kw, houses = defaultdict[str, float](float), Counter[str]()
    for site in (site for site in sites if site.bus in counted):
        kw[feeder.bus_of(site.bus)] += site.kw
        houses[feeder.bus_of(site.bus)] += len(site.houses)

    def size(bus: str) -> float:
        return round(min(max(kw[bus] / houses[bus] / KW_PER_HOUSE, _SIZES[0]), _SIZES[1]), 2)

    return [s._replace(size=size(feeder.bus_of(s.bus))) if s.houses and s.bus in counted else s for s in sites]


def in_groups(houses: range, largest: int) -> list[range]:
    """As few groups as will do, of nearly one size."""
    count = ceil(len(houses) / largest)
    return [houses[len(houses) * index // count : len(houses) * (index + 1) // count] for index in range(count)]


def peak_kva(houses: int, kw_per_house: float) -> float:
    """The random part of a sum grows as the square root of its terms."""
    return kw_per_house * (houses + sqrt(houses))
