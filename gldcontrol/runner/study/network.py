"""Making `setup.network`. This is imported only once a controller asks for it."""

from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.clock import Clock
from gldcontrol.errors import GldcontrolError, InputError
from gldcontrol.feeder import description as tree
from gldcontrol.glm.model import Model
from gldcontrol.network.model import Network
from gldcontrol.network.reading import read_topology
from gldcontrol.network.specimens import DUMP_FILE
from gldcontrol.network.topology import Topology, joined
from gldcontrol.simulators.interface import Assignment, Overview
from gldcontrol.simulators.local import LocalEngine

_INSTANT = Clock(946684800, 946684860, 60, UTC)
_TIMEOUT_S = 60


def network_of(overview: Overview) -> Network:
    try:
        topology = _topology(overview)
    except GldcontrolError as error:
        raise InputError(f"the network cannot be modelled: {error}") from None
    feeder = overview.feeder
    customers = [*feeder.meters, *feeder.unmetered(overview.catalog.of_kind(*tree.LOADS))]
    customers = [name for name in customers if name in topology.nodes]
    if not customers:
        raise InputError("the network cannot be modelled: the model has no meter and no load")
    return Network(topology, customers, set(customers) - set(feeder.unmetered(customers)))


def _topology(overview: Overview) -> Topology:
    if len(overview.models) < max(len(overview.parts), 1):
        raise InputError("a server or a replay does not give its impedances: name the model as simulator.model")
    return joined((prefix, read_topology(model, _solve)) for prefix, model in overview.models.items())


def _solve(text: str, reads: Addresses) -> tuple[str, Values]:
    with TemporaryDirectory(prefix="gldcontrol-") as name:
        path = Path(name, "configurations.glm")
        path.write_text(text, encoding="utf-8")
        engine = LocalEngine(Model(path), 1, _TIMEOUT_S)
        try:
            engine.open(Assignment(_INSTANT, {}, path.parent, lambda message: None))
            values = engine.begin(reads)
        finally:
            engine.close()
        return next(path.parent.rglob(DUMP_FILE)).read_text(encoding="utf-8"), values
