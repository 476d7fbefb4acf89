"""What a house has: PV, which kind of heating, any cooling, setbacks, an EV and a water heater.

Each is decided by fitting the house with it and without, and keeping it if the cost falls by enough. The cost is about
minus twice the logarithm of a probability, so a saving of 10 stands for odds of about 150 to 1.
"""

from itertools import product

import numpy as np
from scipy.ndimage import grey_opening, uniform_filter1d

from gldcontrol.analyses.calibration.house_load import (
    DAY_SETBACK,
    EV,
    NIGHT_SETBACK,
    PV,
    SHAPE,
    Parameter,
    Weather,
)
from gldcontrol.analyses.calibration.regression import Regression
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.devices.house_model import ELEMENT_KW, HEATING_TYPES, TANK_STANDBY_KW

_SAVING_FOR_PV, _SAVING_FOR_SETBACK, _SAVING_FOR_EV, _SAVING_FOR_HEATING = 25, 8, 40, 1
_SAVING_FOR_NO_COOLING = 4
_SMALLEST_PV_KW, _SMALLEST_CHARGE_KWH = 0.7, 5.0
_HEATING_BELOW_DEGF, _COOLING_ABOVE_DEGF, _TELLING_DEGREE_DAYS = 55, 72, 2
"""Nearly every house heats below the first and cools above the second, in daily means, if it can."""
_ITERATIONS = 3
_LOG_HEAT_PUMP_COP = 0.7

_DAY_SETBACKS = np.array([(4, 0, leave_h, return_h) for leave_h, return_h in product(range(6, 11), range(14, 21))])
_NIGHT_SETBACKS = np.array([(3, sleep_h, wake_h) for sleep_h, wake_h in product(range(18, 25), range(4, 9))])
_CHARGES = np.array(list(product((3.3, 7), np.arange(15, 25, 0.5), (1, 1.5, 2.5, 4))))


def shows_heating(weather: Weather) -> bool:
    return bool(np.maximum(_HEATING_BELOW_DEGF - _daily_degf(weather), 0).sum() >= _TELLING_DEGREE_DAYS)


def shows_cooling(weather: Weather) -> bool:
    return bool(np.maximum(_daily_degf(weather) - _COOLING_ABOVE_DEGF, 0).sum() >= _TELLING_DEGREE_DAYS)


