"""The coordinator's linear program, which shares the services among the groups (PNNL-28724, equations 5a to 5g).

Each group is a virtual battery. For each period of the look-ahead the program chooses the group's frequency reserve e,
its regulation reserve r and its ramping power m. Only ramping moves the stored energy x, but all three use up the
limits of power. A request that cannot be met in full is met as closely as possible, so there is always a solution.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.errors import RunError
from gldcontrol.services.virtual_battery import VirtualBattery

FREQUENCY_EVENT_H = 10 / 3600
"""A frequency event is expected to last this long. It is the paper's nu."""


class Allocation(NamedTuple):
    power_kw: Floats
    """The paper's e, r and m, by service, group and period."""
    energy_kwh: Floats
    """The paper's x at the end of each period, by group and period."""
    shortfall_kw: Floats
    """The part of each request that is not met, by service and period. The largest is the paper's epsilon."""


_VARIABLES = ("e", "r", "m", "x", "margin", "abs_x", "error", "epsilon")
"""The blocks of variables, in order. `margin` is the energy that equation 5d keeps back for frequency events.

The first six have an element for each group and period, and `error` has one for each service and period.
"""


class _Constraint(NamedTuple):
    """Rows of the form lower <= the sum of coefficients[name] @ variables[name] <= upper."""

    coefficients: dict[str, Any]
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf


def allocate(
    batteries: Sequence[VirtualBattery],
    signed_up: Bools,
    request_kw: Floats,
    hours: Floats,
    comfort_weight: float,
    ramping_cost: Floats | float = 0.0,
) -> Allocation:
    """Share the requests (by service and period) among the groups that signed up (by service and group).

    The services are frequency response, regulation and ramping, in that order, and `hours` is each period's length.
    The program minimises epsilon + the mean over time of (the errors + `comfort_weight` * the groups' |x| +
    `ramping_cost` * their |m|). The last is by group, and is up to twice as high at the start as at the end, so that a
    costly group is called on as late as possible.
    """
    from scipy import optimize

    groups, periods = len(batteries), len(hours)
    block = groups * periods
    constraints = _battery_constraints(batteries, hours) + _request_constraints(request_kw, groups)
    time_share = hours / hours.sum()
    cost = np.r_[np.zeros(5 * block), comfort_weight * np.tile(time_share, groups), np.tile(time_share, 3), 1]
    by_period = time_share * np.sign(request_kw[2]) * (2 - np.cumsum(time_share))
    cost[2 * block : 3 * block] = np.outer(np.broadcast_to(ramping_cost, groups), by_period).ravel()
    # No group works against a request, or does more than all of it. Only x may be negative besides.
    whole_request_kw = (signed_up[:, :, None] * request_kw[:, None, :]).ravel()
    lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
    lower[: 3 * block], upper[: 3 * block] = np.minimum(whole_request_kw, 0), np.maximum(whole_request_kw, 0)
    lower[3 * block : 4 * block] = -np.inf

    result = optimize.milp(cost, constraints=_stacked(constraints), bounds=optimize.Bounds(lower, upper))
    if not result.success:
        raise RunError(f"the allocation of grid services failed: {result.message}")
    power_kw = result.x[: 3 * block].reshape(3, groups, periods)
    return Allocation(
        power_kw=power_kw,
        energy_kwh=result.x[3 * block : 4 * block].reshape(groups, periods),
        shortfall_kw=abs(request_kw - power_kw.sum(axis=1)).round(4),
    )


def _battery_constraints(batteries: Sequence[VirtualBattery], hours: Floats) -> list[_Constraint]:
    """Keep each group within its dynamics and its limits of power and energy (equations 5b to 5d)."""
    from scipy import sparse

    groups, periods = len(batteries), len(hours)
    _, start_kwh, dissipation_per_h, low_kwh, high_kwh, low_kw, high_kw = np.array(batteries).T
    decay = np.outer(dissipation_per_h, hours)
    lambda_1 = np.exp(-decay)
    lambda_2_h = hours * np.divide(-np.expm1(-decay), decay, out=np.ones_like(decay), where=decay > 0)
    initial_kwh = np.zeros((groups, periods))
    # A group that starts within its limits can always do nothing, which keeps the program feasible.
    initial_kwh[:, 0] = lambda_1[:, 0] * np.clip(start_kwh, low_kwh, high_kwh)
    low_kwh, high_kwh, low_kw, high_kw = np.repeat([low_kwh, high_kwh, low_kw, high_kw], periods, axis=1)

    one, previous = sparse.eye(groups * periods), sparse.kron(sparse.eye(groups), sparse.eye(periods, k=-1))
    dynamics = {"m": -sparse.diags(lambda_2_h.ravel()), "x": one - sparse.diags(lambda_1.ravel()) @ previous}
    return [
        _Constraint(dynamics, lower=initial_kwh.ravel(), upper=initial_kwh.ravel()),  # 5b
        _Constraint({"e": one, "r": one, "m": one}, upper=high_kw),  # 5c
        _Constraint({"e": -one, "r": -one, "m": one}, lower=low_kw),
        _Constraint({"e": -FREQUENCY_EVENT_H * one, "margin": one - previous}, lower=0, upper=0),  # 5d
        _Constraint({"x": one, "margin": one}, upper=high_kwh),
        _Constraint({"x": one, "margin": -one}, lower=low_kwh),
        _Constraint({"x": one, "abs_x": one}, lower=0),
        _Constraint({"x": -one, "abs_x": one}, lower=0),
    ]


def _request_constraints(request_kw: Floats, groups: int) -> list[_Constraint]:
    """Bound each service's error in each period, and all the errors by epsilon (equations 5e to 5g)."""
    from scipy import sparse

    sum_of_groups = sparse.kron(np.ones((1, groups)), sparse.eye(request_kw.shape[1]))
    totals = {name: sparse.kron(np.eye(3)[:, [service]], sum_of_groups) for service, name in enumerate("erm")}
    one = sparse.eye(request_kw.size)
    return [
        _Constraint(totals | {"error": one}, lower=request_kw.ravel()),
        _Constraint(totals | {"error": -one}, upper=request_kw.ravel()),
        _Constraint({"error": -one, "epsilon": sparse.coo_matrix(np.ones((request_kw.size, 1)))}, lower=0),
    ]


def _stacked(constraints: list[_Constraint]) -> Any:
    """Join the constraints into the one sparse matrix, with its bounds, that the solver takes."""
    from scipy import optimize, sparse

    blocks, lower, upper = [], [], []
    for constraint in constraints:
        rows = next(iter(constraint.coefficients.values())).shape[0]
        blocks.append([constraint.coefficients.get(name) for name in _VARIABLES])
        lower.append(np.broadcast_to(constraint.lower, rows))
        upper.append(np.broadcast_to(constraint.upper, rows))
    return optimize.LinearConstraint(sparse.bmat(blocks, format="csc"), np.concatenate(lower), np.concatenate(upper))
