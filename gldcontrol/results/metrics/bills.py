"""The price of energy, and what the customers pay for it (NIST SP 1900-603, Appendix B, metrics 1a, 1d and 4m)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.core.signals import Signal
from gldcontrol.features import contributions
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import SIGNALS
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import Absent, flows_kva, require
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.stored import depleted_kwh
from gldcontrol.results.probes import INVERTER_POWER, METER_ENERGY, Term, devices, inverter_flows, meter_flows
from gldcontrol.results.reader import Reader
from gldcontrol.tariffs.charges import Accounts
from gldcontrol.tariffs.settings import TARIFF, Tariff

_PARTS = ("import_kwh", "export_kwh", "import_usd", "export_usd", "tier_usd", "fixed_usd")
_SPREAD = {"min_usd": 0, "p10_usd": 10, "median_usd": 50, "p90_usd": 90, "max_usd": 100}
_SHARES = ("load_usd", "pv_revenue_usd", "battery_revenue_usd")
_PRICE_STATISTICS = {f"{name}_wholesale_usd_per_kwh": getattr(np, name) for name in ("mean", "min", "max")}
_ADJUSTED = ("adjusted_total_usd", "depleted_kwh", "depleted_usd", "stored_energy_usd_per_kwh")


@dataclass(frozen=True)
class BillAmendment:
    """Money that a feature settles with the customers besides their tariff."""

    columns: Callable[[Reader, list[str], Floats], Mapping[str, Floats]]
    """Takes the run, its customers' meters and their bills in dollars, and returns further columns of the bills."""


def bills(run: Reader, sheet: Sheet) -> None:
    """Each meter's bill and its parts, and their sums."""
    meters = run.feeder.meters

    def give(**columns: Floats) -> None:
        sheet.total("bills", **{name: column.sum() for name, column in columns.items()})
        sheet.table("bills", meters, **columns)

    with sheet.giving("bills", "total_usd", *_PARTS, *_SPREAD, *_SHARES, *_ADJUSTED):
        require(meters, "customer's meter")
        pricing = _Pricing(run)
        accounts = Accounts(pricing.tariff, run.clock, len(meters))
        for starts_s, net_kwh, _ in _steps(run, meters):
            accounts.add(starts_s, net_kwh, *pricing.at(starts_s))
        total_usd = accounts.energy_usd + accounts.fixed_usd
        give(total_usd=total_usd, **{part: getattr(accounts, part) for part in _PARTS})
        sheet.total("bills", **{key: np.percentile(total_usd, percent) for key, percent in _SPREAD.items()})
        for amendment in contributions(BillAmendment):
            give(**amendment.columns(run, meters, total_usd))
        with sheet.giving("bills", *_ADJUSTED):
            by_kind, price = depleted_kwh(run, meters), pricing.of_stored_energy()
            kwh = np.sum(list(by_kind.values()), axis=0)
            give(adjusted_total_usd=total_usd + price * kwh, depleted_kwh=kwh, depleted_usd=price * kwh)
            sheet.total("bills", **{f"depleted_{kind}_kwh": each.sum() for kind, each in by_kind.items()})
            sheet.total("bills", stored_energy_usd_per_kwh=price)
        load_usd, with_pv_usd = _without_resources_usd(run, meters, pricing)
        give(load_usd=load_usd, pv_revenue_usd=load_usd - with_pv_usd)
        give(battery_revenue_usd=with_pv_usd - accounts.energy_usd)


def prices(run: Reader, sheet: Sheet) -> None:
    """Give the mean and the range of the wholesale price (Appendix B, metric 1a)."""
    with sheet.giving("prices", *_PRICE_STATISTICS):
        signals = run.rows(SIGNALS)
        names = [name for name in ("real_time", "day_ahead") if name in signals.column_names and len(signals)]
        if not names:
            raise Absent("the run has no real_time or day_ahead price")
        usd_per_kwh = signals[names[0]].to_numpy()
        sheet.total("prices", **{key: statistic(usd_per_kwh) for key, statistic in _PRICE_STATISTICS.items()})


