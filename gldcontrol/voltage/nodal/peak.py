"""Keeping the feeder's peak from rising.

Left to the price of energy, all batteries charge in the same cheap minutes, and all houses cool down together after a
dear hour. The operator cannot know the peak that the feeder would have without it. It does know the highest load so far
that was not its inverters' doing. They may add load only well below that record, and take away what goes beyond it.
This is one more constraint of the clearing, whose price is the same for every customer. Thermostats are too slow for
the clearing, and are only told whether the load is near the peak.

The dearest hour often comes before the highest load, and would leave the batteries empty for it. So `opf` sets part of
their charge aside, and releases that only as the peak needs it.
"""

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.voltage.nodal.settings import NodalSettings

_DEMAND_LAG_S = 900
"""The load counts for the record through this lag, so that a chance coincidence of compressors does not raise it."""


class PeakLimit:
    """The feeder's own load is what its head would supply if the batteries rested and PV gave all that it can."""

    def __init__(self, settings: NodalSettings, step_s: int) -> None:
        self._is_held, self._stated_kw = settings.hold_peak, settings.peak_kw
        self._usable_share = 1 - settings.tuning.peak_room_share
        self._gain = 1 - np.exp(-step_s / _DEMAND_LAG_S)
        self._record_kw = 0.0
        self._demand_kw = np.nan

    def observe(self, own_load_kw: float) -> None:
        before_kw = own_load_kw if np.isnan(self._demand_kw) else self._demand_kw
        self._demand_kw = before_kw + self._gain * (own_load_kw - before_kw)
        self._record_kw = max(self._record_kw, self._demand_kw)

    @property
    def _usable_kw(self) -> float:
        return self._usable_share * (self._stated_kw or self._record_kw) if self._is_held else np.inf

    @property
    def is_near(self) -> bool:
        """Whether the feeder's own load has lately left no room below the peak."""
        return bool(self._demand_kw > self._usable_kw)

    def room_kw(self, own_load_kw: float) -> float:
        """Return how much the inverters may add to this load. It is negative if they should take some away."""
        room_kw = self._usable_kw - own_load_kw
        return room_kw if self._stated_kw or room_kw > 0 else min(self._record_kw - own_load_kw, 0)


def with_reserve_released(free_kw: Floats, all_kw: Floats, relief_kw: float) -> Floats:
    """Return the most that each battery may give, when the peak needs `relief_kw` from all of them together.

    A battery can give `free_kw` without its reserve, and `all_kw` with it. The reserves make up only what is missing,
    each in proportion to what it can add.
    """
    reserved_kw = all_kw - free_kw
    missing_kw = max(relief_kw - np.nansum(free_kw), 0)
    return np.asarray(free_kw + reserved_kw * min(missing_kw / max(np.nansum(reserved_kw), 1e-9), 1))
