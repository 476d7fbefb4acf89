"""The real power that each spot load draws from each phase at nominal voltage, however the model states it."""

import re
from cmath import rect
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from math import radians, sqrt
from typing import NamedTuple

from gldcontrol.errors import InputError
from gldcontrol.feeder.graph import LOADS, TRIPLEX_NODES
from gldcontrol.feeder.nameplates import Bus
from gldcontrol.formats.units import UnitError
from gldcontrol.formats.values import NotANumberError, number, quantity
from gldcontrol.glm.document import Block, Document, Statement
from gldcontrol.glm.objects import ObjectIndex

_SCALED = re.compile(r"([A-Za-z_]\w*(?:\.value)?)(?:\s*\*\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))?")
_FIELDS = 6
"""Minutes, hours, days, months, weekdays and the value."""
LOAD_PROPERTY = re.compile(
    r"(?:constant_)?(base_power|power|current|impedance|shunt)_([ABC]N?|AB|BC|CA|12|1|2)(_real|_reac)?",
)
_KINDS = ("node", "load", "meter", *TRIPLEX_NODES)
UNITS = {"base_power": "VA", "power": "VA", "current": "A", "impedance": "Ohm", "shunt": "S"}
_ANGLE_DEG = {"A": 0, "B": -120, "C": 120, "AB": 30, "BC": -90, "CA": 150}
_DELTA = {"A": "AB", "B": "BC", "C": "CA"}
_ZIP = ("power", "current", "impedance")
_BANK_PHASE = {"CA": "A", "AB": "B", "BC": "C"}
"""The phase of a delta-wye bank's secondary that draws its power from between two lines."""
_CUSTOMERS = re.compile(r"customers_(\d{1,6})")
_EQUIPMENT = ("network_equivalent", "capacitor", "generation")
"""The values of `groupid` for a load that stands for equipment, such as a transformer's core, and for no customer."""


def schedule_peaks(document: Document) -> dict[str, float]:
    """The highest value of each schedule that lists its values outright, and does not have them normalised."""
    peaks = {}
    for schedule in document.find("schedule"):
        rows = _rows(schedule)
        if rows and all(len(row) == _FIELDS for row in rows):
            with suppress(ValueError):
                peaks[schedule.kind] = max(float(row[-1]) for row in rows)
    return peaks


def per_unit_players(objects: ObjectIndex) -> list[str]:
    """Find the players that start at `value 1`. Each is a shape, and a load that it scales states its own size."""
    players = (name for name, block in objects.blocks.items() if block.kind == "player" and not objects.parent(name))
    return [name for name in players if number(objects.blocks[name].get("value"), "") == 1]


def _rows(block: Block) -> list[list[str]]:
    lines = (line for s in block.statements for line in f"{s.key} {s.value}".split("\n"))
    return [*filter(None, map(str.split, lines)), *(row for inner in block.inner for row in _rows(inner))]


def at_peak(text: str, peaks: dict[str, float]) -> str:
    """The number that a scaled schedule reaches. Any other text stays as it is."""
    match = _SCALED.fullmatch(text)
    return repr(peaks[match[1]] * float(match[2] or 1)) if match and match[1] in peaks else text


class SpotLoad(NamedTuple):
    name: str
    kw: dict[str, float]
    """By phase."""
    statements: list[Statement]
    """Those that houses replace. What draws no real power, such as a capacitor or a generator, is not among them."""
    is_constant: bool
    customers: int
    """As its `groupid` states them, as in `customers_12`. It is 0 if that does not."""

    @property
    def total_kw(self) -> float:
        return sum(self.kw.values())


class _Stays(Exception):
    """Why a load cannot be replaced."""


def with_named_loads(document: Document) -> tuple[Document, list[str]]:
    """Name the loads that have no name, since the new transformers and lines refer to them. Also returns the names."""
    unnamed = [b for b in document.find("object", *_KINDS) if b.copies == 1 and not b.get("name") and _has_load(b)]
    names = [f"spot_load_{serial}" for serial in range(1, len(unnamed) + 1)]
    for block, name in zip(unnamed, names, strict=True):
        document.assign(block, "name", name)
    return document.reread(), names


def is_emptied(block: Block, load: SpotLoad) -> bool:
    """Whether the houses replace all that an object draws."""
    return len(load.statements) == sum(bool(LOAD_PROPERTY.fullmatch(statement.key)) for statement in block.statements)


def _has_load(block: Block) -> bool:
    return any(LOAD_PROPERTY.fullmatch(statement.key) for statement in block.statements)


