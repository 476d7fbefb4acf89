"""What the devices used and gave, and how often they acted: Appendix B, metrics 3 and 4f to 4j."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.within import Part
from gldcontrol.devices import ev_charger
from gldcontrol.errors import some_of
from gldcontrol.results import probes
from gldcontrol.results.metrics.groups import Figure, MetricGroup
from gldcontrol.results.metrics.readings import (
    SAMPLED,
    Absent,
    flows_kva,
    has_total,
    increments,
    is_watched,
    over_run,
    recorded_times,
    require,
    solved_readings,
)
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import COMPRESSOR_STARTS, HEATER_KW, HOUSE_KW, HVAC_KW, TOTAL, quantity_of

_GENERATORS = ("diesel_dg", "windturb_dg", "microturbine")
_STATISTICS = {"energy": "mean", "peak": "max", "min": "min"}
_REACTIVE = {"reactive_energy_kvarh": "energy", "peak_kvar": "peak", "min_kvar": "min"}
_REAL = {"energy_kwh": "energy", "peak_kw": "peak"}
_CHARGE = {"charged_kwh": "energy", "peak_charge_kw": "peak"}
_DISCHARGE = {"discharged_kwh": "energy", "peak_discharge_kw": "peak"}


class _Power(NamedTuple):
    """Where the power of a kind of device is to be had."""

    quantity: str
    total: str
    """The label of the devices' sum."""
    samples_kw: Iterable[Floats]
    """Steps by devices, in chunks. They are read only if the run did not watch the quantity."""
    kw_per_unit: float = 1.0


def _give(run: Reader, sheet: Sheet, group: str, names: Sequence[str], keys: Mapping[str, str], power: _Power) -> None:
    """Give the `energy`, `peak` or `min` of each device and of their sum, under `keys`."""
    with sheet.giving(group, *keys):
        is_sampled = not has_total(run, power.total)
        if is_sampled:
            figures = _of_samples(run, len(names), power.samples_kw)
        else:
            figures = {what: _of_solutions(run, names, power, _STATISTICS[what]) for what in keys.values()}
        figures["energy"] = figures["energy"] * run.clock.step_s / 3600
        sheet.table(group, names, **{key: figures[what][:-1] for key, what in keys.items()})
        sheet.total(group, **{key: figures[what][-1] for key, what in keys.items()})
        sheet.total(SAMPLED, **{group: is_sampled})


def _of_solutions(run: Reader, names: Sequence[str], power: _Power, statistic: str) -> Floats:
    each = over_run(run, f"{power.quantity}.{statistic}", names) * power.kw_per_unit
    return np.append(each, over_run(run, f"{TOTAL}.{statistic}", [power.total]))


def _of_samples(run: Reader, count: int, chunks: Iterable[Floats]) -> dict[str, Floats]:
    total, high, low = np.zeros(count + 1), np.full(count + 1, -np.inf), np.full(count + 1, np.inf)
    for chunk in chunks:
        power = np.column_stack([chunk, chunk.sum(axis=1)])
        total += power.sum(axis=0)
        high = np.maximum(high, power.max(axis=0, initial=-np.inf))
        low = np.minimum(low, power.min(axis=0, initial=np.inf))
    recorded_times(run)
    return {"energy": total, "peak": high, "min": low}


def _load(run: Reader, prop: str, names: Sequence[str], total: str) -> _Power:
    return _Power(prop, total, solved_readings(run, {prop: names}))


def _output(run: Reader, terms: Sequence[probes.Term], part: Part, total: str) -> _Power:
    """Return a part of the output of inverters."""

    def part_of(kva: Array) -> Floats:
        if part in ("real", "imag"):
            return np.asarray(getattr(kva, part))
        return np.asarray(np.maximum(kva.real if part == "positive" else -kva.real, 0) + 0.0)  # No -0.0.

    samples_kw = map(part_of, flows_kva(run, terms, sampled=True))
    return _Power(quantity_of(probes.INVERTER_POWER, part), total, samples_kw, kw_per_unit=1 / 1000)


