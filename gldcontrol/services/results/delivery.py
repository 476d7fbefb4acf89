"""What each grid service was asked for, and what the engine measured against the baseline."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.signals import BASELINE_KW, FEEDER_KW
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import BASELINE, MANIFEST, SIGNALS
from gldcontrol.results.metrics.feeder import feeder_kw, mean_feeder_kw
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.reader import Reader

TOLERANCE = 0.05
"""The band around the target, as a share of the reserve (PNNL-28724, Table 1)."""
_TABLE = "services"
_LOADS = (FEEDER_KW, BASELINE_KW)
_POWERS = ("target_kw", "reserve_kw", "available_kw", "shortfall_kw")


@dataclass(frozen=True)
class Delivery:
    """One service at each step. Positive is more load."""

    step_s: int
    times_s: Ints
    active: Bools
    target_kw: Floats
    reserve_kw: Floats
    available_kw: Floats
    shortfall_kw: Floats
    delivered_kw: Floats
    baseline_kw: Floats
    counted: bool = False
    """Whether delivered and baseline power are a step's mean by energy counters, or else the reading at its end."""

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
        """Mark the steps in which doing nothing would miss the band."""
        return self.active & (np.abs(self.target_kw) > self.band_kw)


def service_names(run: Reader) -> list[str]:
    first = next(run.parts(_TABLE), None)
    if first is None or not {"service", "active", *_POWERS} <= set(first.column_names):
        return []
    return list(dict.fromkeys(first["service"].to_pylist()))


def _loads_kw(run: Reader) -> tuple[Ints, Floats]:
    """Return times, and the loads of the feeder and the baseline. The last reading is not among the signals."""
    signals = run.rows(SIGNALS)
    if missing := [signal for signal in _LOADS if signal not in signals.column_names]:
        raise Absent(f"the run has no signal {' or '.join(missing)}")
    read_s, loads_kw = signals[TIME].to_numpy(), np.array([signals[signal].to_numpy() for signal in _LOADS])
    steps = len(read_s)
    if len(run.times_s) > steps and (run.path / BASELINE / MANIFEST).is_file():
        with suppress(Absent):
            last_kw = [feeder_kw(each)[steps - 1 : steps] for each in (run, Reader(run.path / BASELINE))]
            if all(map(len, last_kw)):
                return run.times_s[: steps + 1], np.hstack([loads_kw, last_kw])
    return read_s, loads_kw


def _counted_kw(run: Reader, steps: int) -> Floats | None:
    """Return the mean loads of the feeder and the baseline in each step, if the engine solves between the steps."""
    solves_every_s = run.manifest.get("simulator", {}).get("write_delay_s") or run.clock.step_s
    if solves_every_s >= run.clock.step_s or not (run.path / BASELINE / MANIFEST).is_file():
        return None
    with suppress(Absent):
        means_kw = [mean_feeder_kw(each)[:steps] for each in (run, Reader(run.path / BASELINE))]
        return np.array(means_kw) if all(len(each) == steps for each in means_kw) else None
    return None


def delivery(run: Reader, name: str) -> Delivery:
    rows, (read_s, loads_kw) = run.rows(_TABLE), _loads_kw(run)
    times_s = rows[TIME].to_numpy()
    ends_s = times_s + run.clock.step_s
    own = (np.array(rows["service"].to_pylist()) == name) & np.isin(ends_s, read_s)
    ends = np.searchsorted(read_s, ends_s[own])
    counted_kw = _counted_kw(run, len(read_s) - 1)
    load_kw, baseline_kw = loads_kw[:, ends] if counted_kw is None else counted_kw[:, ends - 1]
    powers = {column: rows[column].to_numpy().astype(float)[own] for column in _POWERS}
    _, step = np.unique(times_s, return_inverse=True)
    others_kw = np.bincount(step, rows["target_kw"].to_numpy())[step[own]] - powers["target_kw"]
    delivered_kw = load_kw - baseline_kw - others_kw
    active = rows["active"].to_numpy().astype(bool)[own]
    if not np.isfinite(delivered_kw[active]).all():
        raise Absent("some of the readings that it needs are missing")
    powers |= {"delivered_kw": delivered_kw, "baseline_kw": baseline_kw}
    return Delivery(run.clock.step_s, times_s[own], active, **powers, counted=counted_kw is not None)


def perfect_forecast(run: Reader, name: str) -> bool:
    """Say whether the service steered on the baseline run. In older run folders, every service with feedback did."""
    first = next(run.parts(_TABLE))
    if "perfect_forecast" in first.column_names:
        return bool(first["perfect_forecast"][first["service"].to_pylist().index(name)].as_py())
    tables = run.manifest.get("scenario", {}).get("controllers", {}).values()
    return any(isinstance(table.get(name), dict) and table[name].get("feedback") for table in tables)
