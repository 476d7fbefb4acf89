"""Service transformers, as a controller sees them through their monitors.

A transformer is as loaded as its worst phase, or the worse leg of a centre-tapped winding. Where each customer hangs on
one phase of a three-phase transformer, relief on another phase would not help. Each phase is then a device of its own.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats, Ints
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.nameplates import LEGS, conductors

_COLUMN = {"A": 0, "B": 1, "C": 2, "1": 0, "2": 1}
"""The engine keeps the flows of the two legs under the names of the phases A and B."""


class ServiceTransformers(Fleet):
    """The rated transformers that feed some customers, or the phases of them that do."""

    KIND = "transformer"
    QUANTITIES = {"first_va": "power_out_A", "second_va": "power_out_B", "third_va": "power_out_C"}
    OPTIONAL = tuple(QUANTITIES)

    row_of_customer: Ints
    """For each of the objects that `feeding` was given, the row that feeds it, or -1."""
    _winding_kva: Floats
    """By rows and phases or legs. It is NaN where a row has none."""
    _outward: Floats

    @classmethod
    def feeding(cls, setup: Setup, customers: Iterable[str]) -> Self:
        """Return the transformers that feed these houses, meters or loads, as far as the model rates them."""
        feeder = setup.feeder
        windings = _windings_that_feed(feeder, customers)
        row_of = {winding: row for row, winding in enumerate(dict.fromkeys(filter(None, windings)))}
        fleet = cls.named(setup, [name for name, _ in row_of])
        fleet.row_of_customer = np.array([row_of[each] if each else -1 for each in windings], np.int64)
        fleet._winding_kva = np.full((len(fleet), 3), np.nan)
        for (name, live), row in row_of.items():
            rating = feeder.rating(name)
            assert rating
            for each in live:
                fleet._winding_kva[row, _COLUMN[each]] = rating.kva / 2 if live == LEGS else rating.kva_by_phase[each]
        fleet._outward = np.array([-1.0 if feeder.is_drawn_inward(name) else 1.0 for name in fleet.names])
        for quantity, rating_kva in zip(cls.QUANTITIES, fleet._winding_kva.T, strict=True):
            fleet.sense(quantity, where=np.isfinite(rating_kva))
        return fleet

    @property
    def rating_kva(self) -> Floats:
        return np.asarray(np.nansum(self._winding_kva, axis=1))

    def _flows_kva(self, step: Step) -> Array:
        flows_va = np.column_stack([self.read(quantity, step) for quantity in self.QUANTITIES]).astype(complex)
        return np.asarray(flows_va * self._outward[:, None] / 1e3)

    def load_kw(self, step: Step) -> Floats:
        """Return the power that each delivers to its customers, or NaN if it has no reading."""
        return np.asarray(np.where(np.isnan(self._winding_kva), 0, self._flows_kva(step).real).sum(axis=1))

    def loading_pu(self, step: Step) -> Floats:
        return np.asarray(np.fmax.reduce(abs(self._flows_kva(step)) / self._winding_kva, axis=1))

    def room_kw(self, step: Step, loading_pu: float) -> tuple[Floats, Floats]:
        """Return how far the load may fall and how far it may rise, before a phase or leg passes this loading.

        The change is taken to spread evenly over the phases or legs, and the vars to stay. A negative room is an
        overload. Both are infinite where there is no reading.
        """
        flows_kva, windings = self._flows_kva(step), np.isfinite(self._winding_kva).sum(axis=1)
        beside_vars_kw = np.sqrt(np.maximum((loading_pu * self._winding_kva) ** 2 - flows_kva.imag**2, 0))
        fall_kw, rise_kw = (
            windings * np.fmin.reduce(beside_vars_kw + sign * flows_kva.real, axis=1, initial=np.inf)
            for sign in (1, -1)
        )
        return fall_kw, rise_kw


def _windings_that_feed(feeder: Feeder, customers: Iterable[str]) -> list[tuple[str, str] | None]:
    """Return each customer's rated service transformer, and the phases or legs of it that its load is taken to use."""
    buses = [feeder.bus(name) for name in customers]
    used = defaultdict(set)
    for bus in buses:
        used[bus.service_transformer].add(bus.conductors)
    live = {
        name: conductors(feeder.catalog.setting(name, "phases")) or "ABC"
        for name in filter(None, used)
        if feeder.rating(name)
    }
    by_phase = {name for name in live if live[name] != LEGS and used[name] <= set(live[name])}
    return [
        (name, bus.conductors if name in by_phase else live[name])
        if (name := bus.service_transformer) in live
        else None
        for bus in buses
    ]
