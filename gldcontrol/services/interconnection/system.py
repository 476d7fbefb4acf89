"""The dynamics of the bulk system: the swing equation, governors with droop, and regulation by each area's ACE.

All areas share one frequency. The equations' numbers are those of Chassin (2015), and the units those of Kundur (1994),
chapter 11.
"""

from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.errors import RunError
from gldcontrol.services.interconnection.settings import Event, InterconnectionSettings


def frequency_rate_hz_per_s(surplus_mw: float, kinetic_mj: float, nominal_hz: float) -> float:
    """Apply the swing equation (3.1), with the load's damping counted in the surplus."""
    return nominal_hz * surplus_mw / (2 * kinetic_mj)


def area_control_error_mw(
    export_mw: Floats, schedule_mw: Floats, bias_mw_per_hz: Floats, deviation_hz: float
) -> Floats:
    """Apply equation 4.1. The bias is negative, and so is the error of an area that lacks generation."""
    return export_mw - schedule_mw - bias_mw_per_hz * deviation_hz


def incidence(ends: Ints, areas: int) -> Floats:
    """Return a matrix of ties by areas, with 1 where a tie starts and -1 where it ends."""
    identity = np.eye(areas)
    return np.asarray(identity[ends[:, 0]] - identity[ends[:, 1]])


def flow_factors(ends: Ints, areas: int) -> Floats:
    """Return the matrix, areas by ties, that takes net exports to the least flows that balance them (equation 5.1)."""
    return np.asarray(np.linalg.pinv(incidence(ends, areas)), float)


_SAMPLES_PER_S = 50
_ANTI_WINDUP_S = 1.0
"""Regulation that a generator cannot give is forgotten with this time constant."""


class Balance(NamedTuple):
    """The frequency's rate of change, and the powers of each area."""

    rate_hz_per_s: float
    supply_mw: Floats
    demand_mw: Floats
    export_mw: Floats
    ace_mw: Floats


class BulkSystem:
    """The state is the frequency's deviation, then each generator's output, then each one's regulation."""

    def __init__(self, settings: InterconnectionSettings) -> None:
        self._settings, self._nominal_hz = settings, settings.nominal_frequency
        areas, units = settings.areas.values(), settings.generators.values()
        self._in_area = np.array([[unit.area == name for unit in units] for name in settings.areas], float)
        self._dispatch_mw = np.array([unit.output_mw for unit in units])
        self._least_mw = np.array([unit.minimum_mw for unit in units])
        self._most_mw = np.array([unit.capacity_mw for unit in units])
        self._kinetic_mj = self._most_mw * [unit.inertia_s for unit in units]
        self._governor_mw_per_hz = self._most_mw / [unit.droop or np.inf for unit in units] / self._nominal_hz
        self._lag_s = np.array([unit.governor_lag_s for unit in units])
        self._up_mw_per_s = np.array([unit.ramp_up_mw_per_s or np.inf for unit in units])
        self._down_mw_per_s = np.array([unit.ramp_down_mw_per_s or np.inf for unit in units])
        self._regulating_mw = self._most_mw * [unit.regulation for unit in units]
        self._regulation_time_s = np.array([area.regulation_time_s for area in areas])
        self._load_mw = np.array([area.demand_mw for area in areas])
        self._damping_mw_per_hz = settings.damping * self._load_mw / self._nominal_hz
        natural = self._in_area @ self._governor_mw_per_hz + self._damping_mw_per_hz
        self._bias_mw_per_hz = np.array([a.bias_mw_per_hz or -own for a, own in zip(areas, natural, strict=True)])
        self.schedule_mw = self._in_area @ self._dispatch_mw - self._load_mw
        self.feeders_mw: Floats = np.zeros(len(areas))
        self.online = np.ones(len(units), bool)
        self._output, self._regulation = slice(1, 1 + len(units)), slice(1 + len(units), None)
        self._state = np.concatenate([[0.0], self._dispatch_mw, np.zeros(len(units))])

    @property
    def frequency_hz(self) -> float:
        return float(self._nominal_hz + self._state[0])

    @property
    def output_mw(self) -> Floats:
        return np.where(self.online, self._state[self._output], 0.0)

    @property
    def regulation_mw(self) -> Floats:
        return np.where(self.online, self._state[self._regulation], 0.0)

    def apply(self, event: Event) -> None:
        if event.trip is not None:
            self.online[list(self._settings.generators).index(event.trip)] = False
        elif event.area is not None and event.load_step_mw is not None:
            self._load_mw[list(self._settings.areas).index(event.area)] += event.load_step_mw

    def advance(self, span_s: int) -> Floats:
        """Move on, and return the frequency at close intervals on the way."""
        from scipy.integrate import solve_ivp

        if not span_s:
            return np.array([self.frequency_hz])
        times_s = np.linspace(0, span_s, span_s * _SAMPLES_PER_S + 1)
        course = solve_ivp(
            self._derivatives, (0, span_s), self._state, method="LSODA", t_eval=times_s, rtol=1e-9, atol=1e-9
        )
        if not course.success:
            raise RunError(f"the interconnection cannot be integrated ({course.message}): check its inertia and lags")
        self._state = course.y[:, -1]
        return np.asarray(self._nominal_hz + course.y[0])

    def balance(self) -> Balance:
        return self._balance(self._state)

    def _balance(self, state: Floats) -> Balance:
        supply_mw = self._in_area @ (self.online * state[self._output])
        demand_mw = self._load_mw + self.feeders_mw + self._damping_mw_per_hz * state[0]
        kinetic_mj = self._in_area @ (self.online * self._kinetic_mj)
        surplus_mw = supply_mw - demand_mw
        rate = frequency_rate_hz_per_s(surplus_mw.sum(), kinetic_mj.sum(), self._nominal_hz)
        # Each area's rotors take up their share of the surplus, so the exports always add up to zero.
        export_mw = surplus_mw - 2 * kinetic_mj * rate / self._nominal_hz
        ace_mw = area_control_error_mw(export_mw, self.schedule_mw, self._bias_mw_per_hz, state[0])
        return Balance(rate_hz_per_s=rate, supply_mw=supply_mw, demand_mw=demand_mw, export_mw=export_mw, ace_mw=ace_mw)

    def _derivatives(self, _: float, state: Floats) -> Floats:
        balance, setpoint_mw = self._balance(state), self._dispatch_mw + state[self._regulation]
        wanted_mw = (setpoint_mw - self._governor_mw_per_hz * state[0]).clip(self._least_mw, self._most_mw)
        ramps = ((wanted_mw - state[self._output]) / self._lag_s).clip(-self._down_mw_per_s, self._up_mw_per_s)
        regulating_mw = self.online * self._regulating_mw
        area_mw = self._in_area @ regulating_mw
        regulation_per_s = -balance.ace_mw / self._regulation_time_s / np.where(area_mw > 0, area_mw, np.inf)
        excess_mw = setpoint_mw - setpoint_mw.clip(self._least_mw, self._most_mw)
        regulation = regulating_mw * (regulation_per_s @ self._in_area) - excess_mw / _ANTI_WINDUP_S
        return np.concatenate([[balance.rate_hz_per_s], ramps, regulation])
