"""Which piece of a run fills which stretch of its span."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gldcontrol.core.arrays import Ints
from gldcontrol.results.folder import MEASUREMENTS, WITHIN

AT_STEP_END = (MEASUREMENTS, WITHIN)
"""These tables' rows have the time of their step's end, and every other row has that of its step's start."""
PIECES = "pieces"
"""The key of the manifest that holds the plan of a run in pieces, and the folder in which those pieces run."""


@dataclass(frozen=True)
class Stretch:
    """The steps of a joined run from `start_s` until `stop_s`, and the piece whose rows fill them."""

    piece: str
    start_s: int
    stop_s: int
    shift_s: int = 0
    """What is added to the times of the piece's rows. It is 0 where a piece fills its own place."""

    def continues(self, earlier: "Stretch") -> bool:
        """Say whether one engine took the last step of the stretch before this one, and then this one's first."""
        return (self.piece, self.shift_s) == (earlier.piece, earlier.shift_s)


def layout_of(manifest: Mapping[str, Any]) -> list[Stretch]:
    """Return a run's stretches in order. A run that one engine made has none."""
    return [Stretch(**stretch) for stretch in manifest.get(PIECES, {}).get("layout", ())]


def joints_s(manifest: Mapping[str, Any]) -> Ints:
    """Return the times at which one piece hands over to another.

    The readings at such a time are the earlier piece's. The step that begins there is the later piece's.
    """
    pairs = pairwise(layout_of(manifest))
    return np.array([later.start_s for earlier, later in pairs if not later.continues(earlier)], np.int64)
