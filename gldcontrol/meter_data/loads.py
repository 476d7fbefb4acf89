"""The loads that meter data can drive, and how each divides its watts and vars among its phases.

A model may state a load as powers, currents, impedances or a base power with fractions, and each may follow a schedule
or a player. Only the proportions matter here, so all are turned into complex power at nominal voltage.
"""

import re
from cmath import rect
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from math import copysign, radians, sqrt

from gldcontrol.errors import InputError
from gldcontrol.feeder.customers import has_power
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LOADS, TRIPLEX_NODES
from gldcontrol.formats.values import NotANumberError, quantity
from gldcontrol.generate.populate.spot_loads import LOAD_PROPERTY, UNITS
from gldcontrol.glm.document import Block
from gldcontrol.glm.model import Model

_FACTOR = re.compile(r"(?:\*\s*|^(?=[^*]*\*\s*[A-Za-z_]))([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)")
"""The number in `schedule*1500`, `1500*schedule` or `player.value*1500`."""
_ANGLE_DEG = {"A": 0, "B": -120, "C": 120, "AB": 30, "BC": -90, "CA": 150}
_DELTA = {"A": "AB", "B": "BC", "C": "CA"}
_PART_OF_THE_NETWORK = "network_equivalent"
_IDLE_PLAYER = "gldcontrol_idle.player"


@dataclass(frozen=True)
class Load:
    name: str
    """As the study knows it, with its feeder's name if there are several."""
    model: Model
    name_in_model: str
    nominal_va: dict[str, complex]
    """By the property that takes a constant power there, such as `constant_power_A`."""
    players: list[Block]
    """The model's own, which drive the load."""


def loads_of(model: Model, prefix: str, feeder: Feeder) -> list[Load]:
    """Return each `load` and `triplex_load` that has a power of its own or nothing on it, and each loaded node."""
    objects, players = model.objects, defaultdict(list)
    for name, block in objects.blocks.items():
        if block.kind in ("player", "shaper") and LOAD_PROPERTY.match(block.get("property")):
            players[objects.parent(name)].append(block)
    parents, loads = set(map(objects.parent, objects.blocks)), []
    for name, block in objects.blocks.items():
        if block.kind not in (*LOADS, "node", "meter") or block.get("groupid") == _PART_OF_THE_NETWORK:
            continue
        stated = model.document.stated(block)
        stated |= {key: text for player in players[name] for key, text in _played(model, player).items()}
        if any(map(LOAD_PROPERTY.fullmatch, stated)) or (block.kind in LOADS and name not in parents):
            bus = feeder.bus(prefix + name)
            try:
                nominal_va = _nominal_va(block.kind, stated, stated.get("phases") or bus.phases, bus.base_v)
            except InputError as error:
                raise error.within(prefix + name) from None
            loads.append(Load(prefix + name, model, name, nominal_va, players[name]))
    return loads


def loads_by_name(loads: list[Load], feeder: Feeder) -> dict[str, list[Load]]:
    """Return what each name that a meter may have stands for.

    That is a load, a load by its name in OpenDSS, or all the loads of a customer's meter that feeds nothing else.
    """
    by_name = {load.name: [load] for load in loads}
    behind: dict[str, list[Load]] = defaultdict(list)
    for load in loads:
        behind[feeder.meter_of(load.name)].append(load)
    for meter in feeder.meters:
        names = {load.name for load in behind[meter]}
        if names and not any(has_power(feeder, name) for name in feeder.behind(meter) if name not in names):
            by_name[meter] = behind[meter]
    for load in loads:
        short = load.name.removesuffix(load.name_in_model) + load.name_in_model.removeprefix("load_")
        if short not in feeder.meters:
            by_name.setdefault(short, [load])
    return by_name


def release(load: Load) -> None:
    """Take all that gives the load its power out of the private copy. No object goes, so none is renumbered."""
    document, block = load.model.document, load.model.objects.blocks[load.name_in_model]
    if block.copies > 1:
        raise InputError(f"{document.where(block.start)}: one block declares several loads: give {load.name} its own")
    for key in filter(LOAD_PROPERTY.fullmatch, document.stated(block)):
        for statement in block.statements:
            if statement.key == key:
                document.replace(statement.start, statement.end, "")
    for player in load.players:
        if player.kind == "shaper" or not all(
            LOAD_PROPERTY.match(key.strip()) for key in player.get("property").split(",")
        ):
            raise InputError(f"{document.where(player.start)}: this {player.kind} drives {load.name}: take it out")
        document.assign(player, "file", _IDLE_PLAYER)
        load.model.extra_files[_IDLE_PLAYER] = "# Meter data drives this load.\n"


