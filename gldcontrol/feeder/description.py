"""The one description of a feeder, which metrics, devices, the network model and every feature ask.

It is worked out from a catalog alone, so it serves a model, a server, a replay and a stored run, as far as each of
their catalogs can tell. Each part is worked out when it is first asked for, in time proportional to the model's size.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats, Names
from gldcontrol.core.catalog import OWNER, Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.feeder.customers import find_customers, has_power, meters_before
from gldcontrol.feeder.graph import LOADS, METERS, FeederGraph
from gldcontrol.feeder.nameplates import (
    LEGS,
    LOW_VOLTAGE_UP_TO_V,
    SERVICE_V,
    Bus,
    Rating,
    link_rating,
    trace_buses,
    voltage_properties,
)

_MEASURING = (*METERS, *LOADS, "substation")
_UNKNOWN_SERVICE = Bus(SERVICE_V, np.nan, "", LEGS, grounded=True, service_transformer="", is_traced=False)


class Inverter(NamedTuple):
    """An inverter and its place on the feeder. A name is empty where there is no such object."""

    name: str
    source: Literal["pv", "battery", "none"]
    source_name: str
    """The `solar` or `battery` object."""
    node: str
    """The node, meter or load at which it senses its voltage."""
    meter: str
    """The customer's meter through which its power passes."""
    house: str
    """The house whose own PV or battery inverter it is."""


