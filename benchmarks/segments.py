"""A month in segments against one run: the share of the time that it takes, and the errors of its figures.

The share is of the wall clock, so it needs an idle machine with a core for each segment. The errors do not.
"""

import argparse
import shlex
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from publish import Row, show, store

import gldcontrol
from gldcontrol.formats.energyplus import shipped_file
from gldcontrol.generate import write_study
from gldcontrol.results.metrics.groups import metric_value

WEATHER = "Chicago"
FIRST_DAYS = [date(2025, month, 1) for month in (7, 1, 4, 10, 8)]
"""Each seed takes the next of these months."""
FIGURES = {"energy": "feeder.energy_kwh", "peak": "feeder.peak_kw"}


def timed_run(scenario, out, overrides):
    began_s = time.perf_counter()
    run = gldcontrol.run(scenario, out, overrides=overrides, progress=False)
    return run.metrics, time.perf_counter() - began_s


def compared(folder, seed, options):
    """Return one row of the table."""
    write_study(folder, options.houses, seed=seed, weather=options.weather or shipped_file(WEATHER, "weather"))
    first = FIRST_DAYS[(seed - 1) % len(FIRST_DAYS)]
    keys = {"seed": seed, "time.start": str(first), "time.stop": str(first + timedelta(options.days))}
    keys |= {"simulator.draft": options.draft} | ({"controllers": {}} if options.uncontrolled else {})
    whole, whole_s = timed_run(folder / "frc.toml", folder / "whole", keys)
    joined, joined_s = timed_run(folder / "frc.toml", folder / "joined", keys | {"time.segments": options.segments})
    errors = {
        f"Error of the {title}, %": 100 * (metric_value(joined, key) / metric_value(whole, key) - 1)
        for title, key in FIGURES.items()
    }
    stored_percent = 100 * joined["joints"]["net_stored_kwh"] / abs(whole["feeder"]["energy_kwh"])
    stored = {"Stored energy that appears at the joints, % of the energy": stored_percent}
    return {"Share of one run's time": joined_s / whole_s, **errors, **stored}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--houses", type=int, default=12)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--segments", type=int, default=2)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--weather", type=Path, help="A year of weather. By default Chicago's, from EnergyPlus.")
    parser.add_argument("--uncontrolled", action="store_true", help="Leave the FRC out.")
    parser.add_argument("--draft", action="store_true", help="Solve once in a step, in both runs.")
    parser.add_argument("--out", type=Path, help="Keep the runs in this folder.")
    parser.add_argument("--store", action="store_true", help="Keep the figures for docs/results.md.")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        for seed in options.seeds:
            rows.append(compared((options.out or Path(scratch)) / f"seed_{seed}", seed, options))
            print(f"seed {seed}: " + ", ".join(f"{title} {value:.3f}" for title, value in rows[-1].items()), flush=True)
    cases = f"seeds {', '.join(map(str, options.seeds))}"
    table = [Row(title, [row[title] for row in rows], cases, options.draft, decimals=2) for title in rows[0]]
    show(table)
    if options.store:
        method = (
            f"{options.days} days of {options.houses} generated houses in {options.segments} segments are set against"
            " one unbroken run, with another month for each seed. Times are of the wall clock, from start to report."
        )
        store("year-segments", "A month in segments", shlex.join(["python", *sys.argv]), method, table)


if __name__ == "__main__":
    main()