def _played(model: Model, player: Block) -> dict[str, str]:
    """Return the mean of what a player gives to each property, as a model would state it."""
    keys = [key.strip() for key in player.get("property").split(",")]
    playlist = model.players.playlists.get(player)
    rows = [value.split(",") for value in playlist.values] if playlist else []
    means = dict.fromkeys(keys, "1")
    for column, key in enumerate(keys):
        if (match := LOAD_PROPERTY.fullmatch(key)) and rows:
            with suppress(NotANumberError, IndexError):
                mean = complex(sum(quantity(row[column], UNITS[match[1]]) for row in rows) / len(rows))
                means[key] = f"{mean.real!r}{mean.imag:+}j"
    return means


def _size(text: str, unit: str) -> complex:
    """Return a number, or the factor of whatever varies."""
    try:
        return complex(quantity(text, unit))
    except NotANumberError:
        return complex(factor[1]) if (factor := _FACTOR.search(text)) else 1


def _nominal_va(kind: str, stated: dict[str, str], phases: str, base_v: float) -> dict[str, complex]:
    parts: dict[tuple[str, str], complex] = defaultdict(complex)
    for key, text in stated.items():
        if match := LOAD_PROPERTY.fullmatch(key):
            size, before = _size(text, UNITS[match[1]]), parts[match[1], match[2]]
            by_suffix = {"_real": complex(size.real, before.imag), "_reac": complex(before.real, size.real)}
            parts[match[1], match[2]] = by_suffix.get(match[3], size)
    power_va: dict[str, complex] = defaultdict(complex)
    for (form, terminals), size in parts.items():
        volts = _volts(kind, terminals, phases, base_v)
        if form == "base_power":
            power_va[terminals] += size.real * _per_base_power(stated, terminals)
        elif not size or parts.get(("base_power", terminals)):  # The engine overwrites these from a base power.
            continue
        elif form == "power":
            power_va[terminals] += size
        elif form == "current":
            power_va[terminals] += volts * size.conjugate()
        else:
            power_va[terminals] += abs(volts) ** 2 * (1 / size if form == "impedance" else size).conjugate()
    own = ["12"] if kind in TRIPLEX_NODES else [phase for phase in "ABC" if phase in phases]
    if "D" in phases:
        own = [phase for phase in own if set(_DELTA[phase]) <= set(phases)]
    given = {terminals: va for terminals, va in power_va.items() if abs(va) > 0 and _is_wired(terminals, phases, own)}
    prefix = "constant_power_" if kind in LOADS else "power_"
    return {prefix + terminals: va for terminals, va in given.items()} or {prefix + terminals: 0j for terminals in own}


def _is_wired(terminals: str, phases: str, own: list[str]) -> bool:
    """The engine ignores a part of a load that is on a phase which its bus lacks."""
    return terminals.isdigit() or (terminals in own if len(terminals) == 1 else set(terminals) <= {*phases, "N"})


def _volts(kind: str, terminals: str, phases: str, base_v: float) -> complex:
    if kind in TRIPLEX_NODES:
        return base_v * len(terminals)
    across = (_DELTA.get(terminals, terminals) if "D" in phases else terminals).removesuffix("N")
    return rect(base_v * (sqrt(3) if across[1:] else 1), radians(_ANGLE_DEG.get(across, 0)))


def _per_base_power(stated: dict[str, str], terminals: str) -> complex:
    """The engine gives to constant power whatever the other two fractions leave. A negative power factor leads."""
    fractions = {
        part: _size(stated.get(f"{part}_fraction_{terminals}", "0"), "pu").real for part in ("current", "impedance")
    }
    fractions["power"] = 1 - sum(fractions.values())
    total = 0j
    for part, fraction in fractions.items():
        factor = _size(stated.get(f"{part}_pf_{terminals}", "1"), "pu").real or 1
        total += fraction * complex(abs(factor), copysign(sqrt(max(1 - factor**2, 0)), factor))
    return total
