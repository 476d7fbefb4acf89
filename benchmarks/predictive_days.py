"""`mpc` under CAISO's prices, and what it does to compressors at the engine's own step.

    python benchmarks/predictive_days.py prices FOLDER
    python benchmarks/predictive_days.py starts FOLDER

`prices` needs NIST's files in the folder nist-frc of GLDCONTROL_REFERENCE_DATA. `mpc` was tuned on `TUNING_DAYS`, and
on seeds of the benchmark from 101 on. The other days and `STARTS_SEEDS` were fixed beforehand, and run once.
Runs that the folder already holds are used again.
"""

import argparse
import os
from datetime import date, timedelta
from pathlib import Path

from bench import try_day
from publish import Row, show, store

import gldcontrol
from gldcontrol.analyses.bench.entrants import NO_CONTROL
from gldcontrol.analyses.bench.version_2.scorecard import share_percent
from gldcontrol.generate.study import write_study

TUNING_DAYS = [date(2017, 6, 24), date(2017, 6, 27), date(2017, 6, 30), date(2017, 7, 3), date(2017, 7, 7)]
HELD_OUT_DAYS = [day for n in range(15) if (day := date(2017, 6, 23) + timedelta(days=n)) not in TUNING_DAYS]
STARTS_SEEDS = {21: "summer", 22: "winter", 23: "summer", 24: "winter", 25: "summer"}
STARTS_SPANS = {
    "summer": ("2025-07-07T14:00:00", "2025-07-07T22:00:00"),
    "winter": ("2025-01-06T02:00:00", "2025-01-06T10:00:00"),
}
ENTRANTS = {kind: {"controllers": {kind: {}}} for kind in ("mpc", "frc")}
STARTS, SHORT_CYCLES, COLD_GAL = "houses.compressor_starts", "houses.short_cycles", "water_heaters.drawn_below_110_gal"

TUCSON = "$lat_deg=32\n$lat_min=7\n$long_deg=-110\n$long_min=56\n$timezone_offset=-7\n"
"""NIST's weather file states no place, and PV needs one."""
PRICES_METHOD = """
Each day is a study of [version 2 of the benchmark](bench.md), with its score and its bound: 12 generated houses, under
CAISO's real-time prices and Tucson's weather as NIST published them. `mpc` and the FRC have their defaults and start
cold. `mpc` was tuned on 24, 27 and 30 June and on 3 and 7 July, and the other ten days were held out.
"""
STARTS_METHOD = """
Each case is four generated houses for eight hours around a spike of the price, in steps of a minute. The engine solves
every 15 s if it needs to, and every start is counted. `mpc` has its defaults.
"""


def write_caiso_study(folder):
    nist = Path(os.environ.get("GLDCONTROL_REFERENCE_DATA", "../shared")).absolute() / "nist-frc"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "tucson.csv").write_text(TUCSON + (nist / "model/weather/tucson.csv").read_text())
    (folder / "caiso.toml").write_text(
        f"days = [{', '.join(map(str, TUNING_DAYS + HELD_OUT_DAYS))}]\n"
        "season = 'summer'\ntimezone = 'America/Phoenix'\nweather = 'tucson.csv'\n"
        f"[prices]\nday_ahead = '{nist / 'dap.csv'}'\nreal_time = '{nist / 'rtp.csv'}'\n"
    )
    return str(folder / "caiso.toml")


def price_rows(label, days):
    def row(result, value_of, **more):
        return Row(f"{label}: {result}", list(map(value_of, days)), "by date", is_draft=False, **more)

    def saving_usd(day, against):
        return day.scores[against].total_usd - day.scores["mpc"].total_usd

    def bill_usd(day, entrant):
        return day.scores[entrant].bill_usd + day.scores[entrant].stored_usd

    def more(day, key):
        return day.figures["mpc"][key] - day.figures[NO_CONTROL][key]

    def more_percent(day, key):
        return 100 * more(day, key) / day.figures[NO_CONTROL][key]

    return [
        row("`mpc` scores better than no control by, $", lambda day: saving_usd(day, NO_CONTROL), at_least=0),
        row("`mpc` scores better than the FRC by, $", lambda day: saving_usd(day, "frc"), at_least=0),
        row("the same for bill and stored energy alone, $", lambda day: bill_usd(day, "frc") - bill_usd(day, "mpc")),
        row("`mpc` saves, % of the bound's", lambda day: share_percent([day], "mpc"), decimals=0, at_least=90),
        row("the FRC saves, % of the bound's", lambda day: share_percent([day], "frc"), decimals=0),
        row("more compressor starts, %", lambda day: more_percent(day, STARTS), decimals=0, at_most=10),
        row("more water drawn below 110 °F, gallons", lambda day: more(day, COLD_GAL), at_most=0),
        row("higher peak of the feeder, %", lambda day: more_percent(day, "feeder.peak_kw"), decimals=0),
    ]


def prices(folder):
    study, rows = write_caiso_study(folder), []
    for label, days, first_seed in (("Held out", HELD_OUT_DAYS, len(TUNING_DAYS) + 1), ("Tuned on", TUNING_DAYS, 1)):
        seeds = range(first_seed, first_seed + len(days))
        results = [try_day(folder / "suite", study, seed, ENTRANTS, keeps_entrants=True) for seed in seeds]
        print(label, "in sum, % of the bound:", {each: round(share_percent(results, each)) for each in ENTRANTS})
        rows += price_rows(label, results)
        show(rows)
        command = "python benchmarks/predictive_days.py prices runs/caiso"
        store("predictive_prices", "Predictive control under real prices", command, PRICES_METHOD, rows)


def starts(folder):
    def figures(seed, name, controllers):
        study = folder / f"seed-{seed}"
        if not study.exists():
            write_study(study, houses=4, seed=seed, season=STARTS_SEEDS[seed])
        if not (study / name).exists():
            start, stop = STARTS_SPANS[STARTS_SEEDS[seed]]
            overrides = {"controllers": controllers, "simulator.fast": True, "time.start": start, "time.stop": stop}
            gldcontrol.run(study / "baseline.toml", study / name, overrides=overrides, progress=False)
        metrics = gldcontrol.load(study / name).metrics
        return {
            f"{group}.{key}": metrics[group][key] for group in ("houses", "water_heaters") for key in metrics[group]
        }

    pairs = [(figures(seed, NO_CONTROL, {}), figures(seed, "mpc", {"mpc": {}})) for seed in STARTS_SEEDS]

    def row(result, value_of, **more):
        values = [value_of(plain, own) for plain, own in pairs]
        return Row(result, values, "seeds 21 to 25, summer and winter by turns", is_draft=False, **more)

    rows = [
        row("More starts than no control, %", lambda plain, own: 100 * (own[STARTS] / plain[STARTS] - 1), at_most=10),
        row("Short cycles without control", lambda plain, _: plain[SHORT_CYCLES], decimals=0),
        row("Short cycles with `mpc`", lambda _, own: own[SHORT_CYCLES], decimals=0),
        row("More water drawn below 110 °F, gallons", lambda plain, own: own[COLD_GAL] - plain[COLD_GAL], at_most=0),
    ]
    show(rows)
    command = "python benchmarks/predictive_days.py starts runs/starts"
    store("predictive_starts", "Predictive control and compressors", command, STARTS_METHOD, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["prices", "starts"])
    parser.add_argument("folder", type=Path)
    asked = parser.parse_args()
    {"prices": prices, "starts": starts}[asked.what](asked.folder)