def _daily_degf(weather: Weather) -> Floats:
    per_day = round(24 / weather.step_h)
    return np.asarray(weather.outdoor_degf[: len(weather.slot) // per_day * per_day].reshape(-1, per_day).mean(axis=1))


def choose_pv_mounts(fit: Regression) -> None:
    """The fit begins with a blend of fixed panels and panels that track the sun. Settle on the larger part."""
    fit.parameters[:, Parameter.PV_TRACKING] = fit.parameters[:, Parameter.PV_TRACKING] > 0.5
    fit.is_free[:, Parameter.PV_TRACKING] = False
    fit.improve(2)


def drop_doubtful_pv(fit: Regression) -> None:
    """The fit begins with PV at every meter. Keep it only where the meter exports, or the readings need it."""
    size_kw = fit.parameters[:, Parameter.PV_DC_KW]
    exports = np.nanquantile(fit.measured_kw, 0.02, axis=0) < -0.05
    rows = np.flatnonzero(~exports | (size_kw < _SMALLEST_PV_KW))
    if rows.size:
        without = fit.take(rows)
        cost = without.cost()
        without.parameters[:, Parameter.PV_DC_KW], without.is_free[:, PV] = 0, False
        without.improve(_ITERATIONS)
        fit.adopt(rows, without, (without.cost() < cost + _SAVING_FOR_PV) | (size_kw[rows] < _SMALLEST_PV_KW))


def choose_equipment(fit: Regression) -> None:
    """Try the other kinds of heating, and cooling or none, as far as the season shows them."""
    if shows_cooling(fit.weather):
        other = fit.take(slice(None))
        other.buildings.has_cooling[:] = ~fit.buildings.has_cooling
        _adopt_if_better(fit, other, np.where(fit.buildings.has_cooling, _SAVING_FOR_NO_COOLING, 0))
    if shows_heating(fit.weather):
        for heating in HEATING_TYPES:
            other = fit.take(slice(None))
            other.buildings.heating[:] = heating
            # A heat pump needs a far larger building than resistance heating does to take the same power.
            change = int(heating == "heat pump") - (fit.buildings.heating == "heat pump")
            is_electric = (fit.buildings.heating != "gas") & (heating != "gas")
            other.parameters[:, : Parameter.COOLING_DEGF] += (_LOG_HEAT_PUMP_COP * change * is_electric)[:, None]
            _adopt_if_better(fit, other, _SAVING_FOR_HEATING * (fit.buildings.heating != heating))


def _adopt_if_better(fit: Regression, other: Regression, saving: float | Floats) -> None:
    other.improve(_ITERATIONS + 1)
    fit.adopt(np.arange(len(fit)), other, other.cost() < fit.cost() - saving)


def find_routines(fit: Regression, may_have_ev: Bools) -> None:
    """Look for setbacks and an EV. A recovery from a setback looks much like a charge, so the two compete."""
    with_ev = fit.take(slice(None))
    has_ev = _try_adding(with_ev, EV, _CHARGES, _SAVING_FOR_EV, may_have_ev)
    _find_setbacks(fit)
    if (rows := np.flatnonzero(has_ev)).size:
        with_ev = with_ev.take(rows)
        _find_setbacks(with_ev)
        charge_kwh = with_ev.parameters[:, Parameter.EV_KW] * with_ev.parameters[:, Parameter.EV_DURATION_H]
        is_better = with_ev.cost() < fit.take(rows).cost() - _SAVING_FOR_EV
        fit.adopt(rows, with_ev, is_better & (charge_kwh >= _SMALLEST_CHARGE_KWH))


def _find_setbacks(fit: Regression) -> None:
    for columns, candidates in ((DAY_SETBACK, _DAY_SETBACKS), (NIGHT_SETBACK, _NIGHT_SETBACKS)):
        _try_adding(fit, columns, candidates, _SAVING_FOR_SETBACK, np.ones(len(fit), bool))


def _try_adding(fit: Regression, columns: slice, candidates: Floats, saving: float, is_allowed: Bools) -> Bools:
    """Return which customers now have it."""
    other = fit.take(slice(None))
    rows = np.flatnonzero((other.start_from_best(columns, candidates) > 0) & is_allowed)
    if rows.size:
        other = other.take(rows)
        other.improve(_ITERATIONS + 1)
        fit.adopt(rows, other, other.cost() < fit.take(rows).cost() - saving)
    return fit.is_free[:, columns.start].copy()


def find_water_heaters(fit: Regression, within_step_kw: Floats) -> Bools:
    """Say who has the pulses of a heating element, given each quarter hour's difference from the mean of its step."""
    per_step = len(within_step_kw) // len(fit.measured_kw)
    above_base_kw = fit.error_kw() + _peaks_kw(fit).T[fit.weather.shape_hour]
    pulses_kw = np.repeat(above_base_kw, per_step, axis=0) + within_step_kw
    # A compressor's cycles go about as far below the mean as above it. An element's go only upward.
    lowest_kw, highest_kw = np.nanquantile(pulses_kw, [0.01, 0.99], axis=0)
    return np.asarray((highest_kw > ELEMENT_KW / 2) & (highest_kw + lowest_kw > ELEMENT_KW / 4))


def water_draws_kw(fit: Regression, heaters: Floats) -> Floats:
    """Take the short peaks of each daily shape, and a little of the rest, for the draws of its water heaters."""
    shape_kw, peaks_kw = fit.parameters[:, SHAPE], _peaks_kw(fit)
    draws_kw = np.minimum(peaks_kw + 0.1 * (shape_kw - peaks_kw), 0.8 * shape_kw - TANK_STANDBY_KW * heaters[:, None])
    return np.clip(draws_kw, 0, 0.6 * ELEMENT_KW * heaters[:, None])


def _peaks_kw(fit: Regression) -> Floats:
    days_kw = fit.parameters[:, SHAPE].reshape(len(fit), 2, 24)
    floor_kw = uniform_filter1d(grey_opening(days_kw, size=(1, 1, 4), mode="wrap"), 3, mode="wrap")
    return np.asarray(np.maximum(days_kw - floor_kw, 0).reshape(len(fit), -1))
