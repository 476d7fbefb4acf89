"""Reading the same addresses at every step, at the least cost.

On a small feeder, it takes longer to ask for a property than to read it. So all the numbers that can be had from the
engine's memory are gathered at once, and the reply's arrays are cut from that one row. The values are, bit for bit,
those that `Engine.read` gives.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.formats import wire
from gldcontrol.formats.values import parse_values
from gldcontrol.server.interface import Engine
from gldcontrol.server.patches.direct_reads import DEGREES, RADIANS, WORD_BYTES, PropertyView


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
        first_notation = len(words)
        if not engine.model.fast:  # Printing rounds polar numbers, and only fast mode may change the last bit.
            words += [place + 2 * WORD_BYTES for places in located["complex"].values() for place in places]
        self._view = PropertyView(words, is_complex=False) if words else None
        self._row = np.zeros(len(words))
        self._phasors = self._row[: 2 * sum(map(len, located["complex"].values()))].view(complex)
        self._notations = self._row[first_notation:].view(np.int32)[::2]

    def encoded(self) -> dict[str, Any]:
        """Read everything, and return it as `wire.encode` would."""
        encoded = dict.fromkeys(self._properties)
        if self._view:
            self._view.copy_into(self._row)
        if self._notations.size:
            self._phasors[:] = list(map(_as_printed, self._phasors.tolist(), self._notations.tolist()))
        if self._printed:
            with self._engine.full_precision():
                self._print_into(encoded)
        data = self._row.tobytes()
        for prop, kind, span in self._spans:
            encoded[prop] = {kind: data[span]}
        return encoded

    def _print_into(self, encoded: dict[str, Any]) -> None:
        text = self._engine.text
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


def _as_printed(phasor: complex, notation: int) -> complex:
    """Round a number in polar notation as the engine's printing and our parsing would, operation for operation."""
    if notation != DEGREES and notation != RADIANS:
        return phasor
    real, imag = phasor.real, phasor.imag
    if real == 0:
        angle = math.pi / 2 if imag > 0 else 0.0 if imag == 0 else -math.pi / 2
    elif real > 0:
        angle = math.atan(imag / real)
    elif (angle := math.pi + math.atan(imag / real)) > math.pi:
        angle -= math.tau
    if notation == DEGREES:
        angle = math.radians(angle * 180 / math.pi)
    magnitude = math.sqrt(real * real + imag * imag)
    return complex(magnitude, angle) if math.isnan(angle) else cmath.rect(magnitude, angle)
