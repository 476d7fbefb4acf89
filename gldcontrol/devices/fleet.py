"""What all kinds of device share: choosing those that can obey, and reading them by physical quantity.

A fleet names its ports `KIND.property`. A controller may have several fleets of one kind and join their ports with `|`.
So where an earlier fleet of that controller has the name for other objects, the later one uses `KIND_2.property`, then
`KIND_3.property`, and so on.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.resources import Resources, resources_of
from gldcontrol.core.arrays import Array, Bools, Floats, Ints, Names, one_each, where_known
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import OptionalPoints, Points, Step
from gldcontrol.devices.obstacle import Obstacles, causes, group_by_obstacles, obstacle_message, remaining_obstacles
from gldcontrol.devices.voltage_sensing import MOST_CONDUCTORS, SensingPoints
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.feeder.description import Feeder

VOLTAGE = "voltage_pu"
"""A quantity that every fleet has."""
_CONDUCTORS = [f"conductor_{number}_v" for number in range(MOST_CONDUCTORS)]

Source: TypeAlias = tuple[str, Names, Bools]
"""A property that gives a quantity, the object that has it for each device, and the devices for which it does."""


@dataclass(eq=False)
class Fleet:
    """Devices of one kind. Every array that goes in or comes out has one element for each of `names`."""

    houses: Houses
    names: Names
    rows: Ints
    """Where `houses` lie among those from which they were chosen."""
    catalog: Catalog
    reads: dict[str, Points] = field(default_factory=dict)
    writes: dict[str, Points] = field(default_factory=dict)
    _sensed: dict[str, list[tuple[str, Bools]]] = field(default_factory=dict)
    """For each quantity, the ports that give it and the devices that each port covers."""
    _write_ports: dict[str, str] = field(default_factory=dict)
    _siblings: "list[Fleet]" = field(default_factory=list, repr=False)
    """All fleets of the same controller."""
    _port_prefix: str = ""
    _feeder: Feeder | None = field(default=None, repr=False)

    KIND: ClassVar[str]
    QUANTITIES: ClassVar[Mapping[str, str]]
    """The engine's property for each quantity."""
    OPTIONAL: ClassVar[Collection[str]] = ()
    """The quantities that are always read as `optional`, because runs of earlier releases did not record them."""

    @classmethod
    def _enrolled(cls, setup: Setup, houses: Houses, names: Names, rows: Ints) -> Self:
        """Make a fleet of this controller. `houses` and `names` are the devices' own, and `rows` their places."""
        fleet = cls(houses, names, rows, setup.catalog, _siblings=setup.fleets, _feeder=setup.feeder)
        setup.fleets.append(fleet)
        return fleet

    @classmethod
    def named(cls, setup: Setup, names: Iterable[str]) -> Self:
        """Return a fleet of objects that belong to no house. It drives nothing yet."""
        objects = np.array(list(names), object)
        no_houses = Resources.from_rows([{} for _ in objects])
        return cls._enrolled(setup, no_houses, objects, np.arange(len(objects)))

    @classmethod
    def _whole_feeder(cls, setup: Setup, column: str) -> Self:
        """Make a fleet that only reads. Its ports have names of their own, and displace no other fleet's."""
        having = resources_of(setup.feeder).having(column)
        names, rows = getattr(having, column), np.arange(len(having))
        return cls(having, names, rows, setup.catalog, _port_prefix="all_", _feeder=setup.feeder)

    def __len__(self) -> int:
        return len(self.names)

    def sense(self, *quantities: str, where: Bools | None = None, optional: bool = False) -> None:
        """Add quantities to `reads`. They are NaN outside `where`, and if `optional` where the simulator has none."""
        wanted = np.ones(len(self), bool) if where is None else where
        for quantity in quantities:
            if quantity == VOLTAGE:
                self.sense_voltage(wanted, optional=optional)
            elif quantity in self.QUANTITIES:
                self._sense_from(quantity, self._sources(quantity), wanted, optional or quantity in self.OPTIONAL)
            else:
                known = [*self.QUANTITIES, VOLTAGE]
                hint = did_you_mean(quantity, known) or f" (it has {', '.join(known)})"
                raise InputError(f"{type(self).__name__} has no quantity {quantity}{hint}")

    def sense_voltage(self, wanted: Bools, *, optional: bool = False, first_leg_only: bool = False) -> None:
        """Add what `voltage_v` and the quantity `voltage_pu` need to `reads`.

        With `first_leg_only`, nothing else is read of a split-phase service, not even its nominal voltage.
        """
        sensing = self._sensing_points()
        self.sensing = sensing = sensing.first_leg_only() if first_leg_only else sensing
        for conductor, properties in zip(_CONDUCTORS, sensing.properties.T, strict=True):
            sources = [(prop, sensing.nodes, properties == prop) for prop in dict.fromkeys(properties) if prop]
            self._sense_from(conductor, sources, wanted, optional)
        unsure = ~sensing.is_traced & (sensing.nodes != "") & (not first_leg_only)
        self._sense_from(VOLTAGE, [("nominal_voltage", sensing.nodes, unsure)], wanted, optional)

    def voltage_v(self, step: Step) -> Floats:
        """Return each device's voltage from line to neutral, or NaN where there is none."""
        return self.sensing.mean(self._by_conductor_v(step))

    def _by_conductor_v(self, step: Step) -> Array:
        """Return the voltages as devices by conductors, up to the last conductor that any device uses."""
        conductors = _CONDUCTORS[: self.sensing.used.shape[1]]
        return np.array([self._gathered(conductor, step) for conductor in conductors]).T

    def read(self, quantity: str, step: Step) -> Array:
        """Return a quantity that `sense` has asked for."""
        if quantity not in self._sensed:
            raise InputError(f"call {type(self).__name__}.sense({quantity!r}) in setup, before reading it")
        values = self._gathered(quantity, step)
        return self.sensing.per_unit(self._by_conductor_v(step), values) if quantity == VOLTAGE else values

    def _gathered(self, quantity: str, step: Step) -> Array:
        sensed = self._sensed[quantity]
        if len(sensed) == 1 and len(values := step.readings[sensed[0][0]]) == len(self.names):
            return values
        if not sensed:
            return self._unknown.copy()
        parts = [(step.readings[port], mask) for port, mask in sensed]
        values = np.full(len(self), np.nan, np.result_type(float, *(part for part, _ in parts)))
        for part, mask in parts:
            values[mask] = part
        return values

    @cached_property
    def _unknown(self) -> Floats:
        return np.full(len(self), np.nan)

    def port(self, prop: str) -> str:
        """Return the name of the port through which a property is written."""
        return self._write_ports.get(prop) or f"{self.KIND}.{prop}"

    def _connected(self) -> Names:
        """Return the objects whose voltage the fleet senses."""
        return self.names

    def _sensing_points(self) -> SensingPoints:
        return SensingPoints.of(self._feeder or Feeder(self.catalog), self._connected(), self.houses)

    def _sources(self, quantity: str) -> list[Source]:
        return [(self.QUANTITIES[quantity], self.names, np.ones(len(self), bool))]

    def _sense_from(self, quantity: str, sources: list[Source], wanted: Bools, optional: bool) -> None:
        self._sensed[quantity] = []
        # Two quantities can need one property of different objects, as the phases of different nodes do.
        in_use = [{port: self.reads[port] for parts in self._sensed.values() for port, _ in parts}]
        for prop, objects, among in sources:
            if (mask := wanted & among).any():
                points = (OptionalPoints if optional else Points)(objects[mask], prop)
                port = self._free_port(points, [fleet.reads for fleet in self._siblings if fleet is not self] + in_use)
                self.reads[port] = points
                self._sensed[quantity].append((port, mask))

    def _drive(self, prop: str, bounds: tuple[float, float] | None = None, objects: Names | None = None) -> None:
        points = Points(self.names if objects is None else objects, prop, bounds)
        port = self._free_port(points, [fleet.writes for fleet in self._siblings if fleet is not self])
        self.writes[port], self._write_ports[prop] = points, port

    def _free_port(self, points: Points, taken: list[dict[str, Points]]) -> str:
        """Return the first name that no other fleet uses for other objects. Fleets share a port for the same ones."""
        kind, number = self._port_prefix + self.KIND, 1
        port = f"{kind}.{points.property}"
        while any(port in ports and not np.array_equal(ports[port].objects, points.objects) for ports in taken):
            number += 1
            port = f"{kind}_{number}.{points.property}"
        return port

    def _command(self, prop: str, values: Floats | float) -> dict[str, Array]:
        """Return a command to each device, or none to those whose value is NaN."""
        return {self.port(prop): where_known(one_each(values, len(self.names)))}


