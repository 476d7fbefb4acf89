"""A benchmark is a sweep of the entrants over the suite's studies and seeds."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from gldcontrol.analyses.bench import suite
from gldcontrol.analyses.bench.entrants import Tables
from gldcontrol.analyses.bench.scorecard import SCORECARD, Score, figures_of, scores, write_scorecard
from gldcontrol.analyses.sweep.grid import SweepCase
from gldcontrol.analyses.sweep.plan import plan_case
from gldcontrol.analyses.sweep.runner import run_sweep
from gldcontrol.analyses.sweep.table import CaseResult
from gldcontrol.errors import InputError

RUNS = "runs"
_WHOLESALE = ("day_ahead", "real_time")
"""A study under a time-of-use tariff has nothing of these to forecast."""


def run_bench(
    entrants: Mapping[str, Tables],
    form: suite.Form,
    studies: list[str],
    out: Path,
    workers: int | None,
    scheduler: str | None,
) -> tuple[list[Score], list[CaseResult]]:
    """Write the studies, the runs and the scorecard. Runs that have finished before are used again."""
    scenario = suite.write_suite(out, form, studies, form.seeds)
    cases = {key: _case(*key, entrants[key[0]]) for key in product(entrants, studies, range(1, form.seeds + 1))}
    for entrant in entrants:  # A sweep would run all the others before it told of this one's mistake.
        try:
            plan_case(scenario, cases[entrant, studies[0], 1])
        except InputError as error:
            raise InputError(str(error).replace(f"{scenario}: ", "")).within(entrant) from None
    rows = run_sweep(scenario, list(cases.values()), out / RUNS, workers, scheduler, summarise=lambda rows, _: None)
    results = {
        key: {} if row.error else figures_of(out / RUNS / row.name) for key, row in zip(cases, rows, strict=True)
    }
    found = list(scores(results))
    write_scorecard(found, title(form, studies), out / SCORECARD)
    return found, rows


def title(form: suite.Form, studies: list[str]) -> str:
    """Only scorecards with the same title compare."""
    part = "" if set(studies) == suite.STUDIES.keys() else f", only {' and '.join(sorted(studies))}"
    return f"suite {suite.VERSION}, {form.name} form, {form.seeds} seed{'s' * (form.seeds > 1)}{part}"


def _case(entrant: str, study: str, seed: int, tables: Tables) -> SweepCase:
    return entrant_case(entrant, study, seed, suite.overrides(study, seed), tables)


def entrant_case(entrant: str, study: str, seed: int, of_the_study: Mapping[str, Any], tables: Tables) -> SweepCase:
    overrides = {**of_the_study, **tables}
    if "forecasts" in tables and "real_time" not in overrides["prices"]:
        overrides["forecasts"] = {name: table for name, table in tables["forecasts"].items() if name not in _WHOLESALE}
    return SweepCase({"entrant": entrant, "study": study, "seed": str(seed)}, overrides, labelled=True)
