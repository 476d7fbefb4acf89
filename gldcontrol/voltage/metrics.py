"""What the prices of `incentive` and `opf` cost each customer (NIST SP 1900-603, 3.5 and 5.5)."""

from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.results.columns import TIME
from gldcontrol.results.metrics.groups import MetricGroup
from gldcontrol.results.metrics.readings import Absent, flows_kva
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import devices, inverter_flows, meter_flows
from gldcontrol.results.reader import Reader
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import MapLayerSource
from gldcontrol.results.report.maps import MapLayer

_PARTS = ("energy", "losses", "congestion", "voltage")
_SPREAD = {"min_usd": 0, "p10_usd": 10, "median_usd": 50, "p90_usd": 90, "max_usd": 100}


def pricing_controllers(run: Reader) -> dict[str, str]:
    """The kind of each controller that has recorded prices by customer."""
    kinds = {name: table.get("kind") for name, table in run.manifest.get("scenario", {}).get("controllers", {}).items()}
    return {
        name: kind for name, kind in kinds.items() if kind in ("incentive", "opf") and f"{name}_prices" in run.tables()
    }


def posted_prices(run: Reader, controller: str, columns: Sequence[str]) -> Iterator[tuple[int, Floats]]:
    """For each step, its start and the prices as columns by the run's meters."""
    order: Ints | None = None
    held = np.empty((len(columns) + 1, 0))
    names: list[str] = []
    for part in run.parts(f"{controller}_prices", (TIME, "meter", *columns)):
        held = np.hstack([held, [part[column].to_numpy() for column in (TIME, *columns)]])
        names += part["meter"].to_pylist() if order is None else []
        *whole, held = np.split(held, np.flatnonzero(np.diff(held[0])) + 1, axis=1)
        for step in whole:
            order = rows_of(run.feeder.meters, names[: step.shape[1]]) if order is None else order
            yield int(step[0, 0]), step[1:, order]
    if held.size:
        yield int(held[0, 0]), held[1:, rows_of(run.feeder.meters, names) if order is None else order]


def nodal(run: Reader, sheet: Sheet) -> None:
    for name, kind in (controllers := pricing_controllers(run)).items():
        with sheet.giving("nodal", "locational_usd"):
            if len(controllers) > 1:
                raise Absent("several controllers post prices")
            if not (meters := run.feeder.meters):
                raise Absent("no customer's meter is known")
            usd = _charges_usd(run, name)
            at_mean_usd = usd.pop("at_mean")
            if kind == "opf":
                del usd["curtailment"]
            locational = np.sum([each for key, each in usd.items() if key != "energy"], axis=0)
            columns = {f"{key}_usd": each for key, each in usd.items()} | {"locational_usd": locational}
            sheet.table("nodal", meters, **columns)
            sheet.total("nodal", **{key: each.sum() for key, each in columns.items()})
            sheet.total("nodal", **{key: np.percentile(locational, percent) for key, percent in _SPREAD.items()})
            sheet.total("nodal", gini=gini(abs(locational)))
            if run.manifest["scenario"].get("tariff", {}).get("price") == f"{name}.price":
                _amend_bills(sheet, meters, usd["energy"] + locational - at_mean_usd)
            elif kind == "incentive":
                _amend_bills(sheet, meters, locational)


def gini(amounts: Floats) -> float:
    """0 if all are equal, and near 1 if one has everything."""
    count, total = len(amounts), amounts.sum()
    return float((2 * np.arange(count) + 1 - count) @ np.sort(amounts) / (count * total)) if total else 0.0


def _amend_bills(sheet: Sheet, meters: list[str], added_usd: Floats) -> None:
    if billed := sheet.column("bills", "total_usd"):
        total_usd = np.array([billed[meter] for meter in meters]) + added_usd
        sheet.table("bills", meters, with_nodal_usd=total_usd)
        sheet.total("bills", with_nodal_usd=total_usd.sum())


def _charges_usd(run: Reader, controller: str) -> dict[str, Floats]:
    """From the metered energy, and the inverters' metered output. A payment to the customer is negative."""
    meters, found = run.feeder.meters, devices(run.catalog, run.houses)
    pv, batteries = ([n for n in names if run.feeder.meter_of(n)] for names in (found.pv_inverters, found.batteries))
    owners = rows_of(map(run.feeder.meter_of, [*pv, *batteries]), meters)
    flows = flows_kva(run, [*meter_flows(run.feeder, meters), *inverter_flows(pv, batteries)])
    prices = posted_prices(run, controller, (*_PARTS, "price", "reactive", "pv_curtailed_kw"))
    usd_per_h = np.zeros((len(_PARTS) + 3, len(meters)))
    for power_kva, start_s in zip((row for chunk in flows for row in chunk), run.times_s, strict=False):
        time_s, posted = next(prices, (None, usd_per_h))
        if time_s != start_s:
            raise Absent(f"there are no prices for {run.clock.label(int(start_s))}")
        *parts, price, reactive, curtailed_kw = posted
        net_kw, injected_kvar = (
            power_kva[: len(meters)].real,
            np.bincount(owners, power_kva[len(meters) :].imag, len(meters)),
        )
        usd_per_h += [
            *(part * net_kw for part in parts),
            -reactive * injected_kvar,
            parts[-1] * curtailed_kw,
            price.mean() * net_kw,
        ]
    return dict(zip((*_PARTS, "reactive", "curtailment", "at_mean"), usd_per_h * run.clock.step_s / 3600, strict=True))


def price_layers(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    """Yield the map's layers of the prices of energy and of vars at each meter."""
    meters = case.feeder.meters
    for name in pricing_controllers(case):
        shown = set(np.minimum(times_s, times_s[-1] - case.clock.step_s).tolist())
        posted = posted_prices(case, name, ("price", "reactive"))
        if rows := {time_s: prices for time_s, prices in posted if time_s in shown}:
            real, reactive = np.array([*rows.values()]).transpose(1, 0, 2)
            yield MapLayer("Price ($/kWh)", meters, np.array([*rows]), real, centre=float(np.median(real)))
            yield MapLayer("Price of vars ($/kvarh)", meters, np.array([*rows]), reactive, centre=0.0)


METRICS = MetricGroup(("nodal",), nodal, order=40)
MAP_LAYERS = MapLayerSource(price_layers, order=30)
