"""Running the server of `gldcontrol serve`, which offers a model to other programs until it is told to end."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import requests

from gldcontrol.errors import InputError
from gldcontrol.formats.text import printable
from gldcontrol.glm.files import INPUTS
from gldcontrol.glm.model import Model
from gldcontrol.glm.prepared import PreparedModel
from gldcontrol.simulators.process import ServerProcess

_LOAD_TIMEOUT_S = 3600.0
_REQUEST_TIMEOUT_S = 10.0
_LOG = "engine.log"
_SEED = 1
"""A model without a `randomseed` gets this one, which is also the default of a scenario."""
_ERROR = re.compile(r"ERROR|FATAL|EXCEPTION")
_FAILED_LOOKUP = re.compile(r"(?:Property|Object) '.*' not found|Failed to get property")
"""The engine logs these errors when a client merely asks what exists, so they are not shown."""


def serve(
    model: Model, host: str, port: int, token: str, pause_at: str, out: Path | None, say: Callable[[str], None]
) -> None:
    """Load the model, let it run until `pause_at`, and serve it until it ends. `say` gets the messages for the user.

    Without `out` the engine works in a temporary folder, which is kept only if the model wrote files.
    """
    if model.start_s is None or model.stop_s is None:
        raise InputError(f"{model.input_files[0]}: the clock needs a starttime and a stoptime")
    pause_s = _first_pause_s(model, pause_at, model.start_s, model.stop_s)
    pause = f"{datetime.fromtimestamp(pause_s, UTC).astimezone(model.zone.zone):%Y-%m-%d %H:%M:%S %Z}"
    for note in _notes_on(model, model.start_s, model.stop_s):
        say(note)
    _add_groups_to_catalog(model)
    folder = out or Path(tempfile.mkdtemp(prefix="gldcontrol-"))
    try:
        model.write(folder, model.start_s, model.stop_s, _SEED, {})
        server = ServerProcess(folder, folder / _LOG).start_http(host, port, token)
        try:
            server.wait_until_loaded(_LOAD_TIMEOUT_S)
            if pause_s > model.start_s:
                _run_until(pause, server.url, token)
            state = "running until" if pause_s > model.start_s else "paused at"
            say(f"serving {model.input_files[0].name} at {server.url}, {state} {pause}")
            if _wait_showing_errors(server, folder):
                server.check_alive()
        finally:
            server.stop()
    finally:
        written = (p for p in folder.rglob("*") if p.is_file() and p.relative_to(folder).parts[0] not in (INPUTS, _LOG))
        if out or any(written):
            say(f"the engine's log and the model's output are in {folder}")
        else:
            shutil.rmtree(folder)


def _notes_on(model: Model, start_s: int, stop_s: int) -> Iterator[str]:
    """Yield what the user should know of our changes to the model, and of its inputs."""
    for change in model.changes:
        yield f"upgraded a private copy of the model: {change}"
    yield from model.mends
    if model.market.summary:
        yield (
            "warning: serve runs no controllers, so the model runs without its market: `gldcontrol run` carries it over"
        )
    for warning in (*model.market.warnings, *model.doubts(start_s, stop_s)):
        yield f"warning: {warning}"


def _first_pause_s(model: Model, pause_at: str, start_s: int, stop_s: int) -> int:
    """Return the time of the first pause: `pause_at`, or else the model's own `pauseat`, or else the start."""
    label = pause_at or model.document.source.variables.get("pauseat", "")
    if label == "NEVER":
        return stop_s
    try:
        return min(max(model.zone.instant(label), start_s), stop_s) if label else start_s
    except InputError as error:
        raise error.within("pauseat") from None


def _add_groups_to_catalog(model: Model) -> None:
    """Copy each `groupid` into the catalog. `/find/` searches by it, and the engine has no call that gives it."""
    entries = model.catalog.entries
    for name, block in model.objects.blocks.items():
        if group := block.get("groupid"):
            entries[name] = entries[name]._replace(settings={**entries[name].settings, "groupid": group})


def _run_until(label: str, url: str, token: str) -> None:
    # If the engine has died, its exit status tells more than this request.
    with suppress(requests.RequestException), requests.Session() as session:
        session.trust_env = False
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        session.get(f"{url}/control/pauseat={quote(label)}", headers=headers, timeout=_REQUEST_TIMEOUT_S)


def _wait_showing_errors(server: ServerProcess, folder: Path) -> int:
    """Show the engine's errors as it logs them, until it ends, and return its exit status."""
    prepared, unfinished, status = PreparedModel.read(folder), b"", None
    with (folder / _LOG).open("rb") as log:
        while status is None:
            status = server.wait(0.25)
            *lines, unfinished = re.split(rb"[\r\n]", unfinished + log.read())
            for line in (line.decode(errors="replace").strip() for line in lines):
                if _ERROR.match(line) and not _FAILED_LOOKUP.search(line):
                    print(printable(prepared.in_user_terms(line)), file=sys.stderr, flush=True)
    return status
