"""The sections as the page's script reads them."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from gldcontrol.results.report.charts import Section

BYTES_PER_POINT = 16 / 3
"""Single precision in base 64."""


def packed(sections: Sequence[Section]) -> dict[str, Any]:
    """Plain data, in which each array is its place in `arrays`. Equal arrays, such as the times, are stored once."""
    places: dict[tuple[int, bytes], int] = {}

    def plain(value: Any, key: str = "") -> Any:
        if isinstance(value, (str, int, float)):
            return value
        if isinstance(value, np.ndarray):
            width = 8 if key == "x" else 4  # Times need double precision.
            return places.setdefault((width, value.astype(f"<f{width}").tobytes()), len(places))
        if isinstance(value, (list, tuple)):
            return [plain(item) for item in value]
        if is_dataclass(value):
            return {name: plain(item, name) for name, item in vars(value).items() if item is not None}
        return value

    described = plain(list(sections))
    return {"sections": described, "arrays": [(width, b64encode(raw).decode()) for width, raw in places]}
