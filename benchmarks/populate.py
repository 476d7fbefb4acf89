"""Import the public OpenDSS feeders, give them houses, and run each for an hour under the FRC and under `opf`.

    python benchmarks/populate.py DISTRIB [FEEDER...]

DISTRIB is the folder Version8/Distrib of dss-extensions/electricdss-tst. Faults were sought after 0:00, 12:00, 15:00
and 19:00 with seed 2. The published hour is that from 16:00 with seed 1. That hour of EPRI J1 was also used to find
faults, and led to the sizing of counted houses and to the capacitors that start open. The failures of IEEE 34 and
IEEE 8500 in that hour led to the screens of PV and batteries, whose limits were set with all nine feeders in view.
"""

import argparse
import tempfile
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from publish import Row, show, store

import gldcontrol
from gldcontrol.analyses.interconnection import populate_screened
from gldcontrol.generate import FeederSpec
from gldcontrol.generate.populate import populate
from gldcontrol.generate.spec import START
from gldcontrol.generate.study import populated_files, write_files
from gldcontrol.opendss.importing import import_feeder

FEEDERS = {
    "IEEE 13": "IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    "IEEE 34": "IEEETestCases/34Bus/ieee34Mod1.dss",
    "IEEE 37": "IEEETestCases/37Bus/ieee37.dss",
    "IEEE 123": "IEEETestCases/123Bus/IEEE123Master.dss",
    "IEEE 8500": "IEEETestCases/8500-Node/Master.dss",
    "European": "IEEETestCases/LVTestCase/Master.dss",
    "EPRI 5": "EPRITestCircuits/ckt5/Master_ckt5.dss",
    "EPRI 24": "EPRITestCircuits/ckt24/master_ckt24.dss",
    "EPRI J1": "EPRITestCircuits/epri_dpv/J1/Master_withPV.dss",
}
CONTROLLERS = {"the FRC": "frc.toml", "`opf`": "opf.toml"}
STEP_S, TIMEOUT_S = 300, 120
METHOD = """Each feeder is imported, [populated](populating.md) with the defaults, and run from a cold start from 16:00
to 17:00 on 7 July, with a step of five minutes. That is the hottest hour, and the air conditioners start together. The
houses' peak is their own load, before PV and batteries. The voltages are those at the customers' meters. This hour
of IEEE 34, IEEE 8500 and EPRI J1 was also used in development.
Of the feeders that were run, only those three fail
[the screens](populating.md#how-much-pv-and-storage-a-weak-feeder-gets) of PV and batteries, so they get fewer, and half
of their air conditioners run from the first instant."""


def run(scenario: Path, hour: int, steps: int) -> dict[str, Any]:
    start = START + timedelta(hours=hour)
    span = {"time.start": start, "time.stop": start + timedelta(seconds=steps * STEP_S), "time.step": STEP_S}
    quick = {"simulator.draft": True, "simulator.fast": True, "simulator.timeout": TIMEOUT_S}
    return gldcontrol.run(scenario, scenario.with_suffix(""), overrides=span | quick).metrics


def measure(master: Path, folder: Path, seed: int = 1, hour: int = 16, steps: int = 12) -> dict[str, float]:
    """Return the figures of one feeder, by the titles of their rows."""
    model = import_feeder(master, folder / "imported").model_path
    populated = populate_screened(partial(populate, model, FeederSpec(houses=1, seed=seed)))
    write_files(folder, populated_files(populated))
    (folder / "opf.toml").write_text((folder / "baseline.toml").read_text() + "\n[controllers.opf]\n")
    runs = {name: run(folder / scenario, hour, steps) for name, scenario in CONTROLLERS.items()}
    replaced_kw = sum(site.kw for site in populated.sites)
    figures = {
        "Houses": populated.spec.houses,
        "Transformers enlarged": sum(
            change.what == "power_rating" and bool(change.old) for change in populated.changes
        ),
        "PV systems left out": sum(change.object.startswith("pv_inverter_") for change in populated.changes),
        "Batteries left out": sum(change.object.startswith("battery_inverter_") for change in populated.changes),
        "Houses' peak under the FRC over the loads that they replace": runs["the FRC"]["houses"]["peak_kw"]
        / replaced_kw,
    }
    for name, metrics in runs.items():
        figures |= {
            f"Findings of the audit under {name}": metrics["audit"]["findings"],
            f"Checks not judged under {name}": metrics["audit"]["not_judged"],
            f"Error of the feeder's balance under {name}, %": abs(metrics["feeder"]["balance_error_percent"]),
            f"Lowest voltage under {name}, pu": metrics["voltage"]["min_pu"],
            f"Highest voltage under {name}, pu": metrics["voltage"]["max_pu"],
        }
    return figures


def row(title: str, by_feeder: dict[str, dict[str, float]]) -> Row:
    is_count = (
        title.startswith(("Houses", "Transformers", "PV", "Batteries", "Findings", "Checks")) and "peak" not in title
    )
    return Row(
        title,
        [figures[title] for figures in by_feeder.values()],
        ", ".join(by_feeder),
        is_draft=True,
        decimals=0 if is_count else 3,
        at_most=0 if title.startswith("Findings") else None,
    )


def publish(by_feeder: dict[str, dict[str, float]]) -> None:
    """Store the figures, and name the feeders that have findings or were not run."""
    rows, method = [row(title, by_feeder) for title in next(iter(by_feeder.values()))], METHOD
    for controller in CONTROLLERS:
        title = f"Findings of the audit under {controller}"
        if failed := [name for name, figures in by_feeder.items() if figures[title]]:
            method += f" Under {controller}, the audit fails on {' and '.join(failed)}."
    if missing := [name for name in FEEDERS if name not in by_feeder]:
        method += f" Not run: {', '.join(missing)}."
    show(rows)
    store("populate", "Populated OpenDSS feeders", "python benchmarks/populate.py DISTRIB", method, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("distrib", type=Path)
    parser.add_argument("feeders", nargs="*", default=list(FEEDERS))
    arguments = parser.parse_args()
    by_feeder = {}
    for name in arguments.feeders:
        with tempfile.TemporaryDirectory() as folder:
            by_feeder[name] = measure(arguments.distrib / FEEDERS[name], Path(folder))
        print(name, by_feeder[name], flush=True)
    publish(by_feeder)


if __name__ == "__main__":
    main()
