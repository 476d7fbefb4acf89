"""TCS's three faults on the IEEE 8500 feeder, and the speed of a partition.

    python benchmarks/microgrid_faults.py path/to/inv8500.glm OUT

TCS judged single instants, so these faults last only 5 and 10 minutes, in a draft. `microgrids.py` scores hours.
"""

import sys
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from gldcontrol.feeder.description import Feeder
from gldcontrol.glm.model import Model
from gldcontrol.microgrids.partition import feeder_graph, spectral_partition
from gldcontrol.microgrids.tree import summed
from gldcontrol.microgrids.zones import zones_of
from gldcontrol.outages.metrics import Interruption
from gldcontrol.outages.probes import WITHOUT_FAULTS
from gldcontrol.results.metrics import write_metrics
from gldcontrol.results.reader import Reader
from gldcontrol.runner.loop import Loop
from gldcontrol.runner.study.prepare import prepare_reference, prepare_study
from gldcontrol.runner.whole_run import run_study

START, MINUTES = datetime.fromisoformat("2000-09-01T14:10:00"), 50
WINDOWS = {"sun": (range(2, 7), range(9, 19)), "storm": (range(31, 36), range(38, 48))}
"""The minutes in which both lines are lost, and those in which the substation is. The storm arrives in between."""
SCENARIO = """
time.warm_up = 300
simulator.draft = true
simulator.fast = true
controllers.microgrids = { take_over = true, stage = 0, recovery = 300 }
"""


def study(model, out, boundaries, lines, batteries):
    def fault(minutes, **keys):
        return {"start": START + timedelta(minutes=minutes.start), "duration": 60 * len(minutes), **keys}

    (path := out / "scenario.toml").write_text(SCENARIO)
    faults = {weather: fault(minutes) for weather, (_, minutes) in WINDOWS.items()}
    faults |= {f"{weather}_{name}": fault(WINDOWS[weather][0], line=line) for (weather, name), line in lines.items()}
    keys = {"simulator.model": str(model), "time.start": START, "time.stop": START + timedelta(minutes=MINUTES)}
    settings = {"controllers.microgrids.batteries": batteries, "controllers.microgrids.boundaries": boundaries}
    return prepare_study(path, keys | settings | {"faults": faults})


def run_beside(reference, prepared, folder):
    """Idle batteries change no load, so one run without faults serves for both."""
    loop = Loop(prepared, folder)
    try:
        loop.start()
        while loop.time_s < prepared.clock.stop_s:
            loop.step()
    finally:
        loop.finish(sys.exception())
    (folder / WITHOUT_FAULTS).symlink_to(reference.path)
    return write_metrics(folder)


def choose_lines(run, zones, minute):
    """Of the microgrids at the feeder's ends: the line into the smallest, and one that halves the largest."""
    table, tree = run.rows("microgrids").to_pandas(), zones.tree
    latest_s = table.time_s[table.time_s <= run.clock.start_s + 60 * minute].max()
    boundary = np.isin(zones.link, table.boundary[table.time_s == latest_s]) & zones.switchable
    houses = tree.below(np.bincount(zones.of(run.houses.house), minlength=len(tree)))
    smallest, *_, largest = sorted(np.flatnonzero(boundary & (tree.below(1 * boundary) == 1)), key=houses.__getitem__)
    inner = np.arange(largest + 1, tree.ends[largest])
    halving = inner[abs(houses[inner] - houses[largest] / 2).argmin()]
    return {"between": zones.link[smallest], "within": zones.link[halving]}


def partition_s(run, zones):
    size, houses = len(zones.tree), run.houses
    load_w = summed(zones.of(houses.house), np.full((len(houses), 1), 2000.0), size)
    sunlit = houses.having("pv_inverter")
    supply_w = summed(zones.of(sunlit.house), np.full((len(sunlit), 1), 3500.0), size)
    began_s = time.process_time()
    spectral_partition(feeder_graph(zones.tree, load_w, supply_w, 8), 8)
    return time.process_time() - began_s


def main(model, out):
    out.mkdir(parents=True, exist_ok=True)
    catalog = Model(model).catalog
    feeder = Feeder(catalog)
    every = zones_of(feeder, "lines")
    # TCS's network had only the three-phase lines.
    boundaries = [link for link in every.link if set("ABC") <= set(catalog.setting(link, "phases"))]
    zones = zones_of(feeder, boundaries)
    unfaulted = prepare_reference(study(model, out, boundaries, {}, True), "faults")
    reference = Reader(run_study(unfaulted, out / WITHOUT_FAULTS, False))
    for each in (zones, every):
        print(f"{len(each.tree)} zones in 8 parts: {partition_s(reference, each):.2f} s")
    lines = {
        (weather, name): line
        for weather, (minutes, _) in WINDOWS.items()
        for name, line in choose_lines(reference, zones, minutes.start).items()
    }
    print(lines, flush=True)
    for batteries in (False, True):
        folder = out / ("batteries" if batteries else "pv")
        metrics = run_beside(reference, study(model, out, boundaries, lines, batteries), folder)
        event = Interruption(Reader(folder))
        cases = {
            (w, "substation"): (minutes, np.ones(len(event.customers), bool)) for w, (_, minutes) in WINDOWS.items()
        }
        for case, line in lines.items():
            cases[case] = WINDOWS[case[0]][0], zones.tree.beyond(zones.link == line)[zones.of(event.customers)]
        for case, (minutes, beyond) in cases.items():
            # A draft's fault acts a step late, and the islands carry load from the second step after that.
            steps = np.array(minutes[2:]) + 1 - event.rows.start
            wanted, served = (kw[steps][:, beyond].sum(axis=1).mean() for kw in (event.cut_off_kw, event.served_kw))
            dark = (event.fed_by[steps][:, beyond] < 0).sum(axis=1).mean()
            figures = (
                f"{beyond.sum()} houses, {dark:.0f} dark, {wanted:.0f} kW cut off, {wanted - served:.0f} kW unserved"
            )
            print(f"batteries {batteries}, {case}: {figures}")
        print(metrics["microgrids"], flush=True)


if __name__ == "__main__":
    main(*(Path(argument).resolve() for argument in sys.argv[1:]))
