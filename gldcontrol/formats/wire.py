"""What our server and its clients share: where they find the token, and how arrays travel inside JSON."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import Any

import numpy as np

from gldcontrol.core.addresses import Values
from gldcontrol.core.arrays import Array

API = "/gldcontrol/v1"
_BINARY = {"real": "<f8", "complex": "<c16"}
TOKEN_VARIABLE = "GLDCONTROL_TOKEN"


def encode(values: Mapping[str, Array]) -> dict[str, Any]:
    """Numbers travel as base64 of little-endian doubles, which is exact and needs no parsing."""
    encoded: dict[str, Any] = {}
    for name, array in values.items():
        if array.dtype == object:
            encoded[name] = array.tolist()
        else:
            kind = "complex" if np.iscomplexobj(array) else "real"
            encoded[name] = {kind: b64encode(array.astype(_BINARY[kind]).tobytes()).decode()}
    return encoded


def decode(encoded: Mapping[str, Any]) -> Values:
    """The reverse of `encode`. A plain JSON list of numbers is accepted too."""
    values: Values = {}
    for name, item in encoded.items():
        if isinstance(item, list):
            values[name] = np.array(item, dtype=object if any(isinstance(v, str) for v in item) else float)
        else:
            ((kind, data),) = item.items()
            values[name] = np.frombuffer(b64decode(data), _BINARY[kind])
    return values
