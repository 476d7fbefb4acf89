"""What the islands served, and how much of that no real inverter or battery could have supplied."""

import numpy as np

from gldcontrol.devices.switchgear import GRID
from gldcontrol.microgrids.books import IslandBooks, forming_buses
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

_KEYS = ("most_islands", "served_kwh", "formed_kwh", "spilled_kwh", "unbacked_kwh", "unbacked_percent")


def islands(run: Reader, sheet: Sheet) -> None:
    if not forming_buses(run):
        return
    with sheet.giving("microgrids", *_KEYS):
        books, step_h = IslandBooks(run), run.clock.step_s / 3600
        event, buses = books.event, books.buses
        feeding = np.where(event.fed_by[1:] > GRID, event.fed_by[1:], event.fed_by[:-1])
        islanded = feeding > GRID
        served_kwh = step_h * np.bincount(
            np.searchsorted(books.feeds, feeding[islanded]), event.served_kw[islanded], len(buses)
        )
        by_bus = {
            "served_kwh": served_kwh,
            "formed_kwh": np.maximum(books.formed_wh, 0).sum(axis=(0, 2)) / 1e3,
            "spilled_kwh": books.spilled_wh.sum(axis=(0, 2)) / 1e3,
            "unbacked_kwh": books.unbacked_wh.sum(axis=1) / 1e3,
        }
        sheet.table("islands", buses, **by_bus)
        most = max(len(np.unique(row[row > GRID])) for row in event.fed_by)
        sheet.total("microgrids", most_islands=most, **{key: float(kwh.sum()) for key, kwh in by_bus.items()})
        if served_kwh.sum() <= 0:
            raise Absent("no island served any load")
        sheet.total("microgrids", unbacked_percent=100 * by_bus["unbacked_kwh"].sum() / served_kwh.sum())


METRICS = MetricGroup(
    ("microgrids",),
    islands,
    order=210,
    figures=(
        Figure(
            "microgrids.unbacked_percent",
            "Unbacked energy",
            "% of served",
            2,
            relative=False,
            in_report="always",
            in_summary="Unbacked (% of served)",
            order=20,
            optional=True,
        ),
    ),
)
