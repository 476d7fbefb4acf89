"""Fitting each house of a model to its meter.

The engine first reports the model's buildings and the weather as they feel it. A regression on a simpler model of the
houses then finds their parameters, and what equipment they have. Last, the engine runs the fitted houses without their
feeder. Whatever it does otherwise than the simpler model is taken off the readings, and the regression is repeated.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gldcontrol.analyses.calibration import choices, engine_runs, priors
from gldcontrol.analyses.calibration.customers import Customer, find_customers
from gldcontrol.analyses.calibration.edits import ModelEdits
from gldcontrol.analyses.calibration.fitted_houses import FittedHouses
from gldcontrol.analyses.calibration.fitted_values import fitted_values
from gldcontrol.analyses.calibration.house_load import (
    PV,
    SETBACKS,
    SHAPE,
    SHAPE_HOURS,
    Buildings,
    Weather,
    setback_degf,
)
from gldcontrol.analyses.calibration.patterns import Patterns, representatives, shared_shapes
from gldcontrol.analyses.calibration.regression import Regression
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import DAY_S, HOUR_S, Clock
from gldcontrol.devices import house_model
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder
from gldcontrol.glm.model import Model

_MOST_BASE_SHAPES, _MOST_WATER_SHAPES, _MOST_SETBACKS = 36, 12, 24
_ROUNDS, _DAYS_OF_A_ROUND, _WARM_UP_S = 2, 7, 6 * HOUR_S
_HOUSES_PER_WORKER = 50
_QUARTER_HOUR_S = 900


@dataclass(frozen=True)
class HouseFit:
    edits: ModelEdits
    table: pd.DataFrame
    """The fitted values, with a row for each meter that was fitted."""
    unfitted: dict[str, str]
    """The reason for each other meter. Its houses stay as they are."""


def fit_houses(
    model: Model,
    measured_kw: pd.DataFrame,
    interval_s: int,
    *,
    seed: int = 1,
    workers: int = 2,
    progress: Callable[[str], None] = lambda message: None,
) -> HouseFit:
    """Fit the houses behind each meter, which is a column. The index has each interval's start, and NaN is a gap."""
    if interval_s <= 0 or HOUR_S % interval_s:
        raise InputError(f"a fit needs intervals that divide an hour, and these last {interval_s / 60:g} minutes")
    feeder = Feeder(model.catalog)
    readings = {str(meter): kw.to_numpy(float) for meter, kw in measured_kw.items()}
    customers, unfitted = find_customers(model, feeder, readings, interval_s)
    if not customers:
        return HouseFit(ModelEdits(), pd.DataFrame(index=pd.Index([], name="meter")), unfitted)
    clock, interval_kw = _on_grid(measured_kw[[customer.meter for customer in customers]], interval_s, model)
    step_kw = interval_kw.reshape(clock.steps, -1, len(customers)).mean(axis=1)

    progress("reading the model's houses and its weather")
    houses = [house for customer in customers for house in customer.houses]
    with ThreadPoolExecutor(workers) as pool:
        survey = pool.submit(engine_runs.survey_houses, model, houses, clock.start_s, seed)
        weather = pool.submit(engine_runs.read_weather, model, clock).result()
    surveyed = {
        house: {key: float(each[row]) for key, each in survey.result().items()} for row, house in enumerate(houses)
    }

    progress(f"fitting {len(customers):,} meters by regression")
    buildings = _buildings(model, customers, surveyed, weather)
    fit = Regression(step_kw, buildings, weather, _base_load_scale(customers, surveyed, step_kw, weather))
    _first_guess(fit, customers)
    heated_houses = _heated_houses(fit, customers, feeder, interval_kw, interval_s)
    patterns = {"setback": _share_setbacks(fit), "water": _share_water(fit, heated_houses)}
    fit.buildings.assumed_appliances_kw[:] = np.nan
    fit.improve(3, with_population=True)
    fitted = FittedHouses(model, feeder, customers, surveyed, fit, heated_houses, patterns, seed)
    for number in range(_ROUNDS):
        progress(f"correcting the fit with the engine, round {number + 1} of {_ROUNDS}")
        fit.measured_kw = step_kw - _engine_excess_kw(fitted, clock, workers)
        fit.improve(2, with_population=True)
    patterns["base"] = _share_base_loads(fit)
    return HouseFit(fitted.edits(), fitted_values(fitted, interval_s <= _QUARTER_HOUR_S), unfitted)


