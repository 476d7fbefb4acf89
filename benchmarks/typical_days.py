"""A year by typical days against the whole year: the errors of its figures, and the share of the time that it takes.

A small feeder runs in three climates, under the FRC and with it silent. Then 50 houses run under the FRC. The share of
the wall clock needs an idle machine. A run that is already in the folder `--out` is used again.
"""

import argparse
import json
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from gldcontrol import api
from gldcontrol.formats.energyplus import shipped_file
from gldcontrol.generate import write_study
from gldcontrol.results.metrics.bills import bill_run
from gldcontrol.results.metrics.feeder import feeder_range_kw
from gldcontrol.results.reader import Reader
from gldcontrol.tariffs.calendar import billing_months
from gldcontrol.tariffs.settings import Tariff

SMALL, LARGE = 6, 50
STUDIES = {
    "large": (LARGE, "Dulles", 4),
    "Phoenix": (SMALL, "Phoenix", 1),
    "Chicago": (SMALL, "Chicago", 2),
    "Miami": (SMALL, "Miami", 3),
}
"""The houses, the weather and the seed of each."""
TIME_OF_USE = {"preset": "tucson_tou"}


def cpu_s():
    """Return the CPU time of this process, and of its children that have ended."""
    return sum(psutil.Process().cpu_times()[:4])


def timed_run(scenario, out, overrides, compared):
    """Return the seconds that a run took by the wall clock and of CPU time."""
    record = out.with_suffix(".json")
    if not record.exists():
        shutil.rmtree(out, ignore_errors=True)
        began = np.array([time.perf_counter(), cpu_s()])
        (api.compare if compared else api.run)(scenario, out, overrides=overrides)
        record.write_text(json.dumps(([time.perf_counter(), cpu_s()] - began).tolist()))
    return np.array(json.loads(record.read_text()))


def figures(folder):
    run = Reader(folder)
    _, mean_kw, high_kw = feeder_range_kw(run)
    hourly_kw = mean_kw.reshape(-1, 3600 // run.clock.step_s).mean(axis=1)
    bills = bill_run(run, Tariff.model_validate(TIME_OF_USE))
    return {
        "energy": mean_kw.sum(),
        "time-of-use bills": bills.total_usd.sum(),
        "real-time bills": bill_run(run, Tariff(price="real_time")).total_usd.sum(),
        "customers' monthly demand": bills.peak_kw.sum(),
        "feeder's monthly peaks": sum(high_kw[month.steps].max() for month in billing_months(run.clock)),
        "peak": high_kw.max(),
        "peak hour": hourly_kw.max(),
    }


def show_errors(title, estimate, whole):
    estimated, true = figures(estimate), figures(whole)
    print(f"{title}: " + ", ".join(f"{key} {100 * (estimated[key] / true[key] - 1):+.1f} %" for key in true))


def measure(name, folder, options):
    houses, weather, seed = STUDIES[name]
    scenario, compared = folder / "frc.toml", houses == SMALL
    if not scenario.exists():
        write_study(folder, houses, seed=seed, weather=shipped_file(weather, "weather"))
    keys = {"time.step": options.step, "simulator.draft": not options.exact, "tariff": TIME_OF_USE}
    kind = f"{options.step}_s_{'exact' if options.exact else 'draft'}"
    whole = folder / f"whole_{kind}"
    whole_s = timed_run(scenario, whole, keys, compared)
    print(f"{name}: the whole year took {whole_s[0]:.0f} s", flush=True)
    for days in options.days:
        estimate, title = folder / f"{days}_days_{kind}", f"{houses} houses in {weather} by {days} days"
        wall, cpu = timed_run(scenario, estimate, keys | {"time.typical_days": days}, compared) / whole_s
        if compared:
            show_errors(f"{title}, no control", estimate / "baseline", whole / "baseline")
        show_errors(f"{title}, FRC", estimate, whole)
        # The engines of a comparison are forked from another, and their CPU time is not counted here.
        of_cpu = "" if compared else f", {cpu:.3f} of CPU time"
        print(f"  share of the time: {wall:.3f} by the wall clock{of_cpu}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--days", type=int, nargs="*", default=[24], help="Numbers of typical days.")
    parser.add_argument("--step", type=int, default=900, help="In seconds.")
    parser.add_argument("--exact", action="store_true", help="Solve every minute, and not once in a step as a draft.")
    parser.add_argument("--out", type=Path, help="Keep the runs in this folder.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.only:
            measure(name, (options.out or Path(scratch)) / name, options)


if __name__ == "__main__":
    main()
