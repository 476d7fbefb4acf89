"""Objects and values as stock's routes spell them: `house:8`, `voltage_1[kV,3fM]`, `22 degC`, `class=house`."""

import cmath
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from gldcontrol.core.catalog import Catalog, Entry
from gldcontrol.errors import InputError
from gldcontrol.formats.units import convert
from gldcontrol.formats.values import split_value
from gldcontrol.server.interface import Engine, Property

_NUMBERS = ("double", "complex", "real", "float")
# Text, references and shapes are left out: through them a client could name files or corrupt the engine's memory.
_KEYWORDS = {
    **dict.fromkeys(("enumeration", "set", "bool"), r"[\w|.+-]{1,255}"),
    **dict.fromkeys(("int16", "int32", "uint32", "int64"), r"[+-]?\d{1,18}(?:\.0*)?"),
    "timestamp": r"[\w :-]{1,32}",
}
_FORMATTED = re.compile(r"[^\[]*\[([^,\]]+)(?:,(\d[eEfFgG])([ijdrMDRXY]?))?\]")
_CONDITION = re.compile(r"\s*([\w.]+)\s*(!=|<=|>=|!~|[=<>~])\s*(.*?)\s*")
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "~": operator.contains, "!~": lambda text, part: part not in text,
}  # fmt: skip
_HEADER = ("id", "class", "name", "groupid", "parent")
_NOT_SEARCHABLE = ("isa", "module", "rank", "clock", "latitude", "longitude", "insvc", "outsvc", "flags")


def parse_setting(engine: Engine, name: str, prop: str, text: str) -> float | complex | str:
    """What may be handed to the engine for a client's text: a number in the property's own unit, or a keyword."""
    kind, own_unit = _described(engine, name, prop)
    text = text.strip()
    if kind in _NUMBERS:
        value, unit = split_value(text)
        if not isinstance(value, str) and (kind == "complex" or isinstance(value, float)):
            value = convert(value, unit, own_unit) if unit else value
            if cmath.isfinite(value):
                return value
    elif kind not in _KEYWORDS:
        raise InputError(f"{name}.{prop} is of type {kind}, which the server does not write")
    elif re.fullmatch(_KEYWORDS[kind], text):
        return text
    raise InputError(f"the engine refuses {text!r} for {name}.{prop}")


def _described(engine: Engine, name: str, prop: str) -> Property:
    if described := engine.describe(name, prop):
        return described
    raise InputError(f"the model has no {name}.{prop}")


class Objects:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._entries = Catalog(engine.model.objects).entries
        self._by_id = {str(entry.id): name for name, entry in self._entries.items()}

    def resolve(self, reference: str) -> str:
        """The engine's name, or nothing. As on stock, the id alone decides in `class:id`."""
        return reference if reference in self._entries else self._by_id.get(reference.partition(":")[2], "")

    def split(self, address: str) -> tuple[str, str]:
        """`object.property`, where either may hold dots."""
        for dot in re.finditer(r"\.", address[:256]):
            if self.resolve(address[: dot.start()]):
                return address[: dot.start()], address[dot.end() :]
        raise InputError(f"the model has no object for {address}")

    def label(self, name: str) -> str:
        """Stock's name for an object."""
        entry = self._entries.get(name)
        return f"{entry.kind}:{entry.id}" if entry and _is_unnamed(entry) else name

    def header(self, name: str) -> dict[str, str]:
        entry = self._entries[name]
        given = ("" if _is_unnamed(entry) else name, entry.settings.get("groupid", ""), self.label(entry.parent))
        return {key: text for key, text in zip(_HEADER, (str(entry.id), entry.kind, *given), strict=True) if text}

    def everything(self, name: str) -> dict[str, str]:
        header = self.header(name)
        texts = self._engine.texts(name).items()
        return header | {prop: self.label(text.strip('"')) for prop, text in texts if prop not in _HEADER}

    def read(self, name: str, query: str) -> str:
        """`query` is a property, with or without `[unit,format]`."""
        prop = query.partition("[")[0]
        kind, own_unit = _described(self._engine, name, prop)
        if prop == query:
            text = self._engine.text(name, prop).strip('"')
            return self.label(text) if kind == "object" else text
        with self._engine.full_precision():
            text = self._engine.text(name, prop)
        value, asked = split_value(text)[0], _FORMATTED.fullmatch(query)
        if not asked or isinstance(value, str) or not own_unit:
            raise InputError(f"{name}.{query}: a property with a unit takes a format like [kW] or [V,6fM]")
        value = convert(value, own_unit, asked[1])
        notation = (asked[3] or text.split()[0][-1]) if kind == "complex" else "X"
        return _formatted(complex(value), asked[1], asked[2] or "4g", notation)

    def write(self, name: str, prop: str, text: str) -> None:
        self._engine.write(name, prop, parse_setting(self._engine, name, prop, text))

    def find(self, expression: str) -> list[str]:
        names = list(self._entries)
        for condition in filter(None, re.split(r" (?:AND|and) |;", expression)) if expression else [""]:
            match = _CONDITION.fullmatch(condition[:256])
            if not match or match[1] in _NOT_SEARCHABLE or " or " in condition.lower():
                raise InputError(f"cannot search for {condition!r}: write it like class=house AND floor_area>2000")
            names = [name for name in names if self._holds(name, match[1], match[2], match[3].strip("'\""))]
        return [self.label(name) for name in names]

    def _holds(self, name: str, key: str, comparison: str, wanted: str) -> bool:
        if key in _HEADER:
            text = self.header(name).get(key, "")
        elif self._engine.describe(name, key):
            with self._engine.full_precision():
                text = self.read(name, key)
        else:
            return False
        numbers = split_value(text)[0], split_value(wanted)[0]
        numeric = "~" not in comparison and all(isinstance(number, float) for number in numbers)
        return _COMPARISONS[comparison](*(numbers if numeric else (text, wanted)))


def _is_unnamed(entry: Entry) -> bool:
    return entry.name == f"{entry.kind}_auto_{entry.id}"


def _formatted(value: complex, unit: str, digits: str, notation: str) -> str:
    size, radians = cmath.polar(value)
    degrees = math.degrees(radians)
    pairs = {"i": (value.real, value.imag), "j": (value.real, value.imag), "d": (size, degrees), "r": (size, radians)}
    if notation in pairs:
        first, second = pairs[notation]
        return f"{first:.{digits}}{second:+.{digits}}{notation} {unit}"
    part = {"M": size, "D": degrees, "R": radians, "X": value.real, "Y": value.imag}[notation]
    return f"{part:.{digits}} { {'D': 'deg', 'R': 'rad'}.get(notation, unit) }"
