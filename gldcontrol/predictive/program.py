"""The plan as a convex quadratic program.

The horizon is cut into slots. Each device has a few variables in each slot, such as a battery's stored energy and its
charging power, and one balance for each slot that ties them to those of the slot before. A device is thus a chain in
time. The chains meet in the feeder's load, whose peak has a price, and under a demand charge also in the load of their
customer's meter. This module states the program in those terms, and turns it into the standard form of `solver`.
"""

from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.predictive import solver
from gldcontrol.predictive.solver import PEAK_VARIABLES, DemandRows, NoPlan, StandardForm

SLOT_S = 900
"""The length of the first slots, which is also the time between two plans."""
_NARROWEST_RANGE = 1e-4
"""A variable whose bounds are closer than this is fixed at its lower bound, since the solver needs room inside them."""
_LEAST_HEADROOM_KW = 0.01
"""For the same reason, the peak may always rise by this much before it reaches the limit."""


class Horizon(NamedTuple):
    """The slots of a plan, and the mean that is expected in each. Prices are in $/kWh, by devices and slots."""

    edges_s: Ints
    price: Floats
    export_price: Floats
    outdoor_degf: Floats
    sun_w_per_m2: Floats
    spike_risk: Floats
    """The chance of a spike of the price in each slot, per unit of that in an ordinary day's dearer hours."""

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges_s) / 3600

    def terminal_value_usd_per_kwh(self) -> Floats:
        """Value stored energy in each slot: at the median price of the long slots in the last, and at 0 before.

        Without a terminal value, every plan would end with its stores empty.
        """
        value = np.zeros_like(self.price)
        value[..., -1] = np.median(self.price[..., self.hours >= self.hours.mean()], axis=-1)
        return value

    def for_rows(self, rows: Ints) -> "Horizon":
        """Return the horizon with the prices of these rows alone."""
        return self._replace(price=self.price[rows], export_price=self.export_price[rows])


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
    """What the feeder's peak costs."""

    base_kw: Floats
    """The load that the plan cannot move, in each slot."""
    free_kw: float
    """A peak up to this load costs nothing, because the day has already had it."""
    limit_kw: float
    peak_usd_per_kw: float
    """The price of the peak between `free_kw` and `limit_kw`."""
    excess_usd_per_kw: float
    """The price of the peak above `limit_kw`."""


class DemandCost(NamedTuple):
    """What the customers' own peaks cost. A charge is one demand price at one customer's meter in one month."""

    customer_of_device: Ints
    """For the devices of all models in their order. It is -1 for a device behind no customer's meter."""
    base_kw: Floats
    """The load that the plan cannot move, by customers and slots."""
    customer: Ints
    """Whose each charge is."""
    applies: Bools
    """By charges and slots."""
    free_kw: Floats
    """A peak up to this load adds nothing to a charge, because the month has already had it."""
    usd_per_kw: Floats


class Plan(NamedTuple):
    values: list[Floats]
    """For each kind of device, an array of variables by devices by slots."""
    feeder_kw: Floats
    demand_kw: Floats
    """The demand that each charge will bill, if the plan comes true."""


def solve(models: list[DeviceModel], peak: PeakCost, demand: DemandCost | None = None) -> Plan:
    """Find the cheapest plan, or raise `NoPlan`."""
    slots = len(peak.base_kw)
    fields, balance_row = _flattened(models)
    lower, upper, *_, load_kw = fields
    is_free = upper - lower > _NARROWEST_RANGE
    program = _standard_form(models, peak, fields, balance_row, is_free)
    if demand and len(demand.customer):
        program = _with_demand_charges(program, demand, fields, balance_row, is_free)
    if not all(np.isfinite(part).all() for part in (program.matrix.data, upper, *program[1:-1])):
        raise NoPlan("a reading or a forecast is missing")

    solution, optimum = lower.copy(), solver.interior_point(program, slots)[: -slots - PEAK_VARIABLES]
    solution[is_free] += optimum[: is_free.sum()]
    demand_kw = demand.free_kw + optimum[len(optimum) - len(demand.free_kw) :] if demand else np.zeros(0)
    parts = np.split(solution, np.cumsum([len(model.variables) * model.balance.size for model in models])[:-1])
    values = [part.reshape(len(model.variables), -1, slots) for part, model in zip(parts, models, strict=True)]
    feeder_kw = peak.base_kw + np.bincount(balance_row % slots, load_kw * solution)
    return Plan(values, feeder_kw, demand_kw)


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


def _with_demand_charges(
    program: StandardForm, demand: DemandCost, fields: Floats, balance_row: Ints, is_free: Bools
) -> StandardForm:
    """Add a row for each slot in which a charge applies: the meter's load + slack = `free_kw` + the demand's rise."""
    from scipy import sparse

    lower, upper, *_, load_kw = fields
    charges, slots = demand.applies.shape
    charge, slot = np.nonzero(demand.applies)
    customer_of_unknown = demand.customer_of_device[balance_row // slots]
    loads = np.flatnonzero((load_kw != 0) & (customer_of_unknown >= 0))
    meter_slot = customer_of_unknown[loads] * slots + balance_row[loads] % slots
    by_meter_slot = sparse.csr_array((load_kw[loads], (meter_slot, loads)), (demand.base_kw.size, len(lower)))
    of_devices = by_meter_slot[demand.customer[charge] * slots + slot]
    room_kw = demand.free_kw[charge] - demand.base_kw[demand.customer[charge], slot]

    rows = len(charge)
    of_rises = sparse.csr_array((-np.ones(rows), (np.arange(rows), charge)), (rows, charges))
    span_kw = np.zeros(charges)
    np.maximum.at(span_kw, charge, abs(of_devices) @ (abs(upper) + abs(lower)) + abs(room_kw) + 1)

    matrix, first_row, first_column = program.matrix, len(program.right_side) - slots, int(is_free.sum())
    blocks = [
        [matrix[:first_row, :first_column], None, None, None],
        [of_devices[:, is_free], sparse.identity(rows), of_rises, None],
        [matrix[first_row:, :first_column], None, None, matrix[first_row:, first_column:]],
    ]
    return StandardForm(
        matrix=sparse.csr_array(sparse.bmat(blocks)),
        right_side=np.insert(program.right_side, first_row, room_kw - of_devices @ lower),
        upper=np.insert(program.upper, first_column, np.append(3 * span_kw[charge], span_kw)),
        cost=np.insert(program.cost, first_column, np.append(np.zeros(rows), demand.usd_per_kw)),
        curvature=np.insert(program.curvature, first_column, np.zeros(rows + charges)),
        demand=DemandRows(demand.customer[charge], charge, slot, demand.customer_of_device),
    )
