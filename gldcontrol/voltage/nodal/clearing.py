"""Finding the prices at which the inverters' own answers keep the linearised network within its limits.

This solves the dual of the optimal power flow. Each constraint has a multiplier, which adds to each customer's price in
proportion to that customer's effect on the constraint. Given its price, each inverter finds its best power alone. The
excess that those answers leave is the gradient of the dual function, which L-BFGS-B maximises. A constraint is soft:
its multiplier is capped at its penalty, and beyond that price it is simply exceeded.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.network.flow import PowerFlow
from gldcontrol.voltage.nodal.constraints import CONTROL_BAND, LOADING, PEAK, Constraints, VarBounds
from gldcontrol.voltage.nodal.offers import Offers
from gldcontrol.voltage.nodal.sensitivities import Sensitivities

_NEAR_VOLTAGE_PU, _NEAR_LOADING_PU = 0.008, 0.3
"""A constraint is left out if it is further than this from its bound, both now and if no limit were priced."""
_CURVATURE_SAMPLES = 4
"""The number of random dispatches from which the dual's curvature is estimated. It only scales the problem."""
_LEAST_SLOPE_KVA = 1e-2
"""In that estimate, every customer answers the reference price by this much, so that no curvature is 0."""
_REGULARISATION = 1e-4
"""This share of its curvature is added to each multiplier's own, so that constraints that are alike share a price."""
_LBFGSB_OPTIONS = {"maxcor": 8, "ftol": 1e-13}
"""With so small an `ftol`, the search ends only on the gradient or on the number of rounds."""
_GRADIENT_TOLERANCE = 1e-4


class NetworkForecast(NamedTuple):
    """The network at the next step, if the inverters go on giving `Offers.present_kva`."""

    flow: PowerFlow
    model_error_pu: Floats | float = 0.0
    """The voltages that the meters have just read, less those of the model."""
    capacitors: VarBounds = VarBounds()
    reserve_pu: Floats | float = 0.0
    """What each constraint keeps clear of its bound, for loads that may switch."""
    least_injection_kw: float = -np.inf
    """What the inverters must inject together, to keep the feeder below its peak."""
    clearance_pu: Floats | float = 0.0
    """What each limit on a transformer keeps clear of its bound, for the model's error and for loads that may rise."""


class NodalClearing(NamedTuple):
    multipliers: Floats
    """For each constraint, in $ per pu and hour."""
    power_kva: Array
    excess: Floats
    """By how much the linear model expects each constraint to be exceeded. It is 0 for those that were left out."""
    voltage_price: Array
    congestion_price: Array
    """Both are by customer: the price of a kWh, plus j times that of a kvarh."""