def _starts(run: Reader, sheet: Sheet, group: str, key: str, column: str, names: Sequence[str]) -> None:
    with sheet.giving(group, key):
        if not is_watched(run, column, names):
            raise Absent("starts cannot be counted from one reading a step")
        starts = over_run(run, column, names).astype(int)
        sheet.table(group, names, **{key: starts})
        sheet.total(group, **{key: starts.sum()})


def _list(run: Reader, sheet: Sheet, table: str, names: Sequence[str], what: str) -> None:
    """Start a table with the customer's meter of each device."""
    require(names, what)
    sheet.table(table, names, meter=[run.feeder.meter_of(name) for name in names])


def loads(run: Reader, sheet: Sheet) -> None:
    found, hvac = probes.devices(run.catalog, run.houses), {f"hvac_{key}": what for key, what in _REAL.items()}
    with sheet.giving("houses", *_REAL, *hvac, "compressor_starts"):
        _list(run, sheet, "houses", found.houses, "house")
        _give(run, sheet, "houses", found.houses, hvac, _load(run, HVAC_KW, found.houses, "hvac_kw"))
        _starts(run, sheet, "houses", "compressor_starts", f"{COMPRESSOR_STARTS}.gain", found.houses)
        _whole_houses(run, sheet, found)
    with sheet.giving("water_heaters", *_REAL, "starts"):
        heaters = found.water_heaters
        _list(run, sheet, "water_heaters", heaters, "water heater")
        _give(run, sheet, "water_heaters", heaters, _REAL, _load(run, HEATER_KW, heaters, "water_heaters_kw"))
        _starts(run, sheet, "water_heaters", "starts", f"{HEATER_KW}.starts", heaters)


def _whole_houses(run: Reader, sheet: Sheet, found: probes.Devices) -> None:
    """The engine gives a house's total only at nominal voltage, so this is its meter's plus its inverters'."""
    meter_of = run.feeder.meter_of
    houses_at = Counter(map(meter_of, found.houses))
    if "" in houses_at:
        raise Absent(f"{some_of([house for house in found.houses if not meter_of(house)])} has no meter")
    column = {meter: index for index, meter in enumerate(houses_at)}
    if generators := [name for name in run.catalog.of_kind(*_GENERATORS) if meter_of(name) in column]:
        raise Absent(f"{some_of(generators)} shares a house's meter, and its output is not recorded")
    inverters = [term for term in probes.inverter_outputs(run.feeder) if meter_of(term.name) in column]
    places = np.array([column[meter_of(term.name)] for term in inverters], int)
    energy_kwh, peak_kw, peak_of_all_kw = np.zeros(len(column)), np.full(len(column), -np.inf), -np.inf
    for power in flows_kva(run, probes.meter_flows(run.feeder, column) + inverters):
        load_kw, output_kw = np.hsplit(power.real, [len(column)])
        np.add.at(load_kw.T, places, output_kw.T)
        energy_kwh += load_kw.sum(axis=0) * run.clock.step_s / 3600
        peak_kw = np.maximum(peak_kw, load_kw.max(axis=0))
        peak_of_all_kw = np.maximum(peak_of_all_kw, load_kw.sum(axis=1).max())
    if has_total(run, "houses_kw"):
        peak_kw = over_run(run, f"{HOUSE_KW}.max", list(column))
        (peak_of_all_kw,) = over_run(run, f"{TOTAL}.max", ["houses_kw"])
    else:
        sheet.total(SAMPLED, houses=True)
    alone = [house for house in found.houses if houses_at[meter_of(house)] == 1]
    rows = [column[meter_of(house)] for house in alone]
    sheet.table("houses", alone, energy_kwh=energy_kwh[rows], peak_kw=peak_kw[rows])
    sheet.table("meters", list(column), load_kwh=energy_kwh)
    sheet.total("houses", energy_kwh=energy_kwh.sum(), peak_kw=peak_of_all_kw)


