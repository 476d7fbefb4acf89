"""How well the auctions kept their feeders' limits, and where the money went."""

import numpy as np
import pyarrow as pa

from gldcontrol.control import Floats
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.metrics.readings import Absent, readings
from gldcontrol.results.probes import METER_ENERGY
from gldcontrol.results.reader import Reader

MONEY = (
    *("payment_usd", "revenue_usd", "wholesale_cost_usd", "congestion_rent_usd", "rebate_usd", "incentive_usd"),
    *("consumer_surplus_usd", "producer_surplus_usd"),
)


def clearings(run: Reader) -> list[pa.Table]:
    """The clearings of each auction."""
    tables = [run.rows(name) for name in run.tables() if name.endswith("_clearings")]
    return [table for table in tables if "congested" in table.column_names and len(table)]


def totals(run: Reader) -> tuple[float, ...]:
    """The number of congested periods and each sum of MONEY, over all auctions."""
    tables = clearings(run)
    return tuple(sum(table[name].to_numpy().sum().item() for table in tables) for name in ("congested", *MONEY))


def overload(run: Reader) -> tuple[float]:
    """The most by which a period's measured mean load passed its limit, in percent, or 0 if none did."""
    shares = [np.empty(0)]
    for table in clearings(run):
        limit_kw = table["limit_kw"].to_numpy()
        if (limited := limit_kw > 0).any():
            shares.append(mean_load_kw(run, table)[limited] / limit_kw[limited])
    share = np.concatenate(shares)
    if not np.isfinite(share).any():
        raise Absent("no period has both a limit and a measured load")
    return (max(float(np.nanmax(share) - 1) * 100, 0.0),)


def mean_load_kw(run: Reader, table: pa.Table) -> Floats:
    """The feeder's mean load in each period: by its energy counter, or else from the power at the end of each step."""
    feeder = table["feeder"][0].as_py()
    counted = feeder in run.addresses(MEASUREMENTS).get(METER_ENERGY, ())
    wanted = {METER_ENERGY if counted else table["feeder_property"][0].as_py(): [feeder]}
    chunks = [(times_s, values[:, 0].real) for times_s, values in readings(run, wanted)]
    times_s, values = (np.concatenate(column) for column in zip(*chunks, strict=True))
    energy_wh = values if counted else np.append(0, np.cumsum(values[1:] * np.diff(times_s))) / 3600
    start_s, period_s = table[TIME].to_numpy(), table["period_s"].to_numpy()
    before, after = np.interp([start_s, start_s + period_s], times_s, energy_wh, right=np.nan)
    return np.asarray((after - before) * 3.6 / period_s)
