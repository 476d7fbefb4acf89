"""What is connected to what in a feeder, and from which side each part is supplied.

Every object of the catalog is a vertex. A link is joined to its two ends, and any other object to its parent. A tree
is grown outwards from the sources through the closed links, so each object has one neighbour that feeds it, whichever
way the model draws its links. What the sources do not reach is then attached through the open links, so that a dead
section still has a voltage base and customers.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

import numpy as np

from gldcontrol.core.arrays import Ints
from gldcontrol.core.catalog import FEEDER, Catalog
from gldcontrol.formats.values import keyword, number

METERS = ("meter", "triplex_meter")
LOADS = ("load", "triplex_load")
TRIPLEX_NODES = ("triplex_node", "triplex_meter", "triplex_load")
NODES = ("node", "meter", "load", "pqload", "motor", "substation", "capacitor", *TRIPLEX_NODES)
"""The classes that have a voltage."""
LINES = ("overhead_line", "underground_line", "triplex_line")
SWITCHES = ("switch", "recloser", "sectionalizer")


class FeederGraph:
    """The topology of a catalog's objects, with the switches as the model sets them."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog, self.kind = catalog, catalog.kind
        ends = {name: (catalog.setting(name, "from"), catalog.setting(name, "to")) for name in catalog.entries}
        self.links = {name: (start, end) for name, (start, end) in ends.items() if start in catalog and end in catalog}
        """Each link's `from` and `to` objects, as the model draws it."""

    def closed_phases(self, link: str) -> str:
        """Those of the phases A, B and C on which a link conducts at the start of the run."""
        phases = [phase for phase in "ABC" if phase in self.catalog.setting(link, "phases")] or list("ABC")
        if self._keyword(link, "status") == "OPEN":
            return ""
        if self.kind(link) == "fuse":
            return "".join(phase for phase in phases if self._keyword(link, f"phase_{phase}_status") != "BLOWN")
        if self.kind(link) not in SWITCHES:
            return "".join(phases)
        closed = [phase for phase in phases if self._keyword(link, f"phase_{phase}_state") != "OPEN"]
        if self._keyword(link, "operating_mode") == "INDIVIDUAL":
            return "".join(closed)
        # The engine moves the poles of a banked switch together, to the state that most of them have.
        return "".join(phases) if 2 * len(closed) >= len(phases) else ""

    def _keyword(self, name: str, key: str) -> str:
        text = self.catalog.setting(name, key)
        return text and keyword(text, key)

    @cached_property
    def open_links(self) -> frozenset[str]:
        """The links that conduct on no phase at the start of the run."""
        return frozenset(link for link in self.links if not self.closed_phases(link))

    def may_conduct(self, link: str) -> bool:
        """Whether a link is closed, or has a player that may close it."""
        return link not in self.open_links or bool(self.catalog.child(link, "player"))

    def played(self, name: str) -> list[str]:
        """The properties of an object that the model's players drive, as far as the catalog tells."""
        return self._played.get(name, [])

    @cached_property
    def _played(self) -> dict[str, list[str]]:
        played = defaultdict[str, list[str]](list)
        for player in self.catalog.of_kind("player"):
            played[self.parent(player)] += map(str.strip, self.catalog.setting(player, "property").split(","))
        return played

    def length_ft(self, link: str) -> float:
        """The length of a line, which is NaN if the catalog does not tell. Any other link has none."""
        return number(self.catalog.setting(link, "length"), "ft") if self.kind(link) in LINES else 0.0

    def parent(self, name: str) -> str:
        """The object on which this one hangs. The parents that the sweep solver gives to nodes and links are none."""
        return self._parents.get(name, "")

    @cached_property
    def _parents(self) -> dict[str, str]:
        return {
            entry.name: entry.parent
            for entry in self.catalog.rows()
            if entry.parent in self.catalog
            and entry.name not in self.links
            and not (entry.parent in self.links and entry.kind in NODES)
        }

    def lineage(self, name: str) -> list[str]:
        """An object, its parent, its grandparent and so on."""
        names = [name]
        while (name := self._parents.get(name, "")) and name not in names:
            names.append(name)
        return names

    def node_of(self, name: str) -> str:
        """The node, meter or load at which a device is connected and senses its voltage. A node is its own."""
        return next((each for each in self.lineage(name) if self.kind(each) in NODES), "")

    def bus_of(self, name: str) -> str:
        """The topmost node above an object. The engine solves a node and all its children as this one bus."""
        return next((each for each in reversed(self.lineage(name)) if self.kind(each) in NODES), "")

    @cached_property
    def swings(self) -> list[str]:
        """The sources. Where a feeder has no SWING bus, the sweep solver starts from the buses that no link feeds."""
        # The engine needs the SWING label at a drive's output, where no power enters the feeder.
        driven = {self.links[drive][1] for drive in self.catalog.of_kind("vfd") if drive in self.links}
        labelled = (name for name in self._of_bus_type("SWING") if name not in driven)
        stated = list(dict.fromkeys(self.bus_of(name) or name for name in labelled))
        stated += self._acting_as_swing(stated)
        with_source = {self.catalog.setting(name, FEEDER) for name in stated}
        ends = [
            (self.lineage(start)[-1], self.lineage(end)[-1])
            for link, (start, end) in self.links.items()
            if self.catalog.setting(link, FEEDER) not in with_source
        ]
        fed = {end for _, end in ends}
        return [*stated, *dict.fromkeys(start for start, _ in ends if start not in fed)]

    def _of_bus_type(self, bus_type: str) -> list[str]:
        return [name for name in self.catalog.entries if self._keyword(name, "bustype") == bus_type]

    def _acting_as_swing(self, swings: list[str]) -> list[str]:
        """The first SWING_PQ bus of each island that has no SWING bus at the start. The engine makes it the source."""
        if not (candidates := self._of_bus_type("SWING_PQ")):
            return []
        island, sources = self.islands(self.open_links), dict[int, str]()
        for name in (*swings, *candidates):
            sources.setdefault(island[self._row_of[name]], name)
        return [name for name in sources.values() if name not in swings]

    @cached_property
    def standby_sources(self) -> list[str]:
        """The SWING_PQ buses that are supplied at the start. Each becomes a source if it is cut off."""
        return [name for name in self._of_bus_type("SWING_PQ") if name not in self.swings]

    @cached_property
    def source_buses(self) -> frozenset[str]:
        """The topmost nodes of the sources."""
        return frozenset(self.bus_of(name) or name for name in self.swings)

    @cached_property
    def source_links(self) -> list[str]:
        """The links, open or closed, that have an end at a source's bus."""
        return [link for link, ends in self.links.items() if not self.source_buses.isdisjoint(map(self.bus_of, ends))]

    @cached_property
    def _edges(self) -> list[tuple[str, str]]:
        """Pairs of a link and one of its ends, or of another object and its parent, in the model's order."""
        return [
            (name, other)
            for name in self.catalog.entries
            for other in dict.fromkeys(self.links.get(name) or [self.parent(name)])
            if other
        ]

    @cached_property
    def _tree(self) -> tuple[dict[str, str], frozenset[str]]:
        """Each object's feeding neighbour in breadth-first order, and the objects that closed links reach."""
        neighbours = defaultdict(list)
        for one, other in self._edges:
            neighbours[one].append(other)
            neighbours[other].append(one)
        feeding = dict.fromkeys(self.swings, "")

        def grow(starts: Iterable[str], barriers: Collection[str] = ()) -> None:
            waiting = deque(starts)
            while waiting:
                if (name := waiting.popleft()) not in barriers:
                    for other in neighbours[name]:
                        # A link that ends at a child node supplies the whole bus, through its topmost node.
                        reached = self.lineage(other)[-1] if name in self.links and other not in feeding else other
                        if reached not in feeding:
                            feeding[reached] = name
                            waiting.append(reached)

        grow(self.swings, self.open_links)
        supplied = frozenset(feeding) - self.open_links
        grow([link for link in feeding if link in self.open_links])
        # A part with no way to any source is rooted at a bus that no link feeds, if it has one.
        fed = {end for _, end in self.links.values()}
        tops = [name for name in self.catalog.entries if name not in self.links and not self.parent(name)]
        for name in (*(top for top in tops if top not in fed), *tops, *self.catalog.entries):
            if name not in feeding:
                feeding[name] = ""
                grow([name])
        return feeding, supplied

    @property
    def supplied(self) -> frozenset[str]:
        """The objects that closed links join to a source. An open link is not among them."""
        return self._tree[1]

    @cached_property
    def feeding(self) -> dict[str, str]:
        """Each object's neighbour towards its source, which is empty at a root.

        The order is depth first and starts with the sources, so an object comes after the one that feeds it. A link
        feeds the topmost node of the bus at its far end, and that node feeds its children.
        """
        feeding, fed = self._tree[0], defaultdict(list)
        for name, neighbour in feeding.items():
            fed[neighbour].append(name)
        ordered, waiting = {}, fed[""][::-1]
        while waiting:
            name = waiting.pop()
            ordered[name] = feeding[name]
            waiting += fed[name][::-1]
        return ordered

    def upstream(self, name: str) -> Iterator[str]:
        """The objects between this one and its source, nearest first."""
        feeding = self._tree[0]
        while name := feeding.get(name, ""):
            yield name

    def supply_ends(self, link: str) -> tuple[str, str]:
        """A link's end towards the source, and then its other end."""
        start, end = self.links[link]
        return (end, start) if self._tree[0][link] == end else (start, end)

    def is_drawn_inward(self, link: str) -> bool:
        """Whether a supplied link, which lies on no loop, has its `to` end towards the source."""
        return link in self.supplied and link not in self.looped and self.supply_ends(link) != self.links[link]

    @cached_property
    def looped(self) -> frozenset[str]:
        """The supplied objects that lie on a closed loop, or on a path between two sources.

        The object at which the supply enters a loop is not counted, because nothing bypasses it.
        """
        feeding, depth = self._tree[0], {"": 0}
        for name, neighbour in feeding.items():
            depth[name] = depth[neighbour] + 1
        # Each looped object points further up its loop, so that no stretch is climbed twice.
        shortcut: dict[str, str] = {}

        def top(name: str) -> str:
            passed = []
            while name in shortcut:
                passed.append(name)
                name = shortcut[name]
            shortcut.update(dict.fromkeys(passed, name))
            return name

        for one, other in self._edges:
            reached = self.lineage(other)[-1] if one in self.links else other
            if one in self.supplied and other in self.supplied and feeding[one] != other and feeding[reached] != one:
                while (one := top(one)) != (other := top(other)):
                    deeper = one if depth[one] > depth[other] else other
                    shortcut[deeper] = feeding[deeper]
        return frozenset(shortcut)

    def rows(self, names: Iterable[str]) -> Ints:
        """The positions of these objects in the catalog, and so in the array that `islands` returns."""
        return np.array([self._row_of[name] for name in names], dtype=np.int64)

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.catalog.entries)}

    @cached_property
    def _edge_rows(self) -> tuple[Ints, Ints]:
        return self.rows(one for one, _ in self._edges), self.rows(other for _, other in self._edges)

    def islands(self, opened: Iterable[str]) -> Ints:
        """For each object of the catalog, a number that it shares with all that it is connected to.

        `opened` names every link that is open now, and any other object that is cut off from its parent.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        (ones, others), count = self._edge_rows, len(self.catalog)
        kept = ~np.isin(ones, self.rows(opened))
        matrix = coo_array((np.ones(kept.sum()), (ones[kept], others[kept])), (count, count))
        return np.asarray(connected_components(matrix, directed=False)[1], dtype=np.int64)
