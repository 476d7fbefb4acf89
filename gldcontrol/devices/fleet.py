"""What all kinds of device share: choosing those that can obey, and reading them by physical quantity."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats, Ints, Names, where_known
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import OptionalPoints, Points, Step
from gldcontrol.devices.obstacle import Obstacles, causes, group_by_obstacles, obstacle_message, remaining_obstacles
from gldcontrol.errors import InputError, did_you_mean


@dataclass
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

    KIND: ClassVar[str]
    QUANTITIES: ClassVar[Mapping[str, str]]
    """The engine's property for each quantity."""
    OPTIONAL: ClassVar[Collection[str]] = ()
    """The quantities that are always read as `optional`, because runs of earlier releases did not record them."""

    def __len__(self) -> int:
        return len(self.names)

    def sense(self, *quantities: str, where: Bools | None = None, optional: bool = False) -> None:
        """Add quantities to `reads`. They are NaN outside `where`, and if `optional` where the simulator has none."""
        wanted = np.ones(len(self), bool) if where is None else where
        for quantity in quantities:
            if quantity not in self.QUANTITIES:
                hint = did_you_mean(quantity, self.QUANTITIES) or f" (it has {', '.join(self.QUANTITIES)})"
                raise InputError(f"{type(self).__name__} has no quantity {quantity}{hint}")
            self._sensed[quantity] = []
            for prop, objects, among in self._sources(quantity):
                if (mask := wanted & among).any():
                    port = self.port(prop)
                    self.reads[port] = (OptionalPoints if optional or quantity in self.OPTIONAL else Points)(
                        objects[mask], prop
                    )
                    self._sensed[quantity].append((port, mask))

    def read(self, quantity: str, step: Step) -> Array:
        """A quantity that `sense` has asked for."""
        if quantity not in self._sensed:
            raise InputError(f"call {type(self).__name__}.sense({quantity!r}) in setup, before reading it")
        parts = [(step.readings[port], mask) for port, mask in self._sensed[quantity]]
        if len(parts) == 1 and len(parts[0][0]) == len(self):
            return parts[0][0]
        values = np.full(len(self), np.nan, np.result_type(float, *(part for part, _ in parts)))
        for part, mask in parts:
            values[mask] = part
        return values

    def port(self, prop: str) -> str:
        return f"{self.KIND}.{prop}"

    def _sources(self, quantity: str) -> list[tuple[str, Names, Bools]]:
        """Each property that gives a quantity, the objects that have it, and the devices for which it does."""
        return [(self.QUANTITIES[quantity], self.names, np.ones(len(self), bool))]

    def _drive(self, prop: str, bounds: tuple[float, float] | None = None, objects: Names | None = None) -> None:
        self.writes[self.port(prop)] = Points(self.names if objects is None else objects, prop, bounds)

    def _command(self, prop: str, values: Floats | float) -> dict[str, Array]:
        """NaN is no command."""
        return {self.port(prop): where_known(np.broadcast_to(np.asarray(values, float), len(self)))}


def able(
    setup: Setup,
    houses: Houses,
    names: Names,
    obstacles: Obstacles,
    written: Collection[str],
    lack: str,
    key: str = "",
    strict: bool = False,
) -> Ints:
    """The rows of the devices that will follow writes to these properties. The user is told of the others.

    `lack` is what a house with an empty name lacks, and `key` the table within the controller's that asks.
    With `strict`, an inverter of the wrong type or mode is an error.
    """
    within, owner = key and f"{key}: ", ".".join(filter(None, ["controllers", setup.name, key]))
    setup.skip(houses.house[names == ""], f"{within}no {lack}")
    found = {n: remaining_obstacles(obstacles(setup.catalog, n, written), written, setup.take_over) for n in names if n}
    refusals = []
    for hindered, group in group_by_obstacles(found).items():
        if unequipped := [obstacle for obstacle in hindered if obstacle.unequipped]:
            setup.skip(group, within + causes(unequipped))
        elif strict and any(obstacle.refused for obstacle in hindered):
            refusals.append(f"{owner}: {obstacle_message(setup.name, group, hindered)}")
        else:
            setup.skip(group, within + causes(hindered))
            setup.warn(f"{owner} leaves devices alone: {obstacle_message(setup.name, group, hindered)}")
    if refusals:
        raise InputError("\n".join(refusals))
    return np.flatnonzero([bool(name) and not found[name] for name in names])
