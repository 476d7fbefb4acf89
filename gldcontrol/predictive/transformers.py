"""Keeping each service transformer within its rating, in the plan and between two plans.

The plan pays for each kWh by which a transformer's mean load passes its limit, in either direction. That price is above
any gain from trading, and below what it costs to leave a car short. So an overload that cannot be avoided is only dear.

The plan knows only means, while a transformer's few thermostats switch. So at every step the controller also reads each
transformer, and makes the loads fit into the room on its worst phase or leg. Cars then get less than was planned, so
the plan leaves a part of the room free in its later slots, in which they can catch up.
"""

from collections.abc import Sequence

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet
from gldcontrol.devices.transformer import ServiceTransformers
from gldcontrol.predictive.groups import MEMORY_H, HouseGroups, OtherLoad, fading
from gldcontrol.predictive.program import Horizon, OverloadCost
from gldcontrol.predictive.settings import TransformerSettings

_LASTING_S = 900
"""The run warns of a transformer that stays over its limit for this long."""


class TransformerLimiter:
    """Gives the plan its limits, and each step its room. Arrays are over the transformers, or their phases."""

    def __init__(self, setup: Setup, settings: TransformerSettings) -> None:
        self.fleet = ServiceTransformers.feeding(setup, setup.houses.house)
        self._setup, self._settings = setup, settings
        self._houses = HouseGroups(self.fleet.row_of_customer, len(self.fleet))
        self._other_load = OtherLoad(self._houses, setup.clock)
        self._aim_pu = settings.max_loading_pu * (1 - settings.margin_share)
        self._usable_kw = self._aim_pu * self.fleet.rating_kva
        """The recent mean of the watts that each can carry beside its vars and the imbalance of its windings."""
        self._overloaded_s, self._has_warned = np.zeros(len(self.fleet)), False

    def observe(self, step: Step, driven_kw: Sequence[tuple[Fleet, Floats]], expected_house_kw: Floats) -> None:
        """Take each transformer's load and room. `expected_house_kw` is each house's share of base load and PV."""
        self._other_load.observe(step, self.fleet.load_kw(step), driven_kw, expected_house_kw)
        self._fall_kw, self._rise_kw = self.fleet.room_kw(step, self._aim_pu)
        usable_kw = np.where(np.isfinite(self._rise_kw), (self._fall_kw + self._rise_kw) / 2, self._usable_kw)
        self._usable_kw += (usable_kw - self._usable_kw) * min(self._setup.clock.step_s / 3600 / MEMORY_H, 1)
        self._warn_of_lasting_overload(step)

    def _warn_of_lasting_overload(self, step: Step) -> None:
        setup, is_over = self._setup, self.fleet.loading_pu(step) > self._settings.max_loading_pu
        self._overloaded_s = (self._overloaded_s + setup.clock.step_s) * is_over
        if not self._has_warned and self._overloaded_s.max() > max(_LASTING_S, setup.clock.step_s):
            self._has_warned = True
            setup.warn(
                f"controllers.{setup.name}, first at {setup.clock.label(step.time_s)}: its devices could not keep"
                f" {self.fleet.names[self._overloaded_s.argmax()]} within its limit. Cars are still charged in time,"
                " and the table assets has every overload"
            )

    def cost(self, horizon: Horizon, house_kw: Floats, fleets: Sequence[Fleet]) -> OverloadCost:
        """Return the limits, for a plan of these fleets."""
        planned_share = 1 - self._settings.catch_up_share * (1 - fading(horizon))
        return OverloadCost(
            transformer_of_device=self._houses.of_devices(fleets),
            base_kw=self._other_load.expected_kw(horizon, house_kw),
            limit_kw=np.outer(self._usable_kw, planned_share),
            usd_per_kw=self._settings.overload_usd_per_kwh * horizon.hours,
        )

    def room(self) -> "TransformerRoom":
        return TransformerRoom(self._fall_kw, self._rise_kw, self._houses)


class TransformerRoom:
    """How far each transformer's load may still fall and rise, as one step's changes of load are booked in turn."""

    def __init__(self, fall_kw: Floats, rise_kw: Floats, houses: HouseGroups) -> None:
        self._fall_kw, self._rise_kw, self._houses = fall_kw, rise_kw, houses

    def book(self, fleet: Fleet, change_kw: Floats) -> None:
        total_kw = self._houses.total(change_kw, fleet.rows)
        self._fall_kw, self._rise_kw = self._fall_kw + total_kw, self._rise_kw - total_kw

    def lowered(self, fleet: Fleet, load_kw: Floats, least_kw: Floats) -> Floats:
        """Lower loads that have been booked, as far as the transformers need."""
        given_kw = np.nan_to_num(self._houses.shared(-self._rise_kw, load_kw - least_kw, fleet.rows))
        self.book(fleet, -given_kw)
        return np.asarray(load_kw - given_kw)

    def raised(self, fleet: Fleet, load_kw: Floats, most_kw: Floats) -> Floats:
        """Raise loads that have been booked where the exports are too high, but not into an overload the other way."""
        wanted_kw = np.minimum(-self._fall_kw, self._rise_kw)
        taken_kw = np.nan_to_num(self._houses.shared(wanted_kw, most_kw - load_kw, fleet.rows))
        self.book(fleet, taken_kw)
        return np.asarray(load_kw + taken_kw)

    def admit(self, fleet: Fleet, load_kw: Floats, priority: Floats) -> Bools:
        """Book those of these further loads that fit, in the order of their priority, and return the others."""
        group = self._houses.group[fleet.rows]
        queued_kw = _running_sums_by_group(load_kw, group, np.lexsort((-priority, group)))
        is_refused = (load_kw > 0) & (group >= 0) & (queued_kw > self._houses.at_houses(self._rise_kw, fleet.rows))
        self.book(fleet, load_kw * ~is_refused)
        return np.asarray(is_refused)


def _running_sums_by_group(load_kw: Floats, group: Ints, order: Ints) -> Floats:
    """Add to each load those before it in its group. `order` sorts by group first."""
    running_kw, sums_kw = load_kw[order].cumsum(), np.empty(len(order))
    first = np.searchsorted(group[order], group[order])
    sums_kw[order] = running_kw - (running_kw - load_kw[order])[first]
    return sums_kw
