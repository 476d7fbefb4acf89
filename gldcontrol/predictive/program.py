"""The plan as a convex quadratic program.

The horizon is cut into slots. Each device has a few variables in each slot, such as a battery's stored energy and its
charging power, and one balance for each slot that ties them to those of the slot before. A device is thus a chain in
time. The chains meet only in the feeder's load, whose peak has a price. This module states the program in those terms,
and turns it into the standard form that `solver` takes.
"""

from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.predictive import solver
from gldcontrol.predictive.solver import PEAK_VARIABLES, NoPlan, StandardForm

SLOT_S = 900
"""The length of the first slots, which is also the time between two plans."""
_NARROWEST_RANGE = 1e-4
"""A variable whose bounds are closer than this is fixed at its lower bound, since the solver needs room inside them."""
_LEAST_HEADROOM_KW = 0.01
"""For the same reason, the peak may always rise by this much before it reaches the limit."""


class Horizon(NamedTuple):
    """The slots of a plan, and the mean that is expected in each. Prices are in $/kWh."""

    edges_s: Ints
    price: Floats
    export_price: Floats
    outdoor_degf: Floats
    sun_w_per_m2: Floats

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges_s) / 3600

    def terminal_value_usd_per_kwh(self) -> Floats:
        """Value stored energy in each slot: at the median price of the long slots in the last, and at 0 before.

        Without a terminal value, every plan would end with its stores empty.
        """
        return np.append(np.zeros(len(self.price) - 1), np.median(self.price[self.hours >= self.hours.mean()]))


def slot_edges_s(now_s: int, past_hour_s: int, step_s: int, horizon_h: int) -> Ints:
    """Cut the horizon into quarters of an hour until the end of the next hour, and into hours from there.

    `past_hour_s` is the time since the last full hour. The first slot lasts at least one step.
    """
    edges_s = now_s - past_hour_s + np.append(np.arange(0, 7200, SLOT_S), 3600 * np.arange(2, horizon_h + 2))
    return np.append(now_s, edges_s[edges_s >= now_s + step_s])


class Variable(NamedTuple):
    """A decision variable that each device has in each slot. Every field broadcasts to devices by slots."""

    lower: Floats | float
    upper: Floats | float
    in_own_slot: Floats | float
    """Its coefficient in the balance of its own slot."""
    in_next_slot: Floats | float = 0.0
    """Its coefficient in the balance of the next slot."""
    linear_usd: Floats | float = 0.0
    quadratic_usd: Floats | float = 0.0
    """A value x costs `linear_usd * x + quadratic_usd * x**2`."""
    load_kw: Floats | float = 0.0
    """The load that one unit of it puts on the feeder."""


class DeviceModel(NamedTuple):
    """The devices of one kind. In each slot, their variables times their coefficients add up to `balance`."""

    variables: list[Variable]
    balance: Floats


class PeakCost(NamedTuple):
    """What the feeder's peak costs, which is all that joins the devices."""

    base_kw: Floats
    """The load that the plan cannot move, in each slot."""
    free_kw: float
    """A peak up to this load costs nothing, because the day has already had it."""
    limit_kw: float
    peak_usd_per_kw: float
    """The price of the peak between `free_kw` and `limit_kw`."""
    excess_usd_per_kw: float
    """The price of the peak above `limit_kw`."""


class Plan(NamedTuple):
    values: list[Floats]
    """For each kind of device, an array of variables by devices by slots."""
    feeder_kw: Floats


def solve(models: list[DeviceModel], peak: PeakCost) -> Plan:
    """Find the cheapest plan, or raise `NoPlan`."""
    slots = len(peak.base_kw)
    fields, balance_row = _flattened(models)
    lower, upper, *_, load_kw = fields
    is_free = upper - lower > _NARROWEST_RANGE
    program = _standard_form(models, peak, fields, balance_row, is_free)
    if not all(np.isfinite(part).all() for part in (program.matrix.data, upper, *program[1:])):
        raise NoPlan("a reading or a forecast is missing")

    solution = lower.copy()
    solution[is_free] += solver.interior_point(program, slots)[: -slots - PEAK_VARIABLES]
    parts = np.split(solution, np.cumsum([len(model.variables) * model.balance.size for model in models])[:-1])
    values = [part.reshape(len(model.variables), -1, slots) for part, model in zip(parts, models, strict=True)]
    return Plan(values, feeder_kw=peak.base_kw + np.bincount(balance_row % slots, load_kw * solution))


def _flattened(models: list[DeviceModel]) -> tuple[Floats, Ints]:
    """Return a row for each field of `Variable` with a column for each unknown, and each unknown's own balance."""
    fields, balance_rows, first_row = [], [], 0
    for variables, balance in models:
        for variable in variables:
            fields.append(np.array([np.broadcast_to(field, balance.shape).ravel() for field in variable], float))
            balance_rows.append(first_row + np.arange(balance.size))
        first_row += balance.size
    return np.concatenate(fields, axis=1), np.concatenate(balance_rows)


def _standard_form(
    models: list[DeviceModel], peak: PeakCost, fields: Floats, balance_row: Ints, is_free: Bools
) -> StandardForm:
    """Measure each free unknown from its lower bound, and add the feeder's rows and unknowns.

    The feeder has one row for each slot: load + slack = `free_kw` + the peak's rise up to the limit + its rise beyond.
    """
    from scipy import sparse

    lower, upper, in_own_slot, in_next_slot, linear_usd, quadratic_usd, load_kw = fields
    balance = np.concatenate([model.balance.ravel() for model in models])
    slots, balances, unknowns = len(peak.base_kw), len(balance), len(balance_row)
    slot = balance_row % slots

    rows = np.concatenate([balance_row, balance_row + 1, balances + slot])
    columns = np.tile(np.arange(unknowns), 3)
    entries = np.concatenate([in_own_slot, in_next_slot * (slot < slots - 1), load_kw])
    used = entries != 0
    of_devices = sparse.csc_array((entries[used], (rows[used], columns[used])), (balances + slots, unknowns))
    slack_and_rise = np.hstack([np.eye(slots), -np.ones((slots, PEAK_VARIABLES))])
    of_feeder = sparse.vstack([sparse.csc_array((balances, slots + PEAK_VARIABLES)), slack_and_rise])

    # The solver needs an upper bound on every unknown. The feeder's get bounds that no plan can reach.
    most_device_kw = np.bincount(slot, abs(load_kw) * (abs(upper) + abs(lower))).max()
    span_kw = most_device_kw + abs(peak.base_kw - peak.free_kw).max() + 1
    headroom_kw = max(peak.limit_kw - peak.free_kw, _LEAST_HEADROOM_KW)
    slope_at_lower = linear_usd + 2 * quadratic_usd * lower
    return StandardForm(
        matrix=sparse.hstack([of_devices[:, is_free], of_feeder], format="csr"),
        right_side=np.append(balance, peak.free_kw - peak.base_kw) - of_devices @ lower,
        upper=np.r_[(upper - lower)[is_free], np.full(slots, 3 * span_kw), headroom_kw, span_kw],
        cost=np.r_[slope_at_lower[is_free], np.zeros(slots), peak.peak_usd_per_kw, peak.excess_usd_per_kw],
        curvature=np.r_[2 * quadratic_usd[is_free], np.zeros(slots + PEAK_VARIABLES)],
    )
