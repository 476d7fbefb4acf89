"""A run's figures, computed from its folder alone."""

from pathlib import Path
from typing import Any

from gldcontrol.buildings.metrics import buildings
from gldcontrol.errors import RunError
from gldcontrol.microgrids.metrics import islands
from gldcontrol.outages.metrics import outage
from gldcontrol.results.folder import METRICS
from gldcontrol.results.metrics.actuations import actuations
from gldcontrol.results.metrics.bills import bills
from gldcontrol.results.metrics.by_feeder import by_feeder
from gldcontrol.results.metrics.comfort import comfort
from gldcontrol.results.metrics.control import control
from gldcontrol.results.metrics.equipment import batteries, evs, loads, pv
from gldcontrol.results.metrics.feeder import feeder
from gldcontrol.results.metrics.green import green
from gldcontrol.results.metrics.prices import prices
from gldcontrol.results.metrics.rebound import rebound
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.voltage import voltage
from gldcontrol.results.reader import Reader
from gldcontrol.services.results.metrics import interconnection, services
from gldcontrol.transactive.results.metrics import market
from gldcontrol.voltage.metrics import nodal

_GROUPS = (
    feeder,
    by_feeder,
    bills,
    nodal,
    voltage,
    actuations,
    loads,
    comfort,
    pv,
    batteries,
    evs,
    buildings,
    control,
    green,
    prices,
    market,
    services,
    rebound,
    interconnection,
    outage,
    islands,
)


def work_out(run: Reader) -> Sheet:
    """The metrics of the finished steps, without writing anything."""
    sheet = Sheet()
    for group in _GROUPS:
        group(run, sheet)
    return sheet


def write_metrics(run_path: str | Path) -> dict[str, Any]:
    """Write and return metrics.json. A metric that cannot be given is left out, and `absent` says why."""
    run = Reader(run_path)
    sheet = work_out(run)
    try:
        return sheet.write(run.path)
    except OSError as error:
        raise RunError(f"{run.path / METRICS}: cannot be written ({error.strerror})") from error
