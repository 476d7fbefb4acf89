"""The price of energy, and what the customers pay for it (NIST SP 1900-603, Appendix B, metrics 1a, 1d and 4m)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.core.clock import Clock
from gldcontrol.core.signals import Signal, wholesale_price_name
from gldcontrol.features import contributions
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import OBJECT, SIGNALS
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics
from gldcontrol.results.metrics.readings import Absent, flows_kva, require, unrecorded
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.stored import KINDS, Holdings
from gldcontrol.results.probes import (
    INVERTER_POWER,
    METER_ENERGY,
    Term,
    inverter_outputs,
    meter_flows,
)
from gldcontrol.results.reader import Reader
from gldcontrol.tariffs.charges import CHARGES, QUANTITIES, Accounts, Bills, monthly_bills
from gldcontrol.tariffs.prices import step_prices
from gldcontrol.tariffs.settings import Tariff

_PARTS = ("import_kwh", "export_kwh", "settled_kwh", *CHARGES)
PERCENTILES = {"min_usd": 0, "p10_usd": 10, "median_usd": 50, "p90_usd": 90, "max_usd": 100}
_SHARES = ("load_usd", "pv_revenue_usd", "battery_revenue_usd")
_PRICE_STATISTICS = {f"{name}_wholesale_usd_per_kwh": getattr(np, name) for name in ("mean", "min", "max")}
_ADJUSTED = ("adjusted_total_usd", "depleted_kwh", "depleted_usd", "stored_energy_usd_per_kwh")


@dataclass(frozen=True)
class BillAmendment:
    """Money that a feature settles with the customers besides their tariff."""

    columns: Callable[[Reader, list[str], Floats], Mapping[str, Floats]]
    """Takes the run, its customers' meters and their bills in dollars, and returns further columns of the bills."""


Withholding = Callable[[int, Floats], Floats]
"""Takes the number of a step, and the customers' net kWh from that step on, as steps by meters. It returns the kWh of
their exports that earn nothing, in the same shape."""


@dataclass(frozen=True)
class UnpaidExports:
    """Energy that leaves a customer's meter and reaches nobody, such as that which an island spills."""

    of: Callable[[Reader, list[str]], Withholding | None]
    """Takes the run and its customers' meters. It returns None for a run that can have no such energy."""


def bills(run: Reader, sheet: Sheet) -> None:
    """Give each customer's bill and its parts, and their sums."""
    meters = run.feeder.meters

    def give(**columns: Floats) -> None:
        sheet.total("bills", **{name: column.sum() for name, column in columns.items()})
        sheet.table("bills", meters, **columns)

    with sheet.giving("bills", "total_usd", *_PARTS, *PERCENTILES, *_SHARES, *_ADJUSTED):
        require(meters, "customer's meter")
        tariff, signals, withholdings = tariff_of(run), _RecordedSignals(run), _withholdings(run)
        accounts = Accounts(tariff, _billed_clock(run), meters, signals.at)
        unpaid_export_kwh = np.zeros(len(meters))
        for net_kwh, unpaid_kwh, _ in _steps(run, meters, withholdings):
            accounts.add(net_kwh)
            unpaid_export_kwh += unpaid_kwh.sum(axis=0)
        monthly = accounts.bills()
        total_usd = monthly.total_usd.sum(axis=0)
        give(total_usd=total_usd, **{part: getattr(monthly, part).sum(axis=0) for part in _PARTS})
        if tariff.groups:
            sheet.table("bills", meters, tariff=monthly.tariffs)
        _list_by_month(sheet, meters, monthly)
        if withholdings:
            give(unpaid_export_kwh=unpaid_export_kwh)
        sheet.total("bills", **{key: np.percentile(total_usd, percent) for key, percent in PERCENTILES.items()})
        for amendment in contributions(BillAmendment):
            give(**amendment.columns(run, meters, total_usd))
        with sheet.giving("bills", *_ADJUSTED):
            holdings = Holdings(run, meters)
            usd, price = _depleted_usd(run, tariff, signals, withholdings, holdings, monthly)
            give(adjusted_total_usd=total_usd + usd, depleted_kwh=holdings.depleted_kwh(), depleted_usd=usd)
            sheet.total("bills", **{f"depleted_{kind}_kwh": holdings.depleted_kwh(kind).sum() for kind in KINDS})
            sheet.total("bills", stored_energy_usd_per_kwh=price)
        give(**_by_resource_usd(run, tariff, signals, withholdings, _variable_usd(monthly)))


