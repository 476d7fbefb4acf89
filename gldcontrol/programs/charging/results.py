"""How often managed charging had to choose between an asset's limit and a departure.

These figures tell of the program's own decisions. What they did to the assets and the drivers is in the groups
`assets` and `evs`, which come from the engine's meters.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gldcontrol.core.clock import HOUR_S
from gldcontrol.programs.charging.settings import CONFLICTS
from gldcontrol.programs.records import controllers_with_table
from gldcontrol.results.columns import TIME
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

_GROUP, _TABLE = "managed_charging", "charging_conflicts"


def conflicts(run: Reader, sheet: Sheet) -> None:
    if not (controllers := controllers_with_table(run, _GROUP, CONFLICTS)):
        return
    # For each asset, the excess at each step. An asset of several phases counts by its worst.
    excess_kw: dict[str, dict[int, float]] = defaultdict(dict)
    kept: dict[str, str] = {}
    for table, settings in controllers.items():
        for row in run.rows(table).to_pylist():
            by_step = excess_kw[row["asset"]]
            by_step[row[TIME]] = max(by_step.get(row[TIME], 0.0), row["excess_kw"])
            kept[row["asset"]] = settings["priority"]
    hours = [len(by_step) * run.clock.step_s / HOUR_S for by_step in excess_kw.values()]
    columns: dict[str, list[Any]] = {
        "conflict_hours": hours,
        "peak_excess_kw": [max(by_step.values()) for by_step in excess_kw.values()],
        "kept": list(kept.values()),
    }
    sheet.keep_table(_TABLE, list(columns))
    sheet.table(_TABLE, list(excess_kw), **columns)
    sheet.total(_GROUP, conflict_assets=len(hours), conflict_hours=float(sum(hours)))


def _warnings(metrics: Metrics) -> Iterator[str]:
    if (figures := metrics.get(_GROUP, {})).get("conflict_assets"):
        yield (
            f"managed charging could not keep both the limit and the departures at {figures['conflict_assets']} of the"
            f" assets, for {figures['conflict_hours']:.2f} hours in all: metrics/{_TABLE}.csv says which it kept"
        )


METRICS = MetricGroup(
    (_GROUP,),
    conflicts,
    order=220,
    figures=(
        Figure(
            f"{_GROUP}.conflict_hours",
            "Charging limit against departures",
            "asset-hours",
            2,
            relative=False,
            in_summary="Limit against departures (h)",
            order=105,
            optional=True,
        ),
    ),
    warnings=_warnings,
)
