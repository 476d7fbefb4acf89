"""The PV energy that a run loses against another, and how unevenly that falls on the owners.

An inverter can lose energy to a command, to its own response to the voltage, or to the vars that take up its rating.
Its output in a run under the same sun shows all of these at once.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.results import probes
from gldcontrol.results.folder import BASELINE, MANIFEST
from gldcontrol.results.metrics.estimate import require_same_days
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import Absent, flows_kva, recorded_times
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

GROUP = "curtailment"
_KEYS = ("energy_kwh", "percent", "median_percent", "max_percent")


def give_against(run: Reader, reference: Reader, sheet: Sheet) -> None:
    """Give the totals, and each inverter's loss as columns of the table `pv`. A run without PV gets neither."""
    if not (inverters := probes.devices(run.catalog, run.houses).pv_inverters):
        return
    with sheet.giving(GROUP, *_KEYS):
        if not np.array_equal(recorded_times(run), recorded_times(reference)):
            raise Absent("the runs differ in their steps")
        require_same_days(run, reference)
        if set(inverters) != set(probes.devices(reference.catalog, reference.houses).pv_inverters):
            raise Absent("the runs have different PV inverters")
        due_kwh = _energy_kwh(reference, inverters)
        lost_kwh = due_kwh - _energy_kwh(run, inverters)
        if not np.isfinite(lost_kwh).all():
            raise Absent("some of the readings that it needs are missing")
        if not (sunlit := due_kwh > 0).any():
            raise Absent("the PV gave nothing in the reference")
        percent = 100 * lost_kwh / np.where(sunlit, due_kwh, np.nan)
        sheet.table("pv", inverters, curtailed_kwh=lost_kwh, curtailed_percent=percent)
        totals = lost_kwh.sum(), 100 * lost_kwh.sum() / due_kwh.sum(), np.nanmedian(percent), np.nanmax(percent)
        sheet.total(GROUP, **dict(zip(_KEYS, totals, strict=True)))


def _energy_kwh(run: Reader, inverters: Sequence[str]) -> Floats:
    chunks_kva = flows_kva(run, probes.inverter_flows(pv_inverters=inverters))
    return np.asarray(sum(chunk.real.sum(axis=0) for chunk in chunks_kva) * run.clock.step_s / 3600)


def curtailment(run: Reader, sheet: Sheet) -> None:
    """Only a run that holds its own baseline has this group. Comparisons work it out against their first run."""
    if (run.path / BASELINE / MANIFEST).is_file():
        give_against(run, Reader(run.path / BASELINE), sheet)


_loss = partial(
    Figure, better="lower", relative=False, order=81, summary_order=126, optional=True, against_baseline=True
)
METRICS = MetricGroup(
    (GROUP,),
    curtailment,
    order=185,
    figures=(
        _loss(f"{GROUP}.percent", "PV energy lost", "%", 1, in_summary="PV lost (%)"),
        _loss(f"{GROUP}.median_percent", "PV lost by the median owner", "%", 1),
        _loss(
            f"{GROUP}.max_percent",
            "PV lost by the worst-hit owner",
            "%",
            1,
            in_report="always",
            in_summary="PV lost, worst-hit owner (%)",
        ),
    ),
)
