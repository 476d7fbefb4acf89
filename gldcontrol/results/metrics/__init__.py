"""A run's figures, computed from its folder alone."""

from pathlib import Path
from typing import Any

from gldcontrol.errors import RunError
from gldcontrol.results.folder import METRICS, write_json
from gldcontrol.results.metrics import market
from gldcontrol.results.metrics.bills import bills
from gldcontrol.results.metrics.feeder import feeder
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.voltage import voltage
from gldcontrol.results.reader import Reader

_GROUPS = (
    ("feeder", ("peak_kw",), feeder),
    ("bills", ("total_usd",), bills),
    ("voltage", ("min_pu", "max_pu"), voltage),
)
_MARKET_GROUPS = (
    ("market", ("congested_periods", *market.MONEY), market.totals),
    ("market", ("max_overload_percent",), market.overload),
)


def write_metrics(run_path: str | Path) -> dict[str, Any]:
    """Write and return metrics.json. A metric that cannot be given is left out, and `absent` says why."""
    run = Reader(run_path)
    metrics: dict[str, Any] = {}
    absent: dict[str, str] = {}
    for group, names, compute in (*_GROUPS, *(_MARKET_GROUPS if market.clearings(run) else ())):
        try:
            metrics[group] = metrics.get(group, {}) | dict(zip(names, compute(run), strict=True))
        except Absent as reason:
            absent |= {f"{group}.{name}": str(reason) for name in names}
    metrics["absent"] = absent
    try:
        write_json(run.path / METRICS, metrics)
    except OSError as error:
        raise RunError(f"{run.path / METRICS}: cannot be written ({error.strerror})") from error
    return metrics
