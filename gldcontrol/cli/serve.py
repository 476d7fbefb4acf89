from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from gldcontrol.errors import InputError


def serve(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A GLM file.")],
    host: Annotated[
        str, typer.Option("--host", "--server_inaddr", metavar="H", help="Beyond loopback, set GLDCONTROL_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option("--port", "-P", min=0, max=65535, metavar="P", help="0 takes a free one.")
    ] = 6267,
    defines: Annotated[
        list[str] | None, typer.Option("--define", "-D", metavar="NAME=VALUE", help="Set a macro or a global.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder for the model's output.  [default: a temporary one]"),
    ] = None,
) -> None:
    """Serve a model over HTTP, paused at its start time."""
    from gldcontrol.feeder.mending import mend
    from gldcontrol.glm.model import Model
    from gldcontrol.results.folder import claim_folder
    from gldcontrol.runner.interrupts import Interrupts
    from gldcontrol.server.access import take_token
    from gldcontrol.simulators import standalone_server

    if malformed := [text for text in defines or () if "=" not in text or "\n" in text]:
        raise InputError(f"--define {malformed[0]}: write it as NAME=VALUE")
    defined = dict(text.split("=", 1) for text in defines or ())
    token = take_token(host)
    pause_at = defined.pop("pauseat", "")
    loaded = Model(model.resolve(), defined, check_macros=False, mend=mend)
    with Interrupts().caught(), suppress(KeyboardInterrupt):
        folder = out and claim_folder(out, model.stem)
        standalone_server.serve(loaded, host, port, token, pause_at, folder, lambda text: print(text, flush=True))
