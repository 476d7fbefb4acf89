"""The limits on a network's voltages and currents, each with the price of exceeding it.

There are five kinds. A VOLTAGE_LIMIT and a LOADING are true limits. A VOLTAGE_MARGIN lies inside a voltage limit and
has a gentle penalty, so that prices rise before the limit is reached. A CONTROL_BAND is the band within which a
regulator or a switched capacitor stays as it is: inverters that ignored it would make that equipment hunt. The
PEAK limits the power at the feeder's head. It is on the sum of the inverters' kW, and so has an empty row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from gldcontrol.core.arrays import Array, Bools, Floats, Ints, Names
from gldcontrol.network.circuit import picking
from gldcontrol.network.flow import PowerFlow
from gldcontrol.network.model import Network
from gldcontrol.network.relays import VarRelays
from gldcontrol.voltage.nodal.settings import NodalSettings

VOLTAGE_LIMIT, VOLTAGE_MARGIN, CONTROL_BAND, LOADING, PEAK = range(5)

_LIMIT_INSET = 0.25
"""The full penalty begins this share of `margin_pu` inside a voltage limit, to allow for errors of the forecast."""
_MARGIN_PENALTY_SHARE = 0.05
"""Across the margin, the penalty grows from nothing to this share of the full one."""
_REGULATOR_INSET = 0.2
"""This share of a regulator's band is kept clear at each edge."""
_OVERLOAD_PU_PER_KVA = 1e-3
"""One kVA beyond a rating has the penalty of one customer's voltage being this far outside its limits."""
_CUT_OFF_PU = 0.7
"""A customer below this voltage is taken as cut off, and has no limit."""
_BASE_VAR = 1e6
"""The vars that capacitors sense are in per unit of this, so that they are of a size with the other quantities."""
_CAPACITOR_NEED_LAG_S = 900
"""A capacitor's need to switch is seen through this lag, so that a passing need switches nothing."""
_CAPACITOR_OVERSHOOT = 0.02
"""To make a capacitor switch, its vars are driven this share of its band past the edge."""


class VarBounds(NamedTuple):
    """The range in which the operator wants the vars that each phase of a capacitor senses."""

    most_var: Floats = np.zeros(0)
    least_var: Floats = np.zeros(0)
    forces_switching: bool = False
    """Whether one of them is being made to switch."""


class _Group(NamedTuple):
    """Constraints of one kind. They are upper bounds if `sign` is 1, and lower bounds if it is -1."""

    kind: int
    rows: Any
    names: Sequence[str]
    sign: int
    bound: Floats | float
    penalty: Floats | float = 0.0
    ramp: float = 0.0


