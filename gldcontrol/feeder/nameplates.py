"""Each node's voltage base and phases, and each link's rating.

The power flow takes a node's `nominal_voltage` as a first guess, so many models state 240 for a meter whose legs have
120 V, or 480 for one whose phases have 277 V. The base is therefore traced from the voltage that the source holds,
through the ratio of each transformer, and the stated value is used where it agrees with that.
"""

from contextlib import suppress
from functools import lru_cache
from math import inf, isclose, isnan, log, nan, sqrt
from typing import NamedTuple

from gldcontrol.errors import InputError
from gldcontrol.feeder.graph import LINES, METERS, NODES, TRIPLEX_NODES, FeederGraph
from gldcontrol.formats.values import keyword, number, quantity

SERVICE_V = 120.0
LOW_VOLTAGE_UP_TO_V = 600
LEGS = "12"
"""The two live conductors of a split-phase service."""

_LINE_TO_NEUTRAL_V = (120, 127, 277, 347, 2400, 7200, 7620, 7970, 14400, 19920)
_SAME_LEVEL = 0.15
"""Taps and off-nominal ratios move a voltage by less than this share."""
_LARGEST_TAP = 0.05
_HELD_VOLTAGES = ("positive_sequence_voltage", "voltage_A", "voltage_B", "voltage_C", "voltage_1")


class Bus(NamedTuple):
    """The voltage level and wiring of a node, meter or load."""

    base_v: float
    """The voltage that is 1 per unit, from line to neutral. It is NaN if the catalog does not tell."""
    nominal_v: float
    """The voltage that the model states for the node or its parent, often from line to line. It is NaN if none."""
    phases: str
    """The engine's `phases`, such as `ABCN` or `AS`."""
    conductors: str
    """The live conductors: some of `ABC`, or `12`."""
    grounded: bool
    service_transformer: str
    """The transformer that feeds the node, if it is at low voltage."""
    is_traced: bool
    """Whether the base follows from the source and the transformers. If not, it is only what the model states."""


class Rating(NamedTuple):
    """What a link may carry continuously."""

    kva: float
    kva_by_phase: dict[str, float]
    amps_by_phase: dict[str, float]
    """A transformer's currents are those of its primary side, which is its `from` end."""
    origin: str
    """The object and property that state it, such as `acsr_4.rating.summer.continuous`."""


def conductors(phases: str) -> str:
    """The live conductors that the engine's `phases` stands for."""
    return LEGS if "S" in phases else "".join(phase for phase in "ABC" if phase in phases)


def is_usual_phase_voltage(volts: float) -> bool:
    """Whether this is the line-to-neutral voltage of a North American system."""
    return any(isclose(volts, usual_v, rel_tol=0.01) for usual_v in _LINE_TO_NEUTRAL_V)


def voltage_properties(kind: str, bus: Bus) -> list[str]:
    """The properties that give the line-to-neutral voltages of a node of this class."""
    return [f"{'measured_' * (kind in METERS)}voltage_{conductor}" for conductor in bus.conductors]


def trace_buses(graph: FeederGraph) -> dict[str, Bus]:
    """Describe every node, in the graph's depth-first order."""
    buses: dict[str, Bus] = {}
    sources = set(graph.swings)
    for name, neighbour in graph.feeding.items():
        if graph.kind(name) in NODES:
            link = neighbour if neighbour in graph.links else ""
            before = buses.get(graph.feeding[link] if link else neighbour)
            buses[name] = _next_bus(graph, name, before, link) if before else _first_bus(graph, name, name in sources)
    return buses


def _volts(graph: FeederGraph, name: str, key: str) -> float:
    """The magnitude of a stated voltage, or NaN."""
    return _magnitude_v(graph.catalog.setting(name, key))


@lru_cache(maxsize=1024)
def _magnitude_v(text: str) -> float:
    with suppress(InputError):
        return abs(quantity(text, "V")) or nan
    return nan


def _first_known(*volts: float) -> float:
    return next((each for each in volts if not isnan(each)), nan)


def _inherited(graph: FeederGraph, name: str, key: str) -> str:
    """A setting of a node, or else of its nearest ancestor that has one."""
    setting = graph.catalog.setting
    return setting(name, key) or next(filter(None, (setting(each, key) for each in graph.lineage(name))), "")


def _stated(graph: FeederGraph, name: str, phases_before: str = "") -> Bus:
    """A node as the model alone describes it."""
    nominal, phases = _inherited(graph, name, "nominal_voltage"), _inherited(graph, name, "phases") or phases_before
    nominal_v, is_triplex = _magnitude_v(nominal), graph.kind(name) in TRIPLEX_NODES
    live = LEGS if is_triplex else conductors(phases.replace("S", "")) or "ABC"
    base_v = SERVICE_V if is_triplex and not nominal else nominal_v
    return Bus(base_v, nominal_v, phases, live, "D" not in phases or "N" in phases, "", is_traced=False)


def _first_bus(graph: FeederGraph, name: str, is_source: bool) -> Bus:
    """A source holds the voltage that it is given, or else its nominal one."""
    bus = _stated(graph, name)
    held_v = _first_known(*(_volts(graph, name, key) for key in _HELD_VOLTAGES), bus.nominal_v)
    if not is_source or isnan(held_v):
        return bus
    return bus._replace(base_v=_base_v(bus.nominal_v, held_v), is_traced=graph.catalog.is_from_text(name))


