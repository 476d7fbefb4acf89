"""By how much the feeder's load changes for each kW that its devices switch. No baseline is needed."""

from collections import deque

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.core.signals import FEEDER_KW
from gldcontrol.devices.meter import Meters
from gldcontrol.services.device_models import StorageStates, ThermostatStates

_MEMORY_S, _FEWEST_STEPS = 1800, 30
_PRIOR_KW = 5.0
"""A gain is drawn to 1 as strongly as by one clean switch of this size."""
_CLEAN_KW = 0.2
"""A step that the fit misses by less than this counts as clean."""
_REWEIGHTINGS = 8


def fitted_gains(moved_kw: Floats, metered_kw: Floats) -> Floats:
    """A robust fit of the head's change in each step to what each column moved in it.

    Steps in which something else moved, such as a schedule, a tap or the sun, get little weight.
    """
    columns, some = moved_kw.shape[1], moved_kw.any(axis=1)
    excess_kw = metered_kw - moved_kw.sum(axis=1)
    design = np.column_stack([moved_kw, np.ones(len(moved_kw))])  # The constant takes up the drift of all other load.
    prior, fitted = np.diag(np.r_[np.full(columns, _PRIOR_KW**2), 1e-9]), np.zeros(columns + 1)
    for _ in range(_REWEIGHTINGS if some.any() else 0):
        missed_kw = excess_kw - design @ fitted
        usual_kw = 2 * np.median(np.abs(missed_kw[some])) + _CLEAN_KW
        weighted = design.T * (_CLEAN_KW / usual_kw / (1 + (missed_kw / usual_kw) ** 2)) ** 2
        fitted = np.linalg.solve(weighted @ design + prior, weighted @ excess_kw)
    return 1 + fitted[:-1]


class FeederGain:
    """Losses put a gain above 1, and loads that follow the voltage below it.

    For seconds and minutes both count, and each group has its own gain, since a compressor's vars move the voltage more
    than a tank's watts. Over hours, regulators restore the voltage and thermostats the energy. So a `sustained` gain
    counts losses alone, and is fitted to the customers' meters.
    """

    def __init__(self, groups: int, setup: Setup, sustained: bool) -> None:
        self.by_group: Floats = np.ones(groups)
        self._meters, names = Meters.of(setup, setup.houses), setup.houses.meter
        self._sustained = sustained and bool((names != "").all())
        once = np.isin(np.arange(len(names)), np.unique(names.astype(str), return_index=True)[1])
        self._meters.sense("load_w", where=once & self._sustained, optional=True)
        self.reads = self._meters.reads
        self._steps: deque[Floats] = deque(maxlen=max(_MEMORY_S // setup.clock.step_s, _FEWEST_STEPS))
        self._last: tuple[Floats, Bools] | None = None

    def observe(self, step: Step, thermostats: ThermostatStates, batteries: StorageStates) -> None:
        groups = len(self.by_group)
        if self._sustained:
            levels_kw = np.r_[np.nansum(self._meters.read("load_w", step)) / 1e3, step.signals[FEEDER_KW]]
        else:
            levels_kw = np.r_[np.bincount(batteries.group, batteries.drawn_kw, groups), step.signals[FEEDER_KW]]
        if self._last and np.isfinite(row := levels_kw - self._last[0]).all():
            if not self._sustained:
                switched_kw = thermostats.power_kw * (1.0 * thermostats.on - self._last[1])
                row[:-1] += np.bincount(thermostats.group, switched_kw, groups)
            self._steps.append(row)
        self._last = levels_kw, thermostats.on

    def fit(self) -> None:
        if self._steps:
            rows = np.array(self._steps)
            self.by_group = fitted_gains(rows[:, :-1], rows[:, -1]) * np.ones(len(self.by_group))
