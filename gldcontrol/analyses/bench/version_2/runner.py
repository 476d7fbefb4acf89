"""A sweep of the entrants over the studies' days, and then the bound of each day."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

from gldcontrol.analyses.bench.entrants import NO_CONTROL, Tables
from gldcontrol.analyses.bench.runner import RUNS, entrant_case
from gldcontrol.analyses.bench.suite import Form, write_folder
from gldcontrol.analyses.bench.version_2 import bound
from gldcontrol.analyses.bench.version_2.page import PAGE, write_page
from gldcontrol.analyses.bench.version_2.score import PRICES, Score, ScoredRun, score_of
from gldcontrol.analyses.bench.version_2.scorecard import BOUND, DayResults, Scorecard, figures_of
from gldcontrol.analyses.bench.version_2.studies import VERSION, Case, Study, scenario
from gldcontrol.analyses.sweep.grid import SweepCase
from gldcontrol.analyses.sweep.runner import run_sweep
from gldcontrol.analyses.sweep.table import CaseResult
from gldcontrol.core.addresses import Addresses
from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import InputError, RunError
from gldcontrol.limits import SWEEP_CASES
from gldcontrol.results.folder import COMMANDS, MANIFEST, read_json, sha256, write_json
from gldcontrol.results.reader import Reader
from gldcontrol.runner.study.prepare import prepare_study

CURVE_USD_PER_DEGF2_H = (0.3, PRICES.air_usd_per_degf2_h, 0.003)
"""The prices of discomfort at which the bound's curve is drawn."""
_BOUNDS = "bounds"


def run_bench(
    entrants: Mapping[str, Tables],
    form: Form,
    studies: Sequence[Study],
    out: Path,
    workers: int | None,
    scheduler: str | None,
) -> tuple[Scorecard, list[CaseResult]]:
    """Write the studies, the runs and the scorecard. Runs and bounds that were finished before are used again."""
    if len({study.name.lower() for study in studies}) < len(studies):
        raise InputError("two studies have the same name: rename one of their files")
    if (count := len(entrants) * sum(len(study.seeds(form)) for study in studies)) > SWEEP_CASES:
        raise InputError(f"the benchmark has {count:,} runs, and the limit is {SWEEP_CASES:,}: split it")
    days = {(study.name, seed): study.case(form.houses, seed) for study in studies for seed in study.seeds(form)}
    path = write_folder(out, scenario(form), {name: each for day in days.values() for name, each in day.files.items()})
    cases = {
        (entrant, *key): sweep_case(entrant, *key, day, tables)
        for entrant, tables in entrants.items()
        for key, day in days.items()
    }
    # A sweep would run all the others before it told of one's mistake.
    for study in studies:
        _check(path, cases[NO_CONTROL, study.name, 1], study.name)
    for entrant in (entrant for entrant in entrants if entrant != NO_CONTROL):
        _check(path, cases[entrant, studies[-1].name, 1], entrant)
    rows = run_sweep(path, list(cases.values()), out / RUNS, workers, scheduler, summarise=lambda rows, _: None)

    by_key, results = dict(zip(cases, rows, strict=True)), []
    for (name, seed), day in days.items():
        if not by_key[NO_CONTROL, name, seed].error:
            plain = ScoredRun(Reader(out / RUNS / by_key[NO_CONTROL, name, seed].name))
            curve = _curve(plain, out / _BOUNDS / f"{name}-{seed}.json")
            results.append(DayResults(name, seed, day.day, {BOUND: curve[PRICES.air_usd_per_degf2_h]}, curve=curve))
            for entrant in (entrant for entrant in entrants if not by_key[entrant, name, seed].error):
                _score(entrant, by_key[entrant, name, seed], plain, results[-1])
    scorecard = Scorecard(f"suite {VERSION}, {form.name} form", form.houses, results)
    scorecard.write(out)
    write_page(scorecard, out / PAGE)
    return scorecard, rows


def sweep_case(entrant: str, study: str, seed: int, day: Case, tables: Tables) -> SweepCase:
    recorded = bound.recorded(day.model) if entrant == NO_CONTROL else []
    return entrant_case(entrant, study, seed, day.overrides | {"record.properties": recorded}, tables)


def _check(scenario: Path, case: SweepCase, culprit: str) -> None:
    try:
        study = prepare_study(scenario, case.overrides)
        with closing(study.simulator):
            _require_covered(study.points.commanded, study.simulator.overview.catalog)
    except InputError as error:
        raise InputError(str(error).replace(f"{scenario}: ", "")).within(culprit) from None


def _require_covered(commanded: Addresses, catalog: Catalog) -> None:
    """Refuse commands that would change the houses themselves, or that the bound does not cover."""
    for prop, names in commanded.items():
        for kind in dict.fromkeys(catalog.entries[name].kind for name in names):
            if kind not in bound.NETWORK_CLASSES and prop not in (allowed := bound.COMMANDS.get(kind, ())):
                remedy = f"only {', '.join(allowed)}" if allowed else "nothing"
                raise InputError(f"it writes {prop}, but suite {VERSION} lets an entrant write {remedy} of a {kind}")


def _score(entrant: str, row: CaseResult, plain: ScoredRun, results: DayResults) -> None:
    """A run that cannot be scored counts as failed."""
    own = plain if entrant == NO_CONTROL else ScoredRun(Reader(plain.run.path.with_name(row.name)))
    try:
        _require_covered(own.run.addresses(COMMANDS), own.run.catalog)
        results.scores[entrant], results.figures[entrant] = score_of(own, plain), figures_of(own)
    except (InputError, RunError) as error:
        row.error = str(error)
    if any(any(known.values()) for known in own.run.manifest.get("knowledge", {}).values()):
        results.privileged.append(entrant)


def _curve(plain: ScoredRun, kept: Path) -> dict[float, Score]:
    """Return the bound at each price of discomfort. It is kept for as long as the run without control is."""
    run = sha256(plain.run.path / MANIFEST)
    with suppress(InputError, KeyError, TypeError):
        if (before := read_json(kept))["run"] == run:
            return {usd: Score(**before["scores"][str(usd)]) for usd in CURVE_USD_PER_DEGF2_H}
    curve = {usd: bound.bound_of(plain, usd) for usd in CURVE_USD_PER_DEGF2_H}
    kept.parent.mkdir(exist_ok=True)
    write_json(kept, {"run": run, "scores": {str(usd): each._asdict() for usd, each in curve.items()}})
    return curve
