"""A run's auctions, and their settlement on each bidder's and each feeder's metered energy.

An auction dispatches what devices bid, but a thermostat seldom draws exactly that. So the money is worked out again
after the run, period by period, from the cleared prices and the meters.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.devices import Thermostats, WaterHeaters, inverter
from gldcontrol.results import probes
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import BASELINE, MEASUREMENTS
from gldcontrol.results.metrics.readings import Absent, flows_kva, total_kva
from gldcontrol.results.probes import METER_ENERGY, Term
from gldcontrol.results.reader import Reader
from gldcontrol.transactive.feeder import FEEDER, UNRESPONSIVE
from gldcontrol.transactive.metered import Relief, settle_metered

MONEY = (
    *("payment_usd", "revenue_usd", "wholesale_cost_usd", "congestion_rent_usd", "rebate_usd", "incentive_usd"),
    *("consumer_surplus_usd", "producer_surplus_usd"),
)
_CLEARING_COLUMNS = ("congested", "price_usd_per_kwh", "period_s", "limit_kw", "feeder", "feeder_property", *MONEY)
BY_TRADER = (
    *("metered_kwh", "dispatched_kwh", "incentive_kwh", "dispatched_incentive_kwh"),
    *("payment_usd", "revenue_usd", "rebate_usd", "incentive_usd"),
)
_BID_COLUMNS = (TIME, "device", "side", "price_usd_per_kwh", "quantity_kw", "served_kw", "incentive_usd")


def auctions(run: Reader) -> list[str]:
    """Name the auctions that have cleared. A user's controller may have a table of such a name, with other columns."""
    tables = run.tables()
    names = [table.removesuffix("_clearings") for table in tables if table.endswith("_clearings")]
    first = {n: next(run.parts(f"{n}_clearings", _CLEARING_COLUMNS), None) for n in names if f"{n}_bids" in tables}
    return [name for name, part in first.items() if part and part.num_columns == len(_CLEARING_COLUMNS)]


def clearings(run: Reader) -> list[pa.Table]:
    return [run.rows(f"{name}_clearings") for name in auctions(run)]


def mean_load_kw(run: Reader, table: pa.Table) -> Floats:
    """Return the feeder's mean load in each period, from its energy counter or else from its power at each step."""
    feeder = table["feeder"][0].as_py()
    counted = feeder in run.addresses(MEASUREMENTS).get(METER_ENERGY, ())
    reading = METER_ENERGY if counted else table["feeder_property"][0].as_py()
    term = Term(reading, feeder, corrections=tuple(probes.link_corrections(run.feeder, feeder)))
    energy_kws = np.append(0, np.cumsum(total_kva(run, [term]).real)) * run.clock.step_s
    start_s, period_s = table[TIME].to_numpy(), table["period_s"].to_numpy()
    before, after = np.interp([start_s, start_s + period_s], run.times_s[: len(energy_kws)], energy_kws, right=np.nan)
    return np.asarray((after - before) / period_s)


class TraderAccounts(NamedTuple):
    """Sums over all periods and auctions. The first trader is the unresponsive load."""

    traders: list[str]
    meters: list[str]
    columns: dict[str, Floats]
    wholesale_cost_usd: float
    congestion_rent_usd: float

    def by_meter(self, column: str, meters: Sequence[str]) -> Floats:
        sums: defaultdict[str, float] = defaultdict(float)
        for meter, value in zip(self.meters, self.columns[column].tolist(), strict=True):
            sums[meter] += value
        return np.array([sums[meter] for meter in meters])


@lru_cache(maxsize=1)  # The bills and the market's figures both ask.
def metered_accounts(run: Reader) -> TraderAccounts:
    if not (names := auctions(run)):
        raise Absent("the run has no auction")
    bidders = {name: _bidders(run, name) for name in names}
    meters = {UNRESPONSIVE: ""} | {device: meter for own in bidders.values() for device, meter in own.items()}
    row = {trader: at for at, trader in enumerate(meters)}
    sums, of_feeder = np.zeros((len(BY_TRADER), len(meters))), np.zeros(2)
    for name, own in bidders.items():
        rows = [row[trader] for trader in (UNRESPONSIVE, *own)]
        for columns, feeder_usd in _periods(run, name, list(own)):
            sums[:, rows] += columns
            of_feeder += feeder_usd
    if not np.isfinite(sums).all():
        raise Absent("some of the readings that it needs are missing")
    return TraderAccounts(
        list(meters), list(meters.values()), dict(zip(BY_TRADER, sums, strict=True)), *of_feeder.tolist()
    )


def _bidders(run: Reader, auction: str) -> dict[str, str]:
    """Return the meter of each device that ever bid."""
    meters: dict[str, str] = {}
    for part in filter(len, run.parts(f"{auction}_bids", ("device", "meter"))):
        if part.num_columns < 2:
            raise Absent(f"the table {auction}_bids names no devices")
        pairs = part.group_by(["device", "meter"], use_threads=False).aggregate([])
        meters |= zip(pairs["device"].to_pylist(), pairs["meter"].to_pylist(), strict=True)
    return {device: meter for device, meter in meters.items() if device not in (FEEDER, UNRESPONSIVE)}