class Feeder(FeederGraph):
    """A feeder's graph, with its voltage bases, ratings and customers."""

    def __init__(self, catalog: Catalog, houses: Houses | None = None, customers: list[str] | None = None) -> None:
        """`houses` replace the model's where a house table names them, and `customers` replace the meters found."""
        super().__init__(catalog)
        self._given_houses, self._given_customers = houses, customers

    @cached_property
    def buses(self) -> dict[str, Bus]:
        """Every node, meter and load, each after the one that feeds it."""
        return trace_buses(self)

    def bus(self, name: str) -> Bus:
        """The voltage level at a node or a device. What the catalog lacks is taken to be on a 120/240 V service."""
        return self.buses.get(self.node_of(name), _UNKNOWN_SERVICE)

    def voltage_properties(self, node: str) -> list[str]:
        """The properties that give a node's line-to-neutral voltages, one for each of its live conductors."""
        return voltage_properties(self.kind(node) or "triplex_meter", self.bus(node))

    def rating(self, link: str) -> Rating | None:
        """What a link may carry continuously, if the model says."""
        return link_rating(self, link, self.bus(self.links[link][0]).base_v)

    @cached_property
    def houses(self) -> Houses:
        """Every house and commercial zone, with its customer's meter and its own devices."""
        if self._given_houses is not None:
            return self._given_houses
        catalog, houses = self.catalog, self.catalog.of_kind("house")

        def in_house(kind: str) -> Names:
            return _dealt(houses, ((catalog.entries[name].parent, name) for name in catalog.of_kind(kind)))

        def at_meter(inverters: Iterable[str]) -> Names:
            owners = {name: catalog.reference(name, OWNER) for name in inverters}
            owned = {house: name for name, house in owners.items() if house}
            others = ((self._service_meter(name), name) for name, house in owners.items() if not house)
            return _as_names(map(owned.get, houses, _dealt(self._house_meters, others)))

        batteries = catalog.inverters_of("battery")
        battery_inverters = at_meter(batteries)
        pairs = zip(houses, self._house_meters, strict=True)
        return Houses(
            house=_as_names(houses),
            meter=_as_names(meter or self._meter_before.get(house, "") for house, meter in pairs),
            water_heater=in_house("waterheater"),
            ev_charger=in_house("evcharger_det"),
            battery_inverter=battery_inverters,
            battery=_as_names(batteries.get(name, "") for name in battery_inverters),
            pv_inverter=at_meter(catalog.inverters_of("solar")),
        )

    def _service_meter(self, name: str) -> str:
        """Return the meter that bills a house or its inverter on a split-phase or single-phase service, or nothing."""
        return next((each for each in reversed(self.lineage(name)[1:]) if self._is_service_meter(each)), "")

    def _is_service_meter(self, name: str) -> bool:
        if self.kind(name) != "meter":
            return self.kind(name) == "triplex_meter"
        return len(self.buses[name].conductors) == 1 and self.buses[name].base_v <= LOW_VOLTAGE_UP_TO_V

    @cached_property
    def _house_meters(self) -> list[str]:
        return [self._service_meter(house) for house in self.catalog.of_kind("house")]

    @cached_property
    def meters(self) -> list[str]:
        """The customers' meters. The module `customers` has the rules."""
        if self._given_customers is not None:
            return self._given_customers
        found = find_customers(self, self.buses, filter(None, self._house_meters))
        if self._given_houses is None:
            return found
        # Where the table only repeats what was found behind a house, the order stays the one above.
        before, houses = meters_before(self, found), self._given_houses.having("meter")
        pairs = zip(houses.house, houses.meter, strict=True)
        named = (meter for house, meter in pairs if meter != before.get(house) or self._service_meter(house))
        return find_customers(self, self.buses, named)

    @cached_property
    def _meter_before(self) -> dict[str, str]:
        return meters_before(self, self.meters)

    @cached_property
    def _meter_of(self) -> dict[str, str]:
        houses = self.houses.having("meter")
        columns = (houses.house, houses.water_heater, houses.pv_inverter, houses.battery_inverter)
        pairs = (pair for column in columns for pair in zip(column, houses.meter, strict=True) if pair[0])
        return self._meter_before | dict(pairs) | {meter: meter for meter in self.meters}

    def meter_of(self, name: str) -> str:
        """The customer's meter that bills an object's power, or nothing. A customer's meter is its own."""
        return self._meter_of.get(name, "")

    def unmetered(self, names: Iterable[str]) -> list[str]:
        """Those whose power passes through no customer's meter on its way to them."""
        return [name for name in names if name not in self._meter_before]

    def behind(self, meter: str) -> list[str]:
        """The objects that a customer's meter feeds, as far as the next customers' meters and including these."""
        return self._behind.get(meter, [])

    @cached_property
    def _behind(self) -> dict[str, list[str]]:
        behind = defaultdict(list)
        for name, meter in self._meter_before.items():
            behind[meter].append(name)
        return behind

    def miscounting(self, link: str, start: str, end: str) -> list[str]:
        """The meters, loads and substations that read wrongly if a link is drawn from `start` to `end`.

        The engine adds a link to the reading of its `from` end and of that end's parents, and never to the other end's.
        """
        if not self.may_conduct(link):
            return []
        return [
            node
            for at, is_counted in ((start, True), (end, False))
            for node in self.lineage(at)
            if self.kind(node) in _MEASURING and self._should_count(node, link, at) not in (is_counted, None)
        ]

    def _should_count(self, node: str, link: str, at: str) -> bool | None:
        """Whether a link that ends at or under a node belongs in its reading. None means that either will do."""
        if node in self.swings:
            return True
        is_tie = link in self.open_links and self.supplied.issuperset(self.links[link])
        if is_tie or (node in self.looped and link in self.looped):
            return False if self.meter_of(node) == node else None
        return at == self.supply_ends(link)[0]

    @cached_property
    def miscounted_links(self) -> dict[str, list[str]]:
        """For each meter, load or substation that reads wrongly as the model is drawn, the links that cause it."""
        links = defaultdict(list)
        for link, ends in self.links.items():
            for node in self.miscounting(link, *ends):
                links[node].append(link)
        return dict(links)

    @cached_property
    def wired_houses(self) -> list[str]:
        """The houses that hang on the feeder."""
        return [house for house in self.catalog.of_kind("house") if self.parent(house)]

    @cached_property
    def plain_loads(self) -> list[str]:
        """The `load` and `triplex_load` objects that have no house on them."""
        housed = {name for house in self.wired_houses for name in self.lineage(house)}
        return [load for load in self.catalog.of_kind(*LOADS) if load not in housed]

    @cached_property
    def unread_buses(self) -> frozenset[str]:
        """The buses at which power is used or made that no customer's meter, load or inverter reports.

        That is the power of a motor, a generator, a house, a node's own load, or a SWING_PQ bus that is cut off.
        """
        reporting = {*self.inverters, *self.catalog.of_kind(*LOADS)}
        unmetered = (name for name in self.catalog.entries if not self.meter_of(name))
        unread = [name for name in unmetered if has_power(self, name) and reporting.isdisjoint(self.lineage(name))]
        unread += [name for name in self.standby_sources if not self.meter_of(name)]
        return frozenset(map(self.bus_of, unread))

    def phase_shares(self, names: Iterable[str]) -> Floats:
        """The share of its power that each object has on the phases A, B and C of the primary, as rows."""
        # An inverter's own `phases` need not be those of the transformer that feeds it.
        texts = [self.bus(self.parent(name) or name).phases for name in names]
        on = np.array([[phase in text for phase in "ABC"] for text in texts], float).reshape(-1, 3)
        on[~on.any(axis=1)] = 1
        return np.asarray(on / on.sum(axis=1, keepdims=True))

    @cached_property
    def inverters(self) -> dict[str, Inverter]:
        """Every inverter of the model and of the house table, with or without a house, a meter or a source."""
        houses = self.houses
        panels = dict.fromkeys(houses.pv_inverter, "") | self.catalog.inverters_of("solar")
        cells = dict(zip(houses.battery_inverter, houses.battery, strict=True)) | self.catalog.inverters_of("battery")
        owners = dict(zip([*houses.pv_inverter, *houses.battery_inverter], [*houses.house] * 2, strict=True))
        inverters = {}
        for name in filter(None, dict.fromkeys([*self.catalog.of_kind("inverter"), *owners])):
            meter = self.meter_of(name)
            inverters[name] = Inverter(
                name,
                source="battery" if name in cells else "pv" if name in panels else "none",
                source_name=cells.get(name) or panels.get(name, ""),
                node=self.node_of(name) or meter,
                meter=meter,
                house=owners.get(name, ""),
            )
        return inverters


def houses_in(catalog: Catalog) -> Houses:
    """Every house of a model. Whoever has the model's `Feeder` takes its `houses` instead."""
    return Feeder(catalog).houses


def _as_names(names: Iterable[str]) -> Names:
    return np.array(list(names), dtype=object)


def _dealt(places: list[str], devices: Iterable[tuple[str, str]]) -> Names:
    """Give each (place, device) to one house at that place, so that houses on one meter never share a device."""
    waiting: dict[str, list[str]] = defaultdict(list)
    for place, device in devices:
        waiting[place].append(device)
    return _as_names(waiting[place].pop(0) if place and waiting[place] else "" for place in places)
