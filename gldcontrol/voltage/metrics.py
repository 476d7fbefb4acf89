"""What the prices of `incentive` and `opf` cost each customer (NIST SP 1900-603, 3.5 and 5.5).

These controllers post prices for each place at which power enters the network: every customer's meter, and every
inverter or bus that no meter can stand for. A customer pays its meter's prices for its own net energy, except that an
inverter with prices of its own is settled at those. A plant that stands behind no meter is nobody's, and is not billed.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.errors import some_of
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import SIGNALS
from gldcontrol.results.metrics.bills import PERCENTILES, tariff_of
from gldcontrol.results.metrics.groups import MetricGroup
from gldcontrol.results.metrics.readings import Absent, flows_kva
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import inverter_outputs, meter_flows
from gldcontrol.results.reader import Reader
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.charts import MapLayerSource
from gldcontrol.results.report.maps import MapLayer

_PARTS = ("energy", "losses", "congestion", "voltage")


def pricing_controllers(run: Reader) -> dict[str, str]:
    """Return the kind of each controller that has recorded prices by customer."""
    kinds = {name: table.get("kind") for name, table in run.manifest.get("scenario", {}).get("controllers", {}).items()}
    return {
        name: kind for name, kind in kinds.items() if kind in ("incentive", "opf") and f"{name}_prices" in run.tables()
    }


def priced_places(run: Reader, controller: str) -> list[str]:
    """Name the meters, inverters and buses for which a controller posts prices, in the order of each step's rows."""
    first = next(filter(len, run.parts(f"{controller}_prices", (TIME, "meter"))), None)
    return [] if first is None else list(dict.fromkeys(first["meter"].to_pylist()))


def posted_prices(run: Reader, controller: str, columns: Sequence[str]) -> Iterator[tuple[int, Floats]]:
    """Yield each step's start, and its values of these columns by place. The rows of one step are in one part."""
    for part in filter(len, run.parts(f"{controller}_prices", (TIME, *columns))):
        times_s, firsts = np.unique(part[TIME].to_numpy(), return_index=True)
        values = np.array([part[column].to_numpy() for column in columns], float)
        yield from zip(times_s.tolist(), np.split(values, firsts[1:], axis=1), strict=True)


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
            sheet.total("nodal", **{key: np.percentile(locational, percent) for key, percent in PERCENTILES.items()})
            sheet.total("nodal", gini=gini(abs(locational)))
            pays_mean_price = _has_price(run, f"{name}.price")
            if pays_mean_price.any() or kind == "incentive":
                others_usd = locational if kind == "incentive" else 0.0
                added_usd = np.where(pays_mean_price, usd["energy"] + locational - at_mean_usd, others_usd)
                _amend_bills(sheet, meters, added_usd)


def gini(amounts: Floats) -> float:
    """Return the Gini coefficient, which is 0 if all amounts are equal, and near 1 if one has everything."""
    count, total = len(amounts), amounts.sum()
    return float((2 * np.arange(count) + 1 - count) @ np.sort(amounts) / (count * total)) if total else 0.0


def _has_price(run: Reader, signal: str) -> Bools:
    """Say of each customer whether the price of its tariff is this signal."""
    has_it = np.zeros(len(run.feeder.meters), bool)
    if run.manifest["scenario"].get("tariff"):
        for _, rate, columns in tariff_of(run).by_meter(run.feeder.meters):
            has_it[columns] = rate.price == signal
    return has_it


def _amend_bills(sheet: Sheet, meters: list[str], added_usd: Floats) -> None:
    if billed := sheet.column("bills", "total_usd"):
        total_usd = np.array([billed[meter] for meter in meters]) + added_usd
        sheet.table("bills", meters, with_nodal_usd=total_usd)
        sheet.total("bills", with_nodal_usd=total_usd.sum())


def _charges_usd(run: Reader, controller: str) -> dict[str, Floats]:
    """Charge each customer for its metered energy and its inverters' output. A payment to the customer is negative."""
    feeder, places = run.feeder, priced_places(run, controller)
    meters, row_of = feeder.meters, {place: row for row, place in enumerate(places)}
    outputs = [term for term in inverter_outputs(feeder) if feeder.meter_of(term.name)]
    inverters = [feeder.inverters[term.name] for term in outputs]
    owners = rows_of([inverter.meter for inverter in inverters], meters)
    meter_rows = rows_of(meters, places, absent=-1)
    inverter_rows = np.array(
        [row_of.get(each.name, row_of.get(each.node, row_of.get(each.meter, -1))) for each in inverters], int
    )
    customer_of_place = rows_of(map(feeder.meter_of, places), meters, absent=-1)
    billed_places = customer_of_place >= 0

    def by_owner(amounts: Floats) -> Floats:
        return np.asarray(np.bincount(owners, amounts, len(meters)), float)

    flows = (step for chunk in flows_kva(run, [*meter_flows(feeder, meters), *outputs]) for step in chunk)
    prices = posted_prices(run, controller, (*_PARTS, "reactive", "pv_curtailed_kw"))
    usd_per_h: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(len(meters)))
    mean_prices = run.rows(SIGNALS)[f"{controller}.price"].to_numpy()  # A tariff may follow this signal.
    for power_kva, start_s, mean_price in zip(flows, run.times_s, mean_prices, strict=False):
        time_s, posted = next(prices, (None, np.empty(0)))
        if time_s != start_s:
            raise Absent(f"there are no prices for {run.clock.label(int(start_s))}")
        *parts, reactive, curtailed_kw = posted
        net_kw, output_kva = power_kva[: len(meters)].real, power_kva[len(meters) :]
        if (unpriced := (meter_rows < 0) & (net_kw != 0)).any():
            raise Absent(f"no prices were posted for {some_of(np.array(meters)[unpriced].tolist())}")
        for name, part in zip(_PARTS, parts, strict=True):
            premium = part[inverter_rows] - part[meter_rows[owners]]
            usd_per_h[name] += part[meter_rows] * net_kw - by_owner(premium * output_kva.real)
        usd_per_h["reactive"] -= by_owner(reactive[inverter_rows] * output_kva.imag)
        forgone = parts[_PARTS.index("voltage")] * curtailed_kw
        usd_per_h["curtailment"] += np.bincount(customer_of_place[billed_places], forgone[billed_places], len(meters))
        usd_per_h["at_mean"] += mean_price * net_kw
    return {name: usd * run.clock.step_s / 3600 for name, usd in usd_per_h.items()}


def price_layers(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    """Yield the map's layers of the prices of energy and of vars."""
    for name in pricing_controllers(case):
        places = priced_places(case, name)
        shown = set(np.minimum(times_s, times_s[-1] - case.clock.step_s).tolist())
        posted = posted_prices(case, name, ("price", "reactive"))
        if rows := {time_s: prices for time_s, prices in posted if time_s in shown}:
            real, reactive = np.array([*rows.values()]).transpose(1, 0, 2)
            yield MapLayer("Price ($/kWh)", places, np.array([*rows]), real, centre=float(np.median(real)))
            yield MapLayer("Price of vars ($/kvarh)", places, np.array([*rows]), reactive, centre=0.0)


METRICS = MetricGroup(("nodal",), nodal, order=40)
MAP_LAYERS = MapLayerSource(price_layers, order=30)
