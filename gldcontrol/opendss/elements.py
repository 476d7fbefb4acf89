"""The network's elements as plain data, read from a circuit that OpenDSS has solved.

Lines, reactors and sources are read as the admittance matrices that OpenDSS itself solves with. It therefore does not
matter whether the script gave them by sequence values, by a line code or by the geometry of wires and cables.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import radians, sqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gldcontrol.core.arrays import Array

Node: TypeAlias = tuple[str, int]
"""A bus and the number of one of its nodes. Number 0 is ground."""

_FEET_IN_UNIT = {1: 5280.0, 2: 1000.0, 3: 1000 / 0.3048, 4: 1 / 0.3048, 5: 1.0, 6: 1 / 12, 7: 1 / 30.48, 8: 1 / 304.8}
"""By OpenDSS's numbers for miles, kft, km, m, ft, inches, cm and mm."""
_UNSTATED_UNIT_FT = 1000.0
"""OpenDSS's default impedances are those of 1,000 ft. The unit has no effect on the impedance of the whole line."""
_DEFAULT_RATINGS_A = (400.0, 600.0)
_SERIES_CLASSES = ("line", "reactor", "capacitor")
_SHUNT_CLASSES = ("load", "pvsystem", "storage", "generator")
_UNSUPPORTED_CLASSES = ("autotrans", "gictransformer", "gicline", "upfc", "fault")


class Source(NamedTuple):
    name: str
    nodes: list[Node]
    volts: Array
    """The phasors behind the impedance."""
    base_v: float
    impedance_ohm: Array


class FuseLink(NamedTuple):
    name: str
    rated_a: float
    melting_a: float
    """The least current on its time-current curve."""


class Branch(NamedTuple):
    """A line, switch, reactor or series capacitor. Its lists have an entry for each conductor."""

    name: str
    start: list[Node]
    end: list[Node]
    is_closed: list[bool]
    series_s: Array
    shunt_s: Array
    """The charging of both ends together."""
    length_ft: float = 0.0
    """It is 0 for a reactor or a capacitor."""
    code: str = ""
    is_switch: bool = False
    ratings_a: tuple[float, float] | None = None
    """The normal and the emergency rating, unless they are OpenDSS's defaults."""


class Winding(NamedTuple):
    bus: str
    nodes: tuple[int, ...]
    """The phases, followed by the neutral. A single-phase winding has its two ends."""
    is_delta: bool
    rated_v: float
    """From line to line if there are several phases, and otherwise across the winding."""
    kva: float
    resistance_pu: float
    tap: float

    @property
    def tapped_v(self) -> float:
        return self.rated_v * self.tap


class TapControl(NamedTuple):
    """What a RegControl means for the network."""

    winding: int
    step_pu: float
    raise_taps: int
    lower_taps: int
    settings: tuple[float, ...]
    """Units can share one of the engine's regulators only if these are equal."""


@dataclass(frozen=True, eq=False)
class Transformer:
    """A transformer, or a bank of single-phase ones. Per-unit values are on the first winding's kVA."""

    name: str
    phases: int
    windings: tuple[Winding, ...]
    reactances_pu: tuple[float, float, float]
    """Between windings 1 and 2, 1 and 3, and 2 and 3."""
    core_pu: complex
    """The power that it draws without load."""
    control: TapControl | None
    units: tuple["Transformer", ...] = ()

    @property
    def kva(self) -> float:
        return self.windings[0].kva

    def impedance_pu(self, one: int, other: int) -> complex:
        """The short-circuit impedance between two windings, which are counted from 0."""
        resistance = self.windings[one].resistance_pu + self.windings[other].resistance_pu
        return complex(resistance, self.reactances_pu[one + other - 1])

    def star_pu(self) -> tuple[complex, complex, complex]:
        """The impedance from each of three windings to the star point of their equivalent circuit."""
        opposite = self.impedance_pu(1, 2), self.impedance_pu(0, 2), self.impedance_pu(0, 1)
        first, second, third = (sum(opposite) / 2 - each for each in opposite)
        return first, second, third


@dataclass
class SolvedCircuit:
    dss: Any
    volts: dict[Node, complex]
    base_v: dict[str, float]
    """From line to neutral, or 0 where the script sets no base."""
    sources: list[Source] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    transformers: list[Transformer] = field(default_factory=list)
    shunt_reactors: list[str] = field(default_factory=list)
    grounding_ohm: dict[Node, complex] = field(default_factory=dict)
    """The single-phase reactors from a node to ground."""
    unsupported: list[str] = field(default_factory=list)
    fuses: dict[str, FuseLink] = field(default_factory=dict)
    """By the name, in lower case, of the element that each interrupts."""
    polyphase_buses: set[str] = field(default_factory=set)
    """The buses at which one element is connected to several nodes."""
    connections: Counter[Node] = field(default_factory=Counter)
    """How many elements are connected to each node."""

    def inflows_va(self, name: str) -> list[tuple[Node, complex]]:
        """The power that flows into an element through each of its conductors."""
        self.dss.Circuit.SetActiveElement(name)
        nodes = [node for terminal in _terminals(self.dss) for node in terminal]
        return list(zip(nodes, (1e3 * _complex(self.dss.CktElement.Powers())).tolist(), strict=True))


