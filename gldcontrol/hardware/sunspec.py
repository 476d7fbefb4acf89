"""Finding a SunSpec point among a device's registers, by the SunSpec Alliance's own definitions of the models."""

import json
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.hardware.link import Refused

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]
"""The letters SunS."""
_END = 0xFFFF
_UNSIGNED = re.compile(r"^(?:enum|bitfield|acc)")


class SunSpecPoint(NamedTuple):
    """Offsets count from the model's ID register."""

    model: int
    offset: int
    type: str
    exponent: int
    exponent_offset: int | None
    writable: bool
    unimplemented: float | None
    """The value by which a device says that it has none."""


@cache
def point(name: str) -> SunSpecPoint:
    """`701.W`. Only the points of a model's fixed block have such a name."""
    model, _, label = name.partition(".")
    definition = files("sunspec2") / "models" / "json" / f"model_{model}.json"
    if not model.isdecimal() or not definition.is_file():
        raise InputError(f"SunSpec has no model {model}: write the address like sunspec:701.W")
    points: dict[str, Any] = {}
    offset = 0
    for each in json.loads(definition.read_text(encoding="utf-8"))["group"]["points"]:
        points[each["name"]] = each | {"offset": offset}
        offset += each["size"]
    if label not in points:
        raise InputError(f"SunSpec's model {model} has no point {label}{did_you_mean(label, points)}")
    found = points[label]
    kind, bits, factor = _UNSIGNED.sub("uint", found["type"]), 16 * found["size"], found.get("sf", 0)
    if not re.fullmatch(r"u?int\d+|float\d+", kind):
        raise InputError(f"SunSpec's {name} is a {kind}, and no number")
    exponent, exponent_offset = (0, points[factor]["offset"]) if isinstance(factor, str) else (factor, None)
    none = None if found["type"].startswith(("acc", "float")) else 2**bits - 1 if kind[0] == "u" else -(2 ** (bits - 1))
    return SunSpecPoint(int(model), found["offset"], kind, exponent, exponent_offset, found.get("access") == "RW", none)


def scan(read: Callable[[int, int], list[int]]) -> dict[int, int]:
    """The register at which each of a device's models begins."""
    for base in _BASES:
        try:
            if read(base, 2) == _MARKER:
                break
        except Refused:
            continue
    else:
        raise Refused("it is no SunSpec device: no marker at register 40000, 0 or 50000")
    starts: dict[int, int] = {}
    register = base + 2
    while register < _END and (model := read(register, 1)[0]) not in (0, _END):
        starts.setdefault(model, register)
        register += 2 + read(register + 1, 1)[0]
    return starts
