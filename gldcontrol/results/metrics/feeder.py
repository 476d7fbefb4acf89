"""Power and energy at the feeder's head, and where they go."""

import numpy as np

from gldcontrol.control import Array
from gldcontrol.results import probes
from gldcontrol.results.metrics.readings import Absent, increments, recorded_times, require, summed
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import METER_ENERGY, Term
from gldcontrol.results.reader import Reader


def feeder_kva(run: Reader) -> Array:
    """The complex power through all SWING buses together at the end of each step."""
    return _kva(run, _head(run))


def _head(run: Reader) -> list[Term]:
    require(run.network.swings, "SWING bus")
    if not (terms := probes.head_power(run.network)):
        raise Absent("no link, meter or load is known at the SWING bus")
    return terms


def _kva(run: Reader, terms: list[Term]) -> Array:
    power_va = summed(run, terms)
    recorded_times(run)
    return power_va[1:] / 1000


def _real_kw(run: Reader) -> Array:
    # A replay may have a meter's real power and not its reactive power.
    return _kva(run, [term for term in _head(run) if term.factor != 1j]).real


def feeder(run: Reader, sheet: Sheet) -> None:
    """Appendix B, metric 2, and the energy balance."""
    network, step_h = run.network, run.clock.step_s / 3600
    with sheet.giving("feeder", "peak_kw", "min_kw"):
        power_kw = _real_kw(run)
        sheet.total("feeder", peak_kw=np.fmax.reduce(power_kw), min_kw=np.fmin.reduce(power_kw))
    with sheet.giving("feeder", "peak_kvar", "min_kvar", "reactive_energy_kvarh"):
        power_kvar = feeder_kva(run).imag
        sheet.total("feeder", peak_kvar=np.fmax.reduce(power_kvar), min_kvar=np.fmin.reduce(power_kvar))
        counters = probes.head_reactive_energy(network)
        sheet.total("feeder", reactive_energy_kvarh=_counted(run, counters) if counters else power_kvar.sum() * step_h)
    parts_kwh = {}
    keys = ("energy_kwh", "metered_kwh", "unmetered_kwh", "losses_kwh")
    for key, energy_kwh in zip(keys, (_energy_kwh, _metered_kwh, _unmetered_kwh, _losses_kwh), strict=True):
        with sheet.giving("feeder", key, "balance_error_percent", *_LOSSES.get(key, ())):
            parts_kwh[key] = energy_kwh(run, sheet)
            sheet.total("feeder", **{key: parts_kwh[key]})
    if len(parts_kwh) == len(keys):
        with sheet.giving("feeder", "balance_error_percent"):
            into, *out = parts_kwh.values()
            # Net energy can be near zero on a feeder with PV, so the error is a share of the flow in both directions.
            if (flow_kwh := np.fmax(abs(into), np.abs(_real_kw(run)).sum() * step_h)) == 0:
                raise Absent("no energy passed the feeder's head")
            sheet.total("feeder", balance_error_percent=100 * (into - sum(out)) / flow_kwh)


_LOSSES = {"losses_kwh": ("reactive_losses_kvarh", "peak_losses_kw")}


def _counted(run: Reader, counters: list[Term]) -> float:
    return float(np.diff(summed(run, counters).real).sum() / 1000)


def _energy_kwh(run: Reader, _: Sheet) -> float:
    recorded_times(run)
    if counters := probes.head_energy(run.network):
        return _counted(run, counters)
    return float(_real_kw(run).sum() * run.clock.step_s / 3600)


def _metered_kwh(run: Reader, sheet: Sheet) -> float:
    meters, step_h = run.network.meters, run.clock.step_s / 3600
    imported, exported, peak = np.zeros(len(meters)), np.zeros(len(meters)), np.full(len(meters), -np.inf)
    require(meters or run.network.swings, "meter")
    for gains_wh in increments(run, METER_ENERGY, meters) if meters else ():
        imported += np.maximum(gains_wh, 0).sum(axis=0) / 1000
        exported += np.maximum(-gains_wh, 0).sum(axis=0) / 1000
        peak = np.maximum(peak, gains_wh.max(axis=0) / 1000 / step_h)
    net = imported - exported
    sheet.table("meters", meters, energy_kwh=net, imported_kwh=imported, exported_kwh=exported, peak_kw=peak)
    recorded_times(run)
    return float(net[np.isin(meters, run.network.unmetered(meters))].sum())


def _unmetered_kwh(run: Reader, _: Sheet) -> float:
    require(run.network.swings, "SWING bus")
    return float(_kva(run, probes.unmetered_power(run.network)).real.sum() * run.clock.step_s / 3600)


def _losses_kwh(run: Reader, sheet: Sheet) -> float:
    require(run.network.swings, "SWING bus")
    losses_kva, step_h = _kva(run, probes.losses(run.network)), run.clock.step_s / 3600
    sheet.total("feeder", reactive_losses_kvarh=losses_kva.imag.sum() * step_h, peak_losses_kw=losses_kva.real.max())
    return float(losses_kva.real.sum() * step_h)
