"""The page that shows the capacity of the whole feeder."""

from pathlib import Path

import numpy as np
import pandas as pd

from gldcontrol.analyses.hosting.report import band_text, cells, value_text, write_page
from gldcontrol.analyses.hosting.result import LIMITS
from gldcontrol.analyses.hosting.whole_feeder.result import CASES, PLACEMENTS_FILE, RUNS_FILE, FeederCapacity
from gldcontrol.results.report.charts import NOTHING, Cell, Chart, Section, Table, Trace

_MOST_ROWS = 40


def write_feeder_report(capacity: FeederCapacity, folder: Path) -> None:
    by_case = {CASES[bool(controlled)]: rows for controlled, rows in capacity.placements.groupby("controlled")}
    control = f" The control is {', '.join(capacity.controllers)}." if capacity.controllers else ""
    text = (
        f"The largest share of the {capacity.houses:,} houses that can have {capacity.devices}, and the rated power of"
        f" what is added. No customer's voltage may leave {band_text(capacity.settings)}, and no asset may pass its"
        f" rating.{control} Each figure comes from runs of the engine, which {RUNS_FILE} lists."
    )
    spread = Section(
        "Capacity", text, [_placements_within_limits(capacity, by_case)], tables=[cells(capacity.spread())]
    )
    text = f"What breaks when the next houses are added. {PLACEMENTS_FILE} has every placement."
    limits = Section("Limits", text, tables=[cells(capacity.binding_limits()), _placements(capacity.placements)])
    title = f"{capacity.devices} that the whole feeder can take: {capacity.scenario.name}"
    write_page(folder, title, [*capacity.warnings, *capacity.notes], [spread, limits], list(by_case))


def _placements_within_limits(capacity: FeederCapacity, by_case: dict[str, pd.DataFrame]) -> Chart:
    traces = []
    for case, rows in enumerate(by_case.values()):
        percent = 100 * rows["share"].to_numpy(float)
        corners = np.unique([0, *percent, 100])
        # Each value holds from its corner to the next, and so counts the placements that reach that next one.
        reaching = (percent[:, None] >= np.append(corners[1:], 100)).mean(axis=0)
        traces.append(Trace("", corners, 100 * reaching, "steps", run=case))
    x_title = f"Houses with {capacity.devices} (%)"
    return Chart("Placements that keep the limits", "Placements (%)", x_title, 0, y_range=(-3, 103), traces=traces)


def _placements(placements: pd.DataFrame) -> Table:
    headings = ("Placement", "Houses", "Added kW", "Fails at", "Limit", "Where", "Reaches", "Allowed")
    table = [list(map(Cell, headings))]
    for row in placements.head(_MOST_ROWS).to_dict("records"):
        capacity = [Cell(f"{row['houses']:,}", f"{100 * row['share']:.0f} %"), Cell(f"{row['kw']:,.1f}")]
        duration = f"over for {row['hours_over_rating']:,.2f} h" if row["limit"] == "rating" else ""
        breach = [
            Cell(NOTHING if row["limit"] == "none" else f"{row['fails_at_houses']:,.0f}"),
            Cell(LIMITS[row["limit"]], "already broken" * row["already_broken"]),
            Cell(row["where"] or NOTHING),
            Cell(value_text(row["limit"], row["value"]), duration),
            Cell(value_text(row["limit"], row["allowed"])),
        ]
        table.append([Cell(f"Seed {row['seed']}", CASES[row["controlled"]].lower()), *capacity, *breach])
    return table