def bill_run(run: Reader, tariff: Tariff) -> Bills:
    """Bill the customers of a run, in the order of `run.feeder.meters`, under any tariff whose groups list meters."""
    meters = run.feeder.meters
    require(meters, "customer's meter")
    pieces = (net_kwh for net_kwh, _, _ in _steps(run, meters, _withholdings(run)))
    return monthly_bills(tariff, _billed_clock(run), meters, pieces, _RecordedSignals(run).at)


def tariff_of(run: Reader) -> Tariff:
    """Return the tariff that a run's customers had. Without one, they paid the wholesale price."""
    if table := run.manifest.get("scenario", {}).get("tariff"):
        return Tariff.recorded(table)
    if name := wholesale_price_name(run.rows(SIGNALS).column_names):
        return Tariff(price=name)
    raise Absent("the run has no tariff, and no real_time or day_ahead price")


def prices(run: Reader, sheet: Sheet) -> None:
    """Give the mean and the range of the wholesale price (Appendix B, metric 1a)."""
    with sheet.giving("prices", *_PRICE_STATISTICS):
        signals = run.rows(SIGNALS)
        if not len(signals) or not (name := wholesale_price_name(signals.column_names)):
            raise Absent("the run has no real_time or day_ahead price")
        usd_per_kwh = signals[name].to_numpy()
        sheet.total("prices", **{key: statistic(usd_per_kwh) for key, statistic in _PRICE_STATISTICS.items()})


def _billed_clock(run: Reader) -> Clock:
    """Return the span of the steps that the run finished."""
    if len(run.times_s) < 2:
        raise Absent("the run has no finished step")
    return replace(run.clock, start_s=int(run.times_s[0]), stop_s=int(run.times_s[-1]))


def _withholdings(run: Reader) -> list[Withholding]:
    return list(filter(None, (each.of(run, run.feeder.meters) for each in contributions(UnpaidExports))))


def _list_by_month(sheet: Sheet, meters: list[str], monthly: Bills) -> None:
    columns = ("total_usd", *QUANTITIES, *CHARGES)
    by_meter = np.stack([getattr(monthly, column).T for column in columns], axis=-1).tolist()
    rows = (
        [meter, month.label, month.days, *values]
        for meter, by_month in zip(meters, by_meter, strict=True)
        for month, values in zip(monthly.months, by_month, strict=True)
    )
    sheet.listing("monthly_bills", [OBJECT, "month", "days", *columns], rows)


