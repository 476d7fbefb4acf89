import sys
import time

import pytest

from gldcontrol.cli import app

CONTROLLER = """\
import os, pathlib, time
from gldcontrol import ControllerSettings, Points, Ports

class Settings(ControllerSettings):
    degf: float = 70
    gate: str = ""
    crash: bool = False

class Hold:
    def __init__(self, settings: Settings):
        self.settings = settings

    def setup(self, setup):
        return Ports(
            reads={"air": Points(["h1"], "air_temperature")}, writes={"cooling": Points(["h1"], "cooling_setpoint")}
        )

    def step(self, step):
        if self.settings.crash:
            raise ValueError("no luck")
        if self.settings.gate and not os.path.exists(self.settings.gate):
            pathlib.Path(self.settings.gate).touch()
            time.sleep(600)
        return {"cooling": step.readings["air"] * 0 + self.settings.degf}
"""


@pytest.fixture(scope="session")
def controller_code():
    """A user's controller. The first process to reach its `gate` makes that file, and hangs."""
    return CONTROLLER


@pytest.fixture(scope="session")
def bytecode(tmp_path_factory):
    return tmp_path_factory.mktemp("bytecode")


@pytest.fixture(scope="module", autouse=True)
def _quick_processes(bytecode):
    """Where bytecode is not kept, each of the many processes would compile Dask and pandas anew."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.dont_write_bytecode:
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(bytecode))
        yield


@pytest.fixture(scope="session")
def sweep():
    return lambda *arguments: app(["sweep", *map(str, arguments)], standalone_mode=False)


@pytest.fixture(scope="session")
def until():
    def wait(condition, timeout_s=180):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.05)

    return wait
