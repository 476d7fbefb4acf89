"""The values that a model's detached schedules and players have at the start time.

The engine works them out only as it solves that time, and by then a thermostat has switched on its default setpoint.
So a copy of the engine, which is then thrown away, solves that time first.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from gldcontrol.core.addresses import OWN
from gldcontrol.core.processes import start_python
from gldcontrol.glm.files import INPUTS
from gldcontrol.glm.prepared import PreparedModel

if TYPE_CHECKING:
    from gldcontrol.server.engine import WheelEngine

_FILE = Path(INPUTS, "first-values.json")
_MOST_CPU_S = 1200


def first_values(engine: "WheelEngine") -> dict[str, list[float | str]]:
    """By setting, in the order of `redirected`. Call it before the engine starts. A model that fails gives none."""
    if not engine.model.redirected:
        return {}
    if not hasattr(os, "fork"):
        silent = subprocess.DEVNULL
        start_python(["-m", __name__], stdin=silent, stdout=silent, stderr=silent).wait()
    elif child := os.fork():
        os.waitpid(child, 0)
    else:
        _solve_and_exit(engine)
    values: dict[str, list[float | str]] = json.loads(_FILE.read_text("utf-8")) if _FILE.exists() else {}
    return values


def _solve_and_exit(engine: "WheelEngine") -> NoReturn:
    try:
        for stream in (1, 2):  # The real start will say the same.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        if sys.platform != "win32":  # A copy that hangs must not outlive the server for ever.
            signal.setitimer(signal.ITIMER_PROF, _MOST_CPU_S)
        engine.start(engine.model.start_s, [engine.minimum_step_s])
        with engine.full_precision():
            values = {prop: engine.read(names, OWN + prop).tolist() for prop, names in engine.model.redirected.items()}
        _FILE.write_text(json.dumps(values, default=str), "utf-8")
    finally:
        os._exit(0)


if __name__ == "__main__":
    from gldcontrol.server import engine as wheel

    _solve_and_exit(wheel.WheelEngine(PreparedModel.read(Path()), supervised=False))