def _depleted_usd(
    run: Reader,
    tariff: Tariff,
    signals: "_RecordedSignals",
    withholdings: Sequence[Withholding],
    holdings: Holdings,
    billed: Bills,
) -> tuple[Floats, float]:
    """Return the worth of what each customer's stores have lost, and the mean price at which it was valued.

    No single price would do, for a controller could fill its stores when energy costs less, or empty them when it earns
    more. So the customers are billed again as if their stores had ended as they began, which also meets their tiers and
    export prices. Importing the energy in the closing hours is the most that a surplus earns, and the least that a
    shortfall costs.
    """
    meters, kwh, starts_s = run.feeder.meters, holdings.depleted_kwh(), run.times_s[:-1]
    if (price := tariff.stored_energy_price) is not None:
        return price * kwh, price
    mean_price = float(_mean_import_prices(run, tariff, signals, starts_s).mean())
    moved_kwh = (holdings.surplus_kwh + holdings.shortfall_kwh).sum()
    if not moved_kwh or _is_of_an_earlier_release(run):
        return mean_price * kwh, mean_price
    without_surplus, restored = (Accounts(tariff, _billed_clock(run), meters, signals.at) for _ in range(2))
    for net_kwh, _, _ in _steps(run, meters, withholdings):
        surplus_kwh, shortfall_kwh = holdings.unreturned_kwh(len(net_kwh))
        without_surplus.add(net_kwh - surplus_kwh)
        restored.add(net_kwh - surplus_kwh + shortfall_kwh)
    billed_usd, without_usd, restored_usd = map(_energy_usd, (billed, without_surplus.bills(), restored.bills()))
    closing_prices = _mean_import_prices(run, tariff, signals, starts_s[holdings.is_closing])
    credit_usd = np.minimum(billed_usd - without_usd, closing_prices * holdings.surplus_kwh)
    charge_usd = np.maximum(restored_usd - without_usd, closing_prices * holdings.shortfall_kwh)
    return charge_usd - credit_usd, float((charge_usd + credit_usd).sum() / moved_kwh)


def _is_of_an_earlier_release(run: Reader) -> bool:
    """Such a run keeps the mean price, with which it was reported. Its manifest lacks a key that later ones have."""
    return "versions" in run.manifest and "left_alone" not in run.manifest


def _mean_import_prices(run: Reader, tariff: Tariff, signals: "_RecordedSignals", starts_s: Ints) -> Floats:
    """Return each customer's mean price of an import in the first tier, over these steps."""
    prices = np.zeros(len(run.feeder.meters))
    for _, rate, columns in tariff.by_meter(run.feeder.meters):
        prices[columns] = step_prices(rate, starts_s, run.clock.zone, signals.at).import_price.mean()
    return prices


def _energy_usd(monthly: Bills) -> Floats:
    """Return the part of each meter's bills that is for kWh."""
    return np.asarray((monthly.import_usd + monthly.tier_usd - monthly.export_usd - monthly.settlement_usd).sum(axis=0))


def _variable_usd(monthly: Bills) -> Floats:
    """Return all but the fee of each meter's bills."""
    return np.asarray((monthly.total_usd - monthly.fixed_usd).sum(axis=0))


class _RecordedSignals:
    """The prices that a run recorded, for a tariff that follows them."""

    def __init__(self, run: Reader) -> None:
        self._run, self._signals = run, run.rows(SIGNALS)

    def at(self, name: str, times_s: Ints) -> Floats:
        prices = np.full(len(times_s), np.nan)
        if name in self._signals.column_names and len(self._signals):
            starts_s = self._signals[TIME].to_numpy()
            prices = Signal(starts_s, starts_s + self._run.clock.step_s, self._signals[name].to_numpy()).at(times_s)
        _require_finite(self._run, f"{name} price", times_s, prices)
        return prices