class DualProblem:
    """One step's optimal power flow, linearised about a forecast of the network."""

    def __init__(
        self,
        forecast: NetworkForecast,
        constraints: Constraints,
        offers: Offers,
        base_price: Array,
        reference_price: float,
        last_multipliers: Floats,
    ) -> None:
        """`base_price` is what each customer is paid before any limit binds. Penalties scale with `reference_price`."""
        self._flow, self._constraints, self._offers = forecast.flow, constraints, offers
        self._base_price, self._reference_price, self._customers = base_price, reference_price, len(base_price)
        self._last_multipliers = last_multipliers
        # Reserves and control bands fade with the inverters' vars, so that at night only true limits have a price.
        self._var_availability = max(offers.most_kvar.sum() / max(offers.rating_kva.sum(), 1e-9), 1e-6)

        voltage_pu = forecast.flow.voltage_pu + forecast.model_error_pu
        excess, quantity_rows = constraints.linearised(forecast.flow, voltage_pu, forecast.capacitors)
        excess += self._var_availability * forecast.reserve_pu + forecast.clearance_pu
        if len(offers.customer):
            # Asking for more than the inverters have would only post a price that nobody can answer.
            least_kw = min(forecast.least_injection_kw, offers.most_kw.sum())
            excess[constraints.kind == PEAK] = least_kw - offers.present_kva.real.sum()
        self._active = self._may_bind(excess, quantity_rows)
        self._is_peak = constraints.kind[self._active] == PEAK
        self._present_excess = excess[self._active]
        self._network = Sensitivities(self._flow, constraints.rows[self._active] @ quantity_rows, self._customers)

    def _may_bind(self, excess: Floats, quantity_rows: Any) -> Ints:
        """Return the constraints that are near their bound, had a price last time, or hold a control or the peak."""
        offers, kind = self._offers, self._constraints.kind
        unconstrained_kva = offers.best_response(self._base_price[offers.customer])
        change_kva = offers.by_customer(unconstrained_kva - offers.present_kva, self._customers)
        change_v = self._flow.response(1e3 * change_kva, sweeps=0)
        worst_excess = excess + np.maximum((self._constraints.rows @ (quantity_rows @ change_v)).real, 0)
        is_near = worst_excess > -np.where(kind == LOADING, _NEAR_LOADING_PU, _NEAR_VOLTAGE_PU)
        is_always_kept = (kind == CONTROL_BAND) | (kind == PEAK)
        return np.flatnonzero((is_near | (self._last_multipliers > 0) | is_always_kept) & np.isfinite(excess))

    def clear(self, rounds: int, penalty_factor: float = 1) -> NodalClearing:
        """Maximise the dual in about this many trials. `penalty_factor` multiplies the penalties of the true limits."""
        found = self._best_multipliers(rounds, penalty_factor) if len(self._active) else np.zeros(0)
        multipliers, excess = np.zeros((2, len(self._last_multipliers)))
        multipliers[self._active] = found
        power_kva, excess[self._active] = self._response_to(found)
        is_congestion = (self._constraints.kind[self._active] == LOADING) | self._is_peak
        return NodalClearing(
            multipliers=multipliers,
            power_kva=power_kva,
            excess=excess,
            voltage_price=self._prices(found * ~is_congestion),
            congestion_price=self._prices(found * is_congestion),
        )

    def _best_multipliers(self, rounds: int, penalty_factor: float) -> Floats:
        constraints, offers, active = self._constraints, self._offers, self._active
        slope_kva = np.bincount(offers.customer, offers.slope_kva_per_price, self._customers).astype(float)
        slope_kva += _LEAST_SLOPE_KVA / self._reference_price
        curvature = self._curvature(slope_kva)
        # Holding a control in its band may raise a typical customer's price by as much as the reference price.
        band_penalty = self._var_availability * self._reference_price * np.sqrt(slope_kva.sum() / curvature)
        limit_penalty = self._reference_price * constraints.penalty[active]
        penalty = np.where(constraints.kind[active] == CONTROL_BAND, band_penalty, limit_penalty)
        penalty[self._is_peak] = self._highest_peak_price()
        # A penalty that grows over a ramp lets the excess be `softness` times the multiplier.
        softness = constraints.ramp[active] / penalty + _REGULARISATION * curvature
        ceiling = np.where(constraints.is_limit[active], penalty_factor * penalty, penalty)
        # Measured in these units, the dual has about the same curvature in every direction.
        unit = 1 / np.sqrt(curvature + softness)

        def negated_dual(scaled: Floats) -> tuple[float, Floats]:
            multipliers = scaled * unit
            power_kva, excess = self._response_to(multipliers)
            cost = offers.cost_usd_per_h(power_kva) - np.vdot(self._base_price[offers.customer], power_kva).real
            value = -cost - multipliers @ (excess - softness * multipliers / 2)
            return float(value), (softness * multipliers - excess) * unit

        tolerance = _GRADIENT_TOLERANCE * self._reference_price**0.5
        result = minimize(
            negated_dual,
            x0=np.minimum(self._last_multipliers[active], ceiling) / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(np.zeros(len(unit)), ceiling / unit),
            options={"maxfun": rounds, "maxiter": rounds, "gtol": tolerance, **_LBFGSB_OPTIONS},
        )
        return np.asarray(unit * result.x)

    def _highest_peak_price(self) -> float:
        """Return the price at which every inverter gives all that it has. A higher one would relieve nothing more."""
        offers = self._offers
        full_output_price = offers.sell_price + offers.rating_kva / offers.slope_kva_per_price
        premium = full_output_price - self._base_price.real[offers.customer]
        return float(np.nanmax(premium, initial=self._reference_price))

    def _curvature(self, slope_kva: Floats) -> Floats:
        """Estimate how strongly each constraint responds to its own multiplier, from dispatches at random angles."""
        phasors = np.exp(2j * np.pi * np.random.default_rng(0).random((_CURVATURE_SAMPLES, self._customers)))
        squares = [self._effect_of(np.sqrt(slope_kva) * phasor) ** 2 for phasor in phasors]
        return np.asarray(np.where(self._is_peak, slope_kva.sum(), 2 * np.mean(squares, axis=0) + 1e-18))

    def _prices(self, multipliers: Floats) -> Array:
        """Return what these multipliers add to each customer's price."""
        if not multipliers.any():
            return np.zeros(self._customers, complex)
        return np.asarray(multipliers @ self._is_peak - self._network.slopes(multipliers))

    def _effect_of(self, change_kva: Array) -> Floats:
        """Return the change of each active constraint's excess, for a change of the customers' power."""
        return np.asarray(self._network.effect_of(change_kva) - self._is_peak * change_kva.real.sum())

    def _response_to(self, multipliers: Floats) -> tuple[Array, Floats]:
        """Return the inverters' power at the prices of these multipliers, and the excess that it leaves."""
        offers = self._offers
        power_kva = offers.best_response((self._base_price + self._prices(multipliers))[offers.customer])
        change_kva = offers.by_customer(power_kva - offers.present_kva, self._customers)
        return power_kva, self._present_excess + self._effect_of(change_kva)
