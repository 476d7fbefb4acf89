"""The figures of each feeder, in a run that has several."""

from collections import defaultdict
from contextlib import suppress
from copy import copy

import numpy as np

from gldcontrol.population import FEEDER, Catalog, Entry
from gldcontrol.results import probes
from gldcontrol.results.metrics.feeder import energy_by_step_kwh, feeder_kw
from gldcontrol.results.metrics.readings import Absent, total_kva
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.network import Network
from gldcontrol.results.reader import Reader


def by_feeder(run: Reader, sheet: Sheet) -> None:
    """A figure that a feeder's readings cannot give is an empty cell."""
    entries: dict[str, list[Entry]] = defaultdict(list)
    for entry in run.catalog.rows():
        if FEEDER in entry.settings:
            entries[entry.settings[FEEDER]].append(entry)
    for name, own in entries.items():
        part = _restricted(run, Catalog(own))
        figures: dict[str, float] = {"houses": len(part.catalog.of_kind("house"))}
        with suppress(Absent):
            power_kw = feeder_kw(part)
            figures |= {"peak_kw": np.fmax.reduce(power_kw), "min_kw": np.fmin.reduce(power_kw)}
        with suppress(Absent):
            figures["energy_kwh"] = energy_by_step_kwh(part).sum()
            figures["losses_kwh"] = total_kva(part, probes.losses(part.network)).real.sum() * run.clock.step_s / 3600
        sheet.table("feeders", [name], **{key: [value] for key, value in figures.items()})


def _restricted(run: Reader, catalog: Catalog) -> Reader:
    part = copy(run)
    part.catalog = catalog
    part.houses = run.houses.take(np.array([house in catalog for house in run.houses.house], bool))
    part.network = Network(catalog, part.houses)
    return part