@dataclass(frozen=True)
class Constraints:
    """Each constraint says that its row times the network's quantities is at most its bound.

    The quantities are the voltages, then the loadings, and then the vars that capacitors sense. The constraints on
    those vars come last, first all upper and then all lower bounds, and get their bounds anew at each step.
    """

    rows: Any
    kind: Ints
    name: Names
    bound: Floats
    penalty: Floats
    """The cost of an excess of 1 pu for an hour, in multiples of the reference price."""
    ramp: Floats
    """The excess at which the whole penalty is reached."""
    rated_points: Ints
    """The network's flow points whose loading is among the quantities."""
    sensed_points: Ints
    """Those whose vars are."""

    @classmethod
    def of(
        cls,
        network: Network,
        settings: NodalSettings,
        max_loading_pu: float | None = None,
        relays: VarRelays | None = None,
        customer_weight: Floats | float = 1.0,
    ) -> Self:
        """Loading is limited only with `max_loading_pu`, and only the capacitors of `relays` are held in their band.

        `customer_weight` multiplies the penalty on each customer's voltage.
        """
        rated = np.flatnonzero(np.isfinite(network.layout.circuit.ratings_a) & (max_loading_pu is not None))
        sensed = relays.sensed if relays else np.zeros(0, np.int64)
        width = len(network.layout.points) + len(rated) + len(sensed)
        groups = list(_voltage_limits(network, settings, customer_weight, width))
        if settings.hold_taps:
            groups += _regulator_bands(network, width)
        if max_loading_pu is not None:
            groups.append(_loading_limits(network, rated, max_loading_pu, settings.penalty, width))
        if settings.hold_peak:
            groups.append(_Group(PEAK, sparse.csr_array((1, width)), ["the feeder's head"], sign=1, bound=0.0))
        if relays:
            var_rows = picking(range(width - len(sensed), width), width)
            groups += [_Group(CONTROL_BAND, var_rows, relays.names, sign, bound=0.0) for sign in (1, -1)]

        fields = [
            np.broadcast_arrays(
                each.kind, np.array(each.names, object), each.sign * each.bound, each.penalty, each.ramp
            )
            for each in groups
        ]
        kind, name, bound, penalty, ramp = (np.concatenate(column) for column in zip(*fields, strict=True))
        rows = sparse.vstack([each.sign * each.rows for each in groups], "csr")
        return cls(rows, kind, name, bound, penalty, ramp, rated_points=rated, sensed_points=sensed)

    @property
    def is_limit(self) -> Bools:
        """Which are limits in their own right, and not mere preferences."""
        return np.isin(self.kind, (VOLTAGE_LIMIT, LOADING))

    def linearised(self, flow: PowerFlow, voltage_pu: Floats, capacitors: VarBounds) -> tuple[Floats, Any]:
        """Return each constraint's excess, and the rows that give the quantities' change from that of the voltages.

        The excess is -inf where a constraint does not apply.
        """
        quantities, quantity_rows = [voltage_pu], [flow.voltage_rows]
        if len(self.rated_points):
            quantities.append(flow.loading_pu[self.rated_points])
            quantity_rows.append(flow.loading_rows[self.rated_points])
        if len(self.sensed_points):
            sensed_var, var_rows = flow.reactive_flows(self.sensed_points)
            quantities.append(sensed_var / _BASE_VAR)
            quantity_rows.append(var_rows / _BASE_VAR)
        levels = self.rows @ np.concatenate(quantities)
        excess = np.where((self.kind != LOADING) & (abs(levels) < _CUT_OFF_PU), -np.inf, levels - self.bound)
        if on_vars := 2 * len(self.sensed_points):
            if capacitors.forces_switching:  # The vars that hold a regulator would work against those that do this.
                excess[self.kind == CONTROL_BAND] = -np.inf
            excess[-on_vars:] = levels[-on_vars:] - np.append(capacitors.most_var, -capacitors.least_var) / _BASE_VAR
        return excess, sparse.vstack(quantity_rows, "csr")


def _voltage_limits(network: Network, settings: NodalSettings, weight: Floats | float, width: int) -> Iterator[_Group]:
    rows, names, service = _service_voltages(network, width)
    penalty = settings.penalty * np.bincount(service, np.broadcast_to(weight, len(service))).astype(float)
    margin_pu = settings.margin_pu
    for sign, limit_pu in ((1, settings.v_max_pu), (-1, settings.v_min_pu)):
        yield _Group(VOLTAGE_LIMIT, rows, names, sign, limit_pu - sign * _LIMIT_INSET * margin_pu, penalty)
        if margin_pu:
            bound_pu, gentle_penalty = limit_pu - sign * margin_pu, _MARGIN_PENALTY_SHARE * penalty
            yield _Group(VOLTAGE_MARGIN, rows, names, sign, bound_pu, gentle_penalty, ramp=margin_pu)


def _service_voltages(network: Network, width: int) -> tuple[Any, list[str], Ints]:
    """Return rows that give the mean of a customer's conductors, as the metrics take it.

    Customers on the same conductors of one bus share a row. So each row's name follows, and each customer's row.
    """
    first_at: dict[tuple[str, str], str] = {}
    nodes = network.topology.nodes
    stand_ins = [first_at.setdefault((nodes[name].bus, nodes[name].conductors), name) for name in network.customers]
    row_of = {name: row for row, name in enumerate(first_at.values())}
    columns = [column for column, (name, _) in enumerate(network.voltage_points) if name in row_of]
    rows = [row_of[network.voltage_points[column][0]] for column in columns]
    means = sparse.csr_array((1 / np.bincount(rows)[rows], (rows, columns)), shape=(len(row_of), width))
    return means, list(row_of), np.array([row_of[name] for name in stand_ins], np.int64)


