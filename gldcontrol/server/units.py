"""Unit conversion by the definitions in GridLAB-D's `unitfile.txt`. The wheel's own goes wrong on writes."""

import re
from collections import Counter
from typing import NamedTuple

from gldcontrol.errors import InputError

_DERIVED = re.compile(r"(?:([\d.e+-]+) +)?(.+?)([+-][\d.]+)?")
_TERM = re.compile(r"([*/]?)([^*/^]+)(?:\^(-?\d))?")
_LONGEST_NAME = 32


class _Unit(NamedTuple):
    """x of this unit is `(x + offset) * scale` in the base units."""

    scale: float
    powers: Counter[str]
    offset: float = 0.0


class Units:
    def __init__(self, unitfile: str) -> None:
        lines = (line.partition(";")[0].partition("=") for line in unitfile.splitlines())
        self._definitions = {name.strip(): text.strip() for name, equals, text in lines if equals}
        self._prefixes = {name[1:]: 10.0 ** int(text) for name, text in self._definitions.items() if name[0] == "*"}

    def convert(self, value: float | complex, source: str, target: str) -> float | complex:
        if source == target:
            return value
        if max(len(source), len(target)) > _LONGEST_NAME:
            raise InputError(f"no unit's name is longer than {_LONGEST_NAME} characters")
        try:
            old, new = self._product(source), self._product(target)
            if old.powers == new.powers:
                return (value + old.offset) * old.scale / new.scale - new.offset
        except ArithmeticError:
            pass
        raise InputError(f"{source} cannot be converted to {target}")

    def _product(self, text: str) -> _Unit:
        terms = list(_TERM.finditer(text))
        if not terms or "".join(term[0] for term in terms) != text:
            raise InputError(f"{text!r} is not a unit")
        if terms[0][2] == text:
            return self._named(text)
        # Within a product a temperature is a difference, so offsets drop out.
        scale, powers = 1.0, Counter[str]()
        for term in terms:
            unit, exponent = self._named(term[2]), int(term[3] or 1) * (-1 if term[1] == "/" else 1)
            scale *= unit.scale**exponent
            powers.update({base: power * exponent for base, power in unit.powers.items()})
        return _Unit(scale, powers)

    def _named(self, name: str) -> _Unit:
        if name in ("1", "unit"):
            return _Unit(1.0, Counter())
        if name[0] not in "#*" and (definition := self._definitions.get(name)):
            if "," in definition:  # A base unit, given by physical constants.
                return _Unit(1.0, Counter([name]))
            parts = _DERIVED.fullmatch(definition)
            assert parts is not None
            unit = self._product(parts[2])
            return _Unit(unit.scale * float(parts[1] or 1), unit.powers, unit.offset - float(parts[3] or 0))
        for prefix, factor in self._prefixes.items():
            if name.startswith(prefix) and name[len(prefix) :] in self._definitions:
                unit = self._named(name[len(prefix) :])
                return _Unit(unit.scale * factor, unit.powers, unit.offset / factor)
        raise InputError(f"{name!r} is not a unit")
