"""What feeds each object of a model, given the state of its links and forming buses."""

from collections.abc import Collection, Iterable

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.catalog import Catalog
from gldcontrol.devices.switchgear import GRID, NOTHING, feed_number
from gldcontrol.errors import RunError


class Feed:
    """Arrays have an element for each entry of the catalog."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._row_of = {name: row for row, name in enumerate(catalog.entries)}
        pairs = [(entry.name, entry.parent) for entry in catalog.rows()]
        pairs += [(entry.name, entry.settings.get(end, "")) for entry in catalog.rows() for end in ("from", "to")]
        known = [pair for pair in pairs if pair[1] in catalog]
        self._inner, self._outer = (self.rows(pair[end] for pair in known) for end in (0, 1))
        self._swings = self.rows(catalog.swing_buses())

        swings = set(catalog.swing_buses())
        self.at_sources = {n for n in catalog.entries if swings & {e.name for e in catalog.ancestors(n)}}

    def rows(self, names: Iterable[str]) -> Ints:
        return np.array([self._row_of[name] for name in names], dtype=np.int64)

    def fed_by(self, opened: Collection[str], forming: Iterable[str], is_grid_lost: bool = False) -> Floats:
        """`opened` are links that are open, and houses whose main breaker is."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        count, kept = len(self._row_of), ~np.isin(self._inner, self.rows(opened))
        graph = coo_array((np.ones(kept.sum()), (self._inner[kept], self._outer[kept])), (count, count))
        parts, part = connected_components(graph, directed=False)
        source = np.full(parts, float(NOTHING))
        source[part[self._swings]] = NOTHING if is_grid_lost else GRID
        for bus in forming:
            if source[at := part[self._row_of[bus]]] != NOTHING:
                raise RunError(f"{bus} was told to form an island while it has another supply: open a link first")
            source[at] = feed_number(self._catalog, bus)
        return np.asarray(source[part])
