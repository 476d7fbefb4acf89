import logging
from pathlib import Path
from typing import Annotated

import typer

from gldcontrol.formats.text import printable


def import_circuit(
    master: Annotated[Path, typer.Argument(metavar="MASTER.dss", help="The script that builds the circuit.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for feeder.glm and voltages.csv.")],
) -> None:
    """Convert an OpenDSS circuit to a GridLAB-D model, and compare their solutions."""
    from gldcontrol.opendss.importing import import_feeder

    imported = import_feeder(master, out)
    print(printable("\n".join([f"Wrote {imported.model_path}", *imported.lines()])))
    for warning in imported.warnings:
        logging.getLogger("gldcontrol").warning("%s", warning)