def pv(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("pv", *_REAL, *_REACTIVE):
        inverters = probes.devices(run.catalog, run.houses).pv_inverters
        _list(run, sheet, "pv", inverters, "PV inverter")
        terms = probes.inverter_flows(pv_inverters=inverters)
        _give(run, sheet, "pv", inverters, _REAL, _output(run, terms, "real", "pv_kw"))
        _give(run, sheet, "pv", inverters, _REACTIVE, _output(run, terms, "imag", "pv_kvar"))


def batteries(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("batteries", *_CHARGE, *_DISCHARGE, *_REACTIVE):
        cells = probes.devices(run.catalog, run.houses).batteries
        names = list(cells)
        _list(run, sheet, "batteries", names, "battery")
        terms = probes.inverter_flows(battery_inverters=names)
        _give(run, sheet, "batteries", names, _CHARGE, _output(run, terms, "negative", "charge_kw"))
        _give(run, sheet, "batteries", names, _DISCHARGE, _output(run, terms, "positive", "discharge_kw"))
        _give(run, sheet, "batteries", names, _REACTIVE, _output(run, terms, "imag", "batteries_kvar"))
        low, high, final = np.full((3, len(names)), np.nan)
        for charge in solved_readings(run, {"state_of_charge": list(cells.values())}):
            if len(charge):
                low, high, final = (
                    np.fmin(low, np.fmin.reduce(charge)),
                    np.fmax(high, np.fmax.reduce(charge)),
                    charge[-1],
                )
        sheet.table("batteries", names, min_state_of_charge=low, max_state_of_charge=high, final_state_of_charge=final)


def evs(run: Reader, sheet: Sheet) -> None:
    if not (names := probes.devices(run.catalog, run.houses).ev_chargers):
        return
    with sheet.giving("evs", *_REAL):
        _list(run, sheet, "evs", names, "EV charger")
        _give(run, sheet, "evs", names, _REAL, _load(run, ev_charger.POWER_KW, names, "evs_kw"))
        final_percent = [*solved_readings(run, {ev_charger.CHARGE_PERCENT: names})][-1][-1]
        sheet.table("evs", names, final_state_of_charge=final_percent / 100)


METRICS = (
    MetricGroup(("houses", "water_heaters"), loads, order=70),
    MetricGroup(
        ("pv",), pv, order=90, figures=(Figure("pv.energy_kwh", "PV energy", "kWh", 1, better="higher", order=80),)
    ),
    MetricGroup(
        ("batteries",),
        batteries,
        order=100,
        figures=(
            Figure("batteries.charged_kwh", "Battery charging", "kWh", 1, order=90),
            Figure("batteries.discharged_kwh", "Battery discharge", "kWh", 1, in_scorecard="Battery (kWh)", order=90),
        ),
    ),
    MetricGroup(
        ("evs",),
        evs,
        order=110,
        figures=(Figure("evs.energy_kwh", "EV charging", "kWh", 1, order=100, optional=True),),
    ),
)


def actuations(run: Reader, sheet: Sheet) -> None:
    """Count how often regulators and capacitors acted, which is metric 3 of Appendix B."""
    for kind, counters in (("regulator", probes.TAP_CHANGES), ("capacitor", probes.SWITCHINGS)):
        with sheet.giving(group := f"{kind}s", "actuations"):
            require(names := run.catalog.of_kind(kind), kind)
            by_phase = np.array([sum(gains.sum(axis=0) for gains in increments(run, c, names)) for c in counters])
            if np.isfinite(by_phase).all():
                by_phase = by_phase.astype(int)
            columns = {f"actuations_{phase}": counts for phase, counts in zip("abc", by_phase, strict=True)}
            sheet.table(group, names, actuations=by_phase.sum(axis=0), **columns)
            sheet.total(group, actuations=by_phase.sum())


ACTUATION_METRICS = MetricGroup(
    ("regulators", "capacitors"),
    actuations,
    order=60,
    figures=(
        Figure("regulators.actuations", "Regulator tap changes", "", 0, better="lower", order=130),
        Figure("capacitors.actuations", "Capacitor switchings", "", 0, better="lower", order=130),
    ),
)
