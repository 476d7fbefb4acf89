"""A feeder whose loads follow meter data.

Each load gets a player in the private copy, so it changes at the meter's own times whatever the run's step is, and in
the warm-up too. It draws constant power, since the meter has measured what was drawn at the real voltage.
"""

from dataclasses import replace
from datetime import tzinfo
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.clock import DAY_S
from gldcontrol.core.processes import allow_open_files
from gldcontrol.formats.meters.data import MeterData, Readings, means_between
from gldcontrol.formats.times import utc_label
from gldcontrol.meter_data.gaps import filled
from gldcontrol.meter_data.loads import Load
from gldcontrol.simulators.interface import Assignment, Simulator, Wrapper

_OTHER_OPEN_FILES = 1024


class Supply(NamedTuple):
    """Some meters of the data, and the loads among which their sum is divided."""

    columns: list[int]
    loads: list[Load]


class FeederWithMeasuredLoads(Wrapper):
    def __init__(
        self, inner: Simulator, data: MeterData, supplies: list[Supply], zone: tzinfo, notes: list[str]
    ) -> None:
        super().__init__(inner)
        self._data, self._supplies, self._zone = data, supplies, zone
        self._load_count = sum(len(supply.loads) for supply in supplies)
        self.overview = replace(inner.overview, notes=[*inner.overview.notes, *notes])

    def open(self, assignment: Assignment) -> None:
        clock = assignment.clock
        span = _Span(
            self._data, clock.start_s - assignment.warm_up_s, clock.stop_s, self.overview.minimum_step_s, self._zone
        )
        for columns, loads in self._supplies:
            kw, kvar = span.total(self._data.kw, columns), span.total(self._data.kvar, columns)
            assert kw is not None
            power_va = _divided(kw, kvar, np.array([va for load in loads for va in load.nominal_va.values()]))
            ends = np.cumsum([len(load.nominal_va) for load in loads])
            for load, own_va in zip(loads, np.split(power_va, ends[:-1], axis=1), strict=True):
                _add_player(load, own_va, span.first_s, span.interval_s)
        allow_open_files(self._load_count + _OTHER_OPEN_FILES)
        super().open(assignment)

    def facts(self) -> dict[str, Any]:
        facts = super().facts()
        change = f"meter data drives {self._load_count:,} loads, at constant power"
        return facts | {"model_changes": [*facts.get("model_changes", ()), change]}


class _Span:
    """The intervals that the engine plays in one run."""

    def __init__(self, data: MeterData, start_s: int, stop_s: int, minimum_step_s: int, zone: tzinfo) -> None:
        # A draft is solved only at multiples of its minimum step, and needs means between those to keep the energy.
        is_aligned = not data.interval_s % minimum_step_s and not data.start_s % minimum_step_s
        self.interval_s, origin_s = (data.interval_s, data.start_s) if is_aligned else (minimum_step_s, 0)
        self.first_s = start_s - (start_s - origin_s) % self.interval_s
        edges = (np.arange(self.first_s, stop_s + self.interval_s, self.interval_s) - data.start_s) / data.interval_s
        first, stop = floor(edges[0]), ceil(edges[-1])
        # What lies outside the file, such as a warm-up before it, is a gap like any other.
        self._padding = before, after = max(-first, 0), max(stop - len(data.kw), 0)
        self._rows, self._edges = np.arange(first, stop) + before, edges - first
        times_s = data.start_s + data.interval_s * np.arange(-before, len(data.kw) + after)
        local = pd.to_datetime(times_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
        self._day, self._time_of_day_s = np.divmod(local.to_numpy("datetime64[s]").astype(np.int64), DAY_S)
        self._data_interval_s = data.interval_s

    def total(self, readings: Readings | None, columns: list[int]) -> Floats | None:
        """Return the sum of these meters, each with its gaps filled, or None if one of them has no readings."""
        if readings is None or np.isnan(readings[:, columns]).all(axis=0).any():
            return None
        total = np.zeros(len(self._rows), np.float32)
        for column in columns:
            values = np.pad(readings[:, column].astype(float), self._padding, constant_values=np.nan)
            total += filled(values, self._rows, self._data_interval_s, self._day, self._time_of_day_s)
        return means_between(total[:, None], self._edges)[:, 0].astype(float)


def _divided(kw: Floats, kvar: Floats | None, nominal_va: Array) -> Array:
    """Return the complex power in VA, by interval and terminal, in the proportions of the nominal powers."""
    watts, nominal_w, nominal_var = 1000 * kw[:, None], nominal_va.real, nominal_va.imag
    shares = _shares(nominal_w, np.full(len(nominal_va), 1 / len(nominal_va)))
    if kvar is not None:
        return np.asarray(watts * shares + 1000j * kvar[:, None] * _shares(nominal_var, shares))
    # The model's power factor is that of a load, and says nothing of the same customer's exports.
    scale = np.maximum(watts / nominal_w.sum(), 0) if nominal_w.sum() else 0 * watts
    return np.asarray(watts * shares + 1j * scale * nominal_var)


def _shares(sizes: Floats, otherwise: Floats) -> Floats:
    total = np.abs(sizes).sum()
    return np.abs(sizes) / total if total else otherwise


def _add_player(load: Load, power_va: Array, first_s: int, interval_s: int) -> None:
    name = f"gldcontrol_measured_{len(load.model.appendix)}"
    row = ",".join(["%.7g%+.7gj"] * power_va.shape[1])
    values = [row % tuple(parts) for parts in np.ascontiguousarray(power_va).view(float).tolist()]
    load.model.extra_files[f"{name}.player"] = f"{utc_label(first_s)}," + f"\n+{interval_s}s,".join(values) + "\n"
    load.model.appendix.append(
        f'object player {{ name {name}; parent "{load.name_in_model}"; property "{",".join(load.nominal_va)}";'
        f' file "{name}.player"; }}'
    )
