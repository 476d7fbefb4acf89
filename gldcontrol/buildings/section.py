"""Commercial buildings: their zones within the comfort band, the power of plant and fans, and their flexibility."""

import numpy as np

from gldcontrol.buildings.metrics import comfort_bands, zone_deviations
from gldcontrol.devices.building import BUILDING, QUANTITIES, ZONE
from gldcontrol.results.columns import TIME
from gldcontrol.results.metrics.readings import Absent, require
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import Dash, Page, ReportSection, Section, Trace
from gldcontrol.results.report.series import drawable, real, spread, wall_clock_s

_POWERS: dict[str, tuple[str, Dash]] = {"chiller plant": ("plant_kw", "solid"), "fans": ("fan_kw", "dot")}


def section(page: Page) -> Section | None:
    if not any(case.catalog.of_kind(BUILDING) for case in page.cases):
        return None
    bands = {band for case in page.cases for band in comfort_bands(case).values()}
    shaded = [(low, high, "comfort band") for low, high in bands if len(bands) == 1]
    charts = [
        page.chart("Zones from their own cooling setpoint", "Difference (°F)", _zones, zones=shaded),
        page.chart("Plant and fans", "Power (kW)", _power),
        page.chart("Flexibility over the next four hours", "Change of load (kW)", _flexibility),
    ]
    text = "A zone that needs no cooling may lie below the band. Flexibility is what the controller offers to hold."
    return Section("Buildings", text, charts)


def _zones(case: Case) -> list[Trace]:
    require(zones := case.catalog.of_kind(ZONE), "zone")
    x, (low, middle, high) = drawable(case, spread(zone_deviations(case, zones)))
    return [Trace("lowest to highest", x, high, "band", low=low), Trace("mean", x, middle)]


def _power(case: Case) -> list[Trace]:
    require(buildings := case.catalog.of_kind(BUILDING), "building")
    traces = []
    for label, (quantity, dash) in _POWERS.items():
        chunks = real(case, QUANTITIES[BUILDING][quantity], buildings)
        x, (y,) = drawable(case, ((times_s, kw.sum(axis=1, keepdims=True)) for times_s, kw in chunks))
        traces.append(Trace(label, x, y, dash=dash))
    return traces


def _flexibility(case: Case) -> list[Trace]:
    traces = []
    for table in (name for name in case.tables() if name.endswith("_flexibility")):
        rows = case.rows(table)
        if {"less_kw", "more_kw"} <= set(rows.column_names):
            x, less_kw = wall_clock_s(case, rows[TIME].to_numpy()), np.asarray(rows["less_kw"])
            traces.append(
                Trace(table.removesuffix("_flexibility"), x, np.asarray(rows["more_kw"]), "band", low=-less_kw)
            )
    if not traces:
        raise Absent("no building controller ran")
    return traces


SECTION = ReportSection(section, order=70)
