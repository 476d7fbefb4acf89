"""The same metered load under several tariffs, and who wins and who loses against the first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gldcontrol.analyses.bills.caveats import caveats, require_billable
from gldcontrol.analyses.bills.rates import bills_under, factor_for_revenue, named_tariffs
from gldcontrol.control.resources import resources_of
from gldcontrol.core.arrays import Floats
from gldcontrol.errors import InputError
from gldcontrol.results.reader import Reader
from gldcontrol.tariffs.charges import CHARGES, Bills

_ENERGY = ("import_kwh", "export_kwh")
_DEVICES = {"pv": ("pv_inverter", "PV"), "battery": ("battery_inverter", "battery"), "ev": ("ev_charger", "EV")}
"""For each column of the customers' table, the column of the feeder's resources and the word for that device."""
_SAME_USD = 0.005
"""A bill that moves by less than half a cent has neither won nor lost."""


@dataclass(frozen=True)
class TariffComparison:
    """Each table's index begins with the tariff. A change is from the first tariff, and a negative one is a saving."""

    monthly: pd.DataFrame
    """By tariff, meter and month: the bill and its parts."""
    customers: pd.DataFrame
    """By tariff and meter: the customer's size and devices, its bill for the whole run, and the change."""
    groups: pd.DataFrame
    """By tariff and group of customers, for each tariff after the first: who wins, who loses, and by how much."""
    revenue: pd.DataFrame
    """By tariff: the sums over all customers, and the factor by which its prices were scaled."""
    notes: list[str]
    """What a reader must know before trusting the figures."""


def compare_tariffs(run: str | Path, tariffs: Sequence[str | Path], equal_revenue: bool = False) -> TariffComparison:
    """Bill a finished run under each tariff. The run folder is only read.

    A tariff is `"own"`, a preset's name, a TOML file with a [tariff] table, or a rate of the Utility Rate Database.
    With `equal_revenue`, the prices of each later tariff are scaled until it collects as much as the first.
    """
    if equal_revenue and len(tariffs) < 2:
        raise InputError("equal revenue needs two tariffs: name first the one whose revenue is to be met")
    reader = Reader(run)
    named = named_tariffs(reader, [tariffs] if isinstance(tariffs, str | Path) else tariffs)
    require_billable(reader, named)
    bills: dict[str, Bills] = {}
    factors = dict.fromkeys(named, 1.0)
    for name, tariff in named.items():
        if equal_revenue and bills:
            factors[name] = factor_for_revenue(reader, name, tariff, float(next(iter(bills.values())).total_usd.sum()))
            tariff = tariff.scaled(factors[name])
        bills[name] = bills_under(reader, name, tariff)

    monthly = pd.concat({name: _by_month(each, reader.feeder.meters) for name, each in bills.items()}, names=["tariff"])
    traits = _traits(reader, next(iter(bills.values())).import_kwh.sum(axis=0))
    customers = _customers(traits, {name: each.total_usd.sum(axis=0) for name, each in bills.items()})
    revenue = monthly.drop(columns="peak_kw").groupby("tariff", sort=False).sum().assign(factor=pd.Series(factors))
    notes = list(caveats(reader, named, next(iter(bills.values())).months))
    return TariffComparison(monthly, customers, _groups(customers), revenue, notes)


def _by_month(bills: Bills, meters: list[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([meters, [month.label for month in bills.months]], names=["meter", "month"])
    columns = ("total_usd", *CHARGES, *_ENERGY, "peak_kw")
    return pd.DataFrame({column: getattr(bills, column).T.ravel() for column in columns}, index)


def _traits(run: Reader, import_kwh: Floats) -> pd.DataFrame:
    """Return each customer's imports, its quartile of them from 1 to 4, and the devices behind its meter."""
    meters, resources = pd.Index(run.feeder.meters, name="meter"), resources_of(run.feeder)
    quartile = 1 + np.searchsorted(np.quantile(import_kwh, [0.25, 0.5, 0.75]), import_kwh)
    has = {key: meters.isin(resources.having(column).meter) for key, (column, _) in _DEVICES.items()}
    return pd.DataFrame({"import_kwh": import_kwh, "quartile": quartile, **has}, meters)


def _customers(traits: pd.DataFrame, usd_by_tariff: Mapping[str, Floats]) -> pd.DataFrame:
    first_usd = next(iter(usd_by_tariff.values()))
    tables = {
        name: traits.assign(total_usd=usd, change_usd=usd - first_usd, change_percent=_percent(usd, first_usd))
        for name, usd in usd_by_tariff.items()
    }
    return pd.concat(tables, names=["tariff"])


def _percent(usd: Floats, first_usd: Floats) -> Floats:
    """Return the change in per cent. It has no meaning where the first bill is nothing, or is a credit."""
    return 100 * (usd - first_usd) / np.where(first_usd >= _SAME_USD, first_usd, np.nan)


def _groups(customers: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for tariff in customers.index.unique("tariff")[1:]:
        for group, members in _groupings(customers.loc[tariff]):
            change_usd, mean_usd = members["change_usd"], members["total_usd"].mean()
            winners, losers = (change_usd <= -_SAME_USD).sum(), (change_usd >= _SAME_USD).sum()
            change = change_usd.mean(), float(_percent(mean_usd, mean_usd - change_usd.mean()))
            rows.append(
                (tariff, group, len(members), winners, losers, mean_usd, *change, *change_usd.agg(["min", "max"]))
            )
    columns = ["tariff", "group", "customers", "winners", "losers", "mean_usd", "mean_change_usd", "change_percent"]
    return pd.DataFrame(rows, columns=[*columns, "least_change_usd", "most_change_usd"]).set_index(["tariff", "group"])


def _groupings(customers: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each group's name and its customers. A kind of device that nobody has makes no groups."""
    yield "all", customers
    for quartile, members in customers.groupby("quartile"):
        yield f"size {quartile}, up to {members['import_kwh'].max():,.0f} kWh", members
    for key, (_, word) in _DEVICES.items():
        if customers[key].any():
            yield f"with {word}", customers[customers[key]]
            if not customers[key].all():
                yield f"without {word}", customers[~customers[key]]
