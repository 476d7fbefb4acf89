"""The buses of a feeder as its source reaches them, and the voltage that each really has."""

from collections import defaultdict
from math import sqrt
from typing import NamedTuple

from gldcontrol.errors import InputError
from gldcontrol.formats.values import split_value
from gldcontrol.glm.document import Block
from gldcontrol.glm.objects import ObjectIndex

THREE_PHASE = ("node", "load", "meter", "substation", "capacitor")
TRIPLEX = ("triplex_node", "triplex_load", "triplex_meter")
_LOW_VOLTAGE_V = 600
_SAME_LEVEL = 0.15
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6}
_CONNECTIONS = {"1": "WYE_WYE", "2": "DELTA_DELTA", "3": "DELTA_GWYE", "5": "SINGLE_PHASE_CENTER_TAPPED"}


class Bus(NamedTuple):
    base_v: float
    """Line to neutral."""
    nominal_v: float
    """As the model states it, which is often line to line."""
    phases: str
    grounded: bool
    service_transformer: str = ""
    """The transformer that feeds it, if it is a low-voltage bus."""


def quantity(text: str, *units: str) -> complex | None:
    """A number in the first of these units, or None if the text is a schedule, a formula or in another unit."""
    value, unit = split_value(text)
    factors = {prefix + name.lower(): factor for name in units for prefix, factor in _PREFIXES.items()} | {"": 1.0}
    factor = factors.get(unit.lower()) or factors.get(unit[:1] + unit[1:].lower())
    return None if isinstance(value, str) or factor is None or not abs(value) < float("inf") else value * factor


def _volts(block: Block, key: str) -> float:
    return abs(quantity(block.get(key), "V") or 0)


def configuration(objects: ObjectIndex, link: str) -> Block | None:
    block = objects.blocks[link]
    nested = (inner for inner in block.inner if inner.kind.endswith("_configuration"))
    return objects.blocks.get(objects.resolve(block.get("configuration"))) or next(nested, None)


def trace(objects: ObjectIndex) -> dict[str, Bus]:
    """Each bus that closed links join to a SWING bus, depth first, so that neighbours follow one another."""
    blocks, neighbours = objects.blocks, _neighbours(objects)
    swings = [name for name, block in blocks.items() if block.get("bustype") == "SWING"]
    pending = [(name, _source(blocks[name], name)) for name in reversed(swings or _head(objects))]
    buses: dict[str, Bus] = {}
    while pending:
        name, bus = pending.pop()
        if name not in buses:
            buses[name] = bus
            for other, link in reversed(neighbours[name]):
                if other not in buses:
                    pending.append((other, _beyond(objects, bus, link, other)))
    return buses


def _head(objects: ObjectIndex) -> list[str]:
    """The sweep solver needs no SWING bus: it starts from the bus that nothing feeds."""
    starts, ends = ([objects.resolve(b.get(end)) for b in objects.blocks.values()] for end in ("from", "to"))
    fed = set(ends)
    heads = {name for name in starts if name in objects.blocks and name not in fed and not objects.parent(name)}
    if len(heads) != 1:
        raise InputError("cannot tell where the feeder's source is: give that bus `bustype SWING`")
    return list(heads)


def _neighbours(objects: ObjectIndex) -> dict[str, list[tuple[str, str]]]:
    buses = {name for name, block in objects.blocks.items() if block.kind in (*THREE_PHASE, *TRIPLEX)}
    neighbours = defaultdict(list)
    for name, block in objects.blocks.items():
        if name in buses:
            one, other, link = objects.parent(name), name, ""
        else:
            one, other, link = objects.resolve(block.get("from")), objects.resolve(block.get("to")), name
        if one in buses and other in buses and block.get("status") != "OPEN":
            neighbours[one].append((other, link))
            neighbours[other].append((one, link))
    return neighbours


def _source(block: Block, name: str) -> Bus:
    nominal_v, phases = _volts(block, "nominal_voltage"), block.get("phases")
    held_v = next(filter(None, (_volts(block, f"voltage_{phase}") for phase in "ABC1")), nominal_v)
    if not held_v:
        raise InputError(f"the source bus {name} has no nominal_voltage")
    return Bus(_base_v(nominal_v, held_v), nominal_v or held_v, phases, grounded="D" not in phases or "N" in phases)


def _base_v(nominal_v: float, reached_v: float) -> float:
    """The stated voltage, unless what the transformers give shows that it is line to line, or of another level."""
    return next((v for v in (nominal_v, nominal_v / sqrt(3)) if abs(v / reached_v - 1) < _SAME_LEVEL), reached_v)


def _beyond(objects: ObjectIndex, bus: Bus, link: str, name: str) -> Bus:
    block = objects.blocks[name]
    reached_v, grounded, service = bus.base_v, bus.grounded, bus.service_transformer
    if link and objects.blocks[link].kind == "transformer":
        settings = configuration(objects, link)
        high_v, low_v = (settings and _volts(settings, f"{side}_voltage") for side in ("primary", "secondary"))
        if not (settings and high_v and low_v):
            raise InputError(f"the transformer {link} has no configuration with a primary and a secondary voltage")
        forward = objects.resolve(objects.blocks[link].get("to")) == name
        reached_v *= low_v / high_v if forward else high_v / low_v
        connection = _CONNECTIONS.get(settings.get("connect_type"), settings.get("connect_type"))
        grounded = {"DELTA_DELTA": False, "DELTA_GWYE": forward, _CONNECTIONS["5"]: True}.get(connection, grounded)
        service = link if reached_v < _LOW_VOLTAGE_V else ""
    nominal_v = _volts(block, "nominal_voltage") or (reached_v if link else bus.nominal_v)
    return Bus(_base_v(nominal_v, reached_v), nominal_v, block.get("phases") or bus.phases, grounded, service)
