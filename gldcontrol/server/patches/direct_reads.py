"""Reading numbers where the engine keeps them, many at once, instead of having each printed and parsed."""

import ctypes
from collections.abc import Sequence

import numpy as np

from gldcontrol.core.arrays import Array

WORD_BYTES = 8
DEGREES, RADIANS = ord("d"), ord("r")
"""The notations of a complex number that the engine prints as a magnitude and an angle."""


class PropertyView:
    """This reads one property of many objects. The engine never moves an object once it has loaded it."""

    def __init__(self, addresses: Sequence[int], is_complex: bool) -> None:
        first = min(addresses)
        self._is_complex = is_complex
        self._rows = (np.array(addresses) - first) // WORD_BYTES
        # Most of this span is not ours to read, and only `_rows` ever are.
        self._span = memoryview((ctypes.c_double * (int(self._rows.max()) + 3)).from_address(first))
        self._words = np.frombuffer(self._span)

    def values(self) -> Array:
        words = self._words
        values: Array = (
            words[self._rows[:, None] + (0, 1)].view(complex)[:, 0] if self._is_complex else words[self._rows]
        )
        return values

    def copy_into(self, out: Array) -> None:
        """Do as `values` does for real numbers, in one call of numpy. Without `clip`, it would fill a copy first."""
        self._words.take(self._rows, out=out, mode="clip")

    def polar_rows(self) -> list[int]:
        """Return the rows that the engine would print as magnitude and angle. A notation follows each complex value."""
        if not self._is_complex:
            return []
        notations = np.frombuffer(self._span, np.int32)[2 * (self._rows + 2)]
        rows: list[int] = np.flatnonzero((notations == DEGREES) | (notations == RADIANS)).tolist()
        return rows


class DirectReader:
    """This asks the engine once where each value lies."""

    def __init__(self, library: ctypes.CDLL) -> None:
        pointer, text = ctypes.c_void_p, ctypes.c_char_p
        self._object = ctypes.CFUNCTYPE(pointer, text)(("object_find_name", library))
        self._address = ctypes.CFUNCTYPE(pointer, pointer, text)(("object_get_addr", library))
        self.clock_s = ctypes.c_int64.in_dll(library, "global_clock")
        self.federation_reiteration = ctypes.c_bool.in_dll(library, "global_federation_reiteration")
        """These two globals are set for each iteration. By its name, the engine would search for each and parse it."""

    def locate(self, names: Sequence[str], prop: str) -> list[int] | None:
        """Return the values' addresses, or None if one has none of its own, as with a part such as `voltage_1.real`."""
        addresses = [self._address(self._object(name.encode()), prop.encode()) for name in names]
        return addresses if all(address and address % WORD_BYTES == 0 for address in addresses) else None

    def view(self, names: Sequence[str], prop: str, is_complex: bool) -> PropertyView | None:
        addresses = self.locate(names, prop)
        return PropertyView(addresses, is_complex) if addresses else None
