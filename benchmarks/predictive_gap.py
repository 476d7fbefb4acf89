"""Why `mpc` stays short of the benchmark's bound.

    python benchmarks/predictive_gap.py FOLDER

This is a diagnosis, so it takes tuning seeds and leaves the published days alone. Runs that the folder already holds
are used again.
"""

import argparse
from pathlib import Path

from bench import FIRST_TUNING_SEED, try_day
from publish import Row, show, store

from gldcontrol.analyses.bench.entrants import NO_CONTROL
from gldcontrol.analyses.bench.version_2.bound import bound_with_loads
from gldcontrol.analyses.bench.version_2.score import PRICES, STEP_H, ScoredRun
from gldcontrol.devices import ev_charger, inverter
from gldcontrol.results.folder import read_json, write_json
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import HEATER_KW, HVAC_KW

SEEDS = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + 3)
STUDIES_BY_TARIFF = {"Real-time prices": ("summer", "winter"), "Time of use": ("solar", "congested")}
THE_SCORES_PRICES = {
    "peak_usd_per_kw": PRICES.peak_usd_per_kw,
    "hvac": {"heating_discomfort_usd_per_degf2_h": PRICES.air_usd_per_degf2_h},
    "tuning": {"above_estimate_usd_per_kw": 0},
}
METHOD = """
Every figure is a percentage of the bound's saving on one day of [the benchmark's](bench.md) quick form. The first three
rows of each tariff add up to 100. The perfect forecasts are of the price, the temperature and the sun, while draws of
water and plug loads stay unknown. The rows that begin with "of that" add up to what is left with them. They charge each
device's energy at the price of an import, so what exports earn less has its own row, and a negative figure is a part in
which `mpc` spends less than the bound. The last row also gives `mpc` the score's prices for the peak and for a cold
house, and drops its own charge on a peak above that of no control. Rows that are nil on every day are left out. These
are days on which `mpc` may have been tuned.
"""


def entrants(study):
    known = ["outdoor_degf", "irradiance_w_per_m2"] + ["real_time"] * (study in STUDIES_BY_TARIFF["Real-time prices"])
    perfect = {"forecasts": {name: {"method": "perfect"} for name in known}}
    return {
        "mpc": {"controllers": {"mpc": {}}},
        "perfect": {"controllers": {"mpc": {}}} | perfect,
        "repriced": {"controllers": {"mpc": THE_SCORES_PRICES}} | perfect,
    }


def loads_kw(run):
    return {
        "house": run.means(HVAC_KW, "house"),
        "water_heater": run.means(HEATER_KW, "water_heater"),
        "battery": -run.means(inverter.OUTPUT, "battery_inverter") / 1000,
        "ev_charger": run.means(ev_charger.POWER_KW, "ev_charger"),
    }


def parts_usd(score, device_kw, import_price):
    """Split a score by kind of device. What remains of the bill differs between two runs only by their exports."""
    house, tank, battery, ev = (
        STEP_H * float(import_price @ device_kw[device].sum(axis=1)) if device in device_kw else 0.0
        for device in ("house", "water_heater", "battery", "ev_charger")
    )
    return {
        "heating and cooling, with air and starts": house + score.air_usd + score.starts_usd,
        "tanks, with tepid water": tank + score.water_usd,
        "batteries, with wear": battery + score.wear_usd,
        "EVs, with what they lack": ev + score.ev_usd,
        "energy left in store": score.stored_usd,
        "exports": score.bill_usd - house - tank - battery - ev,
        "the peak and the voltage": score.peak_usd + score.voltage_usd,
    }


def split_percent(folder, study, seed):
    """Return one day's rows, in percent of the bound's saving."""

    def run(entrant):
        return ScoredRun(Reader(folder / "runs" / f"{study}-{seed}-{entrant}"))

    scores = try_day(folder, study, seed, entrants(study), keeps_entrants=True, with_bound=False).scores
    price = run(NO_CONTROL).prices.import_price
    if not (kept := folder / "runs" / f"{study}-{seed}-bound-by-device.json").exists():
        write_json(kept, parts_usd(*bound_with_loads(run(NO_CONTROL)), price))
    least, own = read_json(kept), parts_usd(scores["perfect"], loads_kw(run("perfect")), price)
    total, least_usd = {name: score.total_usd for name, score in scores.items()}, sum(least.values())
    usd = {
        "`mpc` saves": total[NO_CONTROL] - total["mpc"],
        "perfect forecasts add": total["mpc"] - total["perfect"],
        "left with perfect forecasts": total["perfect"] - least_usd,
        **{f"of that, {part}": own[part] - least[part] for part in own},
        "the score's prices of harm win back": total["perfect"] - total["repriced"],
    }
    return {result: 100 * each / (total[NO_CONTROL] - least_usd) for result, each in usd.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder, days, rows = parser.parse_args().folder, {}, []
    for seed in SEEDS:
        for study in (study for studies in STUDIES_BY_TARIFF.values() for study in studies):
            days[study, seed] = split_percent(folder, study, seed)
            print(study, seed, *(f"{percent:.0f}" for percent in days[study, seed].values()), flush=True)
    for tariff, studies in STUDIES_BY_TARIFF.items():
        own = [days[study, seed] for study in studies for seed in SEEDS]
        cases = f"seeds {SEEDS[0]} to {SEEDS[-1]} of `{studies[0]}` and `{studies[1]}`"
        for result in own[0]:
            values = [day[result] for day in own]
            if any(map(round, values)):
                rows.append(Row(f"{tariff}: {result}, %", values, cases, is_draft=False, decimals=0))
    show(rows)
    command = "python benchmarks/predictive_gap.py runs/gap"
    store("predictive_gap", "Predictive control and the bound", command, METHOD, rows)


if __name__ == "__main__":
    main()
