"""What each grid service was asked for, and what the engine measured against the baseline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gldcontrol.control import Bools, Floats, Ints
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import SIGNALS
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.reader import Reader

TOLERANCE = 0.05
"""The band around the target, as a share of the reserve (PNNL-28724, Table 1)."""
_TABLE = "services"
_POWERS = ("target_kw", "reserve_kw", "available_kw", "shortfall_kw")


@dataclass(frozen=True)
class Delivery:
    """One service at each step. Delivered and baseline power are read at the step's end. Positive is more load."""

    step_s: int
    times_s: Ints
    active: Bools
    target_kw: Floats
    reserve_kw: Floats
    available_kw: Floats
    shortfall_kw: Floats
    delivered_kw: Floats
    baseline_kw: Floats

    @cached_property
    def band_kw(self) -> Floats:
        return TOLERANCE * np.abs(self.reserve_kw)

    @cached_property
    def error_kw(self) -> Floats:
        return self.delivered_kw - self.target_kw

    @cached_property
    def given_kw(self) -> Floats:
        """Delivered power in the direction that was asked for."""
        return np.sign(self.target_kw) * self.delivered_kw

    @cached_property
    def within(self) -> Bools:
        return np.abs(self.error_kw) <= self.band_kw

    @cached_property
    def called(self) -> Bools:
        """Where doing nothing would miss the band."""
        return self.active & (np.abs(self.target_kw) > self.band_kw)


def service_names(run: Reader) -> list[str]:
    first = next(run.parts(_TABLE), None)
    if first is None or not {"service", "active", *_POWERS} <= set(first.column_names):
        return []
    return list(dict.fromkeys(first["service"].to_pylist()))


def delivery(run: Reader, name: str) -> Delivery:
    rows, signals = run.rows(_TABLE), run.rows(SIGNALS)
    if missing := [signal for signal in ("feeder_kw", "baseline_kw") if signal not in signals.column_names]:
        raise Absent(f"the run has no signal {' or '.join(missing)}")
    times_s, read_s = rows[TIME].to_numpy(), signals[TIME].to_numpy()
    ends_s = times_s + run.clock.step_s
    own = (np.array(rows["service"].to_pylist()) == name) & np.isin(ends_s, read_s)
    ends = np.searchsorted(read_s, ends_s[own])
    feeder_kw, baseline_kw = (signals[signal].to_numpy()[ends] for signal in ("feeder_kw", "baseline_kw"))
    powers = {column: rows[column].to_numpy().astype(float)[own] for column in _POWERS}
    _, step = np.unique(times_s, return_inverse=True)
    others_kw = np.bincount(step, rows["target_kw"].to_numpy())[step[own]] - powers["target_kw"]
    delivered_kw = feeder_kw - baseline_kw - others_kw
    active = rows["active"].to_numpy().astype(bool)[own]
    if not np.isfinite(delivered_kw[active]).all():
        raise Absent("some of the readings that it needs are missing")
    return Delivery(
        run.clock.step_s, times_s[own], active, **powers, delivered_kw=delivered_kw, baseline_kw=baseline_kw
    )
