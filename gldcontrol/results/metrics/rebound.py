"""The load that comes back after a run has held it down, measured against another run."""

from contextlib import suppress
from functools import partial

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.results.folder import BASELINE, MANIFEST
from gldcontrol.results.metrics.estimate import require_same_days
from gldcontrol.results.metrics.feeder import feeder_kw, mean_feeder_kw
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

KEYS = ("peak_kw", "energy_kwh", "duration_s", "relief_kwh")
_PEAK_WINDOW_S = 300
_MOST_OF_IT = 0.95
"""The end of a rebound is lost in the load's own noise, so its length is the time that this share of it takes."""


def rebound_of(extra_kw: Floats, step_s: int) -> dict[str, float]:
    """The relief is the span with the largest net saving of energy, and the rebound is the net excess that follows."""
    extra_kwh = np.r_[0, np.cumsum(extra_kw)] * step_s / 3600
    saved_kwh = np.maximum.accumulate(extra_kwh) - extra_kwh
    trough = int(np.argmax(saved_kwh))
    if saved_kwh[trough] <= 0:
        return dict.fromkeys(KEYS, 0.0)
    back_kwh = extra_kwh[trough:] - extra_kwh[trough]
    if len(back_kwh) < 2:
        raise Absent("the run ends before its relief does")
    steps = int(np.argmax(back_kwh >= _MOST_OF_IT * back_kwh.max()))
    window = min(max(_PEAK_WINDOW_S // step_s, 1), len(back_kwh) - 1)
    means_kw = (back_kwh[window:] - back_kwh[:-window]) * 3600 / (window * step_s)
    figures = means_kw[: max(steps, 1)].max(), back_kwh.max(), steps * step_s, saved_kwh[trough]
    return dict(zip(KEYS, map(float, figures), strict=True))


def rebound_against(run: Reader, reference: Reader) -> dict[str, float]:
    """Measure a run's rebound against a reference, over the steps that both have finished."""
    if (run.clock.start_s, run.clock.step_s) != (reference.clock.start_s, reference.clock.step_s):
        raise Absent("the runs differ in their start or their step")
    require_same_days(run, reference)
    ours_kw, theirs_kw = _load_kw(run), _load_kw(reference)
    steps = min(len(ours_kw), len(theirs_kw))
    if not np.isfinite(extra_kw := ours_kw[:steps] - theirs_kw[:steps]).all():
        raise Absent("some of the readings that it needs are missing")
    return rebound_of(extra_kw, run.clock.step_s)


def _load_kw(run: Reader) -> Floats:
    with suppress(Absent):
        return np.asarray(mean_feeder_kw(run), float)
    return np.asarray(feeder_kw(run), float)


def rebound(run: Reader, sheet: Sheet) -> None:
    """Only a run that holds its own baseline has this group. Comparisons work it out against their first run."""
    if (run.path / BASELINE / MANIFEST).is_file():
        with sheet.giving("rebound", *KEYS):
            sheet.total("rebound", **rebound_against(run, Reader(run.path / BASELINE)))


_figure = partial(Figure, relative=False, order=50, summary_order=125, optional=True, against_baseline=True)
METRICS = MetricGroup(
    ("rebound",),
    rebound,
    order=180,
    figures=(
        _figure(
            "rebound.peak_kw",
            "Rebound peak",
            "kW",
            1,
            in_report="always",
            in_summary="Rebound peak (kW)",
            in_sweep="Rebound (kW)",
        ),
        _figure("rebound.energy_kwh", "Rebound energy", "kWh", 1, in_summary="Rebound energy (kWh)"),
        _figure("rebound.duration_s", "Rebound length", "s", 0, in_summary="Rebound length (s)"),
    ),
)
