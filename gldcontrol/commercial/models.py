"""Ridge regression, and the model of the zones that is fitted with it (PNNL-28724, equations 27 and 36)."""

from typing import NamedTuple

import numpy as np

from gldcontrol.commercial.automation import Sample, lagged
from gldcontrol.core.arrays import Bools, Floats

_MASS_HOURS = (0.5, 4.0)
"""The paper's zone is of third order in its last three samples. At steps of minutes those miss the walls and floors,
so two lags of the air temperature take the place of the two older samples."""


class Linear(NamedTuple):
    weights: Floats
    constant: float

    def __call__(self, features: Floats) -> Floats:
        return np.asarray(features @ self.weights + self.constant)


def ridge(features: Floats, target: Floats, penalty: float = 1e-6, importance: Floats | None = None) -> Linear:
    """Features are scaled to unit variance, and one that never varies gets no weight. Rows count by `importance`."""
    shares = np.full(len(target), 1 / len(target)) if importance is None else importance / importance.sum()
    mean, mean_target, spread = shares @ features, shares @ target, features.std(axis=0)
    spread = np.where(spread > 1e-9, spread, np.inf)
    scaled = (features - mean) / spread
    weighted = scaled.T * shares
    normal = weighted @ scaled + penalty * np.eye(len(mean))
    weights = np.linalg.solve(normal, weighted @ (target - mean_target)) / spread
    return Linear(weights, float(mean_target - mean @ weights))


def percent_off(modelled: Floats, measured: Floats) -> float:
    """Return the mean absolute error, in percent of the mean."""
    return float(100 * abs(modelled - measured).mean() / measured.mean()) if measured.any() else np.nan


def heat_gains(log: Sample) -> Floats:
    """Return what warms the zones, by step and cause. The hour's angle shares the direct sun among the facades."""
    angle = 2 * np.pi * log.hour / 24
    sun = [log.direct_w_per_m2 * part for part in (1, np.sin(angle), np.cos(angle), abs(np.sin(angle)))]
    return np.column_stack([log.outdoor_degf, log.other_kw, log.diffuse_w_per_m2, *sun])


class ZoneModels:
    """Equation 27 for each zone, solved for the cooling that takes it from its last temperature to its present one."""

    def __init__(self, log: Sample, rows: Bools, step_s: int) -> None:
        before, gains = np.vstack([log.air_degf[:1], log.air_degf[:-1]]), heat_gains(log)
        own = np.stack([log.air_degf.T, before.T, *(lagged(before, step_s, hours).T for hours in _MASS_HOURS)], axis=2)
        outside = np.hstack([gains, lagged(gains, step_s, 2)])
        weights, modelled_kw = [], []
        for temperatures, cooling_kw in zip(own, log.cooling_kw.T, strict=True):
            features = np.hstack([temperatures, outside])
            zone = ridge(features[rows], cooling_kw[rows])
            weights.append(zone.weights[:2])
            modelled_kw.append(zone(features))
        self.cooling_kw = np.column_stack(modelled_kw)
        """The modelled cooling at every step of the log, and not only at the `rows` to which it was fitted."""
        per_degf_now, per_degf_before = np.transpose(weights)
        kept = np.clip(per_degf_before / np.maximum(-per_degf_now, 1e-6), 1e-3, 1)
        sizes_kw = log.cooling_kw.max(axis=0) + 1e-9
        self.dissipation_per_h = float(np.average(-np.log(kept) * 3600 / step_s, weights=sizes_kw))
        """Equation 36: how fast the zones' air returns by itself, weighted by the size of their boxes."""
