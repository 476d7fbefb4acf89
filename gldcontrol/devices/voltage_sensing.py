"""The voltage that a device sees, in per unit of the feeder's base.

A house's devices sense at its meter, and any other device at the node to which it is connected. The voltage is the mean
over the conductors on which the device hangs: the two legs of a split-phase service, or one to three phases.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Floats, Names
from gldcontrol.core.houses import Houses
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.nameplates import LEGS, conductors, is_usual_phase_voltage

MOST_CONDUCTORS = 3
_LINE_TO_LINE_BELOW_PU = 0.75
"""A stated voltage of which a node has less than this share is taken to be the one between its conductors."""


@dataclass(frozen=True)
class SensingPoints:
    """Where each of some devices senses its voltage."""

    nodes: Names
    """It is empty for a device that is connected to nothing."""
    properties: Names
    """Devices by conductors: the property of the node that gives each voltage, or nothing."""
    base_v: Floats
    is_traced: Bools
    """Whether the base follows from the model's transformers. If not, it is only the voltage that the node states."""
    is_split_phase: Bools

    @classmethod
    def of(cls, feeder: Feeder, devices: Names, houses: Houses) -> Self:
        """`houses` has each device's row."""
        nodes = [_sensing_node(feeder, *row) for row in zip(devices, houses.house, houses.meter, strict=True)]
        properties = np.full((len(nodes), MOST_CONDUCTORS), "", object)
        for row, (device, node) in enumerate(zip(devices, nodes, strict=True)):
            live = feeder.voltage_properties(node) if node else []
            own = conductors(feeder.catalog.setting(device, "phases")) if feeder.kind(device) == "inverter" else ""
            used = [prop for prop in live if prop[-1] in own] or live
            properties[row, : len(used)] = used
        buses = [feeder.bus(node) for node in nodes]
        return cls(
            np.array(nodes, object),
            properties,
            np.array([bus.base_v for bus in buses], float),
            np.array([bus.is_traced for bus in buses], bool),
            np.array([bus.conductors == LEGS for bus in buses], bool),
        )

    def first_leg_only(self) -> Self:
        """Return the same points, but with only the first leg of each split-phase service."""
        properties = self.properties.copy()
        properties[self.is_split_phase, 1:] = ""
        return replace(self, properties=properties)

    @cached_property
    def used(self) -> Bools:
        """Where `properties` has one, up to the last conductor that any device uses."""
        used: Bools = self.properties != ""
        return used[:, : used.sum(axis=1).max(initial=1)]

    @cached_property
    def _conductor_counts(self) -> Floats:
        return np.where(self.used[:, 0], self.used.sum(axis=1), np.nan)

    @cached_property
    def _are_all_traced(self) -> bool:
        return bool(self.is_traced.all())

    def mean(self, voltages: Array) -> Floats:
        """Return the mean magnitude over each device's conductors. It is NaN at 0 V, as before the first solution."""
        magnitudes = np.abs(voltages)
        magnitudes[magnitudes == 0] = np.nan
        return np.asarray(np.add.reduce(magnitudes, axis=1, where=self.used) / self._conductor_counts)

    def per_unit(self, voltages_v: Array, stated_v: Floats) -> Floats:
        """Return the mean of voltages by conductor, in per unit. `stated_v` is a reading of `nominal_voltage`, or NaN.

        Many models state 240 V for legs of 120 V, or 480 V for phases of 277 V. Where a server's catalog is too poor to
        trace the base, the voltage itself shows that.
        """
        magnitudes_v = np.abs(voltages_v)
        base_v = self.base_v if self._are_all_traced else self._likely_base_v(magnitudes_v[:, 0], stated_v)
        return self.mean(magnitudes_v / base_v[:, None])

    def _likely_base_v(self, first_v: Floats, stated_v: Floats) -> Floats:
        base_v = np.where(stated_v > 0, stated_v, self.base_v)
        for row in np.flatnonzero(~self.is_traced & (first_v > 0) & (first_v < _LINE_TO_LINE_BELOW_PU * base_v)):
            if not is_usual_phase_voltage(base_v[row]):
                base_v[row] /= 2 if self.is_split_phase[row] else np.sqrt(3)
        return base_v


def _sensing_node(feeder: Feeder, device: str, house: str, meter: str) -> str:
    """A house table may name a meter that is not the model's, so a house's own service meter comes first."""
    if house and meter and (feeder.kind(meter) != "meter" or meter != feeder.meter_of(device)):
        return meter
    return feeder.node_of(device) or meter
