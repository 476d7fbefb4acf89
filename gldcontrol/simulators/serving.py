"""Serving a model to other programs, until one of them or the user ends it."""

import os
import shutil
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from gldcontrol.errors import InputError, RunError
from gldcontrol.glm.files import INPUTS
from gldcontrol.glm.model import Model
from gldcontrol.simulators.process import ServerProcess

_LOAD_TIMEOUT_S = 3600.0
_LOG = "engine.log"
_SEED = 1
"""For a model without a `randomseed`. It is also the default of a scenario."""


def serve(model: Model, host: str, port: int, token: str, out: Path | None, say: Callable[[str], None]) -> None:
    """Without `out` the engine works in a temporary folder, which is kept only if the model wrote files."""
    if model.start_s is None or model.stop_s is None:
        raise InputError(f"{model.input_files[0]}: the clock needs a starttime and a stoptime")
    for change in model.changes:
        say(f"upgraded a private copy of the model: {change}")
    folder = out or Path(tempfile.mkdtemp(prefix="gldcontrol-"))
    try:
        model.write(folder, model.start_s, model.stop_s, _SEED, {})
        os.environ["GLDCONTROL_TOKEN"] = token
        server = ServerProcess(folder, folder / _LOG, host, port)
        try:
            server.wait_until_loaded(_LOAD_TIMEOUT_S)
            start = datetime.fromtimestamp(model.start_s, UTC).astimezone(model.zone.zone)
            say(f"serving {model.input_files[0].name} at {server.url}, paused at {start:%Y-%m-%d %H:%M:%S %Z}")
            while (status := server.wait(1.0)) is None:
                pass
            if status:
                raise RunError(server.with_last_words(f"the engine ended with status {status}"))
        finally:
            server.stop()
    finally:
        written = (p for p in folder.rglob("*") if p.is_file() and p.relative_to(folder).parts[0] not in (INPUTS, _LOG))
        if out or any(written):
            say(f"the engine's log and the model's output are in {folder}")
        else:
            shutil.rmtree(folder)
