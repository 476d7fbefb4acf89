"""What conservation voltage reduction saves, and what setting taps and capacitors adds to `opf`.

    python benchmarks/taps.py
    python benchmarks/taps.py --seeds 1 2 --only cvr

Seeds below 300 are for tuning, and seeds 301 to 305 are published. Every figure comes from the engine's meters.
"""

import argparse
import tempfile
from datetime import timedelta
from pathlib import Path

from nodal import SCENARIO
from publish import Row, show, store

import gldcontrol
from gldcontrol.api import compare
from gldcontrol.generate.feeder import feeder_glm
from gldcontrol.generate.grid_signals import real_time_csv
from gldcontrol.generate.spec import START, FeederSpec
from gldcontrol.generate.study import write_files
from gldcontrol.generate.te_challenge import challenge_files
from gldcontrol.generate.weather import weather_csv

PUBLISHED_SEEDS = [301, 302, 303, 304, 305]
CVR_HOUSES, CVR_HOURS, OPF_HOURS, MINIMUM_TIMESTEP_S = 12, (0, 24), (13, 15), 30
EQUIPMENT = {"regulators": True, "capacitors": True, "substation": True}
OPF_CASES = {
    "no control": {},
    "opf": {"opf": {"take_over": True}},
    "opf with equipment": {"opf": {"take_over": True, "equipment": EQUIPMENT}},
    "equipment alone": {"opf": {"inverter_level": 1, "comfort_degf": 0, "hold_peak": False, "equipment": EQUIPMENT}},
}
OUTSIDE = "meter-hours outside range A"
PAPER = {
    ("opf with equipment", OUTSIDE): "None after the first instant, on the primary",
    ("equipment alone", OUTSIDE): "None after the first instant, on the primary",
}
CVR_METHOD = f"""
Each seed draws a generated feeder of {CVR_HOUSES} houses, with PV on 60 % of them and no batteries. It runs for one
summer day under [`cvr`](voltage.md#conservation-voltage-reduction) with its defaults, and again with the regulator on
its own control, which holds 123 V. The controller acts every 60 s, and the figures cover each solution of the engine,
which has a `minimum_timestep` of {MINIMUM_TIMESTEP_S} s. Operations are counted by phase.
The factor follows from the generated appliances' dependence on voltage, so it is no measurement of real houses.
"""
OPF_METHOD = f"""
Each seed draws the houses of [the TE Challenge's small feeder](te-challenge.md#the-feeder) and its real-time prices
anew. It runs from {OPF_HOURS[0]}:00 to {OPF_HOURS[1]}:00, which covers the last hours of high voltage and the
arrival of the storm, but not the evening's peak. Every run begins at tap 4, and the figures include the way from there.
With `equipment`, [`opf`](nodal-prices.md#regulators-capacitors-and-the-substation) sets the regulator,
the capacitor and the substation's voltage at its default prices of wear. `equipment alone` drives no inverter and no
thermostat, as in MIT's cases 1 and 2. The controller acts every 60 s, and the figures cover each solution of the
engine, which has a `minimum_timestep` of {MINIMUM_TIMESTEP_S} s. Operations are counted by phase.
The first step alone gives about 0.3 meter-hours under `opf`, since every meter begins too high.
"""


def span(hours):
    start, stop = (START.replace(tzinfo=None) + timedelta(hours=hour) for hour in hours)
    return {"time.start": start, "time.stop": stop, "simulator.fast": True}


def operations(metrics, *groups):
    return sum(metrics.get(group, {}).get("actuations", 0) for group in groups)


def cvr_figures(seed, folder):
    model = feeder_glm(FeederSpec(CVR_HOUSES, seed, battery_share=0, minimum_timestep=MINIMUM_TIMESTEP_S))
    scenario = f'seed = {seed}\nsimulator.model = "feeder.glm"\n[controllers.cvr]\n'
    write_files(folder, {"feeder.glm": model, "weather.csv": weather_csv(), "scenario.toml": scenario})
    run = compare(folder / "scenario.toml", folder / "run", overrides=span(CVR_HOURS))
    saving = run.metrics["cvr"]
    figures = {
        ("cvr", "CVR factor"): saving["factor"],
        ("cvr", "voltage reduction, %"): saving["voltage_reduction_percent"],
        ("cvr", "customers' energy saved, %"): saving["energy_saved_percent"],
    }
    for case, metrics in {"cvr": run.metrics, "no control": gldcontrol.load(run.path / "baseline").metrics}.items():
        figures |= {
            (case, "lowest voltage, V on 120 V"): 120 * metrics["voltage"]["min_pu"],
            (case, "meter-minutes below range A"): 60 * metrics["voltage"]["hours_below_range_a"],
            (case, "tap changes"): operations(metrics, "regulators"),
            (case, "capacitor switchings"): operations(metrics, "capacitors"),
            (case, "losses, kWh"): metrics["feeder"]["losses_kwh"],
        }
    return figures


def opf_figures(seed, folder):
    files = {"scenario.toml": f"seed = {seed}\n{SCENARIO}", "real_time.csv": real_time_csv(seed, "summer")}
    write_files(folder, challenge_files(seed, MINIMUM_TIMESTEP_S) | files)
    figures, sun_kwh = {}, None
    for case, controllers in OPF_CASES.items():
        overrides = span(OPF_HOURS) | {"controllers": controllers}
        out = folder / case.replace(" ", "-")
        metrics = gldcontrol.run(folder / "scenario.toml", out, overrides=overrides, progress=False).metrics
        sun_kwh = sun_kwh or metrics["pv"]["energy_kwh"]
        figures |= {
            (case, OUTSIDE): metrics["voltage"]["hours_outside_range_a"],
            (case, "mean voltage, V on 120 V"): 120 * metrics["voltage"]["mean_pu"],
            (case, "losses, kWh"): metrics["feeder"]["losses_kwh"],
            (case, "tap changes"): operations(metrics, "regulators", "substations"),
            (case, "capacitor switchings"): operations(metrics, "capacitors"),
        }
        if case.startswith("opf"):
            figures[case, "PV energy lost, %"] = 100 * (1 - metrics["pv"]["energy_kwh"] / sun_kwh)
    return figures


STUDIES = {
    "cvr": (cvr_figures, "Conservation voltage reduction", CVR_METHOD),
    "taps": (opf_figures, "Taps and capacitors in the optimal power flow", OPF_METHOD),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=PUBLISHED_SEEDS, help="other seeds are not stored")
    parser.add_argument("--only", choices=list(STUDIES), help="run one of the two studies")
    parser.add_argument("--out", type=Path, help="keep the runs in this folder")
    options = parser.parse_args()
    for name in [options.only] if options.only else STUDIES:
        figures_of, title, method = STUDIES[name]
        with tempfile.TemporaryDirectory() as temporary:
            found = [figures_of(seed, (options.out or Path(temporary)) / f"{name}-{seed}") for seed in options.seeds]
        cases = f"seeds {', '.join(map(str, options.seeds))}"
        rows = [
            Row(": ".join(key), [each[key] for each in found], cases, False, decimals=2, paper=PAPER.get(key, ""))
            for key in found[0]
        ]
        show(rows)
        if options.seeds == PUBLISHED_SEEDS:
            store(name, title, f"python benchmarks/taps.py --only {name}", method, rows)


if __name__ == "__main__":
    main()