def spot_loads(
    objects: ObjectIndex, buses: Mapping[str, Bus], peaks: dict[str, float]
) -> tuple[list[SpotLoad], dict[str, list[str]]]:
    """The loads that houses can replace, in the order of `buses`, and by reason the names of the others."""
    played = {
        objects.parent(name)
        for name, block in objects.blocks.items()
        if block.kind in ("player", "shaper") and LOAD_PROPERTY.match(block.get("property"))
    }
    found, staying = {}, defaultdict(list)
    for name, block in objects.blocks.items():
        if block.kind not in _KINDS or block.get("groupid") in _EQUIPMENT:
            continue
        try:
            if name in played:
                raise _Stays("a player drives them")
            if _has_load(block) or block.kind in LOADS:
                found[name] = _spot_load(name, block, buses.get(name), peaks)
        except _Stays as reason:
            staying[str(reason)].append(name)
        except UnitError as error:
            raise InputError(f"{name}: {error}") from None
    return [found[name] for name in buses if name in found], staying


def _spot_load(name: str, block: Block, bus: Bus | None, peaks: dict[str, float]) -> SpotLoad:
    if bus is None:
        raise _Stays("no closed path joins them to the source")
    if not bus.grounded and bus.conductors != "ABC":
        raise _Stays("they are on two wires of a delta system, for which the engine has no service transformer")
    if block.copies > 1:
        raise _Stays("one block declares several of them")
    written = {statement.start: statement for statement in block.statements}
    block = replace(block, statements=[s._replace(value=at_peak(s.value, peaks)) for s in block.statements])
    parts = defaultdict(list)
    for statement in block.statements:
        if match := LOAD_PROPERTY.fullmatch(statement.key):
            parts[match[1], match[2]].append(statement)
    kw: dict[str, float] = defaultdict(float)
    replaced = []
    for (form, terminals), statements in parts.items():
        phases, volts = _connection(block, bus, terminals)
        if form in _ZIP and _number(block.get(f"base_power_{terminals}", "0"), "VA"):
            replaced += statements  # The engine overwrites these from base_power.
            continue
        real_w = _real_w(block, form, terminals, statements, volts)
        if real_w > 0 and phases and set(phases) <= set(bus.phases):
            replaced += statements
            serving = phases if bus.grounded else _BANK_PHASE.get(phases, phases)
            for phase in serving:
                kw[phase] += real_w / 1000 / len(serving)
        elif not any(_number(statement.value, UNITS[form]) for statement in statements):
            replaced += statements  # Left in place, a part of size 0 would make an emptied node look like a customer.
    statements, customers = [written[s.start] for s in replaced], _CUSTOMERS.fullmatch(block.get("groupid"))
    return SpotLoad(
        name,
        dict(sorted(kw.items())),
        statements,
        is_constant=statements == replaced,
        customers=int(customers[1]) if customers else 0,
    )


def _connection(block: Block, bus: Bus, terminals: str) -> tuple[str, complex]:
    """The phases that carry a part of a load, and the nominal voltage across it."""
    if block.kind in TRIPLEX_NODES:
        return "".join(phase for phase in "ABC" if phase in bus.phases)[:1], bus.base_v * len(terminals)
    phases = (_DELTA.get(terminals, terminals) if "D" in bus.phases else terminals).removesuffix("N")
    if phases not in _ANGLE_DEG:
        return "", 1
    return phases, rect(bus.base_v * (sqrt(3) if phases[1:] else 1), radians(_ANGLE_DEG[phases]))


def _number(text: str, unit: str) -> complex:
    try:
        return quantity(text, unit)
    except NotANumberError:
        raise _Stays("a player, a formula or a normalised schedule gives their size") from None


def _real_w(block: Block, form: str, terminals: str, statements: list[Statement], volts: complex) -> float:
    value = 0j
    for statement in statements:
        part = _number(statement.value, UNITS[form])
        if statement.key.endswith("_real"):
            value = complex(part.real, value.imag)
        else:
            value = complex(value.real, part.real) if statement.key.endswith("_reac") else part
    if form == "base_power":
        return value.real * _real_share(block, terminals)
    if form == "current":
        return (volts * value.conjugate()).real
    if form == "power":
        return value.real
    return abs(volts) ** 2 * (1 / value if form == "impedance" and value else value).real


def _real_share(block: Block, terminals: str) -> float:
    """Of `base_power`. The engine gives to constant power whatever the other two fractions leave."""

    def given(key: str, default: str) -> float:
        return _number(block.get(f"{key}_{terminals}", default), "pu").real

    fractions = {part: given(f"{part}_fraction", "0") for part in _ZIP}
    fractions["power"] = 1 - fractions["current"] - fractions["impedance"]
    return sum(fraction * abs(given(f"{part}_pf", "1")) for part, fraction in fractions.items())
