from contextlib import closing
from typing import Annotated

import typer

from gldcontrol.cli.options import Assignments, ScenarioFile, overrides

Engine = Annotated[
    bool, typer.Option("--engine", help="Also load the model, check every property's name and solve the start.")
]


def check(scenario: ScenarioFile, assignments: Assignments = None, engine: Engine = False) -> None:
    """List a scenario's problems, or say what it will do. Nothing is run or written."""
    from gldcontrol.formats.text import printable
    from gldcontrol.runner.study.description import describe
    from gldcontrol.runner.study.prepare import prepare_study
    from gldcontrol.runner.study.trial import try_engine

    study = prepare_study(scenario, overrides(assignments))
    with closing(study.simulator):
        trial = ["engine", f"  {try_engine(study)}"] if engine else []
        print(printable("\n".join([*describe(study), *trial])))
    warnings = len(study.warnings)
    print("\nno problems found" + (f", {warnings} warning{'s' * (warnings > 1)}" if warnings else ""))
