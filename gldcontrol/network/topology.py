"""A network as plain data: its nodes' conductors, and the links between them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from gldcontrol.core.arrays import Array

LEGS = "12"
"""The conductors of a split-phase node. As in the engine, their voltages are in phase and add up to 240 V."""


def conductors(phases: str) -> str:
    """Those that the engine's `phases` stands for, without the neutral."""
    return LEGS if "S" in phases else "".join(phase for phase in "ABC" if phase in phases)


@dataclass(frozen=True)
class Node:
    """A node, meter, load or capacitor."""

    kind: str
    bus: str
    """The topmost of its parents, which has the same voltage."""
    conductors: str
    nominal_v: float


@dataclass(frozen=True)
class Impedance:
    """The voltages at a link's end are `ratio` times those at its start, less `series_ohm` times the currents out."""

    ratio: Array
    series_ohm: Array
    shunt_s: Array
    """A line has half of it at each end, and a transformer all of it at its start."""
    rating_a: float
    """For each conductor at the start. Infinite if there is none."""


@dataclass(frozen=True)
class TapChanger:
    """A regulator's taps, and the band within which it leaves them alone."""

    tap_pu: float
    is_type_a: bool
    sensed: str
    """The node whose voltage it holds. Empty under manual control or line-drop compensation."""
    band_v: tuple[float, float]


@dataclass(frozen=True)
class Link:
    name: str
    kind: str
    start: str
    end: str
    start_conductors: str
    end_conductors: str
    impedance: Impedance
    regulation: TapChanger | None = None


@dataclass(frozen=True)
class VarControl:
    """A capacitor whose phases each close when the vars into a link pass the top of a band, and open at its bottom."""

    capacitor: str
    link: str
    band_var: tuple[float, float]
    delay_s: float = 0.0
    """From the moment when the vars leave the band until the switch moves."""


@dataclass(frozen=True)
class Topology:
    nodes: Mapping[str, Node] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    var_controls: list[VarControl] = field(default_factory=list)


def joined(feeders: Iterable[tuple[str, Topology]]) -> Topology:
    """Several feeders side by side, each with a prefix to its names."""
    nodes: dict[str, Node] = {}
    links, sources, controls = [], [], []
    for prefix, part in feeders:
        nodes |= {prefix + name: replace(node, bus=prefix + node.bus) for name, node in part.nodes.items()}
        sources += [prefix + name for name in part.sources]
        controls += [replace(c, capacitor=prefix + c.capacitor, link=prefix + c.link) for c in part.var_controls]
        for link in part.links:
            taps = link.regulation
            taps = replace(taps, sensed=prefix + taps.sensed) if taps and taps.sensed else taps
            names = prefix + link.name, link.kind, prefix + link.start, prefix + link.end
            links.append(Link(*names, link.start_conductors, link.end_conductors, link.impedance, taps))
    return Topology(nodes, links, sources, controls)
