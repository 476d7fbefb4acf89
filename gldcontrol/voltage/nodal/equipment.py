"""How `opf` sets regulators, capacitors and the substation's voltage (NIST SP 1900-603, 5.3.6 and 5.4).

These move in whole steps, and each operation wears them. So they are not among the variables of the linearised problem.
Instead, every move of one step is valued at that problem's prices: by the limits that it relieves or strains, and by
the energy that it saves. What a move would have saved is added up from step to step, and the move is made once that
has paid for its wear. This is the rule of renting until the rent has reached the price of buying. It needs no forecast,
and a gain that comes and goes moves nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices import Capacitors, Regulators, Substations
from gldcontrol.devices.regulator import automatic_regulators
from gldcontrol.errors import InputError, some_of
from gldcontrol.network.flow import NoSolution, PowerFlow
from gldcontrol.voltage.equipment_settings import EquipmentSettings
from gldcontrol.voltage.nodal.clearing import NetworkForecast, NodalClearing
from gldcontrol.voltage.nodal.constraints import CONTROL_BAND, PEAK, Constraints
from gldcontrol.voltage.nodal.energy_price import PriceOutlook
from gldcontrol.voltage.nodal.offers import Offers

_REFRESH_S = 300
"""The effects of the moves are worked out anew after this time, and after each operation."""
_INDEPENDENT_COSINE = 0.3
"""Moves are made in the same step only if their effects on the voltages are less alike than this."""


class _Effects(NamedTuple):
    """What each move changes. The moves are each mechanism's step up, and then each one's step down."""

    excess: Floats
    """Moves by constraints."""
    voltage_pu: Floats
    """Moves by the network's voltage points."""
    losses_kw: Floats
    """It is infinite for a move that cannot be made."""


