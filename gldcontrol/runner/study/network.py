"""Making `setup.network`. This is imported only once a controller asks for it."""

from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory

from gldcontrol.core.clock import Clock
from gldcontrol.errors import GldcontrolError, InputError
from gldcontrol.glm.model import Model
from gldcontrol.network.model import Network
from gldcontrol.network.reading import read_network
from gldcontrol.network.specimens import DUMP_FILE
from gldcontrol.simulators.interface import Assignment, Overview
from gldcontrol.simulators.local import LocalEngine

_INSTANT = Clock(946684800, 946684860, 60, UTC)
_TIMEOUT_S = 60


def network_of(overview: Overview) -> Network:
    try:
        if len(overview.models) < max(len(overview.parts), 1):
            raise InputError("a server or a replay does not give its impedances: name the model as simulator.model")
        return read_network(overview.feeder, overview.models, _solve)
    except GldcontrolError as error:
        raise InputError(f"the network cannot be modelled: {error}") from None


def _solve(text: str) -> str:
    with TemporaryDirectory(prefix="gldcontrol-") as name:
        path = Path(name, "configurations.glm")
        path.write_text(text, encoding="utf-8")
        engine = LocalEngine(Model(path), 1, _TIMEOUT_S)
        try:
            engine.open(Assignment(_INSTANT, {}, path.parent, lambda message: None))
            engine.begin({})
        finally:
            engine.close()
        return next(path.parent.rglob(DUMP_FILE)).read_text(encoding="utf-8")
