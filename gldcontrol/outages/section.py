"""Served against lost load through an outage, and the islands for the map."""

from collections.abc import Iterator

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.devices.switchgear import FED_BY, GRID, NOTHING, feed_number
from gldcontrol.outages.metrics import Interruption, has_faults
from gldcontrol.outages.probes import customers
from gldcontrol.results.metrics.readings import readings
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import MapLayerSource, Page, ReportSection, Section, Trace
from gldcontrol.results.report.maps import MapLayer
from gldcontrol.results.report.series import drawable

_MOST_CATEGORIES = 255


def section(page: Page) -> Section | None:
    if not any(map(has_faults, page.cases)):
        return None
    events = {case.index: Interruption(case) for case in page.cases}
    charts = [
        page.chart("Served and lost load", "Load (kW)", lambda case: _load(case, events[case.index])),
        page.chart("Customers without power", "Customers", lambda case: _dark(case, events[case.index]), decimals=0),
    ]
    text = (
        "Lost load is what the customers who are off the grid would have drawn without the faults, less what islands"
        " serve them. The map's layer Supply shows the islands. Dynamics and protection are not simulated."
    )
    return Section("Outage", text, charts)


def supply_layer(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    if not has_faults(case) or not (names := customers(case.feeder)):
        return
    fed_by = np.concatenate([fed[np.isin(chunk_s, times_s)] for chunk_s, fed in readings(case, {FED_BY: names})])
    feeds = np.union1d([NOTHING, GRID], fed_by)[:_MOST_CATEGORIES]
    bus_of = {feed_number(case.catalog, name): name for name in case.catalog.entries}
    categories = ["Grid", "Dark", *(f"Island from {bus_of[int(feed)]}" for feed in feeds[2:])]
    codes = np.select([fed_by == GRID, fed_by == NOTHING], [0, 1], np.searchsorted(feeds, fed_by))
    note = "What supplies each customer. An island has the name of the bus at which it is formed."
    yield MapLayer("Supply", names, times_s, codes.astype(float), categories=categories, note=note)


def _load(case: Case, event: Interruption) -> list[Trace]:
    served_kw = event.served_kw.sum(axis=1)
    x, (served, lost) = _drawn(case, event, served_kw, event.cut_off_kw.sum(axis=1) - served_kw)
    return [Trace("served by islands", x, served), Trace("lost", x, lost, dash="dash")]


def _dark(case: Case, event: Interruption) -> list[Trace]:
    x, (dark,) = _drawn(case, event, (event.fed_by[1:, event.counted] == NOTHING).sum(axis=1).astype(float))
    return [Trace("without power", x, dark, "steps")]


def _drawn(case: Case, event: Interruption, *series: Floats) -> tuple[Floats, Floats]:
    """Thin series for a chart of the whole run, in which they are 0 outside the outage."""
    values = np.zeros((len(case.times_s) - 1, len(series)))
    values[event.rows] = np.column_stack(series)
    return drawable(case, iter([(case.times_s[1:], values)]))


SECTION = ReportSection(section, order=10)
MAP_LAYERS = MapLayerSource(supply_layer, order=40)
