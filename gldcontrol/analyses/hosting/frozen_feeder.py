"""A copy of the feeder that is frozen at one time of the run, on which the engine can try additions.

The copy has the model's own links and configurations. Its taps, switches and capacitors stay where they were, and its
loads are those of the operating point. So it checks our power flow and our search, but not how houses follow voltage.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from gldcontrol.feeder.graph import LINES
from gldcontrol.feeder.nameplates import LEGS
from gldcontrol.generate.syntax import glm_object
from gldcontrol.glm.model import Model
from gldcontrol.network.operating_point import Observer, OperatingPoint, Winding
from gldcontrol.network.specimens import Library, powerflow_options
from gldcontrol.network.topology import CircuitLink


class FrozenFeeder:
    """The text of the copy. Its objects are numbered, since the model's own may have no names."""

    def __init__(self, model: Model, observer: Observer, point: OperatingPoint) -> None:
        self._model, self.observer, self._point = model, observer, point
        self._topology, self._library = observer.network.topology, Library(model)
        self._declared: dict[str, tuple[str, str]] = {}
        self._volts = defaultdict[str, dict[str, complex]](dict)
        for (bus, conductor), voltage_v in zip(observer.terminals, point.flows.terminal_v, strict=True):
            if abs(voltage_v) > 1:
                self._volts[bus][conductor] = voltage_v
        self.names = {bus: f"bus_{at}" for at, bus in enumerate(self._volts)}
        self.names |= {link.name: f"link_{at}" for at, link in enumerate(self._topology.links) if self._conducts(link)}

    def _bus(self, node: str) -> str:
        return self._topology.nodes[node].bus

    def _conducts(self, link: CircuitLink) -> bool:
        contacts, branches = self._point.positions.contacts, self.observer.circuit.branches
        is_closed = any(contacts[branches[link.name, each]] for each in link.end_conductors)
        return is_closed and self._bus(link.start) in self._volts and self._bus(link.end) in self._volts

    def text(self, trial_loads: Mapping[str, Sequence[Winding]]) -> str:
        """`trial_loads` are empty loads, by their names."""
        options = powerflow_options(self._model, "NR_solver_algorithm")
        links = [text for link in self._topology.links if link.name in self.names for text in self._link(link)]
        return "\n".join(
            [
                f"module powerflow {{ solver_method {self._model.solver}; line_limits FALSE; {options} }}",
                *(text for _, text in self._declared.values()),
                *map(self._node, self._volts),
                *links,
                *self._loads(),
                *(self._load(name, windings, {}) for name, windings in trial_loads.items()),
                "",
            ]
        )

    def _node(self, bus: str) -> str:
        node, phases = self._topology.nodes[bus], self.observer.feeder.buses[bus].phases
        properties = {f"voltage_{each}": _exact(voltage_v) for each, voltage_v in self._volts[bus].items()}
        if bus in self.observer.feeder.source_buses:
            properties["bustype"] = "SWING"
        kind = "triplex_node" if node.conductors == LEGS else "node"
        return glm_object(kind, self.names[bus], phases=phases, nominal_voltage=repr(node.nominal_v), **properties)

    def _link(self, link: CircuitLink) -> Iterator[str]:
        """A fuse becomes a switch, so that it cannot blow."""
        name, kind, positions = self.names[link.name], link.kind, self._point.positions
        settings = self._library.settings(self._model.objects.blocks[link.name])
        kept: dict[str, str] = {
            key: settings[key]
            for key in ("phases", "length", "switch_impedance", "regulator_resistance")
            if key in settings
        }
        if kind in (*LINES, "transformer"):
            configuration = self._model.objects.resolve(settings["configuration"])
            kept["configuration"] = self._library.declare(configuration, self._declared)
        elif kind == "series_reactor":
            for phase, ohm in zip(link.end_conductors, link.impedance.series_ohm.diagonal(), strict=True):
                kept[f"phase_{phase}_impedance"] = _exact(ohm)
        elif link.regulation:
            taps = {f"tap_pos_{phase}": str(positions.taps[link.name, phase]) for phase in link.end_conductors}
            original = self._model.objects.blocks[self._model.objects.resolve(settings["configuration"])]
            keys = ("connect_type", "Type", "regulation", "raise_taps", "lower_taps", "band_center", "band_width")
            stated = {key: value for key, value in self._library.settings(original).items() if key in keys}
            kept["configuration"] = f"{name}_taps"
            yield glm_object("regulator_configuration", kept["configuration"], Control="MANUAL", **stated, **taps)
        else:
            kind, kept["status"] = "switch", "CLOSED"
        ends = {"from": self.names[self._bus(link.start)], "to": self.names[self._bus(link.end)]}
        yield glm_object(kind, name, **ends, **kept)

    def _loads(self) -> Iterator[str]:
        """One object for the wye part of each bus's load, and one for the delta part."""
        groups = defaultdict[tuple[str, bool], dict[Winding, dict[str, str]]](dict)
        point = self._point
        for winding, power_va, admittance_s in zip(
            self.observer.windings, point.power_va, point.admittance_s, strict=True
        ):
            if (power_va or admittance_s) and winding[0] in self._volts:
                values = {"power": power_va, "impedance": admittance_s and 1 / admittance_s}
                properties = {load_property(kind, winding): _exact(value) for kind, value in values.items() if value}
                groups[winding[0], _is_delta(winding)][winding] = properties
        for at, parts in enumerate(groups.values()):
            properties = {key: value for each in parts.values() for key, value in each.items()}
            yield self._load(f"load_{at}", list(parts), properties)

    def _load(self, name: str, windings: Sequence[Winding], properties: dict[str, str]) -> str:
        bus = windings[0][0]
        node, used = self._topology.nodes[bus], "".join(sorted({each for _, pair in windings for each in pair}))
        if node.conductors == LEGS:
            kind, phases = "triplex_load", self.observer.feeder.buses[bus].phases
        else:
            kind, phases = "load", used + ("D" if _is_delta(windings[0]) else "N")
        place = {"parent": self.names[bus], "phases": phases, "nominal_voltage": repr(node.nominal_v)}
        return glm_object(kind, name, **place, **properties)


def load_property(kind: str, winding: Winding) -> str:
    """In a delta load, the property of phase A is that between A and B."""
    return f"constant_{kind}_{winding[1][0] if _is_delta(winding) else winding[1]}"


def _is_delta(winding: Winding) -> bool:
    return len(winding[1]) == 2 and winding[1] != LEGS


def _exact(value: complex) -> str:
    return f"{value.real:.12g}{value.imag:+.12g}j"
