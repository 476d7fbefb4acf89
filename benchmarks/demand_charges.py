"""What `mpc` saves by heeding demand charges, and what that harms. Exits with 1 if a bill rises.

Each seed is a generated feeder, run as a draft under one made-up tariff: once by an `mpc` that ignores the demand
charges, and once for each share of the demand price that is asked for. Every figure comes from the engine's meters.
"""

import argparse
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import pandas as pd

import gldcontrol
from gldcontrol.generate.spec import STARTS
from gldcontrol.generate.study import write_study

PEAK = {"hours": [15, 20], "weekdays": ["mon", "tue", "wed", "thu", "fri"]}
TARIFF = {
    "monthly_fee": 13,
    "price": 0.07,
    "export_price": 0.04,
    "periods": {"peak": {"price": 0.13, **PEAK}},
    "demand": {"peak": {"price": 15, **PEAK}, "any_time": {"price": 3}},
}
FIGURES = {
    "bills.adjusted_total_usd": "adjusted $",
    "bills.demand_usd": "demand $",
    "comfort.rms_deviation_degf": "air RMS",
    "comfort.max_deviation_degf": "air worst",
    "houses.compressor_starts": "compressor starts",
    "water_heaters.rms_deviation_degf": "water RMS",
    "water_heaters.starts": "tank starts",
    "batteries.discharged_kwh": "battery kWh",
    "evs.missing_at_departure_kwh": "EV short kWh",
    "feeder.peak_kw": "feeder kW",
}


def figures(study, options, share):
    start = STARTS[options.season].replace(tzinfo=None) + timedelta(hours=6)
    overrides = {
        "time": {"start": start, "stop": start + timedelta(days=options.days), "step": options.step, "warm_up": 21600},
        "simulator.draft": True,
        "simulator.fast": True,
        "tariff": TARIFF,
        "controllers": {"mpc": {"tuning": {"demand_price_share": share}}},
    }
    run = gldcontrol.run(study / "baseline.toml", study / f"share-{share}", overrides=overrides, progress=False)
    found = {title: run.metrics.get(key.split(".")[0], {}).get(key.split(".")[1]) for key, title in FIGURES.items()}
    return found | {"failed plans": sum("fell back" in warning for warning in run.manifest["warnings"])}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="*", default=[11, 13, 14, 15, 16])
    parser.add_argument("--shares", type=float, nargs="*", default=[0.1], help="values of tuning.demand_price_share")
    parser.add_argument("--season", choices=list(STARTS), default="summer")
    parser.add_argument("--houses", type=int, default=4)
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--step", type=int, default=300)
    options, rows = parser.parse_args(), {}
    for seed in options.seeds:
        with tempfile.TemporaryDirectory() as folder:
            write_study(folder, options.houses, seed, ev_share=0.25, season=options.season)
            rows |= {(share, seed): figures(Path(folder), options, share) for share in (0.0, *options.shares)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["share", "seed"]).sort_index().astype(float)
    print(table.round(2).to_string(), "\nMeans", table.groupby("share").mean().round(2).to_string(), sep="\n")
    return int(any((table.loc[share] > table.loc[0.0])["adjusted $"].any() for share in options.shares))


if __name__ == "__main__":
    sys.exit(main())
