"""The voltages at customers, phase by phase, for a controller that moves each phase of a regulator by itself."""

from collections.abc import Collection, Sequence

import numpy as np

from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.ports import Points, Step
from gldcontrol.devices.model_text import keyword
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.nameplates import LEGS


class ServiceVoltages:
    """Each array has an element for each phase of each node. A split-phase service has one, the mean of its legs."""

    def __init__(self, feeder: Feeder, nodes: Sequence[str]) -> None:
        self._feeder = feeder
        self._points: list[tuple[str, str]] = []
        """Each node, with the phase on which it hangs."""
        rows_by_property: dict[str, list[int]] = {}
        for node in nodes:
            bus = feeder.bus(node)
            for number, prop in enumerate(feeder.voltage_properties(node)):
                if bus.conductors != LEGS or not number:
                    self._points.append((node, bus.phases if bus.conductors == LEGS else prop[-1]))
                rows_by_property.setdefault(prop, []).append(len(self._points) - 1)
        self._rows = {f"service.{prop}": np.array(rows) for prop, rows in rows_by_property.items()}
        self.reads = {
            f"service.{prop}": Points([self._points[row][0] for row in rows], prop)
            for prop, rows in rows_by_property.items()
        }
        self._total_base_v = np.zeros(len(self._points))
        for rows in self._rows.values():
            self._total_base_v[rows] += [feeder.bus(self._points[row][0]).base_v for row in rows]

    def per_unit(self, step: Step) -> Floats:
        total_v = np.zeros(len(self._points))
        for port, rows in self._rows.items():
            total_v[rows] += abs(step.readings[port])
        return total_v / self._total_base_v

    def fed_by(self, device: str, phases: str, not_behind: Collection[str] = ()) -> Bools:
        """Say which voltages follow these phases of a regulator or a source, with none of `not_behind` in between."""
        return np.array([self._follows(*point, device, phases, not_behind) for point in self._points], bool)

    def _follows(self, node: str, own_phases: str, device: str, phases: str, not_behind: Collection[str]) -> bool:
        catalog = self._feeder.catalog
        is_on_phase = phases == LEGS or not set(phases).isdisjoint(own_phases)
        for above in (node, *self._feeder.upstream(node)):
            if above == device:
                return is_on_phase
            if above in not_behind:
                return False
            if catalog.kind(above) == "transformer":  # A delta winding mixes the phases.
                is_on_phase |= "DELTA" in keyword(catalog, catalog.reference(above, "configuration"), "connect_type")
        return False
