"""The table of what a fit found at each meter."""

import numpy as np
import pandas as pd

from gldcontrol.analyses.calibration import choices
from gldcontrol.analyses.calibration.fitted_houses import FittedHouses
from gldcontrol.analyses.calibration.house_load import Parameter, building_ratios, setpoints_degf
from gldcontrol.core.arrays import Floats

_WEEK = np.repeat([5 / 7, 2 / 7], 24) / 24


def fitted_values(fitted: FittedHouses, shows_water_heaters: bool) -> pd.DataFrame:
    """The values are sums over the houses behind a meter. `kept_from_model` names what its readings cannot tell."""
    fit, buildings = fitted.fit, fitted.fit.buildings
    values = dict(zip(Parameter, fit.parameters.T, strict=False))
    cooling_degf, heating_degf = setpoints_degf(fit.parameters)
    tracks = values[Parameter.PV_TRACKING] * values[Parameter.PV_DC_KW] > 0

    def where(present: Parameter, parameter: Parameter) -> Floats:
        return np.where(values[present] > 0, values[parameter], np.nan)

    untold = {
        "kind of heating": not choices.shows_heating(fit.weather),
        "cooling": not choices.shows_cooling(fit.weather),
    }
    kept = [
        untold | {"water heater": not shows_water_heaters or len(each.houses) > 1, "battery": each.has_battery}
        for each in fitted.customers
    ]
    columns = {
        "houses": [len(customer.houses) for customer in fitted.customers],
        "base_load_kw": fitted.patterns["base"].of_customers() @ _WEEK,
        "ua_btu_per_degf_h": buildings.ua * np.exp(values[Parameter.UA]),
        "mass_btu_per_degf": buildings.mass_heat_capacity * building_ratios(fit.parameters)["mass_heat_capacity"],
        "solar_aperture_sf": buildings.solar_aperture_sf * np.exp(values[Parameter.SOLAR_APERTURE]),
        "capacity_btu_per_h": buildings.compressor_btu_per_h * np.exp(values[Parameter.CAPACITY]),
        "heating": buildings.heating,
        "has_cooling": buildings.has_cooling,
        "hvac_kw": fit.hvac_kw().mean(axis=0, dtype=float),
        "cooling_setpoint_degf": cooling_degf,
        "heating_setpoint_degf": heating_degf,
        "day_setback_degf": values[Parameter.DAY_SETBACK_DEGF],
        "weekend_setback_degf": values[Parameter.WEEKEND_SETBACK_DEGF],
        "leave_h": where(Parameter.DAY_SETBACK_DEGF, Parameter.LEAVE_H),
        "return_h": where(Parameter.DAY_SETBACK_DEGF, Parameter.RETURN_H),
        "night_setback_degf": values[Parameter.NIGHT_SETBACK_DEGF],
        "sleep_h": where(Parameter.NIGHT_SETBACK_DEGF, Parameter.SLEEP_H) % 24,
        "wake_h": where(Parameter.NIGHT_SETBACK_DEGF, Parameter.WAKE_H),
        "water_heater_kwh_per_day": 24 * buildings.water_kw @ _WEEK,
        "pv_dc_kw": values[Parameter.PV_DC_KW],
        "pv_tracks_the_sun": tracks,
        "pv_azimuth_deg": np.where(tracks, np.nan, where(Parameter.PV_DC_KW, Parameter.PV_AZIMUTH_DEG)),
        "pv_tilt_deg": np.where(tracks, np.nan, where(Parameter.PV_DC_KW, Parameter.PV_TILT_DEG)),
        "ev_charger_kw": values[Parameter.EV_KW],
        "ev_kwh_per_day": values[Parameter.EV_KW] * values[Parameter.EV_DURATION_H],
        "ev_arrival_h": where(Parameter.EV_KW, Parameter.EV_ARRIVAL_H) % 24,
        "kept_from_model": [", ".join(what for what, is_kept in each.items() if is_kept) for each in kept],
    }
    return pd.DataFrame(columns, pd.Index([customer.meter for customer in fitted.customers], name="meter")).round(3)
