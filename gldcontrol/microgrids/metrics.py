"""What the islands served, and how much of that no real inverter or battery could have supplied."""

from itertools import compress

import numpy as np

from gldcontrol.core.addresses import Addresses, rows_of
from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.devices import battery, inverter, switchgear
from gldcontrol.devices.model_text import numbers
from gldcontrol.devices.switchgear import FED_BY, FORMED_ENERGY_WH, FORMED_POWER_VA, GRID
from gldcontrol.microgrids.backing import EnergyLoans, overload_w
from gldcontrol.outages.metrics import Interruption, has_faults
from gldcontrol.outages.probes import CELLS, RATING_VA, working_inverters
from gldcontrol.results.folder import MEASUREMENTS
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

_KEYS = ("most_islands", "served_kwh", "formed_kwh", "spilled_kwh", "unbacked_kwh", "unbacked_percent")


def islands(run: Reader, sheet: Sheet) -> None:
    if not has_faults(run) or not (every := run.addresses(MEASUREMENTS).get(FORMED_ENERGY_WH[0])):
        return
    with sheet.giving("microgrids", *_KEYS):
        event, step_h = Interruption(run), run.clock.step_s / 3600
        counters_wh = np.stack([event.at_instants(prop, every) for prop in FORMED_ENERGY_WH], axis=2)
        feeds = np.array([switchgear.feed_number(run.catalog, bus) for bus in every])
        used = np.flatnonzero(np.ptp(counters_wh, axis=0).any(axis=1) | np.isin(feeds, event.fed_by))
        used = used[np.argsort(feeds[used])]
        buses, feeds, formed_wh = [every[row] for row in used], feeds[used], np.diff(counters_wh[:, used], axis=0)
        loans, beyond_wh = (
            _audit(event, buses, feeds, formed_wh) if buses else (EnergyLoans.blank((0, 3)), np.zeros((0, 3)))
        )
        feeding = np.where(event.fed_by[1:] > GRID, event.fed_by[1:], event.fed_by[:-1])
        islanded = feeding > GRID
        served_kwh = step_h * np.bincount(
            np.searchsorted(feeds, feeding[islanded]), event.served_kw[islanded], len(buses)
        )
        by_bus = {
            "served_kwh": served_kwh,
            "formed_kwh": np.maximum(formed_wh, 0).sum(axis=(0, 2)) / 1e3,
            "spilled_kwh": loans.spilled_wh.sum(axis=1) / 1e3,
            "unbacked_kwh": (loans.unbacked_wh + beyond_wh).sum(axis=1) / 1e3,
        }
        sheet.table("islands", buses, **by_bus)
        most = max(len(np.unique(row[row > GRID])) for row in event.fed_by)
        sheet.total("microgrids", most_islands=most, **{key: float(kwh.sum()) for key, kwh in by_bus.items()})
        if served_kwh.sum() <= 0:
            raise Absent("no island served any load")
        sheet.total("microgrids", unbacked_percent=100 * by_bus["unbacked_kwh"].sum() / served_kwh.sum())


def _audit(event: Interruption, buses: list[str], feeds: Ints, formed_wh: Floats) -> tuple[EnergyLoans, Floats]:
    """Return the loans, and further energy that the inverters could not have carried along with the bus's vars."""
    catalog, step_h = event.run.catalog, event.run.clock.step_s / 3600
    names = working_inverters(catalog)
    shares = event.run.feeder.phase_shares(names)

    def read(wanted: Addresses) -> list[Array]:
        empty = np.zeros((len(event.fed_by), 0))
        return [event.at_instants(prop, list(objects)) if objects else empty for prop, objects in wanted.items()]

    fed_by, rating_va, output_va = read(dict.fromkeys((FED_BY, RATING_VA, inverter.OUTPUT), names))
    rating_va = rating_va * inverter.phase_counts(catalog, names)
    cells = [catalog.child(name, "battery") for name in names]
    charge, reserve, capacity_wh = read(dict.fromkeys(CELLS, tuple(filter(None, cells))))
    stock_wh = np.zeros(fed_by.shape)
    stock_wh[:, np.array(cells, object) != ""] = np.nan_to_num(np.maximum(charge - reserve, 0) * capacity_wh)
    stock_wh *= _efficiency(event, names, cells)
    formed_va = np.stack(read(dict.fromkeys(FORMED_POWER_VA, buses)), axis=2)
    loans, beyond_wh = EnergyLoans.blank(formed_wh.shape[1:]), np.zeros(formed_wh.shape[1:])
    for end in range(1, len(fed_by)):
        here, earlier = (fed_by[row] == feeds[:, None] for row in (end, end - 1))
        ended = ~here.any(axis=1)
        members = np.where(ended[:, None], earlier, here)
        spare_w = np.clip(rating_va[end] - output_va[end].real, 0, stock_wh[end] / step_h)
        spare, stock, rating, output = (
            members @ (shares * values[:, None]) for values in (spare_w, stock_wh[end], rating_va[end], output_va[end])
        )
        before_wh = loans.unbacked_wh.copy()
        loans.post(formed_wh[end - 1], spare * step_h, stock)
        over_wh = overload_w(output + formed_va[end], rating) * step_h * ~ended[:, None]
        beyond_wh += np.maximum(over_wh - (loans.unbacked_wh - before_wh), 0)
        loans.close(ended[:, None] | (end == len(fed_by) - 1))
    return loans, beyond_wh


def _efficiency(event: Interruption, inverters: list[str], cells: list[str]) -> Floats:
    """Return the share of each inverter's stored energy that can reach the island. Unrecorded losses count as none."""
    prop = battery.Batteries.QUANTITIES["round_trip"]
    recorded, round_trip = event.run.addresses(MEASUREMENTS).get(prop, []), np.ones(len(cells))
    if (known := rows_of(cells, recorded, absent=-1) >= 0).any():
        round_trip[known] = event.at_instants(prop, list(compress(cells, known)))[-1]
    of_inverters = numbers(event.run.catalog, inverters, "inverter_efficiency", 1)
    return np.nan_to_num(battery.one_way_efficiency(of_inverters, round_trip), nan=1)


METRICS = MetricGroup(
    ("microgrids",),
    islands,
    order=210,
    figures=(
        Figure(
            "microgrids.unbacked_percent",
            "Unbacked energy",
            "% of served",
            2,
            relative=False,
            in_report="always",
            in_summary="Unbacked (% of served)",
            order=20,
            optional=True,
        ),
    ),
)
