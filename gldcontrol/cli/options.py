"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario, a TOML file.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 1 if the audit has a finding. The results are kept.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A new or empty folder.  [default: under runs/]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as time.step=300.")
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from gldcontrol.scenario.file import parse_override

    return dict(map(parse_override, assignments or ()))
