"""Power and energy at the feeder's head, where they go, and how much of them is green."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.catalog import FEEDER, Catalog, Entry
from gldcontrol.feeder.description import Feeder
from gldcontrol.results import probes
from gldcontrol.results.metrics.groups import Figure, MetricGroup, Metrics, metric_value
from gldcontrol.results.metrics.readings import (
    SAMPLED,
    Absent,
    flows_kva,
    has_total,
    is_watched,
    over_run,
    recorded_times,
    require,
    total_by_step,
    total_kva,
    unrecorded,
)
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.metrics.supply import further_supply_kw
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import CUSTOMER_KW, FEEDER_KW

_ROUND_OFF_KW = 1e-6
"""A mean power below this is what the solver leaves on a feeder that carries nothing."""


def feeder_kva(run: Reader) -> Array:
    """The complex power through all SWING buses together at the end of each step."""
    return _kva(run, _head(run), sampled=True)


def _head(run: Reader) -> list[Term]:
    require(run.feeder.swings, "SWING bus")
    if not (terms := probes.head_power(run.feeder)):
        raise Absent("no link, meter or load is known at the SWING bus")
    return terms


def _kva(run: Reader, terms: list[Term], sampled: bool = False) -> Array:
    require(run.feeder.swings, "SWING bus")
    return total_kva(run, terms, sampled)


def feeder_kw(run: Reader) -> Array:
    """Its real part, which a replay may have alone."""
    return _kva(run, [term for term in _head(run) if term.factor != 1j], sampled=True).real


def _by_step(run: Reader, label: str, samples: Callable[[], Array]) -> tuple[Floats, Floats, Floats]:
    """Return the lowest, mean and highest value of a total in each step. Samples may have to stand for all three."""
    if has_total(run, label):
        return total_by_step(run, label, "min"), total_by_step(run, label, "mean"), total_by_step(run, label, "max")
    values = samples()
    return values, values, values


def feeder_range_kw(run: Reader) -> tuple[Floats, Floats, Floats]:
    """The lowest, mean and highest real power into the feeder in each step."""
    return _by_step(run, "head_kw", lambda: feeder_kw(run))


def feeder(run: Reader, sheet: Sheet) -> None:
    """Appendix B, metric 2, and the energy balance."""
    with sheet.giving("feeder", "peak_kw", "min_kw"):
        low_kw, _, high_kw = feeder_range_kw(run)
        sheet.total("feeder", peak_kw=np.fmax.reduce(high_kw), min_kw=np.fmin.reduce(low_kw))
        sheet.total(SAMPLED, feeder=not has_total(run, "head_kw"))
    with sheet.giving("feeder", "peak_kvar", "min_kvar", "reactive_energy_kvarh"):
        low_kvar, power_kvar, high_kvar = _by_step(run, "head_kvar", lambda: feeder_kva(run).imag)
        sheet.total("feeder", peak_kvar=np.fmax.reduce(high_kvar), min_kvar=np.fmin.reduce(low_kvar))
        counters = probes.head_reactive_energy(run.feeder)
        energy_kvarh = _counted(run, counters) if counters else power_kvar * _step_h(run)
        sheet.total("feeder", reactive_energy_kvarh=energy_kvarh.sum())
    balance = "balance_error_percent"
    into = None
    out_kwh = []
    with sheet.giving("feeder", "energy_kwh", balance):
        into = _energy_by_step_kwh(run)
        sheet.total("feeder", energy_kwh=into.sum())
    with sheet.giving("feeder", "metered_kwh", balance):
        out_kwh.append(_metered_kwh(run, sheet))
        sheet.total("feeder", metered_kwh=out_kwh[-1])
    with sheet.giving("feeder", "unmetered_kwh", balance):
        out_kwh.append(_kva(run, probes.unmetered_power(run.feeder)).real.sum() * _step_h(run))
        sheet.total("feeder", unmetered_kwh=out_kwh[-1])
    with sheet.giving("feeder", "losses_kwh", "reactive_losses_kvarh", "peak_losses_kw", balance):
        losses_kva, highest_kw = _losses(run)
        lost = losses_kva.sum() * _step_h(run)
        out_kwh.append(lost.real)
        sheet.total("feeder", losses_kwh=lost.real, reactive_losses_kvarh=lost.imag)
        sheet.total("feeder", peak_losses_kw=highest_kw.max())
    with sheet.giving("feeder", balance):
        if into is not None and len(out_kwh) == 3:
            supplied = np.append(into, further_supply_kw(run) * _step_h(run))
            # Net energy can be near zero on a feeder with PV, so the error is a share of the flow in both directions.
            # A feeder that lives on its own generators has little such flow, and their energy then takes its place.
            least_kwh, gross_kwh = _ROUND_OFF_KW * _step_h(run) * len(into), np.abs(supplied).sum()
            generated_kwh = -min(out_kwh)
            handled_kwh = generated_kwh if generated_kwh > 2 * gross_kwh else gross_kwh
            if handled_kwh < least_kwh:
                raise Absent("no energy passed the feeder's head")
            sheet.total("feeder", balance_error_percent=100 * (supplied.sum() - sum(out_kwh)) / handled_kwh)
    counting = (*run.feeder.swings, *run.feeder.meters)
    if uncorrected := [name for name in counting if unrecorded(run, probes.link_corrections(run.feeder, name))]:
        sheet.total("feeder", miscounted_meters=len(uncorrected))


def _losses(run: Reader) -> tuple[Array, Floats]:
    """Return the mean complex losses in each step, and the highest real ones."""
    if has_total(run, "losses_kw"):
        mean_kva = total_by_step(run, "losses_kw", "mean") + 1j * total_by_step(run, "losses_kvar", "mean")
        return mean_kva, total_by_step(run, "losses_kw", "max")
    losses_kva = _kva(run, probes.losses(run.feeder))
    return losses_kva, losses_kva.real


def _step_h(run: Reader) -> float:
    return run.clock.step_s / 3600


def _counted(run: Reader, counters: list[Term]) -> Array:
    return np.asarray(total_kva(run, counters).real * _step_h(run))


def _energy_by_step_kwh(run: Reader) -> Array:
    recorded_times(run)
    if not (counters := probes.head_energy(run.feeder)):
        return feeder_range_kw(run)[1] * _step_h(run)
    return np.asarray((head_counters_kw(run, counters) * _step_h(run)).sum(axis=1))


def mean_feeder_kw(run: Reader) -> Array:
    """The mean power in each step. A head that has only samples has them put right by the customers' counters."""
    if probes.head_energy(run.feeder) or has_total(run, "head_kw"):
        return _energy_by_step_kwh(run) / _step_h(run)
    require(meters := run.feeder.unmetered(run.feeder.meters), "energy counter")
    counted = (term for term in probes.meter_flows(run.feeder, meters) if term.property == probes.METER_ENERGY)
    counters = [term._replace(corrections=()) for term in counted]
    samples = [Term(probes.METER_POWER, term.name, -1) for term in counters]
    return np.asarray(feeder_kw(run) + total_kva(run, counters + samples, sampled=True).real)


