"""Setting the engine's first solution of an imported model against the snapshot of OpenDSS."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import nan, sqrt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gldcontrol.errors import some_of
from gldcontrol.opendss.connections import bus_name
from gldcontrol.opendss.model import ImportedModel

MEAN_ERROR_PU = 0.001
LARGEST_ERROR_PU = 0.005
HEAD_ERROR = 0.005
LOSS_ERROR = 0.02
"""An import warns of an error beyond any of these. The last two are shares of the value in OpenDSS."""

_NEGLIGIBLE_KW = 0.01
_LIVE_PU = 0.5
_COLUMNS = (
    *("bus", "node", "object", "property", "opendss_v", "gridlabd_v"),
    *("base_v", "against_node", "opendss_pu", "gridlabd_pu", "error_pu"),
)

Readings = Mapping[tuple[str, str], complex]
"""By the object and the property."""


class Feed(NamedTuple):
    element: str
    from_bus: str


@dataclass(frozen=True)
class Reference:
    """The snapshot of OpenDSS."""

    voltages: dict[tuple[str, int], complex]
    bases_v: dict[str, float]
    head_kva: complex
    losses_kw: float
    feeds: dict[str, Feed]
    """The element through which each bus is reached from the source."""


@dataclass(frozen=True)
class Proof:
    """How far the two solutions lie apart."""

    voltages: pd.DataFrame
    """A row for each node of OpenDSS, as in `voltages.csv`."""
    opendss_head_kva: complex
    gridlabd_head_kva: complex
    opendss_losses_kw: float
    gridlabd_losses_kw: float
    warnings: list[str]

    @property
    def mean_error_pu(self) -> float:
        return float(self.voltages["error_pu"].abs().mean())

    @property
    def largest_error_pu(self) -> float:
        return float(self.voltages["error_pu"].abs().max())

    @property
    def head_error(self) -> float:
        """Of the real power at the source's terminals, as a share."""
        return _share(self.gridlabd_head_kva.real, self.opendss_head_kva.real)

    @property
    def loss_error(self) -> float:
        return _share(self.gridlabd_losses_kw, self.opendss_losses_kw)


def _share(value_kw: float, reference_kw: float) -> float:
    return (value_kw - reference_kw) / max(abs(reference_kw), _NEGLIGIBLE_KW)


def reference_solution(dss: Any) -> Reference:
    circuit = dss.Circuit
    nodes = [(bus, int(node)) for bus, _, node in (name.lower().rpartition(".") for name in circuit.AllNodeNames())]
    voltages = np.array(circuit.AllBusVolts()).view(complex).tolist()
    bases_v = {}
    for index, bus in enumerate(circuit.AllBusNames()):
        circuit.SetActiveBusi(index)
        bases_v[bus.lower()] = 1000 * dss.Bus.kVBase()
    dss.Vsources.First()
    source, source_bus = dss.CktElement.Name(), bus_name(dss.CktElement.BusNames()[0])
    powers_kw = dss.CktElement.Powers()
    head_kva = -complex(sum(powers_kw[0::2]), sum(powers_kw[1::2]))
    feeds = _feeds(dss, source, source_bus)
    return Reference(dict(zip(nodes, voltages, strict=True)), bases_v, head_kva, circuit.Losses()[0] / 1000, feeds)


def _feeds(dss: Any, source: str, source_bus: str) -> dict[str, Feed]:
    neighbours: dict[str, list[tuple[str, str]]] = defaultdict(list)
    has_more = dss.PDElements.First()
    while has_more:
        element = dss.CktElement
        if not any(element.IsOpen(terminal + 1, 0) for terminal in range(element.NumTerminals())):
            name, buses = element.Name(), [bus_name(terminal) for terminal in element.BusNames()]
            for bus in buses:
                neighbours[bus] += [(name, other) for other in buses]
        has_more = dss.PDElements.Next()
    feeds, waiting = {source_bus: Feed(source, "")}, deque([source_bus])
    while waiting:
        bus = waiting.popleft()
        for name, other in neighbours[bus]:
            if other not in feeds:
                feeds[other] = Feed(name, bus)
                waiting.append(other)
    return feeds


def _links(model: ImportedModel) -> list[str]:
    return [name for name, each in model.objects.items() if "from" in each.properties and name != model.source_link]


def addresses_to_read(model: ImportedModel) -> list[tuple[str, str]]:
    return [
        *((terminal.object, terminal.voltage_property) for terminal in model.terminals.values()),
        *((link, end) for link in _links(model) for end in ("power_in", "power_out")),
        *((load, "measured_power") for load in model.core_loads),
        (model.source_link, "power_out"),
    ]


