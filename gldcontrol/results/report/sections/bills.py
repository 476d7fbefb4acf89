"""The spread of the bills, and who gains."""

from collections.abc import Mapping

import numpy as np

from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import Page, Section, Trace

_MOST_NAMED = 100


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
    return Section("Bills", "A box holds the middle half of the meters, and its line is the median.", charts)


def _bills(case: Case) -> dict[str, float]:
    return case.by_object("bills", "total_usd")


def _box(usd: Mapping[str, float]) -> list[Trace]:
    return [Trace("", None, np.array(list(usd.values())), "box", labels=list(usd) if len(usd) <= _MOST_NAMED else None)]
