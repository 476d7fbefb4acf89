import sys
from pathlib import Path
from typing import Annotated

import typer

from gldcontrol.errors import InputError
from gldcontrol.formats.text import printable


def federate(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A GLM file with a helics_msg.")],
    defines: Annotated[
        list[str] | None, typer.Option("--define", "-D", metavar="NAME=VALUE", help="Set a macro or a global.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(min=0.1, max=1e6, metavar="S", help="The longest wait for the other federates.")
    ] = 600,
) -> None:
    """Stand in for `gridlabd MODEL` in a HELICS federation."""
    from gldcontrol.helics import federate_process
    from gldcontrol.runner.interrupts import Interrupts

    if malformed := [text for text in defines or () if text.startswith("=") or "\n" in text]:
        raise InputError(f"--define {malformed[0]}: write it as NAME=VALUE")
    # Scripts often switch helics_msg on with a bare `-D USE_HELICS`.
    macros = {name: value or "1" for name, _, value in (text.partition("=") for text in defines or ())}
    with Interrupts().caught():
        federate_process.federate(
            model.resolve(), macros, timeout, lambda text: print(printable(text), file=sys.stderr)
        )
