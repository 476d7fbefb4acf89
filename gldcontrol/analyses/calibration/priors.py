"""What is likely of a house before its meter is read.

A meter cannot tell everything: a cooler setpoint reads much like a larger base load, and equipment that never runs flat
out does not show its size. So each parameter has a normal prior, which for the building lies about the model's own. The
building's parameters vary together, through its size and its quality.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from gldcontrol.analyses.calibration.house_load import AZIMUTHS_DEG, BUILDING, SHAPE_HOURS, TILTS_DEG, Parameter
from gldcontrol.core.arrays import Floats
from gldcontrol.generate.homes import PLUG_LOAD_PU


class Prior(NamedTuple):
    mean: float
    deviation: float
    """For the building, this is the part that its size and its quality do not explain."""
    lowest: float
    highest: float
    difference: float
    """The step of the finite difference."""


PRIORS = {
    Parameter.UA: Prior(0, 0.1, -3, 3, 0.02),
    Parameter.SOLAR_APERTURE: Prior(0, 0.3, -3, 3, 0.02),
    Parameter.CAPACITY: Prior(0, 0.2, -2, 3, 0.02),
    Parameter.FURNACE: Prior(0, 0.25, -2, 3, 0.02),
    Parameter.COOLING_DEGF: Prior(76, 2.5, 64, 90, 0.2),
    Parameter.HEATING_DEGF: Prior(68, 2.5, 50, 78, 0.2),
    Parameter.DAY_SETBACK_DEGF: Prior(4, 2.5, 0, 15, 0.2),
    Parameter.WEEKEND_SETBACK_DEGF: Prior(1, 3, 0, 15, 0.2),
    Parameter.LEAVE_H: Prior(8, 3, 4, 13, 0.2),
    Parameter.RETURN_H: Prior(17, 3, 13, 21, 0.2),
    Parameter.NIGHT_SETBACK_DEGF: Prior(4, 2.5, 0, 15, 0.2),
    Parameter.SLEEP_H: Prior(22, 3, 16, 26, 0.2),
    Parameter.WAKE_H: Prior(6, 3, 2.5, 11, 0.2),
    Parameter.PV_DC_KW: Prior(0, 1000, 0, np.inf, 0.05),
    Parameter.PV_AZIMUTH_DEG: Prior(180, 30, AZIMUTHS_DEG[0], AZIMUTHS_DEG[-1] - 1, 1),
    Parameter.PV_TILT_DEG: Prior(22, 10, TILTS_DEG[0], TILTS_DEG[-1] - 1, 1),
    Parameter.PV_AC_PER_DC: Prior(0.85, 0.1, 0.5, 1.1, 0.01),
    Parameter.PV_TRACKING: Prior(0, 0.3, 0, 1, 0.02),
    Parameter.EV_KW: Prior(6, 3, 2.8, 12, 0.05),
    Parameter.EV_ARRIVAL_H: Prior(19, 4, 12, 27, 0.1),
    Parameter.EV_DURATION_H: Prior(2.5, 3, 0.5, 10, 0.1),
}
LEAST_BASE_KW = 0.02
_BY_SIZE = np.array([0.7, 0.6, 0.7, 0.7, 0, 0])
"""The exponents of the floor area. Walls grow with its root, and roofs, floors and air in proportion."""
_BY_QUALITY = np.array([1, 0.6, 0.8, 1, 0, 0])
_TYPICAL_BASE_KW = 1.0


def column(field: str) -> Floats:
    return np.array([getattr(PRIORS[parameter], field) for parameter in Parameter], float)


def typical_shape_kw() -> Floats:
    """The appliances of a house of 2,000 sf."""
    day = [PLUG_LOAD_PU[max(start for start in PLUG_LOAD_PU if start <= hour)] for hour in range(24)]
    return np.asarray(_TYPICAL_BASE_KW * np.tile(day, 2))


def house_covariance() -> Floats:
    """How one house differs from its neighbours. The shape is per unit of the customer's scale."""
    own = np.diag(column("deviation") ** 2)
    own[BUILDING, BUILDING] += _building_covariance(size=0.3, quality=0.35)
    return np.asarray(block_diag(own, _shape_covariance(level=0.4, smooth=0.2, peaks=0.35)))


def population_covariance() -> Floats:
    """How the houses of a feeder, taken together, differ from the model's. Setbacks, PV and EVs have no such part."""
    own = np.zeros((len(Parameter), len(Parameter)))
    own[BUILDING, BUILDING] = np.diag(np.square([0.1, 0.25, 0.1, 0.15, 1.5, 1.5]))
    own[BUILDING, BUILDING] += _building_covariance(size=0.2, quality=0.3)
    return np.asarray(block_diag(own, _shape_covariance(level=0.4, smooth=0.2, peaks=0.15)))


def _building_covariance(size: float, quality: float) -> Floats:
    return np.asarray(size**2 * np.outer(_BY_SIZE, _BY_SIZE) + quality**2 * np.outer(_BY_QUALITY, _BY_QUALITY))


def _shape_covariance(level: float, smooth: float, peaks: float) -> Floats:
    """A level, swings over a few hours, and peaks of one hour. A weekend shares most of these with a weekday."""
    hours = np.arange(SHAPE_HOURS)
    apart_h = abs((np.subtract.outer(hours, hours) + 12) % 24 - 12)
    within_day = smooth**2 * np.exp(-0.5 * (apart_h / 2.5) ** 2) + peaks**2 * (apart_h == 0)
    return np.asarray(level**2 + within_day * (1 + 0.3 * np.equal.outer(hours // 24, hours // 24)))
