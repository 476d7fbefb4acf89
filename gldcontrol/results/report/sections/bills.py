"""The spread of the bills, what they are made of, and who gains."""

from collections.abc import Mapping

import numpy as np

from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import NOTHING, Cell, Page, Section, Table, Trace, by_run

_MOST_NAMED = 100
_CHARGES = {
    "import_usd": ("Energy, at the first tier's price", 1),
    "tier_usd": ("Higher tiers", 1),
    "demand_usd": ("Demand charges", 1),
    "fixed_usd": ("Fees", 1),
    "minimum_usd": ("To reach the minimum", 1),
    "export_usd": ("Credit for exports", -1),
    "settlement_usd": ("Credit paid out at the end", -1),
}
"""The title of each part of the bills, and its sign in their total."""


def section(page: Page) -> Section:
    first = page.cases[0]

    def change(case: Case) -> list[Trace]:
        before, after = _bills(first), _bills(case)
        if not (changes := {meter: usd - before[meter] for meter, usd in after.items() if meter in before}):
            raise Absent(f"it shares no meter with {first.label}")
        return _box(changes)

    charts = [page.chart("Bill of each meter", "", lambda case: _box(_bills(case)), x_title="Bill for the run ($)")]
    if len(page.cases) > 1 and any(trace.run == first.index for trace in charts[0].traces):
        title = f"Change in each meter's bill from {first.label}"
        charts.append(Page(page.cases[1:]).chart(title, "", change, x_title="Change ($); below zero is a saving"))
    for chart in charts:
        chart.decimals, chart.height_px = 2, 70 + (56 if len(chart.traces) < 5 else 28) * len(chart.traces)
    text = "A box holds the middle half of the meters, and its line is the median."
    return Section("Bills", text, charts, tables=[table] if (table := _by_kind_of_charge(page)) else [])


def _by_kind_of_charge(page: Page) -> Table:
    """Make a row for each part of the bills that some run has, unless there is only one."""
    rows = []
    for key, (title, sign) in _CHARGES.items():
        if any(sums_usd := [case.metrics.get(f"bills.{key}") for case in page.cases]):
            cells = (Cell(NOTHING if usd is None else f"{sign * usd:z,.2f}") for usd in sums_usd)
            rows.append([Cell(title, "$"), *cells])
    return by_run(page.cases, rows) if len(rows) > 1 else []


def _bills(case: Case) -> dict[str, float]:
    return case.by_object("bills", "total_usd")


def _box(usd: Mapping[str, float]) -> list[Trace]:
    return [Trace("", None, np.array(list(usd.values())), "box", labels=list(usd) if len(usd) <= _MOST_NAMED else None)]