def read_elements(dss: Any) -> SolvedCircuit:
    """Read the circuit that this context of `opendssdirect` has solved."""
    names = (name.rsplit(".", 1) for name in dss.Circuit.AllNodeNames())
    nodes = [(bus.lower(), int(number)) for bus, number in names]
    circuit = SolvedCircuit(dss, dict(zip(nodes, _complex(dss.Circuit.AllBusVolts()).tolist(), strict=True)), {})
    for index, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(index)
        circuit.base_v[bus.lower()] = 1e3 * dss.Bus.kVBase()
    circuit.fuses = dict(_fuses(dss))
    controls = dict(_tap_controls(dss))
    for name in dss.Circuit.AllElementNames():
        _read_element(circuit, name, controls.get(name.lower()))
    return circuit


def _read_element(circuit: SolvedCircuit, name: str, control: TapControl | None) -> None:
    dss = circuit.dss
    kind, own_name = name.lower().split(".", 1)
    dss.Circuit.SetActiveElement(name)
    if not dss.CktElement.Enabled():
        if kind == "line":
            circuit.branches += _disabled_switch(dss, name)
        return
    if kind not in (*_SERIES_CLASSES, *_UNSUPPORTED_CLASSES, "vsource", "transformer", *_SHUNT_CLASSES):
        return
    terminals = _terminals(dss)
    for terminal in terminals:
        connected = {node for node in terminal if node[1]}
        circuit.connections.update(connected)
        if len(connected) > 1:
            circuit.polyphase_buses.add(terminal[0][0])
    is_series = len(terminals) == 2 and terminals[0][0][0] != terminals[1][0][0] and any(n for _, n in terminals[1])
    if kind == "vsource":
        dss.Vsources.Name(own_name)
        circuit.sources.append(_source(dss, name, terminals[0]))
    elif kind == "transformer":
        is_open = any(dss.CktElement.IsOpen(at + 1, 0) for at in range(len(terminals)))
        if is_open or len(terminals) > 3:
            circuit.unsupported.append(name)
        else:
            dss.Transformers.Name(own_name)
            circuit.transformers.append(replace(_transformer(dss, name, terminals), control=control))
    elif kind in _SERIES_CLASSES and is_series:
        branch = _branch(dss, name, *terminals)
        circuit.branches.append(_with_line_data(dss, branch) if kind == "line" else branch)
    elif kind == "reactor":
        circuit.shunt_reactors.append(name)
        if len(grounded := [node for terminal in terminals for node in terminal if node[1]]) == 1:
            circuit.grounding_ohm[grounded[0]] = 1 / complex(_admittance_s(dss)[0, 0])
    elif kind in (*_UNSUPPORTED_CLASSES, "line"):
        circuit.unsupported.append(name)


def _complex(pairs: Any) -> Array:
    return np.array(pairs, dtype=float).view(complex)


def _terminals(dss: Any) -> list[list[Node]]:
    numbers, count = list(dss.CktElement.NodeOrder()), dss.CktElement.NumConductors()
    buses = [bus.split(".")[0].lower() for bus in dss.CktElement.BusNames()]
    return [[(bus, int(number)) for number in numbers[at * count : (at + 1) * count]] for at, bus in enumerate(buses)]


def _admittance_s(dss: Any) -> Array:
    values = _complex(dss.CktElement.YPrim())
    size = round(sqrt(len(values)))
    return values.reshape(size, size).T


def _source(dss: Any, name: str, nodes: list[Node]) -> Source:
    count = len(nodes)
    base_v = 1e3 * dss.Vsources.BasekV() / (1 if count == 1 else 2 * np.sin(np.pi / count))
    turn = {"n": 1, "z": 0}.get(dss.Properties.Value("sequence").lower()[:1], -1)
    angles = radians(dss.Vsources.AngleDeg()) + turn * 2 * np.pi * np.arange(count) / count
    volts = dss.Vsources.PU() * base_v * np.exp(1j * angles)
    return Source(name, nodes, volts, float(base_v), np.linalg.inv(_admittance_s(dss)[:count, :count]))


