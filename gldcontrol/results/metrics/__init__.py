"""A run's figures, computed from its folder alone."""

from pathlib import Path
from typing import Any

from gldcontrol.errors import RunError
from gldcontrol.features import contributions
from gldcontrol.results.folder import METRICS
from gldcontrol.results.metrics.actuations import actuations
from gldcontrol.results.metrics.bills import bills
from gldcontrol.results.metrics.by_feeder import by_feeder
from gldcontrol.results.metrics.comfort import comfort
from gldcontrol.results.metrics.control import control
from gldcontrol.results.metrics.equipment import batteries, evs, loads, pv
from gldcontrol.results.metrics.feeder import feeder
from gldcontrol.results.metrics.green import green
from gldcontrol.results.metrics.groups import MetricGroup
from gldcontrol.results.metrics.prices import prices
from gldcontrol.results.metrics.rebound import rebound
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.voltage import voltage
from gldcontrol.results.reader import Reader

_CORE_GROUPS = (
    MetricGroup(("feeder",), feeder, order=10),
    MetricGroup((), by_feeder, order=20),
    MetricGroup(("bills",), bills, order=30),
    MetricGroup(("voltage",), voltage, order=50),
    MetricGroup(("regulators", "capacitors"), actuations, order=60),
    MetricGroup(("loads",), loads, order=70),
    MetricGroup(("comfort", "water_heaters"), comfort, order=80),
    MetricGroup(("pv",), pv, order=90),
    MetricGroup(("batteries",), batteries, order=100),
    MetricGroup(("evs",), evs, order=110),
    MetricGroup(("control",), control, order=130),
    MetricGroup(("green",), green, order=140),
    MetricGroup(("prices",), prices, order=150),
    MetricGroup(("rebound",), rebound, order=180),
)


def metric_groups() -> list[MetricGroup]:
    """Return the groups of the core and of the features, in the order of metrics.json."""
    return sorted([*_CORE_GROUPS, *contributions(MetricGroup)], key=lambda group: group.order)


def work_out(run: Reader) -> Sheet:
    """The metrics of the finished steps, without writing anything."""
    sheet = Sheet()
    for group in metric_groups():
        group.compute(run, sheet)
    return sheet


def write_metrics(run_path: str | Path) -> dict[str, Any]:
    """Write and return metrics.json. A metric that cannot be given is left out, and `absent` says why."""
    run = Reader(run_path)
    sheet = work_out(run)
    try:
        return sheet.write(run.path)
    except OSError as error:
        raise RunError(f"{run.path / METRICS}: cannot be written ({error.strerror})") from error
