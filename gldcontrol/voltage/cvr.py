"""Conservation voltage reduction: keeping the lowest customer just above the least voltage that it may have.

Each tap changer answers for its *zone*, which is the customers on its phases as far as the next regulators. It raises
as soon as the zone's lowest voltage is below the target. It lowers only if the lowest voltage of the whole last
`window`, had the taps stood where they do now, would still be above the target after that step. A load that cycles
within the window therefore costs one raise, and not two operations for each cycle.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.settings import ControllerSettings, Selection
from gldcontrol.devices import Regulators, Substations
from gldcontrol.devices.regulator import automatic_regulators
from gldcontrol.devices.service_voltages import ServiceVoltages
from gldcontrol.errors import InputError, some_of

_CUT_OFF_PU = 0.7
"""A customer below this voltage is cut off or faulted, and no tap can help it."""


class CvrSettings(ControllerSettings):
    v_min_pu: float = Field(default=0.95, ge=0.8)
    """The lower limit on a customer's voltage. The default is that of ANSI C84.1, range A."""
    v_max_pu: float = Field(default=1.05, le=1.2)
    """The upper limit. No tap is raised that would put a customer further above it than the lowest is below its own."""
    margin_pu: NonNegativeFloat = 0.015
    """The lowest customer is kept this far above `v_min_pu`, for loads that start before a tap can follow. The default
    is about what an air conditioner and a water heater take from a shared service transformer."""
    window: int = Field(default=3600, ge=0, le=86400)
    """A tap is lowered only if there was room for that throughout this many seconds. The default spans several cycles
    of an air conditioner."""
    regulators: list[str] | None = None
    """The regulators to drive. By default, all of them."""
    substation: bool | None = None
    """Whether the voltage of the feeder's source is driven. By default it is where the source feeds no regulator."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.v_min_pu + self.margin_pu >= self.v_max_pu:
            raise ValueError("v_max_pu should exceed v_min_pu by more than margin_pu")
        return self


class Cvr:
    """Lowers the feeder's voltage as far as its lowest meters allow."""

    def __init__(self, settings: CvrSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        self._substations = Substations.of(setup, self._sources_to_drive(setup))
        self._regulators = Regulators.of(setup, self._settings.regulators)
        self._fleets = fleets = (self._substations, self._regulators)
        mechanisms = [pair for fleet in fleets for pair in zip(fleet.names, fleet.phases, strict=True)]
        if not mechanisms:
            raise InputError(f"controllers.{setup.name}: there is no regulator and no source that it can drive")
        self._voltages = ServiceVoltages(setup.feeder, self._watched(setup))
        self._feeds: Bools = np.array([self._voltages.fed_by(name, phases) for name, phases in mechanisms])
        """Mechanisms by voltages: whether a tap of the one moves the other."""
        self._require_an_effect(setup, mechanisms)
        self._depth: Ints = np.array([len(list(setup.feeder.upstream(name))) for name, _ in mechanisms])
        self._tap_pu = np.concatenate([fleet.tap_pu for fleet in fleets])
        # A customer behind a delta winding is fed by several phases of one regulator, and each moves it by a share.
        same_device = self._depth[:, None] == self._depth
        self._shares = self._feeds / np.maximum(same_device @ self._feeds.astype(float), 1)
        self._untapped_pu = _RecentMinimum(self._settings.window, setup.clock.step_s)
        return Ports(
            reads=self._substations.reads | self._regulators.reads | self._voltages.reads,
            writes=self._substations.writes | self._regulators.writes,
        )

    def _require_an_effect(self, setup: Setup, mechanisms: list[tuple[str, str]]) -> None:
        if not self._feeds.any():
            raise InputError(f"controllers.{setup.name}: there is no customer behind the equipment that it drives")
        opposing = [name for name in automatic_regulators(setup.catalog) if name not in self._regulators.names]
        if opposing and not any(self._voltages.fed_by(*each, not_behind=set(opposing)).any() for each in mechanisms):
            raise InputError(
                f"controllers.{setup.name}: {some_of(opposing)} would undo each of its moves: let it drive them too"
            )

    def _sources_to_drive(self, setup: Setup) -> list[str]:
        feeder = setup.feeder
        if self._settings.substation is not None:
            return feeder.swings if self._settings.substation else []
        regulated = {above for name in setup.catalog.of_kind("regulator") for above in feeder.upstream(name)}
        return [source for source in feeder.swings if source not in regulated]

    def _watched(self, setup: Setup) -> list[str]:
        """Return the meters of the chosen houses, or else every customer's meter and every load that has none."""
        if any(getattr(self._settings, key) is not None for key in Selection.model_fields):
            return list(dict.fromkeys(setup.having("meter", setup.houses).meter))
        return [*setup.feeder.meters, *setup.feeder.unmetered(setup.feeder.plain_loads)]

    def step(self, step: Step) -> Mapping[str, Any]:
        position = np.concatenate([fleet.position(step) for fleet in self._fleets])
        voltage_pu = self._voltages.per_unit(step)
        voltage_pu[voltage_pu < _CUT_OFF_PU] = np.nan
        boost = np.exp(np.nan_to_num(position * self._tap_pu) @ self._shares)
        recent_pu = boost * self._untapped_pu.after(voltage_pu / boost)
        recent_pu[np.isnan(voltage_pu)] = np.nan
        can_raise, can_lower = (np.concatenate([f.can_move(way, step) for f in self._fleets]) for way in (1, -1))

        for row, zone in self._zones(position):
            wish = self._wish(voltage_pu[zone], recent_pu[zone], self._tap_pu[row])
            if (wish > 0 and can_raise[row]) or (wish < 0 and can_lower[row]):
                position[row] += wish
                # The regulators further down decide on the voltages that this move will leave them.
                ratio = np.exp(wish * self._tap_pu[row] * self._shares[row])
                voltage_pu, recent_pu = ratio * voltage_pu, ratio * recent_pu
        at_sources, at_regulators = np.split(position, [len(self._substations)])
        return self._substations.move(at_sources, step) | self._regulators.move(at_regulators, step)

    def _zones(self, position: Floats) -> Iterator[tuple[int, Bools]]:
        """Yield each mechanism with its zone, from the source outwards.

        A regulator that is at its highest tap can do no more for its customers, so they count for the one above it too.
        """
        has_room = position < np.concatenate([fleet.highest for fleet in self._fleets])
        nearest_depth = np.where(self._feeds & has_room[:, None], self._depth[:, None], -1).max(axis=0)
        for row in np.argsort(self._depth, kind="stable").tolist():
            yield row, self._feeds[row] & (self._depth[row] >= nearest_depth)

    def _wish(self, voltage_pu: Floats, recent_pu: Floats, tap_pu: float) -> int:
        """Return 1 to raise a zone's voltage, -1 to lower it, and 0 to leave it."""
        settings = self._settings
        if np.isnan(voltage_pu).all():
            return 0
        lowest_pu, target_pu = np.nanmin(voltage_pu), settings.v_min_pu + settings.margin_pu
        if lowest_pu < target_pu:
            excess_pu = np.nanmax(voltage_pu) + tap_pu - settings.v_max_pu
            return int(excess_pu <= max(settings.v_min_pu - lowest_pu, 0))
        # Half a tap is left over, so that a voltage which drifts about the edge moves nothing.
        return -int(np.nanmin(recent_pu) - 1.5 * tap_pu >= target_pu)


class _RecentMinimum:
    """The least of each of some values over a window. It keeps only the minima of a few parts of that window."""

    _PARTS = 12

    def __init__(self, window_s: int, step_s: int) -> None:
        steps = max(window_s // step_s, 1)
        self._steps_per_part, self._steps = -(-steps // self._PARTS), 0
        self._parts: deque[Floats] = deque(maxlen=-(-steps // self._steps_per_part) + 1)

    def after(self, values: Floats) -> Floats:
        """Take one step's values, and return the minima. NaN is no value."""
        if self._steps % self._steps_per_part == 0:
            self._parts.append(values)
        self._parts[-1] = np.fmin(self._parts[-1], values)
        self._steps += 1
        return np.asarray(np.fmin.reduce(list(self._parts)))
