"""What the devices used, gave and did: Appendix B, metrics 3, 4f to 4j and 5."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from gldcontrol.control import Array, Floats
from gldcontrol.results import probes
from gldcontrol.results.metrics.readings import Absent, increments, recorded_times, require, solved_readings, summed
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import END_USE_ENERGY, HOUSE_ENERGY, INVERTER_POWER, METER_ENERGY, Term
from gldcontrol.results.reader import Reader

_REACTIVE = {"reactive_energy_kvarh": "energy", "peak_kvar": "peak", "min_kvar": "min"}
_REAL = {"energy_kwh": "energy", "peak_kw": "peak"}
_CHARGE = {"charged_kwh": "energy", "peak_charge_kw": "peak"}
_DISCHARGE = {"discharged_kwh": "energy", "peak_discharge_kw": "peak"}


def _give(
    run: Reader, sheet: Sheet, group: str, names: Sequence[str], keys: Mapping[str, str], chunks: Iterable[Floats]
) -> None:
    """Under `keys`, the `energy`, `peak` or `min` of powers that come as steps by objects."""
    with sheet.giving(group, *keys):
        total, high, low = np.zeros(len(names) + 1), np.full(len(names) + 1, -np.inf), np.full(len(names) + 1, np.inf)
        for chunk in chunks:
            power = np.column_stack([chunk, chunk.sum(axis=1)])
            total += power.sum(axis=0)
            high = np.maximum(high, power.max(axis=0, initial=-np.inf))
            low = np.minimum(low, power.min(axis=0, initial=np.inf))
        recorded_times(run)
        figures = {"energy": total * run.clock.step_s / 3600, "peak": high, "min": low}
        sheet.table(group, names, **{key: figures[what][:-1] for key, what in keys.items()})
        sheet.total(group, **{key: figures[what][-1] for key, what in keys.items()})


def _list(run: Reader, sheet: Sheet, table: str, names: Sequence[str], what: str) -> None:
    """Start a table with the customer's meter of each device."""
    require(names, what)
    meters, houses = set(run.network.meters), run.houses
    known = {
        name: meter
        for column in (houses.house, houses.water_heater, houses.pv_inverter, houses.battery_inverter)
        for name, meter in zip(column, houses.meter, strict=True)
    }
    above = [known.get(name) or next((n for n in run.network.upstream(name) if n in meters), "") for name in names]
    sheet.table(table, names, meter=above)


def _counted_kw(run: Reader, counter: str, names: Sequence[str]) -> Iterator[Floats]:
    return (gains_kwh * 3600 / run.clock.step_s for gains_kwh in increments(run, counter, names))


def _output_kva(run: Reader, inverters: Sequence[str]) -> Iterator[Array]:
    return (power_va / 1000 for power_va in solved_readings(run, {INVERTER_POWER: inverters}))


def loads(run: Reader, sheet: Sheet) -> None:
    found, hvac = probes.devices(run.catalog, run.houses), {f"hvac_{key}": what for key, what in _REAL.items()}
    with sheet.giving("houses", *_REAL, *hvac):
        _list(run, sheet, "houses", found.houses, "house")
        _give(run, sheet, "houses", found.houses, _REAL, _counted_kw(run, HOUSE_ENERGY, found.houses))
        _give(run, sheet, "houses", found.houses, hvac, _counted_kw(run, END_USE_ENERGY, found.houses))
    with sheet.giving("water_heaters", *_REAL):
        heaters = found.water_heaters
        _list(run, sheet, "water_heaters", heaters, "water heater")
        _give(run, sheet, "water_heaters", heaters, _REAL, _counted_kw(run, END_USE_ENERGY, heaters))


def pv(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("pv", *_REAL, *_REACTIVE):
        inverters = probes.devices(run.catalog, run.houses).pv_inverters
        _list(run, sheet, "pv", inverters, "PV inverter")
        _give(run, sheet, "pv", inverters, _REAL, (kva.real for kva in _output_kva(run, inverters)))
        _give(run, sheet, "pv", inverters, _REACTIVE, (kva.imag for kva in _output_kva(run, inverters)))


def batteries(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("batteries", *_CHARGE, *_DISCHARGE, *_REACTIVE):
        cells = probes.devices(run.catalog, run.houses).batteries
        names = list(cells)
        _list(run, sheet, "batteries", names, "battery")
        for keys, sign in ((_CHARGE, -1), (_DISCHARGE, 1)):
            one_way = (np.maximum(sign * kva.real, 0) + 0.0 for kva in _output_kva(run, names))  # No -0.0.
            _give(run, sheet, "batteries", names, keys, one_way)
        _give(run, sheet, "batteries", names, _REACTIVE, (kva.imag for kva in _output_kva(run, names)))
        low, high, final = np.full((3, len(names)), np.nan)
        for charge in solved_readings(run, {"state_of_charge": list(cells.values())}):
            if len(charge):
                low, high, final = (
                    np.fmin(low, np.fmin.reduce(charge)),
                    np.fmax(high, np.fmax.reduce(charge)),
                    charge[-1],
                )
        sheet.table("batteries", names, min_state_of_charge=low, max_state_of_charge=high, final_state_of_charge=final)


def green(run: Reader, sheet: Sheet) -> None:
    with sheet.giving("green", "consumption_kwh", "generation_percent", "local_use_percent"):
        network, found = run.network, probes.devices(run.catalog, run.houses)
        require(found.pv_inverters, "PV inverter")
        require(network.meters, "meter")
        recorded_times(run)

        def step_kwh(terms: list[Term]) -> Floats:
            return summed(run, terms).real[1:] * run.clock.step_s / 3.6e6

        inverters = [*found.pv_inverters, *found.batteries]
        metered = set(inverters) - set(network.unmetered(inverters)) if run.catalog else set(inverters)
        counters = [Term(METER_ENERGY, meter) for meter in network.unmetered(network.meters)]
        supplied = [Term(INVERTER_POWER, name) for name in dict.fromkeys(inverters) if name in metered]
        used_kwh = np.diff(summed(run, counters).real) / 1000 + step_kwh(supplied + probes.unmetered_power(network))
        made_kwh = step_kwh([Term(INVERTER_POWER, name) for name in found.pv_inverters])
        sheet.total("green", consumption_kwh=used_kwh.sum())
        if used_kwh.sum() <= 0:
            raise Absent("the customers consumed nothing")
        sheet.total(
            "green",
            generation_percent=100 * made_kwh.sum() / used_kwh.sum(),
            local_use_percent=100 * np.minimum(made_kwh, used_kwh).sum() / used_kwh.sum(),
        )


def actuations(run: Reader, sheet: Sheet) -> None:
    for kind, counters in (("regulator", probes.TAP_CHANGES), ("capacitor", probes.SWITCHINGS)):
        with sheet.giving(group := f"{kind}s", "actuations"):
            require(names := run.catalog.of_kind(kind), kind)
            by_phase = np.array([sum(gains.sum(axis=0) for gains in increments(run, c, names)) for c in counters])
            if np.isfinite(by_phase).all():
                by_phase = by_phase.astype(int)
            columns = {f"actuations_{phase}": counts for phase, counts in zip("abc", by_phase, strict=True)}
            sheet.table(group, names, actuations=by_phase.sum(axis=0), **columns)
            sheet.total(group, actuations=by_phase.sum())
