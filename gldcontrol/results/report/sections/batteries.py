"""The batteries' power and charge, and the PV beside them."""

from collections.abc import Sequence

from gldcontrol.results import probes
from gldcontrol.results.metrics.readings import require
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import Page, Section, Trace
from gldcontrol.results.report.series import drawable, real, spread


def section(page: Page) -> Section:
    charts = [
        page.chart("Battery power", "Discharge (kW)", _battery_power, height_px=230),
        page.chart("State of charge", "Charge (%)", _charge, height_px=230, y_range=(-2, 102)),
        page.chart("PV power", "Output (kW)", _pv_power, height_px=230),
    ]
    text = "Power is summed over the inverters. Below zero, batteries charge."
    return Section("Batteries and PV", text, [page.merge_shared(chart, ["total"]) for chart in charts])


def _battery_power(case: Case) -> list[Trace]:
    return _power(case, list(probes.devices(case.catalog, case.houses).batteries), "battery")


def _pv_power(case: Case) -> list[Trace]:
    return _power(case, probes.devices(case.catalog, case.houses).pv_inverters, "PV inverter")


def _power(case: Case, inverters: Sequence[str], what: str) -> list[Trace]:
    require(inverters, what)
    watts = real(case, probes.INVERTER_POWER, inverters)
    x, (y,) = drawable(case, ((times_s, w.sum(axis=1, keepdims=True) / 1000) for times_s, w in watts))
    return [Trace("total", x, y)]


def _charge(case: Case) -> list[Trace]:
    batteries = [name for name in probes.devices(case.catalog, case.houses).batteries.values() if name]
    require(batteries, "battery")
    x, shares = drawable(case, spread(real(case, "state_of_charge", batteries)))
    low, middle, high = 100 * shares
    return [Trace("lowest to highest", x, high, "band", low=low), Trace("mean", x, middle)]
