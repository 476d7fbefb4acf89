"""The most probable parameters of many houses at once, by the method of Gauss and Newton.

Each customer's cost is the sum of its squared errors over their variance, plus the squared distance from its prior. One
meter says little about how its load divides between the weather and the clock, but a feeder's meters together say
much. So the mean of the prior is estimated as well, from all of them, as in a mixed-effects model.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Self

import numpy as np

from gldcontrol.analyses.calibration import priors
from gldcontrol.analyses.calibration.house_load import (
    BUILDING,
    EV,
    PV,
    SHAPE,
    SHAPE_HOURS,
    THERMAL,
    Buildings,
    Parameter,
    Weather,
    ev_kw,
    hvac_kw,
    load_kw,
    pv_kw,
)
from gldcontrol.core.arrays import Array, Bools, Floats, Ints

_VALUES_AT_ONCE = 60_000
"""Customers are taken in groups with about this many readings, which bounds the memory."""
_TRUSTED_CUSTOMERS = 40
"""The population counts as no more than this many. Beyond that the error of our model outweighs that of the sample."""
_STEP_SHARES = np.array([1, 0.5, 0.2, 0.05])
_SHAPE_DIFFERENCE_KW = 0.02
_LEAST_NOISE_PU = 0.1
_PINNED = 1e8
_LOWEST = np.append(priors.column("lowest"), np.full(SHAPE_HOURS, priors.LEAST_BASE_KW))
_HIGHEST = np.append(priors.column("highest"), np.full(SHAPE_HOURS, np.inf))


class Regression:
    """The state of a fit. Its arrays have a row for each customer, but the readings have a column for each."""

    def __init__(self, measured_kw: Floats, buildings: Buildings, weather: Weather, scale: Floats) -> None:
        """`scale` is the size of each customer's base load, per unit of that of a typical house."""
        self.measured_kw, self.buildings, self.weather, self.scale = measured_kw, buildings, weather, scale
        self._units = np.ones((len(scale), SHAPE.stop))
        self._units[:, SHAPE] = scale[:, None]
        self._first_mean = self._units * np.append(priors.column("mean"), priors.typical_shape_kw())
        self._population = np.zeros(SHAPE.stop)
        self._precision = np.linalg.inv(priors.house_covariance())
        self.parameters = self._first_mean.copy()
        self.parameters[:, [Parameter.DAY_SETBACK_DEGF, Parameter.WEEKEND_SETBACK_DEGF]] = 0
        self.parameters[:, [Parameter.NIGHT_SETBACK_DEGF, Parameter.EV_KW]] = 0
        self.is_free: Bools = np.zeros(self.parameters.shape, bool)
        self.is_free[:, BUILDING] = self.is_free[:, SHAPE] = True
        self.noise_kw = np.maximum(np.nanstd(measured_kw, axis=0) / 2, _LEAST_NOISE_PU * scale)

    def __len__(self) -> int:
        return len(self.scale)

    def take(self, rows: Ints | slice) -> Self:
        """A fit of some of the customers, which can go its own way."""
        part, rows = copy(self), np.arange(len(self))[rows]
        part.measured_kw, part.buildings = self.measured_kw[:, rows], self.buildings.take(rows)
        for name in ("scale", "_units", "_first_mean", "parameters", "is_free", "noise_kw"):
            setattr(part, name, getattr(self, name)[rows])
        return part

    def adopt(self, rows: Ints, part: "Regression", is_adopted: Bools) -> None:
        """Take over some of the results of a part that was taken from these rows."""
        rows = rows[is_adopted]
        self.parameters[rows], self.is_free[rows] = part.parameters[is_adopted], part.is_free[is_adopted]
        self.buildings.heating[rows] = part.buildings.heating[is_adopted]
        self.buildings.has_cooling[rows] = part.buildings.has_cooling[is_adopted]

    def hvac_kw(self) -> Floats:
        return self._joined(lambda part: hvac_kw(part.parameters[None], part.buildings, self.weather)[:, 0])

    def error_kw(self) -> Floats:
        """The readings less the model, with NaN in the gaps."""
        return self.measured_kw - self._joined(lambda part: part._load_kw(part.parameters[None])[:, 0])

    def cost(self) -> Floats:
        return self._joined(lambda part: part._costs(part.parameters[None])[0])

    def estimate_noise(self) -> None:
        """Errors that last for hours tell less than as many separate ones, so the noise is judged over three hours."""
        errors, block = self.error_kw(), round(3 / self.weather.step_h)
        sums = np.add.reduceat(np.nan_to_num(errors), np.arange(0, len(errors), block))
        lasting = (sums**2).sum(axis=0) / np.isfinite(errors).sum(axis=0)
        variance = np.maximum(lasting, np.nanmean(errors**2, axis=0) / 2)
        self.noise_kw = np.maximum(np.sqrt(variance), _LEAST_NOISE_PU * self.scale)

    def improve(self, iterations: int, with_population: bool = False) -> None:
        """Take some steps of Gauss and Newton. Each customer keeps the best of a few lengths of each step."""
        for _ in range(iterations):
            equations = [part._normal_equations(*part._linearised()) for _, part in self._groups()]
            curvature, slope = (np.concatenate(each) for each in zip(*equations, strict=True))
            if with_population:
                slope += self._move_population(curvature, slope)
            steps = np.linalg.solve(curvature, slope[..., None])[..., 0]
            for rows, part in self._groups():
                moved = np.clip(part.parameters + _STEP_SHARES[:, None, None] * steps[rows], _LOWEST, _HIGHEST)
                trials = np.concatenate([part.parameters[None], np.where(part.is_free, moved, part.parameters)])
                self.parameters[rows] = trials[part._costs(trials).argmin(axis=0), np.arange(len(part))]

    def start_from_best(self, columns: slice, candidates: Floats) -> Floats:
        """Give some parameters the best of the candidates' values, and set them free. Return the expected saving.

        A candidate is judged by the cost that would be left once the other parameters had adapted to it.
        """
        savings = np.zeros(len(self))
        for rows, part in self._groups(len(candidates) // 16 + 1):
            jacobian, errors = part._linearised()
            curvature, slope = part._normal_equations(jacobian, errors)
            trials = np.repeat(part.parameters[None], 1 + len(candidates), axis=0)
            trials[1:, :, columns] = candidates[:, None]
            loads_kw = part._component_kw(columns, trials)
            changes = ((loads_kw - loads_kw[:, :1]) * part._weights()[:, None]).transpose(2, 0, 1)
            slopes = slope[..., None] - jacobian @ changes
            adaptation = (slopes * np.linalg.solve(curvature, slopes)).sum(axis=1)
            costs = ((errors[..., None] - changes) ** 2).sum(axis=1) - adaptation
            best = costs[:, 1:].argmin(axis=1)
            savings[rows] = costs[:, 0] - costs[:, 1:].min(axis=1)
            self.parameters[rows, columns] = candidates[best]
        self.is_free[:, columns] = True
        return savings

    def _groups(self, divisor: int = 1) -> Iterator[tuple[slice, Self]]:
        size = max(_VALUES_AT_ONCE // (len(self.measured_kw) * divisor), 8)
        for first in range(0, len(self), size):
            yield slice(first, first + size), self.take(slice(first, first + size))

    def _joined(self, function: Callable[["Regression"], Floats]) -> Floats:
        return np.concatenate([function(part) for _, part in self._groups()], axis=-1)

    def _load_kw(self, trials: Floats) -> Floats:
        return load_kw(trials, self.buildings, self.weather)

    def _component_kw(self, columns: slice, trials: Floats) -> Array:
        """The part of the load that these columns affect."""
        if columns == PV:
            return -pv_kw(trials, self.weather).astype(np.float32)
        if columns == EV:
            return ev_kw(trials, self.weather).astype(np.float32)
        return hvac_kw(trials, self.buildings, self.weather)

    def _weights(self) -> Array:
        return np.asarray(np.isfinite(self.measured_kw) / self.noise_kw, np.float32)

    def _from_prior(self, trials: Floats) -> Floats:
        return np.asarray(((trials - self._first_mean) / self._units - self._population) * self.is_free)

    def _costs(self, trials: Floats) -> Floats:
        errors = (np.nan_to_num(self.measured_kw)[:, None] - self._load_kw(trials)) * self._weights()[:, None]
        distances = self._from_prior(trials)
        return np.asarray((errors**2).sum(axis=0) + (distances @ self._precision * distances).sum(axis=-1))

    def _linearised(self) -> tuple[Array, Array]:
        """The weighted Jacobian by customer, parameter and step, and the weighted errors by customer and step."""
        weights, differences = self._weights(), priors.column("difference")
        jacobian = np.zeros((len(self), SHAPE.stop, len(weights)), np.float32)
        shape_hour = self.weather.shape_hour
        errors = np.nan_to_num(self.measured_kw) - self.parameters[:, SHAPE].T[shape_hour]
        for columns in (THERMAL, PV, EV):
            varied = columns.start + np.flatnonzero(self.is_free[:, columns].any(axis=0))
            trials = np.repeat(self.parameters[None], len(varied) + 2, axis=0)
            trials[np.arange(len(varied)), :, varied] += differences[varied, None]
            trials[-2, :, SHAPE] += _SHAPE_DIFFERENCE_KW
            loads_kw = self._component_kw(columns, trials)
            errors -= loads_kw[:, -1]
            changes = ((loads_kw[:, :-1] - loads_kw[:, -1:]) * weights[:, None]).transpose(2, 1, 0)
            jacobian[:, varied] = changes[:, :-1] / differences[varied, None]
            if columns == THERMAL:
                # The heat of the appliances is taken to act within its own hour, which is close enough for a slope.
                per_base_kw = weights.T + changes[:, -1] / _SHAPE_DIFFERENCE_KW
                jacobian[:, SHAPE.start + shape_hour, np.arange(len(weights))] = per_base_kw
        jacobian[~self.is_free] = 0
        return jacobian, (errors * weights).T.astype(np.float32)

    def _normal_equations(self, jacobian: Array, errors: Array) -> tuple[Floats, Floats]:
        """Half the cost's curvature, and half its downward slope. Parameters that may not move are pinned."""
        curvature = (
            jacobian @ jacobian.transpose(0, 2, 1) + self._precision / self._units[:, None] / self._units[..., None]
        )
        slope = (jacobian @ errors[..., None])[..., 0] - self._from_prior(
            self.parameters
        ) @ self._precision / self._units
        is_at_bound = np.where(slope < 0, self.parameters <= _LOWEST, self.parameters >= _HIGHEST)
        diagonal = np.arange(SHAPE.stop)
        curvature[:, diagonal, diagonal] += _PINNED * (is_at_bound | ~self.is_free)
        return curvature, slope

    def _move_population(self, curvature: Floats, slope: Floats) -> Floats:
        """Move the prior's mean, allowing for how each customer will follow it. Return the change of the slopes."""
        inverse = np.linalg.inv(curvature) / self._units[:, None] / self._units[..., None]
        steps = (inverse @ (slope * self._units)[..., None])[..., 0]
        trust = min(len(self), _TRUSTED_CUSTOMERS)
        information = trust * (self._precision - self._precision @ inverse.mean(axis=0) @ self._precision)
        pull = trust * self._precision @ (self._from_prior(self.parameters) + steps).mean(axis=0)
        covariance = priors.population_covariance()
        move = np.linalg.solve(np.eye(SHAPE.stop) + covariance @ information, covariance @ pull - self._population)
        self._population = self._population + move
        return np.asarray(self._precision @ move / self._units)