def _on_grid(measured_kw: pd.DataFrame, interval_s: int, model: Model) -> tuple[Clock, Floats]:
    """Return the steps of the regression, which are half hours if the data allow, and the readings within them."""
    measured_kw = measured_kw.replace([np.inf, -np.inf], np.nan).dropna(how="all")
    times = pd.DatetimeIndex(measured_kw.index).tz_convert(model.zone.zone)
    times_s = ((times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)).to_numpy()
    step_s = HOUR_S if (HOUR_S // 2) % interval_s else HOUR_S // 2
    start_s = int(times_s.min()) - 60 * times.min().minute - times.min().second
    if ((times_s - start_s) % interval_s).any():
        raise InputError(f"the readings' intervals of {interval_s / 60:g} minutes do not begin on the hour")
    stop_s = start_s + ((int(times_s.max()) - start_s) // step_s + 1) * step_s
    kw = np.full(((stop_s - start_s) // interval_s, measured_kw.shape[1]), np.nan)
    kw[(times_s - start_s) // interval_s] = measured_kw.to_numpy(float)
    return Clock(start_s, stop_s, step_s, model.zone.zone), kw


def _buildings(
    model: Model, customers: list[Customer], surveyed: dict[str, dict[str, float]], weather: Weather
) -> Buildings:
    """The houses behind each meter as one building, with equipment that is sized for the weather."""

    def total(key: str) -> Floats:
        return np.array([sum(surveyed[house][key] for house in customer.houses) for customer in customers])

    count, ua = np.array([len(customer.houses) for customer in customers]), total("ua")
    aperture_sf, area_sf = total("solar_aperture_sf") / count, total("area_sf") / count
    per_house = house_model.design_cooling_btu_per_h(ua / count, aperture_sf, area_sf, weather.outdoor_degf.max())
    return Buildings(
        ua=ua,
        air_heat_capacity=total("air_heat_capacity"),
        mass_heat_capacity=total("mass_heat_capacity"),
        mass_conductance=total("mass_conductance"),
        solar_aperture_sf=total("solar_aperture_sf"),
        compressor_btu_per_h=count * per_house,
        furnace_btu_per_h=house_model.design_heating_btu_per_h(ua, weather.outdoor_degf.min()),
        cooling_cop=total("cooling_cop") / count,
        heating_cop=total("heating_cop") / count,
        heating=np.array([house_model.stated_heating(model.catalog, each.houses[0]) for each in customers], object),
        has_cooling=np.array([house_model.has_stated_cooling(model.catalog, each.houses[0]) for each in customers]),
        water_kw=np.zeros((len(customers), SHAPE_HOURS)),
        assumed_appliances_kw=np.full((len(customers), SHAPE_HOURS), np.nan),
    )


def _base_load_scale(
    customers: list[Customer], surveyed: dict[str, dict[str, float]], step_kw: Floats, weather: Weather
) -> Floats:
    """Appliances grow with the floor area as in the engine's design gains, unless the meter never reads so little."""
    by_area = [sum((surveyed[house]["area_sf"] / 2000) ** 0.442 for house in each.houses) for each in customers]
    scale = np.maximum(by_area, np.nanquantile(step_kw, 0.05, axis=0))
    if choices.shows_heating(weather):  # A home's electric heating may then never stop.
        scale = np.where([len(each.houses) == 1 for each in customers], by_area, scale)
    return np.asarray(scale)


def _first_guess(fit: Regression, customers: list[Customer]) -> None:
    if choices.shows_heating(fit.weather):
        # Resistance heating makes way for the heat of appliances, kW for kW. Until the water heater is known, its peaks
        # would thus speak for a heat pump, unless the shape is kept from warming the house.
        fit.buildings.assumed_appliances_kw[:] = np.outer(fit.scale, priors.typical_shape_kw())
    fit.is_free[:, PV] = True
    fit.improve(3)
    fit.estimate_noise()
    choices.choose_equipment(fit)
    fit.improve(2, with_population=True)
    fit.estimate_noise()
    choices.choose_pv_mounts(fit)
    choices.drop_doubtful_pv(fit)
    choices.find_routines(fit, may_have_ev=np.array([len(customer.houses) == 1 for customer in customers]))
    fit.improve(2, with_population=True)
    fit.estimate_noise()
    choices.choose_equipment(fit)


def _heated_houses(
    fit: Regression, customers: list[Customer], feeder: Feeder, interval_kw: Floats, interval_s: int
) -> list[list[str]]:
    """Those with an electric water heater. Only quarter hours of a single house can overrule the model."""
    stated = house_model.with_electric_water_heater(feeder.catalog)
    heated = [[house for house in customer.houses if house in stated] for customer in customers]
    if _QUARTER_HOUR_S % interval_s:
        return heated
    quarters_kw = interval_kw.reshape(len(fit.measured_kw), -1, _QUARTER_HOUR_S // interval_s, len(fit)).mean(axis=2)
    shown = choices.find_water_heaters(fit, (quarters_kw - fit.measured_kw[:, None]).reshape(-1, len(fit)))
    return [
        houses if len(customer.houses) > 1 else customer.houses * int(shows)
        for customer, houses, shows in zip(customers, heated, shown, strict=True)
    ]


def _share_setbacks(fit: Regression) -> Patterns:
    """Give each customer with a setback the nearest of a few, which the regression then leaves alone."""
    profiles = setback_degf(fit.parameters[None], fit.weather)[:, 0].T
    has_setback = profiles.any(axis=1)
    nearest = np.arange(len(fit))
    if (rows := np.flatnonzero(has_setback)).size:
        nearest[rows] = rows[representatives(profiles[rows], _MOST_SETBACKS)]
    fit.parameters[:, SETBACKS], fit.is_free[:, SETBACKS] = fit.parameters[nearest, SETBACKS], False
    shared, chosen = np.unique(np.where(has_setback, nearest, nearest[has_setback.argmax()]), return_inverse=True)
    return Patterns(profiles[shared], chosen, has_setback.astype(float))


def _share_water(fit: Regression, heated_houses: list[list[str]]) -> Patterns:
    heaters = np.array([len(houses) for houses in heated_houses], float)
    draws_kw = choices.water_draws_kw(fit, heaters)
    patterns = shared_shapes(draws_kw + 1e-3 * heaters[:, None], _MOST_WATER_SHAPES)
    highest_kw = np.maximum(patterns.rows.max(axis=1), 1)[patterns.chosen]
    patterns = patterns._replace(factor=np.minimum(patterns.factor, house_model.LARGEST_DRAW_KW * heaters / highest_kw))
    fit.buildings.water_kw[:] = patterns.of_customers() + house_model.TANK_STANDBY_KW * heaters[:, None]
    return patterns


def _share_base_loads(fit: Regression) -> Patterns:
    """What a shared pattern of hot water overstates in one hour is made up by the others of the base load's group."""
    base_kw = fit.parameters[:, SHAPE] - fit.buildings.water_kw
    base_kw += np.maximum(priors.LEAST_BASE_KW - base_kw.mean(axis=1, keepdims=True), 0)
    patterns = shared_shapes(base_kw, _MOST_BASE_SHAPES)
    rows = np.maximum(patterns.rows, 0)
    return patterns._replace(rows=rows / rows.mean(axis=1, keepdims=True))


def _engine_excess_kw(fitted: FittedHouses, clock: Clock, workers: int) -> Floats:
    """By how much the engine's thermostatic loads exceed the regression's, without the chance of their cycles.

    That is a share of the heating and cooling, and a daily shape. Both are found on the week with the most readings.
    """
    fit, step_s = fitted.fit, clock.step_s
    base = fitted.patterns["base"] = _share_base_loads(fit)
    as_written = fit.take(slice(None))
    as_written.parameters[:, SHAPE] = base.of_customers() + fit.buildings.water_kw
    steps = min(clock.steps, (_DAYS_OF_A_ROUND * DAY_S + _WARM_UP_S) // step_s)
    first = int(np.convolve(np.isfinite(fit.measured_kw).sum(axis=1), np.ones(steps, int), "valid").argmax())
    span = replace(clock, start_s=clock.start_s + first * step_s, stop_s=clock.start_s + (first + steps) * step_s)

    def run(rows: Ints) -> Floats:
        return engine_runs.thermostatic_kw(fitted.model, *fitted.without_feeder(rows), span, fitted.seed)

    with ThreadPoolExecutor(workers) as pool:
        parts = np.array_split(np.arange(len(fit)), min(workers, len(fit) // _HOUSES_PER_WORKER + 1))
        engine_kw = np.hstack(list(pool.map(run, parts)))
    hvac_kw, shape_hour = as_written.hvac_kw(), fit.weather.shape_hour
    compared = slice(first + _WARM_UP_S // step_s, first + steps)
    excess_kw = engine_kw[_WARM_UP_S // step_s :] - (hvac_kw + fit.buildings.water_kw.T[shape_hour])[compared]
    return _smoothed(excess_kw, hvac_kw, shape_hour, compared)


def _smoothed(excess_kw: Floats, hvac_kw: Floats, shape_hour: Ints, compared: slice) -> Floats:
    """Regress the excess on the heating and cooling and on the hour, and extend it to every step."""
    is_hour = np.equal.outer(shape_hour[compared], np.arange(SHAPE_HOURS))
    mean_by_hour = is_hour.T / np.maximum(is_hour.sum(axis=0), 1)[:, None]
    unusual_kw = hvac_kw[compared] - is_hour @ (mean_by_hour @ hvac_kw[compared])
    share = (unusual_kw * excess_kw).sum() / ((unusual_kw**2).sum() + 1)
    return np.asarray(share * hvac_kw + (mean_by_hour @ (excess_kw - share * hvac_kw[compared]))[shape_hour])
