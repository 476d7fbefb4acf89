from pathlib import Path
from typing import Annotated, Literal

import typer


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    table: Annotated[Literal["commands", "measurements"], typer.Argument()],
    out: Annotated[Path, typer.Option(metavar="PATH", help="A new CSV file, or a new folder for player files.")],
    file_format: Annotated[Literal["csv", "player"], typer.Option("--format")] = "csv",
) -> None:
    """Write a run's commands or measurements as CSV or as player files."""
    from gldcontrol.results.export import export

    export(run, table, out, file_format)
    print(f"wrote {out}")
