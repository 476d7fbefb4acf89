"""Where a model's power enters, and where it leaves the utility's network."""

from collections import defaultdict, deque
from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses, houses_in

METERS = ("meter", "triplex_meter")
LOADS = ("load", "triplex_load")


class Feeder:
    """A model's objects as a tree that grows from its SWING buses, through links and from parent to child."""

    def __init__(self, catalog: Catalog, houses: Houses | None = None) -> None:
        """`houses` stand in place of those of the model, where a house table names them."""
        self.catalog, self.kind = catalog, catalog.kind
        self.houses = houses_in(catalog) if houses is None else houses
        ends = {name: (catalog.setting(name, "from"), catalog.setting(name, "to")) for name in catalog.entries}
        self.links = {name: (start, end) for name, (start, end) in ends.items() if start in catalog and end in catalog}
        self.swings = catalog.swing_buses() or self._unfed_buses()

    def _unfed_buses(self) -> list[str]:
        """The sweep solver needs no SWING bus: it takes a bus that no link feeds for a source."""
        buses = [
            [[name, *(entry.name for entry in self.catalog.ancestors(name))][-1] for name in ends]
            for ends in self.links.values()
        ]
        fed = {end for _, end in buses}
        return list(dict.fromkeys(start for start, _ in buses if start not in fed))

    @cached_property
    def _feeding(self) -> dict[str, str]:
        """Each object's neighbour towards the source. Off the SWING buses' trees, that is its parent."""
        parents = {entry.name: entry.parent for entry in self.catalog.rows() if entry.parent in self.catalog}
        neighbours = defaultdict(list)
        for one, other in (*parents.items(), *((link, end) for link, ends in self.links.items() for end in ends)):
            neighbours[one].append(other)
            neighbours[other].append(one)
        feeding = dict.fromkeys(self.swings, "")
        waiting = deque(self.swings)
        while waiting:
            name = waiting.popleft()
            beyond = [other for other in neighbours[name] if other not in feeding]
            feeding |= dict.fromkeys(beyond, name)
            waiting.extend(beyond)
        return parents | feeding

    def upstream(self, name: str) -> Iterator[str]:
        """The objects between this one and the source, nearest first."""
        for _ in range(len(self.catalog)):  # Parents may form a ring in a faulty model.
            if not (name := self._feeding.get(name, "")):
                return
            yield name

    @cached_property
    def meters(self) -> list[str]:
        """The customers' meters: each house's, and any other that is no submeter and feeds no meter through a link."""
        every = self.catalog.of_kind(*METERS)
        on_the_way: set[str] = set()
        for meter in every:
            linked = False
            for name in self.upstream(meter):
                if name in on_the_way:
                    break
                if linked := linked or name in self.links:
                    on_the_way.add(name)
        ends = set(every) - on_the_way
        outermost = [name for name in every if name in ends and self._feeding_meter(name) not in ends]
        return list(dict.fromkeys([*self.houses.having("meter").meter, *outermost]))

    def _feeding_meter(self, name: str) -> str:
        return next((entry.name for entry in self.catalog.ancestors(name) if entry.kind in METERS), "")

    @cached_property
    def _behind_meters(self) -> set[str]:
        meters, behind = set(self.meters), set[str]()
        for name, feeding in self._in_order():
            if feeding in meters or feeding in behind:
                behind.add(name)
        return behind

    def _in_order(self) -> Iterator[tuple[str, str]]:
        """Each object and its feeding neighbour, every neighbour before what it feeds."""
        fed = defaultdict(list)
        for name, feeding in self._feeding.items():
            fed[feeding].append(name)
        waiting = [name for name in fed if name not in self._feeding]
        while waiting:
            for name in fed.get(feeding := waiting.pop(), ()):
                waiting.append(name)
                yield name, feeding

    @cached_property
    def _known_meters(self) -> dict[str, str]:
        houses = self.houses.having("meter")
        columns = (houses.house, houses.water_heater, houses.pv_inverter, houses.battery_inverter)
        pairs = (pair for column in columns for pair in zip(column, houses.meter, strict=True))
        return dict(pairs) | {meter: meter for meter in self.meters}

    def meter_of(self, device: str) -> str:
        """The customer's meter through which a device's power passes, or nothing."""
        known = self._known_meters
        return next((known[name] for name in chain([device], self.upstream(device)) if name in known), "")

    def unmetered(self, names: list[str]) -> list[str]:
        """Those whose power passes through no customer's meter on its way to them."""
        return [name for name in names if name not in self._behind_meters]