def head_counters_kw(run: Reader, counters: list[Term]) -> Array:
    """The mean power that each SWING bus counted, as steps by counters."""
    power_kw = _flows_kw(run, counters)
    # A substation's counter stands still while any phase carries nothing.
    if columns := [column for column, term in enumerate(counters) if term.property == probes.SUBSTATION_ENERGY]:
        own = [counters[column] for column in columns]
        stands_still = _flows_kw(run, [term._replace(corrections=()) for term in own]) == 0
        sampled_kw = _flows_kw(run, [term._replace(property=probes.SUBSTATION_POWER) for term in own])
        power_kw[:, columns] = np.where(stands_still, sampled_kw, power_kw[:, columns])
    return power_kw


def _flows_kw(run: Reader, terms: list[Term]) -> Array:
    return np.concatenate(list(flows_kva(run, terms))).real


def _metered_kwh(run: Reader, sheet: Sheet) -> float:
    if not (meters := run.feeder.meters):
        require(run.feeder.swings, "meter")
        recorded_times(run)
        return 0.0
    imported, exported, peak = np.zeros(len(meters)), np.zeros(len(meters)), np.full(len(meters), -np.inf)
    for power in flows_kva(run, probes.meter_flows(run.feeder, meters)):
        imported += np.maximum(power.real, 0).sum(axis=0) * _step_h(run)
        exported += np.maximum(-power.real, 0).sum(axis=0) * _step_h(run)
        peak = np.maximum(peak, power.real.max(axis=0))
    net = imported - exported
    sheet.table("meters", meters, energy_kwh=net, imported_kwh=imported, exported_kwh=exported, peak_kw=peak)
    if watched := [meter for meter in meters if is_watched(run, f"{CUSTOMER_KW}.max", [meter])]:
        sheet.table("meters", watched, peak_kw=over_run(run, f"{CUSTOMER_KW}.max", watched))
    sheet.total(SAMPLED, meters=len(watched) < len(meters))
    return float(net.sum())


def _warnings(metrics: Metrics) -> Iterator[str]:
    if count := metric_value(metrics, "feeder.miscounted_meters"):
        yield (
            f"{count} of the meters read wrongly because a link at them is drawn against the supply, and the link's own"
            " power was not recorded, so energy and bills are wrong: swap its from and to, or run the model itself"
        )