def _branch(dss: Any, name: str, start: list[Node], end: list[Node]) -> Branch:
    element, count = dss.CktElement, len(start)
    is_closed = [True] * count
    if element.IsOpen(1, 0) or element.IsOpen(2, 0):
        is_closed = [not (element.IsOpen(1, at + 1) or element.IsOpen(2, at + 1)) for at in range(count)]
    admittance = _admittance_s(dss)
    series = -admittance[:count, count:]
    return Branch(name, start, end, is_closed, series, 2 * (admittance[:count, :count] - series))


def _with_line_data(dss: Any, branch: Branch) -> Branch:
    lines = dss.Lines
    lines.Name(branch.name.split(".", 1)[1])
    unit, code = int(lines.Units()), lines.LineCode()
    if not unit and code:
        dss.LineCodes.Name(code)
        unit = int(dss.LineCodes.Units())
    ratings_a = (lines.NormAmps(), lines.EmergAmps())
    return branch._replace(
        length_ft=lines.Length() * _FEET_IN_UNIT.get(unit, _UNSTATED_UNIT_FT),
        code=code or lines.Geometry(),
        is_switch=lines.IsSwitch(),
        ratings_a=None if ratings_a == _DEFAULT_RATINGS_A or ratings_a[0] <= 0 else ratings_a,
    )


def _disabled_switch(dss: Any, name: str) -> Iterator[Branch]:
    """Many scripts open a tie switch by disabling it. OpenDSS then gives it no nodes, so these come from its buses."""
    count, buses = dss.CktElement.NumPhases(), dss.CktElement.BusNames()
    if dss.Properties.Value("switch").lower().startswith(("y", "t")):
        ends = []
        for bus, *stated in (text.lower().split(".") for text in buses):
            numbers = [int(number) for number in stated if number.isdecimal()]
            ends.append([(bus, number) for number in [*numbers, *range(len(numbers) + 1, count + 1)][:count]])
        nothing = np.zeros((count, count), dtype=complex)
        yield Branch(name, ends[0], ends[1], [False] * count, nothing, nothing, is_switch=True)


def _transformer(dss: Any, name: str, terminals: list[list[Node]]) -> Transformer:
    active, windings = dss.Transformers, []
    for at, terminal in enumerate(terminals):
        active.Wdg(at + 1)
        windings.append(
            Winding(
                bus=terminal[0][0],
                nodes=tuple(number for _, number in terminal),
                is_delta=active.IsDelta(),
                rated_v=1e3 * active.kV(),
                kva=active.kVA(),
                resistance_pu=active.R() / 100,
                tap=active.Tap(),
            )
        )
    core_pu = complex(*(float(dss.Properties.Value(key)) / 100 for key in ("%noloadloss", "%imag")))
    reactances_pu = (active.Xhl() / 100, active.Xht() / 100, active.Xlt() / 100)
    return Transformer(name, dss.CktElement.NumPhases(), tuple(windings), reactances_pu, core_pu, None)


def _enabled(collection: Any) -> Iterator[Any]:
    """Make each enabled element of a class the active one in turn."""
    more = collection.First()
    while more:
        yield collection
        more = collection.Next()


def _tap_controls(dss: Any) -> Iterator[tuple[str, TapControl]]:
    found = [
        (
            each.Transformer(),
            each.TapWinding(),
            (each.ForwardVreg(), each.ForwardBand(), each.PTRatio(), each.CTPrimary()),
        )
        for each in _enabled(dss.RegControls)
    ]
    transformers = {name.lower() for name in dss.Transformers.AllNames()}
    for name, winding, settings in found:
        if name.lower() not in transformers:
            continue
        dss.Transformers.Name(name)
        dss.Transformers.Wdg(winding)
        lowest, highest = dss.Transformers.MinTap(), dss.Transformers.MaxTap()
        step = (highest - lowest) / max(dss.Transformers.NumTaps(), 1)
        if step > 0 and lowest < 1 < highest:
            raise_taps, lower_taps = (max(round(span / step), 1) for span in (highest - 1, 1 - lowest))
            yield f"transformer.{name.lower()}", TapControl(winding - 1, step, raise_taps, lower_taps, settings)


def _fuses(dss: Any) -> Iterator[tuple[str, FuseLink]]:
    found = [(each.Name(), each.SwitchedObj(), each.RatedCurrent(), each.TCCCurve()) for each in _enabled(dss.Fuses)]
    for name, element, rated_a, curve in found:
        dss.Circuit.SetActiveClass("TCC_Curve")
        dss.ActiveClass.Name(curve)
        multiples = dss.Properties.Value("C_array").strip("[]() ").replace(",", " ").split()
        yield element.lower(), FuseLink(f"Fuse.{name}", rated_a, rated_a * min(map(float, multiples), default=1.0))