def prove(model: ImportedModel, reference: Reference, readings: Readings) -> Proof:
    voltages = pd.DataFrame(_voltage_rows(model, reference, readings), columns=list(_COLUMNS))
    voltages["against_node"] = voltages["against_node"].astype("Int64")
    losses_va = sum(readings[link, "power_in"] - readings[link, "power_out"] for link in _links(model))
    losses_va += sum(readings[load, "measured_power"] for load in model.core_loads)
    head_kva = readings[model.source_link, "power_out"] / 1000
    proof = Proof(voltages, reference.head_kva, head_kva, reference.losses_kw, losses_va.real / 1000, warnings=[])
    proof.warnings.extend(_warnings(proof, reference))
    return proof


def _voltage_rows(model: ImportedModel, reference: Reference, readings: Readings) -> Iterator[tuple[object, ...]]:
    def solved(bus: str, node: int) -> complex:
        terminal = model.terminals[bus, node]
        return readings[terminal.object, terminal.voltage_property]

    for (bus, node), opendss_v in reference.voltages.items():
        if (terminal := model.terminals.get((bus, node))) is None:
            yield bus, node, "", "", abs(opendss_v), nan, reference.bases_v[bus], None, nan, nan, nan
            continue
        base_v, gridlabd_v, against = terminal.base_v, solved(bus, node), 0
        compared_pu = abs(opendss_v) / base_v, abs(gridlabd_v) / base_v
        others = [other for other in (node % 3 + 1, (node + 1) % 3 + 1) if (bus, other) in model.terminals]
        if others and not terminal.is_grounded and not terminal.is_triplex:
            against = others[0]
            between_v = opendss_v - reference.voltages[bus, against], gridlabd_v - solved(bus, against)
            compared_pu = abs(between_v[0]) / (sqrt(3) * base_v), abs(between_v[1]) / (sqrt(3) * base_v)
        place = bus, node, terminal.object, terminal.voltage_property
        yield *place, abs(opendss_v), abs(gridlabd_v), base_v, against, *compared_pu, compared_pu[1] - compared_pu[0]


def _warnings(proof: Proof, reference: Reference) -> Iterator[str]:
    table = proof.voltages
    missing = table[(table["object"] == "") & (table["node"] <= 3) & (table["opendss_v"] > _LIVE_PU * table["base_v"])]
    if len(missing):
        names = [f"{bus}.{node}" for bus, node in zip(missing["bus"], missing["node"], strict=True)]
        yield f"nodes that are live in OpenDSS are not in the model, and so not in its errors: {some_of(names)}"
    if proof.largest_error_pu > LARGEST_ERROR_PU or proof.mean_error_pu > MEAN_ERROR_PU:
        yield _where_the_error_begins(table, reference.feeds)
    if abs(proof.head_error) > HEAD_ERROR:
        yield f"the power at the head differs from that in OpenDSS by {100 * proof.head_error:+.2f} %"
    if abs(proof.loss_error) > LOSS_ERROR:
        yield f"the losses differ from those in OpenDSS by {100 * proof.loss_error:+.1f} %"


def _where_the_error_begins(table: pd.DataFrame, feeds: Mapping[str, Feed]) -> str:
    """Follow the path from the source to the worst bus, as far as the first element behind which the error shows."""
    errors_pu = table["error_pu"].abs().groupby(table["bus"], sort=False).max().fillna(0.0)
    path = [str(errors_pu.idxmax())]
    worst = f"the voltage differs from that in OpenDSS by up to {errors_pu.max():.4f} pu, at bus {path[0]}"
    if path[0] not in feeds:
        return f"{worst}, which the first source does not feed"
    while feeds[path[0]].from_bus:
        path.insert(0, feeds[path[0]].from_bus)
    along_pu = np.array([0.0, *errors_pu[path]])
    first, steepest = int(np.argmax(along_pu[1:] > MEAN_ERROR_PU)), int(np.argmax(np.diff(along_pu)))

    def across(step: int) -> str:
        rise = f"from {along_pu[step]:.4f} to {along_pu[step + 1]:.4f} pu"
        return f"{feeds[path[step]].element}, which feeds bus {path[step]} ({rise})"

    growth = f", and grows most at {across(steepest)}" if steepest != first else ""
    return f"{worst}. The error begins at {across(first)}{growth}"
