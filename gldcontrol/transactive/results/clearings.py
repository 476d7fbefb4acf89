"""A run's auctions, their clearings, and the load that their feeders' meters showed."""

import numpy as np
import pyarrow as pa

from gldcontrol.core.arrays import Floats
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.metrics.readings import readings
from gldcontrol.results.probes import METER_ENERGY
from gldcontrol.results.reader import Reader

MONEY = (
    *("payment_usd", "revenue_usd", "wholesale_cost_usd", "congestion_rent_usd", "rebate_usd", "incentive_usd"),
    *("consumer_surplus_usd", "producer_surplus_usd"),
)
_CLEARING_COLUMNS = ("congested", "price_usd_per_kwh", "period_s", "limit_kw", "feeder", "feeder_property", *MONEY)


def auctions(run: Reader) -> list[str]:
    """The auctions that have cleared. A user's controller may have a table of such a name, with other columns."""
    tables = run.tables()
    names = [table.removesuffix("_clearings") for table in tables if table.endswith("_clearings")]
    first = {n: next(run.parts(f"{n}_clearings", _CLEARING_COLUMNS), None) for n in names if f"{n}_bids" in tables}
    return [name for name, part in first.items() if part and part.num_columns == len(_CLEARING_COLUMNS)]


def clearings(run: Reader) -> list[pa.Table]:
    return [run.rows(f"{name}_clearings") for name in auctions(run)]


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
