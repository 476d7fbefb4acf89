"""Populate bare feeders, run each for an hour under the FRC, and print the table of docs/populating.md.

python benchmarks/populate.py Taxonomy_Feeders/*.glm IEEE-13.glm
"""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import gldcontrol
from gldcontrol.generate import FeederSpec
from gldcontrol.generate.populate import populate
from gldcontrol.generate.spec import START
from gldcontrol.generate.study import populated_files, write_files

STEP_S = 120
BEGIN = START + timedelta(hours=16)
HEADINGS = [
    "Feeder",
    "Houses",
    "Spot loads, kW",
    "Houses' peak, kW",
    "Ratio",
    "Head before, kW",
    "Head's peak, kW",
    "Lowest before, pu",
    "Lowest, pu",
    "Balance, %",
]


def run(scenario: Path, start: datetime, steps: int) -> dict[str, dict[str, float]]:
    span = {"time.start": start, "time.stop": start + timedelta(seconds=steps * STEP_S), "time.step": STEP_S}
    quick = {"simulator.draft": True, "simulator.fast": True}
    return gldcontrol.run(scenario, scenario.with_suffix(""), overrides=span | quick).metrics


def row(feeder: Path, folder: Path) -> list[str]:
    populated = populate(feeder, FeederSpec(houses=1))
    write_files(folder, populated_files(populated))
    (folder / "bare.toml").write_text(f"[simulator]\nmodel = '{feeder.resolve()}'\n")
    before, after = run(folder / "bare.toml", BEGIN, 5), run(folder / "frc.toml", BEGIN, 3600 // STEP_S)
    spot_kw, peak_kw = sum(site.kw for site in populated.sites), after["houses"]["peak_kw"]
    return [
        feeder.stem,
        *(f"{value:,.0f}" for value in (populated.spec.houses, spot_kw, peak_kw)),
        f"{peak_kw / spot_kw:.2f}",
        *(f"{metrics['feeder']['peak_kw']:,.0f}" for metrics in (before, after)),
        *(f"{metrics['voltage']['min_pu']:.3f}" if "voltage" in metrics else "" for metrics in (before, after)),
        f"{after['feeder']['balance_error_percent']:.2f}",
    ]


def main() -> None:
    print(f"| {' | '.join(HEADINGS)} |\n|{'---|' * len(HEADINGS)}")
    for feeder in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            print(f"| {' | '.join(row(feeder, Path(folder)))} |", flush=True)


if __name__ == "__main__":
    main()