def _regulator_bands(network: Network, width: int) -> Iterator[_Group]:
    for link in network.topology.links:
        if link.regulation and link.regulation.sensed:
            sensed = [(link.regulation.sensed, conductor) for conductor in link.end_conductors]
            columns = [column for column, point in enumerate(network.voltage_points) if point in sensed]
            low_pu, high_pu = (volts / network.layout.nominal_v[columns] for volts in link.regulation.band_v)
            rows, inset_pu = picking(columns, width), _REGULATOR_INSET * (high_pu - low_pu)
            yield _Group(CONTROL_BAND, rows, [link.name], sign=1, bound=high_pu - inset_pu)
            yield _Group(CONTROL_BAND, rows, [link.name], sign=-1, bound=low_pu + inset_pu)


def _loading_limits(network: Network, rated: Ints, max_loading_pu: float, penalty: float, width: int) -> _Group:
    circuit, topology, first = network.layout.circuit, network.topology, len(network.layout.points)
    links = [topology.links[row] for row in circuit.feeds[rated]]
    rating_kva = circuit.ratings_a[rated] * [topology.nodes[link.start].nominal_v / 1e3 for link in links]
    return _Group(
        LOADING,
        rows=picking(range(first, first + len(rated)), width),
        names=[link.name for link in links],
        sign=1,
        bound=max_loading_pu,
        penalty=penalty * _OVERLOAD_PU_PER_KVA * rating_kva,
    )


class CapacitorBands:
    """Chooses, at each step, the bounds on the vars that switched capacitors sense.

    The inverters hold a capacitor in its band, unless it would switch without their vars. Then they make it switch. If
    they held it until dusk, it would switch with no inverter left to take up the step in voltage.
    """

    def __init__(self, relays: VarRelays, inset: float, step_s: int) -> None:
        """`inset` is the share of each band that is kept clear at its edge."""
        self._relays, self._inset = relays, inset
        self._retention = np.exp(-step_s / _CAPACITOR_NEED_LAG_S)
        self._lagged_need = np.full(len(relays.banks), -1.0)

    def bounds(self, flow: PowerFlow, inverter_va: Array) -> VarBounds:
        """`inverter_va` is what each customer's inverters inject."""
        relays = self._relays
        if not len(relays.banks):
            return VarBounds()
        # A closed capacitor opens at the band's low edge, and an open one closes at its high edge.
        is_closed = relays.closed_by(np.inf)[relays.banks]
        edge_var, outward = np.where(is_closed, relays.low_var, relays.high_var), np.where(is_closed, -1, 1)
        width_var = relays.high_var - relays.low_var
        sensed_var, rows = flow.reactive_flows(relays.sensed)
        without_inverters_var = sensed_var + (rows @ flow.response(-1j * inverter_va.imag, sweeps=0)).real
        should_switch = self._has_lasting_need(outward * (without_inverters_var - edge_var) / width_var)

        holding_var = np.where(should_switch, outward * np.inf, edge_var - outward * self._inset * width_var)
        forcing_var = -outward * np.inf
        if should_switch.any():  # They switch one at a time, because each relieves those nearer the source.
            first = np.argmax(np.where(should_switch, outward * (sensed_var - edge_var), -np.inf))
            forcing_var[first] = (edge_var + outward * _CAPACITOR_OVERSHOOT * width_var)[first]
        most_var, least_var = np.where(is_closed, [forcing_var, holding_var], [holding_var, forcing_var])
        return VarBounds(most_var, least_var, forces_switching=bool(should_switch.any()))

    def _has_lasting_need(self, need: Floats) -> Bools:
        """`need` is how far each would be past its edge without the inverters, as a share of its band."""
        is_waiting, retention = self._relays.is_waiting, self._retention
        self._lagged_need = np.where(is_waiting, -1.0, retention * self._lagged_need + (1 - retention) * need)
        return np.asarray((np.minimum(self._lagged_need, need) > 0) & ~is_waiting.any())
