"""Which meters are customers' meters, and which are the utility's own.

A model does not say, so this follows from what stands behind each meter:

- A house's meter is a customer's. It is the topmost of its parents that is a triplex meter, or a single-phase
  meter at low voltage.
- A meter that serves nothing is no customer's.
- A meter that measures a part of the feeder is the utility's. It stands at the source, or on the primary with other
  meters beyond it, or it has a long stretch of line beyond it, or it only passes power on to other meters.
- A meter whose parent is a customer's meter is a submeter, and is billed there.
- Any other meter is a customer's, even if it is fed through another customer's meter.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf, isnan

from gldcontrol.core.catalog import OWN_LOAD
from gldcontrol.feeder.graph import LINES, METERS, FeederGraph
from gldcontrol.feeder.nameplates import LOW_VOLTAGE_UP_TO_V, Bus

_LONGEST_PRIVATE_LINE_FT = 1000.0
"""A customer may have this much overhead or underground line behind its meter. More is taken for the utility's."""
_WITHOUT_POWER = frozenset(
    {
        *("node", "meter", "triplex_node", "triplex_meter", "substation", "capacitor"),
        *("player", "recorder", "multi_recorder", "group_recorder", "collector", "metrics_collector"),
        *("assert", "complex_assert", "double_assert", "enum_assert", "int_assert"),
    }
)
"""The classes that neither use nor make real power, unless a node states a load of its own."""


def has_power(graph: FeederGraph, name: str) -> bool:
    """Whether an object is known to use or make real power."""
    if graph.kind(name) in _WITHOUT_POWER or name in graph.links:
        return graph.catalog.setting(name, OWN_LOAD) == "TRUE"
    return bool(graph.node_of(name))


def meters_before(graph: FeederGraph, meters: Iterable[str]) -> dict[str, str]:
    """For each object, the nearest of these meters through which all its power passes. Others are left out."""
    among, before = set(meters), dict[str, str]()
    for name, neighbour in graph.feeding.items():
        meter = neighbour if neighbour in among else before.get(neighbour, "")
        # The rest of a loop is not behind a meter that lies on it.
        while name in graph.links and name in graph.looped and meter in graph.looped:
            meter = before.get(meter, "")
        if meter:
            before[name] = meter
    return before


def find_customers(graph: FeederGraph, buses: Mapping[str, Bus], house_meters: Iterable[str]) -> list[str]:
    """The customers' meters: first `house_meters`, and then the others in the model's order."""
    of_houses = dict.fromkeys(house_meters)
    meters = graph.catalog.of_kind(*METERS)
    survey = _Survey(graph, buses, meters)
    billable = {
        name for name in meters if name in of_houses or (name in survey.serving and not survey.is_utilitys(name))
    }
    outermost = (name for name in meters if name in billable and billable.isdisjoint(graph.lineage(name)[1:]))
    return list(dict.fromkeys([*of_houses, *outermost]))


class _Survey:
    """What lies behind each meter, gathered in one pass from the ends of the feeder to its sources."""

    def __init__(self, graph: FeederGraph, buses: Mapping[str, Bus], meters: list[str]) -> None:
        self._graph, self._buses = graph, buses
        self._before = meters_before(graph, meters)
        powered = [name for name in graph.feeding if has_power(graph, name)]
        self._with_own_power = {name if graph.kind(name) in METERS else self._before.get(name, "") for name in powered}
        self._loaded_nodes = {node for name in powered for node in graph.lineage(name)}
        # A catalog from a server or an older run does not tell whether a node has a load of its own.
        unknown = [name for name in meters if not graph.catalog.is_from_text(name) and name not in graph.looped]
        self.serving: set[str] = set()
        """The objects that may use or make power, and the meters behind which they stand."""
        for name in (*powered, *unknown):
            while name and name not in self.serving:
                self.serving.add(name)
                name = self._before.get(name, "")
        self._feeding_links: set[str] = set()
        self._feeding_meters: set[str] = set()
        self._line_ft: dict[str, float] = defaultdict(float)
        carrying, leading_to_meter = set(self.serving), self.serving.intersection(meters)
        for name, neighbour in reversed(graph.feeding.items()):
            if name in carrying:
                carrying.add(neighbour)
                if name in leading_to_meter:
                    leading_to_meter.add(neighbour)
                if meter := self._before.get(name, ""):
                    self._note(name, meter, leads_to_meter=name in leading_to_meter)

    def _note(self, name: str, meter: str, leads_to_meter: bool) -> None:
        """Credit a link to the meter before it, or pass on to that meter what is known of a meter behind it."""
        if name in self._graph.links or name in self._feeding_links:
            self._feeding_links.add(meter)
        if (name in self._graph.links and leads_to_meter) or name in self._feeding_meters:
            self._feeding_meters.add(meter)
        self._line_ft[meter] += self._line_ft.get(name, 0.0) + self._main_line_ft(name)

    def _main_line_ft(self, name: str) -> float:
        """The length of a line that is no service drop. A primary line whose length is not known counts as long."""
        if self._graph.kind(name) == "triplex_line" or name not in self._graph.links:
            return 0.0
        if not isnan(length_ft := self._graph.length_ft(name)):
            return length_ft
        return inf if self._is_primary(self._graph.feeding[name]) else 0.0

    def _is_primary(self, node: str) -> bool:
        return node in self._buses and self._buses[node].base_v > LOW_VOLTAGE_UP_TO_V

    def is_utilitys(self, meter: str) -> bool:
        """Whether a meter measures a part of the feeder."""
        if meter not in self._feeding_links:
            return False
        if self._graph.kind(meter) == "meter" and self._graph.bus_of(meter) in self._graph.source_buses:
            return True
        if meter in self._feeding_meters:
            return self._is_primary(meter) or meter not in self._with_own_power
        if self._line_ft[meter] > _LONGEST_PRIVATE_LINE_FT:
            return self._is_primary(meter) or meter not in self._loaded_nodes
        return self._line_ft[meter] > 0 and self._is_primary(meter) and self._is_at_substation(meter)

    def _is_at_substation(self, meter: str) -> bool:
        """Whether only transformers, regulators and switches stand between the source and this meter."""
        return not any(self._graph.kind(name) in (*LINES, *METERS) for name in self._graph.upstream(meter))
