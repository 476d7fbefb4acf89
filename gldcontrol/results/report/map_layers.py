"""The map's layers of voltage, loading and price. Each gets the instants that the map will show."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from gldcontrol.core.arrays import Array, Ints
from gldcontrol.core.catalog import Catalog
from gldcontrol.results.metrics.readings import readings, require
from gldcontrol.results.probes import METER_POWER
from gldcontrol.results.report.cases import Case
from gldcontrol.results.report.maps import MapLayer
from gldcontrol.results.report.places import number
from gldcontrol.results.report.sections.voltage import per_unit
from gldcontrol.voltage.metrics import posted_prices, pricing_controllers

VOLTAGE = "Voltage (pu)"
_ENGINE_RATINGS_A = {"overhead_line": 1000, "underground_line": 1000, "triplex_line": 202}


def voltage(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    require(meters := case.feeder.meters, "meter")
    values = _at(times_s, per_unit(case, meters))
    note = "Measured at the meters. A line shows the mean of what it feeds."
    yield MapLayer(VOLTAGE, meters, times_s, np.where(values > 0, values, np.nan), (0.93, 1.07), 1.0, note=note)


def loading(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    network, catalog = case.feeder, case.catalog
    require(network.meters, "meter")
    metered_kw = _at(times_s, readings(case, {METER_POWER: network.meters})).real / 1e3
    behind = defaultdict(list)
    for column, meter in enumerate(network.meters):
        for name in network.upstream(meter):
            behind[name].append(column)
    through_kw = {link: metered_kw[:, behind[link]].sum(axis=1) for link in network.links if link in behind}
    ratings = {link: kva for link in network.links if link in through_kw and (kva := _rating_kva(catalog, link)) > 0}
    require([*ratings], "rating")
    values = np.array([100 * abs(through_kw[link]) / kva for link, kva in ratings.items()]).T
    note = (
        "The real power of the meters behind each line or transformer, over its rating. Vars and losses are left out."
    )
    yield MapLayer("Loading (%)", [*ratings], times_s, values, (0, 120), spreads=False, note=note)


def price(case: Case, times_s: Ints) -> Iterator[MapLayer]:
    for name in pricing_controllers(case):
        shown = set(np.minimum(times_s, times_s[-1] - case.clock.step_s).tolist())
        rows = {
            time_s: prices for time_s, prices in posted_prices(case, name, ("price", "reactive")) if time_s in shown
        }
        if rows:
            real, reactive = np.array([*rows.values()]).transpose(1, 0, 2)
            yield MapLayer("Price ($/kWh)", case.feeder.meters, np.array([*rows]), real, centre=float(np.median(real)))
            yield MapLayer("Price of vars ($/kvarh)", case.feeder.meters, np.array([*rows]), reactive, centre=0.0)


def _at(times_s: Ints, chunks: Iterable[tuple[Ints, Array]]) -> Array:
    return np.concatenate([values[np.isin(chunk_s, times_s)] for chunk_s, values in chunks])


def _rating_kva(catalog: Catalog, link: str) -> float:
    """NaN or 0 if the run folder does not tell."""
    kind, configuration = catalog.kind(link), catalog.resolve(catalog.setting(link, "configuration"))
    if kind == "transformer":
        return number(catalog, configuration, "power_rating", "kVA", np.nan)
    if kind not in _ENGINE_RATINGS_A or not configuration:
        return np.nan
    wires = [catalog.resolve(catalog.setting(configuration, f"conductor_{each}")) for each in "ABC1"]
    amps = (number(catalog, wire, "rating.summer.continuous", "A", _ENGINE_RATINGS_A[kind]) for wire in wires if wire)
    phases = catalog.setting(link, "phases")
    count = 2 if "S" in phases else sum(each in phases for each in "ABC")
    volts = number(catalog, catalog.setting(link, "from"), "nominal_voltage", "V", np.nan)
    return min(amps, default=_ENGINE_RATINGS_A[kind]) * count * volts / 1e3
