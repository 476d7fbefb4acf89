import sys
from pathlib import Path
from typing import Annotated

import typer

from gldcontrol.cli.sweep import Scheduler, Workers, require_cluster
from gldcontrol.errors import InputError, RunError, did_you_mean

_CONTROLLERS_HELP = "A kind such as mpc, your own as file.py:Class, or a TOML file with [controllers] tables."
_OUT_HELP = "A new or empty folder, or an earlier benchmark to add to.  [default: runs/bench-<form>]"


def bench(
    controllers: Annotated[list[str], typer.Argument(metavar="CONTROLLER...", help=_CONTROLLERS_HELP)],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer houses and seeds, in five-minute steps.")] = False,
    only: Annotated[list[str] | None, typer.Option(metavar="STUDY", help="Run only this study of the suite.")] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, max=100, metavar="N", help="The number of seeds.  [default: 5, or 2 if quick]")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT_HELP)] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Score controllers on a fixed suite of synthetic studies."""
    require_cluster("a benchmark", workers, scheduler)

    from gldcontrol.analyses.bench.entrants import entrants
    from gldcontrol.analyses.bench.runner import run_bench, title
    from gldcontrol.analyses.bench.scorecard import SCORECARD, short_scorecard
    from gldcontrol.analyses.bench.suite import FULL, QUICK, STUDIES
    from gldcontrol.analyses.sweep.differences import CONFIDENCE
    from gldcontrol.formats.text import printable
    from gldcontrol.runner.interrupts import Interrupts

    form, studies = QUICK if quick else FULL, list(dict.fromkeys(only or STUDIES))
    for study in (study for study in studies if study not in STUDIES):
        hint = did_you_mean(study, STUDIES) or f" (it has {', '.join(STUDIES)})"
        raise InputError(f"--only: the suite has no study {study}{hint}")
    form, out = form._replace(seeds=seeds or form.seeds), out or Path("runs", f"bench-{form.name}")
    try:
        with Interrupts().caught():
            scores, rows = run_bench(entrants(controllers, form.houses), form, studies, out, workers, scheduler)
    except KeyboardInterrupt:
        print("interrupted; the same command goes on with the runs that have not finished", file=sys.stderr)
        raise
    intervals = f", with {CONFIDENCE:.0%} intervals" * (form.seeds > 1)
    print(f"{title(form, studies)}: changes from no control, as means over the studies{intervals}\n")
    print(printable("\n".join(short_scorecard(scores))))
    print(f"\nscorecard: {out / SCORECARD}")
    if failed := [row for row in rows if row.error]:
        reasons = (f"{row.name}: {row.error}".replace("\n", "\n    ") for row in failed)
        raise RunError("\n  ".join([f"{len(failed)} of {len(rows)} runs failed", *reasons]))