def obeying_rows(
    setup: Setup,
    houses: Houses,
    names: Names,
    obstacles: Obstacles,
    written: Collection[str],
    lack: str,
    key: str = "",
    strict: bool = False,
) -> Ints:
    """Return the rows of the devices that will follow writes to these properties, and tell the user of the others.

    `lack` is what a house with an empty name lacks, and `key` is the table within the controller's that asks. With
    `strict`, a house's first inverter of the wrong type or mode is an error. A further one only gets the warning,
    because a scenario need not have meant to include it.
    """
    reason_prefix, asker = key and f"{key}: ", ".".join(filter(None, ["controllers", setup.name, key]))
    setup.skip(filter(None, houses.house[names == ""]), f"{reason_prefix}no {lack}")
    found = {
        name: remaining_obstacles(obstacles(setup.feeder, name, written), written, setup.take_over)
        for name in filter(None, names)
    }
    required = set(names[houses.house != ""]) if strict else set()
    refusals = []
    for in_the_way, group in group_by_obstacles(found).items():
        message = obstacle_message(setup.name, group, in_the_way)
        if unequipped := [obstacle for obstacle in in_the_way if obstacle.unequipped]:
            setup.skip(group, reason_prefix + causes(unequipped))
        elif required.intersection(group) and any(obstacle.refused for obstacle in in_the_way):
            refusals.append(f"{asker}: {message}")
        else:
            setup.skip(group, reason_prefix + causes(in_the_way))
            setup.warn(f"{asker} leaves devices alone: {message}")
    if refusals:
        raise InputError("\n".join(refusals))
    return np.flatnonzero([bool(name) and not found[name] for name in names])
