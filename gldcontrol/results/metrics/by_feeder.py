"""The figures of each feeder, in a run that has several."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import numpy as np

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.catalog import FEEDER, Catalog, Entry
from gldcontrol.feeder.description import Feeder
from gldcontrol.results import probes
from gldcontrol.results.metrics.feeder import head_counters_kw
from gldcontrol.results.metrics.groups import MetricGroup
from gldcontrol.results.metrics.readings import Absent, flows_kva, unrecorded
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader


def by_feeder(run: Reader, sheet: Sheet) -> None:
    """A figure that a feeder's readings cannot give is an empty cell."""
    networks = _networks(run)
    step_h = run.clock.step_s / 3600

    def give(column: str, figures: Mapping[str, float]) -> None:
        sheet.table("feeders", list(figures), **{column: list(figures.values())})

    give("houses", {name: len(network.catalog.of_kind("house")) for name, network in networks.items()})
    fed = {name: network for name, network in networks.items() if network.swings}
    with suppress(Absent):
        heads = {name: [term for term in probes.head_power(net) if term.factor.real] for name, net in fed.items()}
        power_kw = _sums_kw(run, heads, flows_kva)
        give("peak_kw", {name: np.fmax.reduce(series) for name, series in power_kw.items()})
        give("min_kw", {name: np.fmin.reduce(series) for name, series in power_kw.items()})
        counters = {name: probes.head_energy(network) for name, network in fed.items()}
        counted_kw = _sums_kw(run, counters, lambda run, terms: [head_counters_kw(run, terms)])
        give("energy_kwh", {name: series.sum() * step_h for name, series in (power_kw | counted_kw).items()})
        links = {name: probes.losses(network) for name, network in fed.items()}
        give("losses_kwh", {name: 0.0 for name, terms in links.items() if not terms})
        give("losses_kwh", {name: series.sum() * step_h for name, series in _sums_kw(run, links, flows_kva).items()})


def _networks(run: Reader) -> dict[str, Feeder]:
    entries: dict[str, list[Entry]] = defaultdict(list)
    for entry in run.catalog.rows():
        if FEEDER in entry.settings:
            entries[entry.settings[FEEDER]].append(entry)
    catalogs = {name: Catalog(own) for name, own in entries.items()}
    return {
        name: Feeder(catalog, run.houses.take(np.array([house in catalog for house in run.houses.house], bool)))
        for name, catalog in catalogs.items()
    }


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


METRICS = MetricGroup((), by_feeder, order=20)