def _periods(run: Reader, auction: str, bidders: list[str]) -> Iterator[tuple[Floats, Floats]]:
    """For each finished period, yield the columns `BY_TRADER`, and the feeder's wholesale cost and rent."""
    table, traders = run.rows(f"{auction}_clearings"), pa.array([UNRESPONSIVE, *bidders])
    terms = _terms(run, bidders)
    measured = np.array([False, *(name in terms for name in bidders)])
    thermostatic = measured & np.array([False, *(name in terms and terms[name].factor.real > 0 for name in bidders)])
    feeder_kw = mean_load_kw(run, table) if table["feeder"][0].as_py() else None
    relief, steps = Relief(table["period_s"][0].as_py()), _steps_kw(run, list(terms.values()))
    settings = run.manifest.get("scenario", {}).get("controllers", {}).get(auction, {})
    with_baseline = settings.get("incentive_baseline") == "run"
    baseline_steps = _steps_kw(Reader(run.path / BASELINE), list(terms.values())) if with_baseline else None
    bids = _by_time(run, f"{auction}_bids")
    time_s, book = next(bids, (None, None))
    for period, clearing in enumerate(table.to_pylist()):
        if clearing[TIME] + clearing["period_s"] > run.times_s[-1]:
            return
        hours, price = clearing["period_s"] / 3600, clearing["price_usd_per_kwh"]
        served_kw, bid_price, unserved_kw, was_paid = _book(book if time_s == clearing[TIME] else None, traders)
        if time_s == clearing[TIME]:
            time_s, book = next(bids, (None, None))
        # A fixed bid has no device to meter, and stands as it was dispatched.
        load_kw, count = served_kw.copy(), clearing["period_s"] // run.clock.step_s
        load_kw[measured] = _mean_kw(steps, count)
        load_kw[0] = 0.0 if feeder_kw is None else feeder_kw[period] - load_kw[measured].sum()
        baseline_kw = float(_mean_kw(baseline_steps, count) @ thermostatic[measured]) if baseline_steps else None
        relief_kwh = relief.add(float(load_kw @ thermostatic), baseline_kw, hours, clearing["congested"])
        wholesale_price = price if feeder_kw is None else clearing["wholesale_usd_per_kwh"]
        energies = load_kw * hours, bid_price, unserved_kw * hours * thermostatic, relief_kwh
        money = settle_metered(price, wholesale_price, *energies)
        kwh = [load_kw * hours, served_kw * hours, money.forgone_kwh, unserved_kw * hours * was_paid]
        usd = [money.payment, money.revenue, money.rebate, money.incentive]
        yield np.array(kwh + usd), np.array([money.wholesale_cost, money.congestion_rent])


def _terms(run: Reader, bidders: Sequence[str]) -> dict[str, Term]:
    """Return the reading that gives each device's load. Its factor is above 0 for one that has a thermostat."""
    found = probes.devices(run.catalog, run.houses)
    known = [Term(Thermostats.QUANTITIES["load_kw"], name, 1000) for name in found.houses]
    known += [Term(WaterHeaters.QUANTITIES["load_kw"], name, 1000) for name in found.water_heaters]
    known += [Term(inverter.OUTPUT, name, -1) for name in run.catalog.of_kind("inverter")]
    known += [term._replace(factor=-1) for term in probes.inverter_flows(found.pv_inverters, found.batteries)]
    by_name = {term.name: term for term in known}
    return {name: by_name[name] for name in bidders if name in by_name}


def _steps_kw(run: Reader, terms: Sequence[Term]) -> Iterator[Array]:
    for chunk in flows_kva(run, terms) if terms else [np.empty((len(run.times_s), 0))]:
        yield from chunk.real


def _mean_kw(steps: Iterator[Array], count: int) -> Floats:
    return np.asarray(np.mean(list(islice(steps, count)), axis=0))


def _by_time(run: Reader, table: str) -> Iterator[tuple[int, pa.Table]]:
    """Yield the bids of each clearing, which may lie in more than one part."""
    held: list[pa.Table] = []
    for part in filter(len, run.parts(table, _BID_COLUMNS)):
        times_s, firsts, counts = np.unique(part[TIME].to_numpy(), return_index=True, return_counts=True)
        for time_s, first, count in zip(times_s.tolist(), firsts, counts, strict=True):
            if held and held[0][TIME][0].as_py() != time_s:
                yield held[0][TIME][0].as_py(), pa.concat_tables(held)
                held = []
            held.append(part.slice(first, count))
    if held:
        yield held[0][TIME][0].as_py(), pa.concat_tables(held)


def _book(bids: pa.Table | None, traders: pa.Array) -> Floats:
    """Return four rows by trader: its dispatched net kW, its bid's price, its refused kW, and 1 if those were paid."""
    book = np.zeros((4, len(traders)))
    if bids is not None:
        bids = bids.filter(pc.is_in(bids["device"], traders))
        rows, buys = pc.index_in(bids["device"], traders).to_numpy(), bids["side"].to_numpy() == "buy"
        price, quantity_kw, served_kw, incentive_usd = (bids[key].to_numpy() for key in _BID_COLUMNS[3:])
        np.add.at(book[0], rows, np.where(buys, served_kw, -served_kw))
        book[1:, rows[buys]] = np.array([price, quantity_kw - served_kw, incentive_usd > 0])[:, buys]
    return book
