"""A network as plain data: its nodes' conductors, and the links between them.

A split-phase node has the conductors 1 and 2. As in the engine, their voltages are in phase and add up to 240 V.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

from gldcontrol.core.arrays import Array, Floats
from gldcontrol.feeder.graph import SWITCHES

CONTACTS = (*SWITCHES, "fuse")
"""The links whose phases open and close."""


@dataclass(frozen=True)
class Node:
    """A node, meter, load or capacitor, or an inverter that has only some of its meter's phases."""

    kind: str
    bus: str
    """The topmost of its parents, which has the same voltage."""
    conductors: str
    nominal_v: float
    """The base of its voltage in per unit, from a conductor to the neutral."""
    parent: str = ""
    """The node on which it hangs, if any."""
    phases_connected: str = ""
    """The phases on which a capacitor has banks, with a D if they are in delta. By default it has one on each."""


@dataclass(frozen=True)
class Impedance:
    """The voltages at a link's end are `ratio` times those at its start, less `series_ohm` times the currents out."""

    ratio: Array
    series_ohm: Array
    shunt_s: Array
    """A line has half of it at each end, and a transformer all of it at its start."""
    rating_a: float | Floats = inf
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
class CircuitLink:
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
    links: list[CircuitLink] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    var_controls: list[VarControl] = field(default_factory=list)