def _steps(
    run: Reader, meters: list[str], withholdings: Sequence[Withholding], inverters: Sequence[Term] = ()
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield, in chunks, each customer's billed and unpaid kWh, and the inverters' kWh."""
    done = 0
    for power_kva in flows_kva(run, [*meter_flows(run.feeder, meters), *inverters]):
        starts_s = run.times_s[done : done + len(power_kva)]
        net_kwh, output_kwh = np.hsplit(power_kva.real * (run.clock.step_s / 3600), [len(meters)])
        _require_finite(run, f"reading of {METER_ENERGY} at every meter", starts_s, net_kwh.sum(axis=1))
        _require_finite(run, f"reading of {INVERTER_POWER} at every inverter", starts_s, output_kwh.sum(axis=1))
        unpaid_kwh = np.zeros_like(net_kwh)
        for withheld in withholdings:
            unpaid_kwh += withheld(done, net_kwh + unpaid_kwh)
        yield net_kwh + unpaid_kwh, unpaid_kwh, output_kwh
        done += len(power_kva)


def _by_resource_usd(
    run: Reader, tariff: Tariff, signals: _RecordedSignals, withholdings: Sequence[Withholding], billed_usd: Floats
) -> dict[str, Floats]:
    """Split the bills, less the fees, into the cost of the load and what each kind of inverter earned.

    Tiers and export prices make a bill nonlinear, so the order matters. The bill is worked out again without the
    batteries, then without PV too, and then without the inverters that have neither. Each difference is a revenue.
    An export that is not paid for is taken off the output of the customer's inverters, in proportion to that.
    """
    meters, inverters = run.feeder.meters, run.feeder.inverters
    terms = [term for term in inverter_outputs(run.feeder) if inverters[term.name].meter]
    unread = set(unrecorded(run, [term for term in terms if term.optional]))
    terms = [term for term in terms if term not in unread]
    columns = rows_of([inverters[term.name].meter for term in terms], meters)
    sources = np.array([inverters[term.name].source for term in terms], object)
    removals = ["battery", "pv", *(["none"] if "none" in sources.tolist() else [])]
    without = {source: Accounts(tariff, _billed_clock(run), meters, signals.at) for source in removals}
    for net_kwh, unpaid_kwh, output_kwh in _steps(run, meters, withholdings, terms):
        if unpaid_kwh.any():
            given_kwh, all_given_kwh = np.maximum(output_kwh, 0), np.zeros_like(net_kwh)
            np.add.at(all_given_kwh.T, columns, given_kwh.T)
            unpaid_share = np.divide(unpaid_kwh, all_given_kwh, out=np.zeros_like(net_kwh), where=all_given_kwh > 0)
            output_kwh = output_kwh - given_kwh * unpaid_share[:, columns]
        for source, accounts in without.items():
            np.add.at(net_kwh.T, columns[sources == source], output_kwh.T[sources == source])
            accounts.add(net_kwh)
    usd = {source: _variable_usd(accounts.bills()) for source, accounts in without.items()}
    parts = {
        "load_usd": usd[removals[-1]],
        "pv_revenue_usd": usd["pv"] - usd["battery"],
        "battery_revenue_usd": usd["battery"] - billed_usd,
    }
    return parts | ({"other_revenue_usd": usd["none"] - usd["pv"]} if "none" in usd else {})


def _require_finite(run: Reader, what: str, times_s: Ints, series: Array) -> None:
    if (gaps := np.flatnonzero(~np.isfinite(series))).size:
        raise Absent(f"there is no {what} for {run.clock.local(int(times_s[gaps[0]])).isoformat()}")


def _warnings(metrics: Metrics) -> Iterator[str]:
    totals = metrics.get("bills", {})
    if (kwh := totals.get("settled_kwh", 0)) >= 0.05 and not totals["settlement_usd"]:
        yield (
            f"net metering left a surplus of {kwh:,.1f} kWh when the billing year or the run ended, which earned"
            ' nothing: set tariff.settlement_price, or for a short run tariff.exports = "retail"'
        )


METRICS = MetricGroup(
    ("bills",),
    bills,
    order=30,
    warnings=_warnings,
    figures=(
        Figure(
            "bills.adjusted_total_usd",
            "Bills, adjusted for storage",
            "$",
            2,
            better="lower",
            in_report="always",
            in_summary="Adjusted cost ($)",
            in_sweep="Adjusted ($)",
            in_scorecard="Cost ($)",
            order=30,
        ),
        Figure(
            "bills.total_usd",
            "Bills",
            "$",
            2,
            better="lower",
            in_summary="Energy cost ($)",
            in_sweep="Cost ($)",
            order=30,
        ),
        Figure("bills.depleted_kwh", "Taken out of storage", "kWh", 1, relative=False, order=30),
    ),
)
PRICE_METRICS = MetricGroup(("prices",), prices, order=150)