class EquipmentDispatch:
    """Arrays have an element for each mechanism: those of the substations, the regulators and then the capacitors."""

    def __init__(self, setup: Setup, settings: EquipmentSettings, minimises_cost: bool) -> None:
        self._fleets = [
            Substations.of(setup, None if settings.substation else []),
            Regulators.of(setup, None if settings.regulators else []),
            Capacitors.of(setup, None if settings.capacitors else []),
        ]
        for key, fleet in zip(("substation", "regulators", "capacitors"), self._fleets, strict=True):
            if getattr(settings, key) and not len(fleet):
                raise InputError(f"controllers.{setup.name}.equipment.{key}: the feeder has none that can be set")
        self.reads = {port: points for fleet in self._fleets for port, points in fleet.reads.items()}
        self.writes = {port: points for fleet in self._fleets for port, points in fleet.writes.items()}
        driven = [name for fleet in self._fleets for name in fleet.names]
        opposing = [name for name in automatic_regulators(setup.catalog) if name not in driven]
        if settings.substation and opposing:
            raise InputError(
                f"controllers.{setup.name}.equipment.substation: {some_of(opposing)} would undo each change of the"
                " substation's voltage: set equipment.regulators = true as well"
            )
        self.network = setup.network.under_manual_control(driven)
        self._trial_network = setup.network.under_manual_control(driven)
        """Trials have a network of their own, so that the operator's keeps its factorisation."""
        prices_usd = (settings.tap_change_usd, settings.tap_change_usd, settings.switching_usd)
        wear_usd = [usd * len(each) for usd, f in zip(prices_usd, self._fleets, strict=True) for each in f.phases]
        self._wear_usd = np.tile(wear_usd, 2)
        self._forgone_usd = np.zeros(len(self._wear_usd))
        """What each move would have saved, since it last would have lost."""
        self._cvr_factor, self._step_h = settings.cvr_factor * minimises_cost, setup.clock.step_s / 3600
        self._customer_of_point = rows_of((name for name, _ in self.network.voltage_points), self.network.customers, -1)
        self._effects: _Effects | None = None
        self._refreshed_s = -np.inf
        self._moves = np.zeros(len(wear_usd))

    def decide(
        self,
        step: Step,
        forecast: NetworkForecast,
        constraints: Constraints,
        offers: Offers,
        clearing: NodalClearing,
        outlook: PriceOutlook,
    ) -> NetworkForecast | None:
        """Choose this step's moves. If there are any, return the forecast of the network after them."""
        if self._effects is None or step.time_s >= self._refreshed_s + _REFRESH_S:
            self._effects, self._refreshed_s = self._effects_of_moves(step, forecast, constraints), step.time_s
        effects = self._effects
        gain_usd_per_h = _worth_to_limits(effects.excess, forecast, constraints, offers, clearing, outlook)
        saved_kw = -effects.losses_kw - self._cvr_factor * effects.voltage_pu @ self._load_kw(step, offers)
        is_possible = np.isfinite(saved_kw)
        gain_usd_per_h += max(outlook.now, 0) * np.where(is_possible, saved_kw, 0)
        self._forgone_usd = is_possible * np.maximum(self._forgone_usd + gain_usd_per_h * self._step_h, 0)

        is_ready = np.concatenate([fleet.can_move(way, step) for way in (1, -1) for fleet in self._fleets])
        moves = self._choose(effects, is_ready & (gain_usd_per_h > 0))
        if not moves.any():
            return None
        moved = self._flow_after(moves, step, forecast.flow)
        self._moves, self._effects = moves, None
        return forecast._replace(flow=moved)

    def commands(self, step: Step) -> dict[str, Array]:
        """Make the moves that were chosen in this step, and hold everything else."""
        commands: dict[str, Array] = {}
        for fleet, position in zip(self._fleets, self._positions(self._moves, step), strict=True):
            commands |= fleet.move(position, step)
        self._moves = np.zeros(len(self._moves))
        return commands

    def _choose(self, effects: _Effects, is_allowed: Array) -> Floats:
        """Take the moves that have paid for their wear, the best first, and return each mechanism's change."""
        directions = effects.voltage_pu / np.maximum(np.linalg.norm(effects.voltage_pu, axis=1, keepdims=True), 1e-12)
        is_due, is_made = is_allowed & (self._forgone_usd >= self._wear_usd), np.zeros(len(is_allowed))
        while is_due.any():
            best = int(np.argmax(np.where(is_due, self._forgone_usd / self._wear_usd, -np.inf)))
            likeness = abs(directions @ directions[best])
            likeness[best % len(self._moves) :: len(self._moves)] = 1
            # The same saving must not pay for a second move that does the same job.
            self._forgone_usd *= 1 - likeness
            is_due &= likeness < _INDEPENDENT_COSINE
            is_made[best] = 1
        raised, lowered = np.split(is_made, 2)
        return np.asarray(raised - lowered)

    def _effects_of_moves(self, step: Step, forecast: NetworkForecast, constraints: Constraints) -> _Effects:
        """Solve the full power flow for each move that lies within its mechanism's range."""
        count = len(self._moves)
        present = self._flow_after(np.zeros(count), step, forecast.flow)
        present_excess = _excess(constraints, forecast, present)
        shape = (2 * count, len(present.voltage_pu))
        effects = _Effects(np.zeros((2 * count, len(present_excess))), np.zeros(shape), np.full(2 * count, np.inf))
        has_room = [f.position(step) < f.highest for f in self._fleets]
        has_room += [f.position(step) > f.lowest for f in self._fleets]
        for move in np.flatnonzero(np.concatenate(has_room)).tolist():
            moves = np.zeros(count)
            moves[move % count] = 1 if move < count else -1
            try:
                flow = self._flow_after(moves, step, present)
            except NoSolution:
                continue
            with np.errstate(invalid="ignore"):
                change = _excess(constraints, forecast, flow) - present_excess
            effects.excess[move] = np.where(np.isfinite(change), change, 0)
            effects.voltage_pu[move] = flow.voltage_pu - present.voltage_pu
            effects.losses_kw[move] = (flow.losses_w - present.losses_w) / 1e3
        return effects

    def _positions(self, moves: Floats, step: Step) -> list[Floats]:
        by_fleet = np.split(moves, np.cumsum([len(fleet) for fleet in self._fleets])[:-1])
        return [fleet.position(step) + own for fleet, own in zip(self._fleets, by_fleet, strict=True)]

    def _flow_after(self, moves: Floats, step: Step, flow: PowerFlow) -> PowerFlow:
        """Solve the loads of `flow` on the network whose telemetry shows these moves."""
        pairs = zip(self._fleets, self._positions(moves, step), strict=True)
        shown: dict[str, dict[str, object]] = {}
        for name, prop, value in (reading for fleet, position in pairs for reading in fleet.readings_at(position)):
            shown.setdefault(prop, {})[name] = value
        readings = dict(step.readings)
        for port, points in self.network.reads.items():
            if new := shown.get(points.property):
                values = [new.get(name, old) for name, old in zip(points.objects, readings[port], strict=True)]
                readings[port] = np.array(values, readings[port].dtype)
        trial = self._trial_network.power_flow(replace(step, readings=readings))
        return replace(flow, solver=trial.solver, source_a=trial.source_a).solved()

    def _load_kw(self, step: Step, offers: Offers) -> Floats:
        """Return what the customers use, without their inverters, shared among their voltage points."""
        customers = len(self.network.customers)
        load_kw = (
            self.network.measured_load_va(step).real / 1e3 + offers.by_customer(offers.present_kva, customers).real
        )
        rows = self._customer_of_point
        points = np.bincount(rows[rows >= 0], minlength=customers)
        return np.asarray(np.where(rows >= 0, np.maximum(load_kw, 0)[rows] / points[rows], 0))


