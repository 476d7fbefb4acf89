"""Room below the voltage limits, for loads that switch while a command holds.

A command holds for a whole step, and the voltage counts at every instant of it. A compressor that stops early in the
step raises the voltage even if another starts before the step ends. So each limit keeps clear the worst that the
foreseen switchings can do on the way, and a share of what the loads that cannot be foreseen might do.
"""

import numpy as np

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.network.flow import PowerFlow
from gldcontrol.voltage.nodal.constraints import VOLTAGE_LIMIT, Constraints

_FADING_S = 1800
"""This is about as long as a compressor or a water heater stays on or off."""
_LARGEST_SWING_PU = 0.02
"""No more than this of a voltage's swing is expected to return."""


class SwitchingReserve:
    """Each method returns what every constraint should keep clear of its bound."""

    def __init__(self, constraints: Constraints, returning_share: float, step_s: int) -> None:
        self._limits = np.flatnonzero(constraints.kind == VOLTAGE_LIMIT)
        self._rows, self._returning_share = constraints.rows[self._limits], returning_share
        self._retention = np.exp(-step_s / _FADING_S)
        self._swing_pu = np.zeros(len(constraints.kind))
        self._load_va: Array | None = None

    def for_foreseen(self, flow: PowerFlow, departures_va: Array) -> Floats:
        """Each row of `departures_va` says how much more each customer may draw at some instant than is expected."""
        reserve_pu = np.zeros(len(self._swing_pu))
        reserve_pu[self._limits] = self._towards_limits_pu(flow, departures_va.T).max(axis=1, initial=0)
        return reserve_pu

    def for_unforeseen(self, flow: PowerFlow, load_va: Array) -> Floats:
        """`load_va` is each customer's load whose switching cannot be foreseen.

        A voltage that such loads have moved away from a limit returns when they switch back, before any inverter can
        answer. So a share of that distance is kept clear, and is slowly forgotten.
        """
        if self._load_va is not None:
            towards_limit_pu = self._towards_limits_pu(flow, np.nan_to_num(load_va - self._load_va))
            swing_pu = self._retention * self._swing_pu[self._limits] - towards_limit_pu
            self._swing_pu[self._limits] = np.clip(swing_pu, 0, _LARGEST_SWING_PU)
        self._load_va = load_va
        return self._returning_share * self._swing_pu

    def _towards_limits_pu(self, flow: PowerFlow, load_rise_va: Array) -> Floats:
        """Return how far a rise of the customers' load, or each of several, moves voltages towards their limits."""
        rise_pu = (flow.voltage_rows @ flow.response(-load_rise_va, sweeps=0)).real
        return np.asarray(self._rows[:, : len(rise_pu)] @ rise_pu)
