"""Reading the same addresses at every step, at the least cost.

On a small feeder, it takes longer to ask for a property than to read it. So all the numbers that can be had from the
engine's memory are gathered at once, and the reply's arrays are cut from that one row. The values are, bit for bit,
those that `Engine.read` gives.
"""

import cmath
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.arrays import Array
from gldcontrol.formats import wire
from gldcontrol.formats.values import parse_values
from gldcontrol.server.interface import Engine
from gldcontrol.server.patches.direct_reads import WORD_BYTES, PropertyView

_POLAR = (ord("d"), ord("r"))
_IN_DEGREES = re.compile(r"^([+-][\d.]+(?:e[+-]\d+)?)([+-][\d.]+(?:e[+-]\d+)?)d\b", re.MULTILINE)


class Readings:
    """The readings of some addresses. Making this raises InputError if the model lacks one."""

    def __init__(self, engine: Engine, addresses: Addresses) -> None:
        self._engine, self._properties = engine, list(addresses)
        located: dict[str, dict[str, list[int]]] = {"complex": {}, "real": {}}
        self._printed: dict[str, Sequence[str]] = {}
        for prop, names in addresses.items():
            if (kind := _kind_in_memory(engine, names, prop)) and (places := engine.locate(names, prop)):
                located[kind][prop] = places
            else:
                engine.read(names, prop)
                self._printed[prop] = names
        self._last_printed: dict[str, tuple[list[str], Any]] = {}
        """The latest texts of each printed property, and their encoding. Taps and modes seldom change."""

        # The row holds the complex numbers, then the real ones, and then the notation of each complex number.
        words: list[int] = []
        self._spans: list[tuple[str, str, slice]] = []
        for kind, offsets in (("complex", (0, WORD_BYTES)), ("real", (0,))):
            for prop, places in located[kind].items():
                first_byte = len(words) * WORD_BYTES
                words += [place + offset for place in places for offset in offsets]
                self._spans.append((prop, kind, slice(first_byte, len(words) * WORD_BYTES)))
        self._phasors = [(name, prop) for prop in located["complex"] for name in addresses[prop]]
        first_notation = len(words)
        if not engine.model.fast:  # Printing rounds polar numbers, and only fast mode may change the last bit.
            words += [place + 2 * WORD_BYTES for places in located["complex"].values() for place in places]
        self._view = PropertyView(words, is_complex=False) if words else None
        self._row = np.zeros(len(words))
        self._phasor_values = self._row[: 2 * len(self._phasors)].view(complex)
        self._notations = self._row[first_notation:].view(np.int32)[::2]
        self._last_notations = b""
        self._polar_rows = np.empty(0, int)
        self._polar: list[tuple[str, str]] = []

    def encoded(self) -> dict[str, Any]:
        """Read everything, and return it as `wire.encode` would."""
        encoded = dict.fromkeys(self._properties)
        if self._view:
            self._view.copy_into(self._row)
            self._find_polar()
        if self._polar or self._printed:
            with self._engine.full_precision():
                self._print_into(encoded)
        data = self._row.tobytes()
        for prop, kind, span in self._spans:
            encoded[prop] = {kind: data[span]}
        return encoded

    def _find_polar(self) -> None:
        """Find the numbers that the engine would print as magnitude and angle. They are mostly the same as before."""
        if (notations := self._notations.tobytes()) != self._last_notations:
            self._last_notations = notations
            self._polar_rows = np.flatnonzero(np.isin(self._notations, _POLAR))
            self._polar = [self._phasors[row] for row in self._polar_rows.tolist()]

    def _print_into(self, encoded: dict[str, Any]) -> None:
        text = self._engine.text
        if self._polar:
            self._phasor_values[self._polar_rows] = _parse_polar([text(name, prop) for name, prop in self._polar])
        for prop, names in self._printed.items():
            texts, last = [text(name, prop) for name in names], self._last_printed.get(prop)
            if last is None or last[0] != texts:
                last = self._last_printed[prop] = texts, wire.encode({prop: parse_values(texts)})[prop]
            encoded[prop] = last[1]


def _kind_in_memory(engine: Engine, names: Sequence[str], prop: str) -> str:
    """Return `real` or `complex` if the values in memory are what printing would give, and else nothing."""
    kinds = {described.kind if (described := engine.describe(name, prop)) else "void" for name in names}
    if kinds == {"complex"} and engine.get_global("complex_output_format") == "DEFAULT":
        return "complex"
    return "real" if kinds == {"double"} else ""


def _parse_polar(texts: Sequence[str]) -> list[complex] | Array:
    """Do as `parse_values` does, but more quickly where every text is finite and in degrees."""
    pairs = _IN_DEGREES.findall("\n".join(texts))
    if len(pairs) != len(texts):
        return parse_values(texts)
    return [cmath.rect(float(magnitude), math.radians(float(degrees))) for magnitude, degrees in pairs]
