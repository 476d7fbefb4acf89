"""The assets that can be overloaded, and which of the engine's flows loads each of their conductors.

A line, a regulator or a fuse is rated in amperes, so each phase or leg is judged by its current. A transformer is rated
in kVA at its secondary, so each winding there is judged by its kVA against its share of the nameplate. The flows are
magnitudes, so it does not matter which way the power goes, or which way the model draws the link.
"""

from math import nan
from typing import NamedTuple

from gldcontrol.core.within import Conductor, WatchedLink
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LINES
from gldcontrol.feeder.nameplates import LEGS, Rating, conductors
from gldcontrol.formats.values import keyword, number

TRANSFORMER, LINE = "transformer", "line"
_KIND_OF_CLASS = {TRANSFORMER: TRANSFORMER, **dict.fromkeys(LINES, LINE), "regulator": "regulator", "fuse": "fuse"}
_SUFFIX = {"A": "A", "B": "B", "C": "C", "1": "A", "2": "B"}
"""The engine keeps the flows of a split-phase link's legs under the names of the phases A and B."""


class Asset(NamedTuple):
    """A transformer, a line, a regulator or a fuse."""

    name: str
    kind: str
    rating: Rating | None

    @property
    def rating_kva(self) -> float:
        return self.rating.kva if self.rating else nan

    @property
    def rating_a(self) -> float:
        """The rating of its weakest conductor. A transformer has none in amperes."""
        return min(self.rating.amps_by_phase.values()) if self.rating and self.kind != TRANSFORMER else nan


def assets_of(feeder: Feeder) -> list[Asset]:
    """Return a feeder's assets, in the model's order."""
    kinds = {link: _KIND_OF_CLASS.get(feeder.kind(link)) for link in feeder.links}
    return [Asset(link, kind, feeder.rating(link)) for link, kind in kinds.items() if kind]


def watched_link(feeder: Feeder, asset: Asset) -> WatchedLink:
    """Return what to read of an asset at each solution. A transformer's flows are in kVA, and any other's in A."""
    is_transformer = asset.kind == TRANSFORMER
    flows, ratings = _windings(feeder, asset) if is_transformer else _wires(feeder, asset)
    return WatchedLink(asset.name, tuple(flows), tuple(ratings), is_transformer, _outward_power(feeder, asset.name))


def _wires(feeder: Feeder, asset: Asset) -> tuple[list[Conductor], list[float]]:
    """A regulator is rated for the current on its load side."""
    live = conductors(feeder.catalog.setting(asset.name, "phases")) or "ABC"
    end = "out" if asset.kind == "regulator" else "in"
    flows = [Conductor(f"current_{end}_{_SUFFIX[each]}") for each in live]
    return flows, [asset.rating.amps_by_phase[each] for each in live] if asset.rating else []


def _windings(feeder: Feeder, asset: Asset) -> tuple[list[Conductor], list[float]]:
    catalog = feeder.catalog
    live = conductors(catalog.setting(asset.name, "phases")) or "ABC"
    configuration = catalog.reference(asset.name, "configuration")
    connection = keyword(catalog.setting(configuration, "connect_type"), "connect_type")
    secondary_kv = number(catalog.setting(configuration, "secondary_voltage"), "V") / 1e3
    if connection == "DELTA_DELTA" and live == "ABC" and secondary_kv > 0:
        # Among three equal windings, the one from A to B carries a third of the difference of those lines' currents.
        pairs = zip("ABC", "BCA", strict=True)
        flows = [Conductor(f"current_out_{one}", secondary_kv / 3, less=f"current_out_{other}") for one, other in pairs]
    else:
        flows = [Conductor(f"power_out_{_SUFFIX[each]}", 1e-3) for each in live]
    if asset.rating is None:
        return flows, []
    if live == LEGS:
        return flows, [asset.rating.kva / 2] * 2
    return flows, [asset.rating.kva_by_phase[each] for each in live]


def _outward_power(feeder: Feeder, link: str) -> tuple[str, float] | None:
    """The power is read at the end towards the source. What lies on a loop, or has no source, has no such end."""
    if link in feeder.looped or link not in feeder.supplied:
        return None
    return ("power_out", -1.0) if feeder.is_drawn_inward(link) else ("power_in", 1.0)
