"""Calling a function in a process of its own, so that a crash or a hang of OpenDSS or of the engine is a clear error.

The function reports where it is as it goes. The child keeps the last report in a file, which outlives a crash, and
from which the parent also sees whether the child still gets on.
"""

import pickle
import subprocess
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import indent
from typing import TypeVar, cast

from gldcontrol import limits
from gldcontrol.core.processes import die_with_parent, start_python
from gldcontrol.errors import GldcontrolError, RunError

Result = TypeVar("Result")

_CALL, _PLACE, _OUTCOME, _LOG = "call", "place", "outcome", "log"


def call_in_child(program: str, function: Callable[..., Result], *arguments: object) -> Result:
    """Return `function(*arguments, progress)`, or raise its error. `program` is the name to blame for a crash."""
    with TemporaryDirectory(prefix="gldcontrol-import-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / _CALL).write_bytes(pickle.dumps((function, arguments)))
        (folder / _PLACE).touch()
        with (folder / _LOG).open("wb") as log:
            child = start_python(
                ["-m", __name__],
                environment=dict.fromkeys(("TMPDIR", "TEMP"), name),
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
            )
        with child:
            try:
                has_ended = _wait_while_it_gets_on(child, folder / _PLACE)
            finally:
                child.kill()
        place = (folder / _PLACE).read_text("utf-8", "replace").partition("\0")[0]
        where = f"{place}: " if place else ""
        if not has_ended:
            raise RunError(f"{where}{program} did not get past this in {limits.OPENDSS_SILENCE_S} s, and was stopped")
        if not (folder / _OUTCOME).exists():
            last_words = (folder / _LOG).read_text("utf-8", "replace").strip().splitlines()[-4:]
            raise RunError("\n  ".join([f"{where}{program} crashed, with exit code {child.returncode}", *last_words]))
        outcome = pickle.loads((folder / _OUTCOME).read_bytes())
    if isinstance(outcome, GldcontrolError):
        raise outcome
    return cast(Result, outcome)


def _wait_while_it_gets_on(child: "subprocess.Popen[bytes]", place_file: Path) -> bool:
    place, since_s = b"", time.monotonic()
    while time.monotonic() - since_s < limits.OPENDSS_SILENCE_S:
        try:
            child.wait(timeout=0.5)
        except subprocess.TimeoutExpired:
            if (now_at := place_file.read_bytes()) != place:
                place, since_s = now_at, time.monotonic()
        else:
            return True
    return False


def _serve(folder: Path) -> None:
    die_with_parent()
    function, arguments = pickle.loads((folder / _CALL).read_bytes())
    with (folder / _PLACE).open("wb", buffering=0) as place_file:

        def progress(place: str) -> None:
            place_file.seek(0)
            place_file.write(place.encode(errors="replace") + b"\0")

        try:
            outcome = function(*arguments, progress)
        except GldcontrolError as error:
            outcome = error
        except Exception:
            trace = indent(traceback.format_exc(limit=-3).rstrip(), "  ")
            outcome = RunError(f"the import met something that it does not expect, which is our fault:\n{trace}")
    unfinished = folder / f"{_OUTCOME}.part"
    unfinished.write_bytes(pickle.dumps(outcome))
    unfinished.rename(folder / _OUTCOME)


if __name__ == "__main__":
    _serve(Path.cwd())
