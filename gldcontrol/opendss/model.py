"""The GridLAB-D model that an import builds: its objects, where each node of OpenDSS went, and what was left out."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

Value: TypeAlias = str | float | complex

_LONGEST_NAME = 48
"""The engine keeps 63 characters. The rest is room for suffixes, such as those of the houses on a meter."""
_START = "2025-07-07 00:00:00"


@dataclass
class GlmObject:
    """One object. Its class and properties may be changed until the model is written."""

    kind: str
    name: str
    properties: dict[str, Value]

    def text(self) -> str:
        body = "".join(f" {key} {_value_text(value)};" for key, value in self.properties.items())
        return f"object {self.kind} {{ name {self.name};{body} }}"


class Terminal(NamedTuple):
    """The place in the model of one node of OpenDSS."""

    object: str
    """A `node`, a `triplex_node`, or the `meter` of the source."""
    conductor: str
    """`A`, `B` or `C`, or the leg `1` or `2` of a split-phase service. It is `12`, from leg to leg, where OpenDSS
    has a 240 V service as one conductor."""
    base_v: float
    """The nominal voltage from line to neutral, or for `12` from leg to leg."""
    is_grounded: bool
    """Whether a source or a winding holds the neutral. If not, only line-to-line voltages have a meaning."""

    @property
    def is_triplex(self) -> bool:
        return self.conductor in ("1", "2", "12")

    @property
    def voltage_property(self) -> str:
        """On leg 2 the engine's voltage is in phase with that of leg 1, where OpenDSS has it opposed."""
        return f"voltage_{self.conductor}"


class RegulatedWinding(NamedTuple):
    """The place in the model of a transformer whose tap a RegControl moves."""

    regulator: str
    configuration: str
    """The `regulator_configuration`, which no other regulator shares. It begins with `Control MANUAL`."""
    phases: str
    """The phases whose taps this transformer sets. Single-phase units of one bank share a regulator."""
    is_line_to_line: bool


class Omission(NamedTuple):
    """Something of the circuit that the model lacks, or holds only approximately."""

    element: str
    """Its name in OpenDSS, such as `Generator.g1`."""
    reason: str
    kw: float
    """The power that is missing from the model for this reason, in the solution of OpenDSS."""


@dataclass
class ImportedModel:
    """A model under construction."""

    frequency_hz: float = 60.0
    objects: dict[str, GlmObject] = field(default_factory=dict)
    terminals: dict[tuple[str, int], Terminal] = field(default_factory=dict)
    """By the bus, in lower case, and the node. Ground, neutrals and dead nodes have none."""
    links: dict[str, str] = field(default_factory=dict)
    """The link that stands for each element, by its name in lower case, such as `line.650632`."""
    regulators: dict[str, RegulatedWinding] = field(default_factory=dict)
    """By the transformer's name in lower case, such as `transformer.reg1`."""
    head: str = ""
    """The swing `meter`, which lies behind the source's impedance."""
    source_link: str = ""
    """The line that stands for the source's impedance. Its `power_out` is the power at the source's terminals."""
    core_loads: list[str] = field(default_factory=list)
    """The `load` objects that stand for no-load losses and shunt reactors, which OpenDSS counts among the losses."""
    omissions: list[Omission] = field(default_factory=list)
    modules: list[str] = field(default_factory=list)
    """The modules that the model needs besides `powerflow`."""
    declarations: list[str] = field(default_factory=list)
    """Text that comes before the objects, such as schedules and classes."""
    _shared: dict[tuple[object, ...], str] = field(default_factory=dict)

    def unused_name(self, wanted: str) -> str:
        """A name like this one that is safe in a model, and that no object has yet."""
        stem = re.sub(r"[^A-Za-z0-9_]", "_", wanted)
        stem = (stem if stem[:1].isalpha() else f"n{stem}")[:_LONGEST_NAME]
        name, count = stem, 1
        while name in self.objects:
            count += 1
            name = f"{stem}_{count}"
        return name

    def add(self, kind: str, wanted_name: str, /, **properties: Value) -> GlmObject:
        """Add an object, under a safe and unique form of the name."""
        added = GlmObject(kind, self.unused_name(wanted_name), properties)
        self.objects[added.name] = added
        return added

    def shared(self, kind: str, wanted_name: str, /, **properties: Value) -> str:
        """The name of an object with just these properties, which is added if this is its first use."""
        key = (kind, *((name, _value_text(value)) for name, value in properties.items()))
        if key not in self._shared:
            self._shared[key] = self.add(kind, wanted_name, **properties).name
        return self._shared[key]

    def omit(self, element: str, reason: str, kw: float = 0.0) -> None:
        self.omissions.append(Omission(element, reason, kw))

    def _algorithm(self) -> str:
        """The engine's Jacobian is wrong for split-phase loads, so on a weak feeder its default takes thousands of
        iterations. Its fixed-point iteration, which is also the method of OpenDSS, needs no Jacobian.
        """
        has_services = any(each.kind == "triplex_node" for each in self.objects.values())
        return " NR_solver_algorithm FPI;" if has_services else ""

    def text(self) -> str:
        """The model as GLM. It runs for a day."""
        lines = [
            "// Imported from OpenDSS by gldcontrol.",
            f"clock {{ timezone UTC0; starttime '{_START}'; stoptime '2025-07-08 00:00:00'; }}",
            f"module powerflow {{ solver_method NR;{self._algorithm()} line_capacitance TRUE;"
            f" nominal_frequency {self.frequency_hz:g}; }}",
            *(f"module {module};" for module in dict.fromkeys(self.modules)),
            *self.declarations,
            *(each.text() for each in self.objects.values()),
        ]
        return "\n".join(lines) + "\n"


def _value_text(value: Value) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, complex):
        return f"{value.real + 0.0:.9g}{value.imag + 0.0:+.9g}j"
    return f"{value + 0.0:.9g}"