def _next_bus(graph: FeederGraph, name: str, before: Bus, link: str) -> Bus:
    """A node that `before` feeds, through a link or as its parent or child."""
    bus = _stated(graph, name, graph.catalog.setting(link, "phases") or before.phases)
    reached_v, grounded, service = before.base_v, before.grounded, before.service_transformer
    if is_transformed := graph.kind(link) == "transformer":
        configuration = graph.catalog.reference(link, "configuration")
        ratio = _volts(graph, configuration, "secondary_voltage") / _volts(graph, configuration, "primary_voltage")
        is_forward = graph.supply_ends(link) == graph.links[link]
        reached_v *= ratio if is_forward else 1 / ratio
        connection = keyword(graph.catalog.setting(configuration, "connect_type"), "connect_type")
        by_connection = {"DELTA_DELTA": False, "DELTA_GWYE": is_forward, "SINGLE_PHASE_CENTER_TAPPED": True}
        grounded = by_connection.get(connection, grounded)
    is_traced = before.is_traced and not isnan(reached_v)
    base_v = _base_v(bus.nominal_v, reached_v) if is_traced else _first_known(bus.base_v, reached_v)
    if is_transformed:
        service = link if base_v <= LOW_VOLTAGE_UP_TO_V else ""
    return bus._replace(base_v=base_v, grounded=grounded, service_transformer=service, is_traced=is_traced)


@lru_cache(maxsize=1024)
def _base_v(nominal_v: float, reached_v: float) -> float:
    """Choose the reading of a stated voltage that agrees with the voltage that reaches the node."""
    if isnan(nominal_v):
        return reached_v
    closest_v = min((nominal_v, nominal_v / sqrt(3), nominal_v / 2), key=lambda volts: abs(log(volts / reached_v)))
    is_close = abs(closest_v / reached_v - 1) < _SAME_LEVEL
    # A node that is meant for 120 V and gets 70 V has a low voltage, and no wrong label.
    is_off_nominal = is_usual_phase_voltage(nominal_v) and 0.45 < reached_v / nominal_v < 2.2
    if is_off_nominal and not is_usual_phase_voltage(reached_v):
        return nominal_v
    if is_close:
        return closest_v
    # The label is of another level. A tap may have moved the voltage a little from that of the node's own level.
    near_v = (usual_v for usual_v in _LINE_TO_NEUTRAL_V if isclose(reached_v, usual_v, rel_tol=_LARGEST_TAP))
    return reached_v if is_usual_phase_voltage(reached_v) else next(near_v, reached_v)


def link_rating(graph: FeederGraph, link: str, base_v: float) -> Rating | None:
    """The rating that the model states for a link whose `from` end has this base. The engine's defaults are none."""
    if graph.kind(link) == "transformer":
        return _transformer_rating(graph, link, base_v)
    phases = conductors(graph.catalog.setting(link, "phases")) or "ABC"
    stated = {phase: _ampacity(graph, link, phase) for phase in phases}
    amps = {phase: ampacity for phase, (ampacity, _) in stated.items()}
    if inf in amps.values():
        return None
    kva = {phase: ampacity * base_v / 1e3 for phase, ampacity in amps.items()}
    return Rating(sum(kva.values()), kva, amps, min(stated.values())[1])


def _ampacity(graph: FeederGraph, link: str, phase: str) -> tuple[float, str]:
    """The current that one conductor may carry, and where that is stated. It is infinite if nothing states it."""
    catalog = graph.catalog
    places = [(link, f"continuous_rating_{dict(zip(LEGS, 'AB', strict=True)).get(phase, phase)}")]
    if graph.kind(link) in LINES:
        wire = catalog.reference(catalog.reference(link, "configuration"), f"conductor_{phase}")
        places.append((wire, "rating.summer.continuous"))
    elif graph.kind(link) == "fuse":
        places.append((link, "current_limit"))
    stated = ((number(catalog.setting(name, key), "A"), f"{name}.{key}") for name, key in places)
    return next(((amps, origin) for amps, origin in stated if amps > 0), (inf, ""))


def _transformer_rating(graph: FeederGraph, link: str, base_v: float) -> Rating | None:
    catalog = graph.catalog
    configuration = catalog.reference(link, "configuration")
    phases = conductors(catalog.setting(link, "phases").replace("S", "")) or "ABC"
    total_kva = number(catalog.setting(configuration, "power_rating"), "kVA")
    stated_kva = {phase: number(catalog.setting(configuration, f"power{phase}_rating"), "kVA") for phase in "ABC"}
    kva = {phase: stated_kva[phase] for phase in phases}
    # A configuration may serve all three phases, and its total then counts units that this transformer does not have.
    is_part = all(each > 0 for each in kva.values()) and any(stated_kva[each] > 0 for each in set("ABC") - set(phases))
    if total_kva > 0 and not is_part:
        key = "power_rating"
        if not isclose(sum(kva.values()), total_kva, rel_tol=0.01):
            kva = dict.fromkeys(phases, total_kva / len(phases))
    elif all(each > 0 for each in kva.values()):
        key, total_kva = f"power{phases[0]}_rating", sum(kva.values())
    else:
        return None
    return Rating(total_kva, kva, {phase: 1e3 * each / base_v for phase, each in kva.items()}, f"{configuration}.{key}")