def _excess(constraints: Constraints, forecast: NetworkForecast, flow: PowerFlow) -> Floats:
    """Return by how much each limit is exceeded in a flow. Control bands and the peak are left to the inverters."""
    excess, _ = constraints.linearised(flow, flow.voltage_pu + forecast.model_error_pu, forecast.capacitors)
    return np.where(np.isin(constraints.kind, (CONTROL_BAND, PEAK)), -np.inf, excess + forecast.reserve_pu)


def _worth_to_limits(
    change: Floats,
    forecast: NetworkForecast,
    constraints: Constraints,
    offers: Offers,
    clearing: NodalClearing,
    outlook: PriceOutlook,
) -> Floats:
    """Return what each move saves in penalties and in the inverters' effort, in $/h.

    `change` is each move's effect on the excess. A limit that the inverters hold has no excess, but its multiplier is
    what they would save for each pu of relief. That counts only as far as they do hold it. Strain is charged as if they
    could do nothing more, which keeps a move and its reverse from both looking worthwhile.
    """

    def excess_at(power_kva: Array) -> Floats:
        change_va = 1e3 * offers.by_customer(power_kva - offers.present_kva, len(clearing.voltage_price))
        return _excess(constraints, forecast, forecast.flow.nudged(change_va))

    def penalty_usd_per_h(excess: Floats) -> Floats:
        on_ramp = np.clip(excess, 0, constraints.ramp)
        beyond = np.maximum(excess - constraints.ramp, 0)
        weighted_pu = on_ramp**2 / (2 * np.maximum(constraints.ramp, 1e-12)) + beyond
        return np.asarray(outlook.reference * constraints.penalty * weighted_pu)

    excess = excess_at(clearing.power_kva)
    unaided = excess_at(offers.best_response(np.full(len(offers.customer), outlook.now, complex)).real + 0j)
    saved = penalty_usd_per_h(excess) - penalty_usd_per_h(excess + change)
    spared_pu = np.maximum(np.minimum(-change, unaided) - np.maximum(excess, 0), 0)
    multipliers = np.where(np.isfinite(excess), clearing.multipliers, 0)
    relief, strain = saved + multipliers * spared_pu, np.minimum(saved, -multipliers * change)
    return np.asarray(np.where(change < 0, relief, strain).sum(axis=1))
