"""Service transformers' own readings, which correct the model's loading of them.

The model sees the current on a transformer's primary side, and shares each customer's load evenly between the two legs.
A transformer is as loaded as its worse leg, which 120 V loads can put well above that. So each limit is lowered by
what the model has just missed, and by a margin for loads that rise within a step.
"""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.ports import Step
from gldcontrol.devices.transformer import ServiceTransformers
from gldcontrol.network.flow import PowerFlow
from gldcontrol.voltage.nodal.constraints import LOADING, Constraints


class TransformerReadings:
    def __init__(self, setup: Setup, constraints: Constraints, max_loading_pu: float, margin_share: float) -> None:
        self.fleet = ServiceTransformers.feeding(setup, setup.network.customers)
        self._margin_pu, self._aim_pu = margin_share * max_loading_pu, (1 - margin_share) * max_loading_pu
        names = list(dict.fromkeys(self.fleet.names))
        limits = np.flatnonzero(constraints.kind == LOADING)
        transformer = rows_of(constraints.name[limits], names, absent=-1)
        self._constraints, self._transformers = len(constraints.kind), len(names)
        self._limits, self._points = limits[transformer >= 0], constraints.rated_points[transformer >= 0]
        self._of_limit, self._of_row = transformer[transformer >= 0], rows_of(self.fleet.names, names)

    def clearance_pu(self, step: Step, present: PowerFlow) -> Floats:
        """Return what each constraint keeps clear of its bound. `present` is the model's flow at these readings."""
        measured_pu, modelled_pu = np.full((2, self._transformers), np.nan)
        np.fmax.at(measured_pu, self._of_row, self.fleet.loading_pu(step))
        np.fmax.at(modelled_pu, self._of_limit, present.loading_pu[self._points])
        clearance_pu = np.zeros(self._constraints)
        clearance_pu[self._limits] = self._margin_pu + np.nan_to_num(measured_pu - modelled_pu)[self._of_limit]
        return clearance_pu

    def relief_kw(self, step: Step, battery_customer: Ints, output_kw: Floats) -> Floats:
        """Return each battery's even share of what its transformer needs from them all, given what they give now."""
        row = self.fleet.row_of_customer[battery_customer] % (len(self.fleet) + 1)  # A further row takes those of none.
        room_kw = np.append(self.fleet.room_kw(step, self._aim_pu)[1], np.inf)
        needed_kw = np.bincount(row, np.nan_to_num(output_kw), len(room_kw)) - room_kw
        return np.asarray(np.maximum(needed_kw, 0)[row] / np.bincount(row)[row])
