"""How much more, or less, a building can draw over the coming hours (section 4.3.3, equations 31 to 36)."""

import numpy as np

from gldcontrol.commercial.automation import Sample
from gldcontrol.commercial.models import MASS_HOURS, Models, plant_features, zone_features
from gldcontrol.core.arrays import Floats

HORIZON_S = 3 * 3600


def mean_powers_kw(models: Models, log: Sample, step_s: int, moves_degf: Floats) -> Floats:
    """The mean power over the horizon for each row of moves: of the zones' setpoints, and of the chilled water's.

    As in the paper, the weather and each zone's heat load stay as they are now.
    """
    weights = np.array([zone.weights[:4] for zone in models.zones]).T
    now, cooling_kw = zone_features(log, step_s)[-1, :, :4].T, log.cooling_kw[-1]
    heat_kw = cooling_kw - (weights * now).sum(axis=0)
    per_degf = np.minimum(weights[0], -1e-6)  # Warmer air takes less cooling.
    # A zone that rests below its setpoint is at its box's least flow already.
    least_kw, most_kw = np.minimum(models.least_kw, cooling_kw), np.maximum(models.most_kw, cooling_kw)
    target_degf = log.own_degf[-1] + moves_degf[:, :1]
    air, *masses = (np.broadcast_to(state, target_degf.shape) for state in now[[0, 2, 3]])
    mean_kw, steps = np.zeros(target_degf.shape), HORIZON_S // step_s
    for _ in range(steps):
        masses = [air + (mass - air) * np.exp(-step_s / 3600 / h) for mass, h in zip(masses, MASS_HOURS, strict=True)]
        rest_kw = heat_kw + weights[1] * air + weights[2] * masses[0] + weights[3] * masses[1]
        given_kw = np.clip(rest_kw + per_degf * target_degf, least_kw, most_kw)
        air = np.clip((given_kw - rest_kw) / per_degf, np.minimum(air, target_degf), np.maximum(air, target_degf))
        mean_kw += given_kw / steps
    change_kw, zones = mean_kw - cooling_kw, len(cooling_kw)
    airflow = log.airflow_kg_per_s[-1] + change_kw @ models.airflow.weights[:zones]
    plant = np.tile(plant_features(log)[-1], (len(moves_degf), 1))
    plant[:, 0] += change_kw @ models.coils.weights[:zones]
    plant[:, 1] += moves_degf[:, 1] - log.water_offset_degf[-1]
    return models.fan_kw(np.maximum(airflow, 0)) + models.plant_kw(plant)


def flexibility_kw(models: Models, log: Sample, step_s: int, lowest_degf: Floats, highest_degf: Floats) -> Floats:
    """Equation 35: downward and upward, both positive. The limits are those of the two moves."""
    base_kw, least_kw, most_kw = mean_powers_kw(models, log, step_s, np.array([[0, 0], highest_degf, lowest_degf]))
    return np.maximum([base_kw - least_kw, most_kw - base_kw], 0)


def dissipation_per_h(models: Models, step_s: int) -> float:
    """Equation 36: how fast the zones' air returns by itself, weighted by the size of their boxes."""
    now, before = np.array([zone.weights[:2] for zone in models.zones]).T
    kept = np.clip(before / np.maximum(-now, 1e-6), 1e-3, 1)
    return float(np.average(-np.log(kept) * 3600 / step_s, weights=models.most_kw + 1e-9))
