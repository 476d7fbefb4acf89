"""Our controllers on version 2 of the benchmark, and a way to tune a controller on other days.

    python benchmarks/bench.py publish FOLDER
    python benchmarks/bench.py try FOLDER --studies summer winter --seeds 101 102 --entrants mpc tuned.toml

Seeds 1 to 5 are the published ones, and nothing is tuned on them. Tuning takes seeds from 101 on, whose days differ
from those for up to seed 180. `try` runs in this one process, and keeps each day's run without control and its bound in
the folder. A study may be the TOML file of a user's own, whose seeds count its days from 1.
"""

import argparse
import shutil
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import gldcontrol
from gldcontrol.analyses.bench.entrants import NO_CONTROL, Tables, named
from gldcontrol.analyses.bench.suite import write_folder
from gldcontrol.analyses.bench.version_2.bound import bound_of
from gldcontrol.analyses.bench.version_2.runner import sweep_case
from gldcontrol.analyses.bench.version_2.score import Score, ScoredRun, score_of
from gldcontrol.analyses.bench.version_2.scorecard import BOUND, DayResults, Scorecard, figures_of
from gldcontrol.analyses.bench.version_2.studies import QUICK, STUDIES, OwnStudy, Study, scenario
from gldcontrol.results.folder import METRICS, read_json, write_json
from gldcontrol.results.reader import Reader

PUBLISHED_SEEDS = range(1, 6)
FIRST_TUNING_SEED = 101
ENTRANTS = ("mpc", "frc", "self_consumption")


@cache
def study_called(name: str) -> Study:
    return OwnStudy.read(Path(name)) if name.endswith(".toml") else STUDIES[name]


def try_day(folder: Path, study_name: str, seed: int, entrants: Mapping[str, Tables]) -> DayResults:
    """Score entrants such as `{"mpc": {"controllers": {"mpc": {}}}}` on one day of the quick form."""
    study = study_called(study_name)
    day = study.case(QUICK.houses, seed)
    path = write_folder(folder, scenario(QUICK), day.files)

    def run(entrant: str, tables: Tables) -> ScoredRun:
        out = folder / "runs" / f"{study.name}-{seed}-{entrant}"
        if entrant != NO_CONTROL or not (out / METRICS).exists():
            shutil.rmtree(out, ignore_errors=True)
            overrides = sweep_case(entrant, study.name, seed, day, tables).overrides
            gldcontrol.run(path, out, overrides=overrides, progress=False)
        return ScoredRun(Reader(out))

    plain, results = run(NO_CONTROL, {"controllers": {}}), DayResults(study.name, seed, day.day)
    if not (kept := folder / "runs" / f"{study.name}-{seed}-bound.json").exists():
        write_json(kept, bound_of(plain)._asdict())
    results.scores[BOUND] = Score(**read_json(kept))
    for entrant, tables in {NO_CONTROL: {}, **entrants}.items():
        own = plain if entrant == NO_CONTROL else run(entrant, tables)
        results.scores[entrant], results.figures[entrant] = score_of(own, plain), figures_of(own)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["publish", "try"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[FIRST_TUNING_SEED])
    parser.add_argument("--entrants", nargs="*", default=ENTRANTS)
    asked = parser.parse_args()
    entrants = named(asked.entrants, QUICK.houses, BOUND)
    days = [try_day(asked.folder, study, seed, entrants) for study in asked.studies for seed in asked.seeds]
    print("\n".join(Scorecard("trial", QUICK.houses, days).lines()))


if __name__ == "__main__":
    main()
