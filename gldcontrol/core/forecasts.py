"""What could be known of a signal's future at each step of a run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Protocol

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import DAY_S, HOUR_S, Clock
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError

_SAMPLE_S = 300
_LASTING = 6
"""How many times longer the slow part of a departure lasts."""
_PART_S = 900
_PARTS = DAY_S // _PART_S


class Forecast(Protocol):
    """The run keeps it up to date, so it always speaks from the present step."""

    def at(self, times_s: Ints) -> Floats:
        """The expected values at these instants, none of which is before the present step."""

    def means(self, edges_s: Ints) -> Floats:
        """The expected mean between each pair of rising edges, from samples five minutes apart."""
        samples_s = np.union1d(edges_s, np.arange(edges_s[0], edges_s[-1], _SAMPLE_S))
        spans = np.searchsorted(edges_s, samples_s[:-1], side="right") - 1
        return np.asarray(np.bincount(spans, self.at(samples_s[:-1]) * np.diff(samples_s)) / np.diff(edges_s))


def unavailable(name: str) -> Forecast:
    raise InputError(f"only a run can give a forecast of {name}")


@dataclass
class Present:
    """The step that a controller's forecasts speak from."""

    clock: Clock
    time_s: int
    values: dict[str, float] = field(default_factory=dict)

    def of_day_s(self, times_s: Ints) -> Ints:
        """The time of day, by the present offset from UTC."""
        local = self.clock.local(self.time_s)
        return (times_s - self.time_s + HOUR_S * local.hour + 60 * local.minute + local.second) % DAY_S


def _or_days_before(series: Signal, times_s: Ints, until_s: int) -> Floats:
    """A series up to an instant. Beyond it, its last day repeats."""
    until_s = min(until_s, int(series.ends_s[-1]))
    values = series.at(times_s - DAY_S * np.maximum((times_s - until_s) // DAY_S + 1, 0))
    return np.where(np.isnan(values), series.at(until_s - 1), values)


@dataclass
class Given(Forecast):
    """A whole series: the truth, or the user's own forecast."""

    series: Signal

    def at(self, times_s: Ints) -> Floats:
        return _or_days_before(self.series, np.asarray(times_s), int(self.series.ends_s[-1]))


@dataclass
class Published(Forecast):
    """Each day's values come out at an hour of the day before."""

    series: Signal
    present: Present
    hour: float

    def at(self, times_s: Ints) -> Floats:
        local = self.present.clock.local(self.present.time_s)
        days = 1 + (local.hour + local.minute / 60 >= self.hour)
        until = (local + timedelta(days=days)).replace(hour=0, minute=0, second=0)
        return _or_days_before(self.series, np.asarray(times_s), int(until.timestamp()))


@dataclass
class Noisy(Forecast):
    """The truth with an error that is nil at the present, and wanders from there (an Ornstein-Uhlenbeck process)."""

    truth: Given
    present: Present
    error: float
    relative: bool
    correlation_h: float
    rng: np.random.Generator
    _path: list[float] = field(default_factory=list)

    def at(self, times_s: Ints) -> Floats:
        hours = (np.append(self.present.time_s, times_s) - self.present.clock.start_s) / HOUR_S
        kept = np.exp(-_SAMPLE_S / HOUR_S / self.correlation_h)
        # One path for the whole run, so that successive forecasts err alike.
        while len(self._path) < hours.max() * HOUR_S / _SAMPLE_S + 2:
            draw = self.rng.standard_normal()
            self._path.append(kept * self._path[-1] + np.sqrt(1 - kept**2) * draw if self._path else draw)
        path = np.interp(hours, np.arange(len(self._path)) * _SAMPLE_S / HOUR_S, self._path)
        error = self.error * (path[1:] - path[0] * np.exp((hours[0] - hours[1:]) / self.correlation_h))
        truth = self.truth.at(times_s)
        return np.asarray(truth * np.maximum(1 + error, 0) if self.relative else truth + error)


@dataclass
class Yesterday(Forecast):
    """The mean that each quarter of an hour last had. Until it has been seen, the typical day stands in."""

    name: str
    present: Present
    typical: Floats = field(default_factory=lambda: np.zeros(24))
    """By hour. It is shifted to meet the last hour's readings, or scaled if `scaled`."""
    scaled: bool = False
    reverts_to_mean: bool = False
    """Whether the mean of all readings so far stands in instead. That suits a price, whose last hour may be a spike."""
    _sum: float = 0.0
    _count: int = 0
    _seen: Floats = field(default_factory=lambda: np.full(_PARTS, np.nan))
    _part: int = -1
    _readings: list[float] = field(default_factory=list)
    _recent: list[tuple[float, float]] = field(default_factory=list)

    def observe(self) -> None:
        now_s, value = self.present.time_s, self.present.values.get(self.name, np.nan)
        of_day_s = self.present.of_day_s(np.array([now_s]))
        if (part := int(of_day_s[0]) // _PART_S) != self._part:
            if self._readings:
                self._seen[self._part] = np.mean(self._readings)
            self._part, self._readings = part, []
        if np.isfinite(value):
            self._readings.append(value)
            self._sum, self._count = self._sum + value, self._count + 1
            kept = HOUR_S // self.present.clock.step_s
            self._recent = [*self._recent, (value, float(self._typical(of_day_s)[0]))][-kept - 1 :]

    def _typical(self, of_day_s: Ints) -> Floats:
        return np.interp(of_day_s / HOUR_S, np.arange(24) + 0.5, self.typical, period=24)

    def at(self, times_s: Ints) -> Floats:
        of_day_s = self.present.of_day_s(np.asarray(times_s))
        guess, seen = self._typical(of_day_s), self._seen[of_day_s // _PART_S]
        if self.reverts_to_mean and self._count:
            guess = np.full(len(of_day_s), self._sum / self._count)
        elif self._recent:
            value, typical = np.mean(self._recent, axis=0)
            doubt = 0.2 * self.typical.max()  # A dim reading says little of the day.
            guess = guess * (value + doubt) / (typical + doubt) if self.scaled else guess + value - typical
        return np.where(np.isnan(seen), guess, seen)


@dataclass
class Persistence(Forecast):
    """An expected course, plus the present departure from it, which fades."""

    name: str
    present: Present
    course: Forecast
    correlation_h: float
    least: float = -np.inf
    _lasting: float = 0.0

    def observe(self) -> None:
        """For a price, whose spikes come in clusters: the mean departure of the last hours outlasts the present one."""
        share = -np.expm1(-self.present.clock.step_s / HOUR_S / (_LASTING * self.correlation_h))
        self._lasting += share * (self._departure() - self._lasting)

    def _departure(self) -> float:
        course = self.course.at(np.array([self.present.time_s]))[0]
        return float(np.nan_to_num(self.present.values.get(self.name, np.nan) - course))

    def at(self, times_s: Ints) -> Floats:
        lead = (np.asarray(times_s) - self.present.time_s) / HOUR_S / self.correlation_h
        departure = (self._departure() - self._lasting) * np.exp(-lead) + self._lasting * np.exp(-lead / _LASTING)
        return np.asarray(np.maximum(self.course.at(times_s) + departure, self.least))


@dataclass
class Computed(Forecast):
    """A function of time, which may rest on other forecasts."""

    function: Callable[[Ints], Floats]

    def at(self, times_s: Ints) -> Floats:
        return self.function(np.asarray(times_s))