METRICS = MetricGroup(
    ("feeder", SAMPLED),
    feeder,
    order=10,
    warnings=_warnings,
    figures=(
        Figure(
            "feeder.peak_kw",
            "Peak load",
            "kW",
            1,
            better="lower",
            in_report="always",
            in_summary="Peak load (kW)",
            in_sweep="Peak (kW)",
            in_scorecard="Peak (kW)",
            order=40,
        ),
        Figure("feeder.energy_kwh", "Net energy into the feeder", "kWh", 1, in_report="always", order=40),
        Figure("feeder.losses_kwh", "Losses", "kWh", 1, better="lower", order=40),
    ),
)


def green(run: Reader, sheet: Sheet) -> None:
    """Give the local use of green power, which is metric 5 of Appendix B."""
    with sheet.giving("green", "consumption_kwh", "generation_percent", "local_use_percent"):
        found = probes.devices(run.catalog, run.houses)
        require(found.pv_inverters, "PV inverter")
        require(run.feeder.meters, "meter")
        used = probes.meter_flows(run.feeder, run.feeder.meters) + probes.unmetered_power(run.feeder)
        used += [term for term in probes.inverter_outputs(run.feeder) if run.feeder.inverters[term.name].node]
        used_kwh, made_kwh = (
            total_kva(run, terms).real * run.clock.step_s / 3600
            for terms in (used, probes.inverter_flows(found.pv_inverters))
        )
        sheet.total("green", consumption_kwh=used_kwh.sum())
        if used_kwh.sum() <= 0:
            raise Absent("the customers consumed nothing")
        sheet.total(
            "green",
            generation_percent=100 * made_kwh.sum() / used_kwh.sum(),
            local_use_percent=100 * np.minimum(made_kwh, used_kwh).sum() / used_kwh.sum(),
        )


GREEN_METRICS = MetricGroup(("green",), green, order=140)


def by_feeder(run: Reader, sheet: Sheet) -> None:
    """Give the figures of each of several feeders. One that a feeder's readings cannot give is an empty cell."""
    feeders = _feeders(run)
    step_h = run.clock.step_s / 3600

    def give(column: str, figures: Mapping[str, float]) -> None:
        sheet.table("feeders", list(figures), **{column: list(figures.values())})

    give("houses", {name: len(one.catalog.of_kind("house")) for name, one in feeders.items()})
    fed = {name: one for name, one in feeders.items() if one.swings}
    with suppress(Absent):
        heads = {name: [term for term in probes.head_power(one) if term.factor.real] for name, one in fed.items()}
        power_kw = _sums_kw(run, heads, flows_kva)
        give("peak_kw", {name: np.fmax.reduce(series) for name, series in power_kw.items()})
        give("min_kw", {name: np.fmin.reduce(series) for name, series in power_kw.items()})
        if watched := [name for name in power_kw if is_watched(run, f"{FEEDER_KW}.max", [name])]:
            peak_kw, min_kw = (over_run(run, f"{FEEDER_KW}.{extreme}", watched) for extreme in ("max", "min"))
            sheet.table("feeders", watched, peak_kw=peak_kw, min_kw=min_kw)
        counters = {name: probes.head_energy(one) for name, one in fed.items()}
        counted_kw = _sums_kw(run, counters, lambda run, terms: [head_counters_kw(run, terms)])
        give("energy_kwh", {name: series.sum() * step_h for name, series in (power_kw | counted_kw).items()})
        links = {name: probes.losses(one) for name, one in fed.items()}
        give("losses_kwh", {name: 0.0 for name, terms in links.items() if not terms})
        give("losses_kwh", {name: series.sum() * step_h for name, series in _sums_kw(run, links, flows_kva).items()})


def _feeders(run: Reader) -> dict[str, Feeder]:
    entries: dict[str, list[Entry]] = defaultdict(list)
    for entry in run.catalog.rows():
        if FEEDER in entry.settings:
            entries[entry.settings[FEEDER]].append(entry)
    feeders = {}
    for name, own in entries.items():
        catalog = Catalog(own)
        houses = run.houses.take(np.array([house in catalog for house in run.houses.house], bool))
        feeders[name] = Feeder(catalog, houses, [meter for meter in run.feeder.meters if meter in catalog])
    return feeders


def _sums_kw(
    run: Reader, terms: Mapping[str, list[Term]], flows: Callable[[Reader, list[Term]], Iterable[Array]]
) -> dict[str, Floats]:
    """The sum in each step for each feeder whose terms were all recorded, from one pass over the measurements."""
    lacking = set(unrecorded(run, [term for own in terms.values() for term in own if not term.optional]))
    known = {name: own for name, own in terms.items() if own and lacking.isdisjoint(own)}
    if not known:
        return {}
    firsts = np.cumsum([0, *map(len, known.values())])[:-1]
    chunks = flows(run, [term for own in known.values() for term in own])
    sums_kw = np.concatenate([np.add.reduceat(chunk.real, firsts, axis=1) for chunk in chunks])
    return dict(zip(known, sums_kw.T, strict=True))


BY_FEEDER_METRICS = MetricGroup((), by_feeder, order=20)