class _Pricing:
    """The run's tariff, and the prices that it recorded."""

    def __init__(self, run: Reader) -> None:
        self._run, self._signals = run, run.rows(SIGNALS)
        if table := run.manifest.get("scenario", {}).get("tariff"):
            self.tariff, self._signal = Tariff.model_validate(table), TARIFF
        elif names := [name for name in ("real_time", "day_ahead") if name in self._signals.column_names]:
            self.tariff, self._signal = Tariff(price=names[0]), names[0]
        else:
            raise Absent("the run has no tariff, and no real_time or day_ahead price")

    def at(self, times_s: Ints) -> tuple[Floats, Floats]:
        """What an imported and an exported kWh are worth."""
        export = self._signal if self.tariff.export_price is None else self.tariff.export_price
        exports = self._recorded(export, times_s) if isinstance(export, str) else np.full(len(times_s), export)
        return self._recorded(self._signal, times_s), exports

    def of_stored_energy(self) -> float:
        """The tariff's own figure, or else the mean over the run of the price of an import."""
        if self.tariff.stored_energy_price is not None:
            return self.tariff.stored_energy_price
        return float(self._recorded(self._signal, self._run.times_s[:-1]).mean())

    def _recorded(self, name: str, times_s: Ints) -> Floats:
        prices = np.full(len(times_s), np.nan)
        if name in self._signals.column_names and len(self._signals):
            starts_s = self._signals[TIME].to_numpy()
            prices = Signal(starts_s, starts_s + self._run.clock.step_s, self._signals[name].to_numpy()).at(times_s)
        _require_finite(self._run, f"{name} price", times_s, prices)
        return prices


def _steps(run: Reader, meters: list[str], inverters: Sequence[Term] = ()) -> Iterator[tuple[Ints, Floats, Floats]]:
    """In chunks: the steps' starts, the meters' net kWh, and the inverters' kWh."""
    done = 0
    for power_kva in flows_kva(run, [*meter_flows(run.feeder, meters), *inverters]):
        starts_s = run.times_s[done : done + len(power_kva)]
        done += len(power_kva)
        net_kwh, output_kwh = np.hsplit(power_kva.real * (run.clock.step_s / 3600), [len(meters)])
        _require_finite(run, f"reading of {METER_ENERGY} at every meter", starts_s, net_kwh.sum(axis=1))
        _require_finite(run, f"reading of {INVERTER_POWER} at every inverter", starts_s, output_kwh.sum(axis=1))
        yield starts_s, net_kwh, output_kwh


def _without_resources_usd(run: Reader, meters: list[str], pricing: _Pricing) -> tuple[Floats, Floats]:
    """The bills for energy that the meters would have had with the load alone, and with the load and PV."""
    found, column = devices(run.catalog, run.houses), {meter: at for at, meter in enumerate(meters)}
    houses = run.houses
    meter_of = dict(zip([*houses.pv_inverter, *houses.battery_inverter], [*houses.meter, *houses.meter], strict=True))
    inverters = {}
    for name in (*found.pv_inverters, *found.batteries):
        if meter := meter_of.get(name) or next((m for m in run.feeder.upstream(name) if m in column), ""):
            inverters[name] = column[meter]
    columns = np.array(list(inverters.values()), np.int64)
    stores = np.array([name in found.batteries for name in inverters], bool)
    load, with_pv = (Accounts(pricing.tariff, run.clock, len(meters)) for _ in range(2))
    names = np.array(list(inverters), object)
    for starts_s, net_kwh, output_kwh in _steps(run, meters, inverter_flows(names[~stores], names[stores])):
        prices = pricing.at(starts_s)
        for accounts, removed in ((with_pv, stores), (load, ~stores)):
            np.add.at(net_kwh.T, columns[removed], output_kwh.T[removed])
            accounts.add(starts_s, net_kwh, *prices)
    return load.energy_usd, with_pv.energy_usd


def _require_finite(run: Reader, what: str, times_s: Ints, series: Array) -> None:
    if (gaps := np.flatnonzero(~np.isfinite(series))).size:
        raise Absent(f"there is no {what} for {run.clock.local(int(times_s[gaps[0]])).isoformat()}")


METRICS = MetricGroup(
    ("bills",),
    bills,
    order=30,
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
