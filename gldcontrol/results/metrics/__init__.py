"""A run's metrics, computed from its folder alone."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gldcontrol.errors import RunError
from gldcontrol.features import contributions
from gldcontrol.results import folder
from gldcontrol.results.metrics import (
    assets,
    bills,
    comfort,
    control,
    curtailment,
    equipment,
    estimate,
    feeder,
    harm,
    knowledge,
    mismatch,
    rebound,
    voltage,
)
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.plugins import add_plugin_metrics, plugin_figures, plugin_problems
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

_CORE_GROUPS = (
    estimate.METRICS,
    feeder.METRICS,
    feeder.BY_FEEDER_METRICS,
    bills.METRICS,
    bills.PRICE_METRICS,
    voltage.METRICS,
    assets.METRICS,
    equipment.ACTUATION_METRICS,
    *equipment.METRICS,
    comfort.METRICS,
    harm.METRICS,
    control.METRICS,
    feeder.GREEN_METRICS,
    rebound.METRICS,
    curtailment.METRICS,
    mismatch.METRICS,
    knowledge.METRICS,
)


def metric_groups() -> list[MetricGroup]:
    """Return the groups of the core and of the features, in the order of metrics.json."""
    from gldcontrol.results.audit import verdict  # Its checks build on the modules of this package.

    return sorted([*_CORE_GROUPS, *contributions(MetricGroup), verdict.METRICS], key=lambda group: group.order)


def headline_figures(runs: Iterable[Metrics] = ()) -> dict[str, Figure]:
    """Return every headline figure by its key, in order, with those that users' packages added to these runs."""
    figures = [figure for group in metric_groups() for figure in group.figures]
    figures += plugin_figures(runs)
    return {figure.key: figure for figure in sorted(figures, key=lambda figure: figure.order)}


def warnings_in(metrics: Metrics) -> Iterator[str]:
    """Yield what a finished run's metrics give cause to warn of."""
    for group in metric_groups():
        yield from group.warnings(metrics) if group.warnings else ()
    yield from plugin_problems(metrics)


def work_out(run: Reader) -> Sheet:
    """Compute the built-in metrics of the finished steps, without writing anything."""
    sheet = Sheet()
    for group in metric_groups():
        group.compute(run, sheet)
    return sheet


def write_metrics(run_path: str | Path) -> dict[str, Any]:
    """Write and return metrics.json. A metric that cannot be given is left out, and `absent` says why."""
    run = Reader(run_path)
    sheet = work_out(run)
    try:
        sheet.write(run.path)  # Users' packages may read these, and whatever they do, these are safe.
        add_plugin_metrics(run, sheet, metric_groups())
        if sheet.packages:
            folder.write_json(run.path / folder.METRICS, sheet.metrics)
    except OSError as error:
        raise RunError(f"{run.path / folder.METRICS}: cannot be written ({error.strerror})") from error
    return sheet.metrics
