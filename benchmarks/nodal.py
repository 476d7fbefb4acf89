"""What `incentive` and `opf` do to a feeder's voltages, its PV energy and its peak, against no control.

    python benchmarks/nodal.py
    python benchmarks/nodal.py --scenario FILE --start 2017-07-07T19:00 --stop 2017-07-07T21:00

The first runs the TE Challenge's small feeder, drawn from five seeds. Seeds below 200 are for tuning, and seeds 201 to
205 are published. The second runs any scenario, such as one for NIST's feeder or the IEEE 8500, in place of its own
controllers. No run is a draft unless its scenario says so, and every figure comes from the engine's meters.
"""

import argparse
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from publish import Row, show, store

import gldcontrol
from gldcontrol.generate.grid_signals import real_time_csv
from gldcontrol.generate.spec import START
from gldcontrol.generate.study import write_files
from gldcontrol.generate.te_challenge import challenge_files

PUBLISHED_SEEDS = [201, 202, 203, 204, 205]
MINIMUM_TIMESTEP_S = 15
DAWN, AFTERNOON, NIGHT = (START.replace(tzinfo=None) + timedelta(hours=hour) for hour in (6, 15, 22))
SCENARIO = """\
simulator.model = "models/glm/te-challenge.glm"
prices.real_time = "real_time.csv"
tariff.preset = "tucson_tou"
"""
FEWER_HOURS, PV_KEPT, PEAK = "fewer meter-hours outside range A, %", "PV energy kept, %", "change of the peak, %"
WORST_OWNER, MEDIAN_OWNER = "sun lost by the worst-off owner, %", "sun lost by the median owner, %"
LIMITS = {
    "incentive": {FEWER_HOURS: {"at_least": 90}, PV_KEPT: {"at_least": 95}, PEAK: {"at_most": 0}},
    "opf": {FEWER_HOURS: {"at_least": 98}, PV_KEPT: {"at_least": 99}, PEAK: {"at_most": 0}},
}
PAPER = {("incentive", FEWER_HOURS): "About 80", ("incentive", "change of the tap changes, %"): "\N{MINUS SIGN}20"}
METHOD = f"""
Each seed draws the houses of [the TE Challenge's small feeder](te-challenge.md#the-feeder) and its real-time prices
anew, and all have the same storm. It runs from 06:00 to 22:00 under each of [the controllers](nodal-prices.md) with its
defaults, and without control. The controllers act every 60 s, and the figures cover each solution of the engine, which
has a `minimum_timestep` of {MINIMUM_TIMESTEP_S} s. The rows that end at 15:00 cover the hours in which PV is curtailed.
No day of NIST's feeder or of the IEEE 8500 has been run.
"""


def run(scenario, folder, span, controllers):
    overrides = span | {"simulator.fast": True, "controllers": controllers}
    return gldcontrol.run(scenario, folder, overrides=overrides, progress=False)


def voltage_and_sun(controlled, uncontrolled, stop=None):
    """Compare two runs from their start until `stop`. A feeder without violations or sun has no such figures."""

    def totals(each):
        steps = each.table("within_steps").tz_localize(None).loc[:stop]
        outside_s = steps["above_range_a.seconds"].sum(axis=None) + steps["below_range_a.seconds"].sum(axis=None)
        return outside_s, steps["VA_Out.mean"][each.table("pv").index].sum()

    (outside_s, pv_w), (usual_outside_s, sun_w) = totals(controlled), totals(uncontrolled)
    figures = {FEWER_HOURS: 100 * (1 - outside_s / usual_outside_s)} if usual_outside_s else {}
    if sun_w.min() > 0:
        lost_percent = 100 * (1 - pv_w / sun_w)
        figures[PV_KEPT] = 100 * pv_w.sum() / sun_w.sum()
        figures |= {WORST_OWNER: lost_percent.max(), MEDIAN_OWNER: lost_percent.median()}
    return figures


def side_effects(controlled, uncontrolled):
    changes = {
        PEAK: ("feeder", "peak_kw"),
        "change of the losses, %": ("feeder", "losses_kwh"),
        "change of the tap changes, %": ("regulators", "actuations"),
        "change of the compressor starts, %": ("houses", "compressor_starts"),
        "change of the air's RMS deviation, %": ("comfort", "rms_deviation_degf"),
    }
    return {
        title: 100 * (controlled.metrics[group][key] / usual - 1)
        for title, (group, key) in changes.items()
        if (usual := uncontrolled.metrics.get(group, {}).get(key))
    }


def figures_of(scenario, folder, span, kinds, even_until=None):
    """Return each figure by its case and its title."""
    uncontrolled, cases = run(scenario, folder / "none", span, {}), {}
    for kind in kinds:
        controlled = run(scenario, folder / kind, span, {kind: {"take_over": True}})
        cases[kind] = voltage_and_sun(controlled, uncontrolled) | side_effects(controlled, uncontrolled)
        if even_until and kind == "opf":
            even = run(scenario, folder / "even", span | {"time.stop": even_until}, {kind: {"even_curtailment": True}})
            cases[f"opf until {even_until:%H:%M}"] = voltage_and_sun(controlled, uncontrolled, even_until)
            cases[f"opf with even_curtailment until {even_until:%H:%M}"] = voltage_and_sun(
                even, uncontrolled, even_until
            )
    print(folder.name, cases, flush=True)
    return {(case, title): value for case, figures in cases.items() for title, value in figures.items()}


def figures_of_seed(seed, out, kinds):
    folder = out / f"seed-{seed}"
    files = {"scenario.toml": f"seed = {seed}\n{SCENARIO}", "real_time.csv": real_time_csv(seed, "summer")}
    write_files(folder, challenge_files(seed, MINIMUM_TIMESTEP_S) | files)
    return figures_of(folder / "scenario.toml", folder, {"time.start": DAWN, "time.stop": NIGHT}, kinds, AFTERNOON)


def rows_of(found, cases, is_draft=False):
    return [
        Row(
            f"{case}: {title}",
            [each[case, title] for each in found],
            cases,
            is_draft,
            paper=PAPER.get((case, title), ""),
            **LIMITS.get(case, {}).get(title, {}),
        )
        for case, title in found[0]
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=PUBLISHED_SEEDS, help="other seeds are not stored")
    parser.add_argument("--only", choices=list(LIMITS), help="run one controller, and store nothing")
    parser.add_argument("--scenario", type=Path, help="run this in place of the small feeders, and store nothing")
    for end in ("start", "stop"):
        parser.add_argument(f"--{end}", type=datetime.fromisoformat, help="of the scenario, in its local time")
    parser.add_argument("--out", type=Path, help="keep the runs in this folder")
    options = parser.parse_args()
    kinds = [options.only] if options.only else list(LIMITS)
    with tempfile.TemporaryDirectory() as temporary:
        out = options.out or Path(temporary)
        if options.scenario:
            span = {f"time.{end}": moment for end in ("start", "stop") if (moment := getattr(options, end))}
            found = figures_of(options.scenario, out, span, kinds)
            scenario = gldcontrol.load(out / "none").manifest["scenario"]
            show(rows_of([found], options.scenario.name, is_draft=bool(scenario["simulator"].get("draft"))))
            return
        found = [figures_of_seed(seed, out, kinds) for seed in options.seeds]
    show(rows := rows_of(found, f"seeds {', '.join(map(str, options.seeds))}"))
    if options.seeds == PUBLISHED_SEEDS and not options.only:
        store("nodal", "Incentives and optimal power flow", "python benchmarks/nodal.py", METHOD, rows)


if __name__ == "__main__":
    main()
