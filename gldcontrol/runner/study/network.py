"""Making `setup.network`. This is imported only once a controller asks for it."""

from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.clock import Clock
from gldcontrol.core.houses import houses_in
from gldcontrol.errors import GldcontrolError, InputError
from gldcontrol.feeder import description as tree
from gldcontrol.glm.model import Model
from gldcontrol.network.model import Network
from gldcontrol.network.reading import read_topology
from gldcontrol.network.specimens import DUMP_FILE
from gldcontrol.network.topology import Topology, joined
from gldcontrol.simulators.composite import Composite
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.local import LocalEngine

_INSTANT = Clock(946684800, 946684860, 60, UTC)
_TIMEOUT_S = 60


def network_of(simulator: Simulator | None) -> Network:
    try:
        topology = _topology(simulator)
    except GldcontrolError as error:
        raise InputError(f"the network cannot be modelled: {error}") from None
    assert simulator is not None
    catalog = simulator.overview.catalog
    feeder = tree.Feeder(catalog, houses_in(catalog))
    customers = [*feeder.meters, *feeder.unmetered(catalog.of_kind(*tree.LOADS))]
    if not customers:
        raise InputError("the network cannot be modelled: the model has no meter and no load")
    return Network(topology, customers, set(customers) - set(feeder.unmetered(customers)))


def _topology(simulator: Simulator | None) -> Topology:
    if isinstance(simulator, Composite):
        return joined((f"{name}/", _topology(part)) for name, part in simulator.parts.items())
    if not isinstance(simulator, LocalEngine):
        raise InputError("a server or a replay does not give its impedances: name the model as simulator.model")
    return read_topology(simulator.model, _solve)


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
