"""The control-oriented models of zones, fans and the chiller plant (PNNL-28724, section 4.3.2, equations 27 to 30).

Each model is linear in its features, and is fitted to the building's log by ridge regression. Ordinary operation hardly
moves the setpoints, so the training begins with functional tests that do (`excitation`).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gldcontrol.commercial.automation import Sample, lagged
from gldcontrol.core.arrays import Bools, Floats


class Linear(NamedTuple):
    weights: Floats
    constant: float

    def __call__(self, features: Floats) -> Floats:
        return np.asarray(features @ self.weights + self.constant)


def ridge(features: Floats, target: Floats, penalty: Floats | float = 1e-6) -> Linear:
    """Features are scaled to unit variance first, and one that never varies gets no weight."""
    mean, spread = features.mean(axis=0), features.std(axis=0)
    spread = np.where(spread > 1e-9, spread, np.inf)
    scaled = (features - mean) / spread
    normal = scaled.T @ scaled / len(target) + np.diag(np.broadcast_to(penalty, len(mean)))
    weights = np.linalg.solve(normal, scaled.T @ (target - target.mean()) / len(target)) / spread
    return Linear(weights, float(target.mean() - mean @ weights))


def quadratic(features: Floats) -> Floats:
    """The features, and the products of each pair."""
    first, second = np.triu_indices(features.shape[1])
    return np.hstack([features, features[:, first] * features[:, second]])


MASS_HOURS = (0.5, 4.0)
"""The paper's zone is of third order in its last three samples. At steps of minutes those miss the walls and floors,
so two lags of the air temperature take the place of the two older samples."""


@dataclass(frozen=True)
class Models:
    zones: list[Linear]
    """Equation 27, solved for the cooling that takes a zone from its last temperature to its present one."""
    least_kw: Floats
    most_kw: Floats
    """The cooling that each zone's box has been seen to give while the air handlers run."""
    airflow: Linear
    coils: Linear
    """Equation 28 and its like for the water: from the zones' cooling."""
    fans: Linear
    plant: Linear
    centre: Floats
    """Of the plant's features, which are squared."""

    def fan_kw(self, airflow_kg_per_s: Floats) -> Floats:
        """Equation 29."""
        return self.fans(_cubic(airflow_kg_per_s))

    def plant_kw(self, features: Floats) -> Floats:
        """Equation 30."""
        return self.plant(quadratic(features - self.centre))


def zone_features(log: Sample, step_s: int) -> Floats:
    """By step, zone and feature: the four temperatures of the zone's own, and then what drives it from outside."""
    before = np.vstack([log.air_degf[:1], log.air_degf[:-1]])
    own = [log.air_degf, before, *(lagged(before, step_s, hours) for hours in MASS_HOURS)]
    angle = 2 * np.pi * log.hour / 24
    sun = [log.direct_w_per_m2 * part for part in (1, np.sin(angle), np.cos(angle))]
    outside = np.column_stack([log.outdoor_degf, log.other_kw, log.diffuse_w_per_m2, *sun])
    outside = np.hstack([outside, lagged(outside, step_s, 2)])
    return np.concatenate([np.stack(own, axis=2), np.repeat(outside[:, None], before.shape[1], axis=1)], axis=2)


def plant_features(log: Sample) -> Floats:
    return np.column_stack([log.coils_kw, log.water_degf, log.chillers_on, log.wet_bulb_degf])


def fit(log: Sample, rows: Bools, step_s: int) -> Models:
    """`rows` are steps in which the air handlers ran."""
    features, cooling_kw = zone_features(log, step_s)[rows], log.cooling_kw[rows]
    loads = np.column_stack([cooling_kw, log.wet_bulb_degf[rows], log.outdoor_degf[rows]])
    plant = plant_features(log)[rows]
    return Models(
        zones=[ridge(features[:, zone], cooling_kw[:, zone]) for zone in range(cooling_kw.shape[1])],
        least_kw=np.quantile(cooling_kw, 0.1, axis=0),
        most_kw=cooling_kw.max(axis=0),
        airflow=ridge(loads, log.airflow_kg_per_s[rows], 1e-3),
        coils=ridge(loads, log.coils_kw[rows], 1e-3),
        fans=ridge(_cubic(log.airflow_kg_per_s[rows]), log.fan_kw[rows]),
        plant=ridge(quadratic(plant - plant.mean(axis=0)), log.plant_kw[rows], 1e-4),
        centre=plant.mean(axis=0),
    )


def errors(models: Models, log: Sample, rows: Bools, step_s: int) -> dict[str, float]:
    """Mean absolute errors at these steps, in percent of the mean."""
    features = zone_features(log, step_s)[rows]
    cooling_kw = np.column_stack([zone(features[:, number]) for number, zone in enumerate(models.zones)])
    pairs = {
        "zones": (cooling_kw, log.cooling_kw[rows]),
        "fans": (models.fan_kw(log.airflow_kg_per_s[rows]), log.fan_kw[rows]),
        "plant": (models.plant_kw(plant_features(log)[rows]), log.plant_kw[rows]),
    }
    return {name: percent_off(*pair) for name, pair in pairs.items()}


def percent_off(modelled: Floats, measured: Floats) -> float:
    return float(100 * abs(modelled - measured).mean() / measured.mean()) if measured.any() else np.nan


def _cubic(values: Floats) -> Floats:
    return np.column_stack([values, values**2, values**3])


_TESTS = np.array(
    [(0, 1), (-1, 0), (1, 0), (-0.5, -1), (1, 1), (0, -1), (0.5, 0.5), (-0.5, 0), (0, 0.5), (0.5, 0), (0.3, 1)]
)
"""Moves of the zones' setpoints and of the chilled water's, as shares of their limits."""
_HOLD_S, _REST_S = 7200, 3000
"""Their round takes no whole number of days, so each test meets all hours."""
_EXCITED_SHARE = 0.3
"""The tests take this share of the training. The rest is undisturbed, and shows the baseline."""


def excitation(elapsed_s: int, training_s: int, lowest: Floats, highest: Floats) -> Floats:
    """The moves at this time of the training."""
    test, since_s = divmod(elapsed_s, _HOLD_S + _REST_S)
    if since_s >= _HOLD_S or elapsed_s >= _EXCITED_SHARE * training_s:
        return np.zeros(2)
    shares = _TESTS[test % len(_TESTS)]
    return np.asarray(abs(shares) * np.where(shares > 0, highest, lowest))
