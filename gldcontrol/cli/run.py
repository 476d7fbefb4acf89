"""The commands that take one scenario: `check`, `run` and `resume`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import gldcontrol
from gldcontrol.cli.options import Assignments, Out, ScenarioFile, Scheduler, Strict, overrides

if TYPE_CHECKING:
    from gldcontrol.results.run import Run

Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Segments or typical days to run at once here.  [default: one per core]"),
]


def run(
    scenario: ScenarioFile,
    out: Out = None,
    assignments: Assignments = None,
    compare: Annotated[bool, typer.Option("--compare", help="Run its baseline too, and compare the two.")] = False,
    strict: Strict = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a scenario and write its run folder."""
    from gldcontrol import api

    start = api.compare if compare else gldcontrol.run
    finished = start(scenario, out, overrides=overrides(assignments), workers=workers, scheduler=scheduler)
    print_results(finished, strict)


def print_results(finished: "Run", strict: bool = False) -> None:
    """Print a run's summary. With `strict`, then fail if its audit, or that of its baseline, has a finding."""
    from gldcontrol.cli.summary import print_comparison, print_summary, require_no_findings
    from gldcontrol.results.audit.verdict import outcome
    from gldcontrol.results.folder import BASELINE
    from gldcontrol.results.metrics.estimate import estimate_note
    from gldcontrol.results.metrics.readings import sampling_note
    from gldcontrol.results.report import REPORT

    name = finished.manifest["name"]
    if finished.manifest.get("asked", {}).get("compare"):
        runs = {BASELINE: finished.path / BASELINE, name + " run" * (name == BASELINE): finished.path}
        print_comparison(runs)
    else:
        runs = {name: finished.path}
        print_summary({name: finished.metrics})
    for note in filter(None, [estimate_note(finished.metrics), sampling_note(finished.metrics)]):
        print(note)
    print(f"audit:   {outcome(finished.metrics)}")
    print(f"results: {finished.path}")
    if (finished.path / REPORT).exists():
        print(f"report:  {finished.path / REPORT}")
    if strict:
        require_no_findings({label: gldcontrol.load(path).metrics for label, path in runs.items()})


Engine = Annotated[
    bool, typer.Option("--engine", help="Also load the model, check every property's name and solve the start.")
]


def check(scenario: ScenarioFile, assignments: Assignments = None, engine: Engine = False) -> None:
    """List a scenario's problems, or say what it will do. Nothing is run or written."""
    from gldcontrol.formats.text import printable
    from gldcontrol.runner.pieces.planners import plan_of
    from gldcontrol.runner.study.description import describe
    from gldcontrol.runner.study.prepare import prepare_study
    from gldcontrol.runner.study.trial import try_engine

    study = prepare_study(scenario, overrides(assignments))
    with closing(study.simulator):
        pieces = [f"time.{plan.key}", *(f"  {line}" for line in plan.lines)] if (plan := plan_of(study)) else []
        trial = ["engine", f"  {try_engine(study)}"] if engine else []
        print(printable("\n".join([*describe(study), *pieces, *trial])))
    warnings = len(study.warnings)
    print("\nno problems found" + (f", {warnings} warning{'s' * (warnings > 1)}" if warnings else ""))


def resume(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run that was stopped.")],
    strict: Strict = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Finish a run that was interrupted, killed or stopped by a full disk."""
    from gldcontrol import api

    print_results(api.resume(run, workers=workers, scheduler=scheduler), strict)
