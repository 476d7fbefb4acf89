"""Houses that share a meter or a transformer, and the load there that the controller does not drive."""

from collections.abc import Sequence

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet
from gldcontrol.predictive.program import Horizon

MEMORY_H = 1.0
"""The recent mean of a group's other load has this time constant."""


class HouseGroups:
    """Which group each of the controller's houses belongs to. It is -1 for a house that is in none."""

    def __init__(self, group: Ints, count: int) -> None:
        self.group, self.count = group, count

    def of_devices(self, fleets: Sequence[Fleet]) -> Ints:
        """Return the group of each device of these fleets, in their order."""
        return np.concatenate([self.group[fleet.rows] for fleet in fleets])

    def total(self, load_kw: Floats, houses: Ints | slice = slice(None)) -> Floats:
        """Sum the loads of these houses for each group."""
        total_kw = np.zeros((self.count + 1, *load_kw.shape[1:]))
        np.add.at(total_kw, self.group[houses], np.nan_to_num(load_kw))
        return total_kw[:-1]

    def at_houses(self, by_group: Floats, houses: Ints) -> Floats:
        """Give each of these houses its group's value, or 0."""
        return np.append(by_group, 0)[self.group[houses]]

    def shared(self, wanted_kw: Floats, spare_kw: Floats, houses: Ints) -> Floats:
        """Return what each device gives towards what its group wants. Each gives the same share of what it can."""
        spare_kw = np.maximum(spare_kw, 0)
        share = np.minimum(np.maximum(wanted_kw, 0) / np.maximum(self.total(spare_kw, houses), 1e-9), 1)
        return np.asarray(spare_kw * self.at_houses(share, houses))


def fading(horizon: Horizon) -> Floats:
    """Return how much the present still tells of each slot, from 1 in the first towards 0."""
    return np.asarray(np.exp(-(horizon.hours.cumsum() - horizon.hours) / MEMORY_H))


class OtherLoad:
    """Each group's load less that of the driven devices.

    The feeder's forecasts give each house a share of the base load and of the PV. A group's departure from that is
    learnt for each hour of the day, because its peak turns on its own customers' habits.
    """

    def __init__(self, houses: HouseGroups, clock: Clock) -> None:
        self._houses, self._clock = houses, clock
        self.present_kw = np.zeros(houses.count)
        self._recent_kw = np.full(houses.count, np.nan)
        self._hourly_kw = np.full((houses.count, 24), np.nan)
        self._hour, self._hour_sum_kw, self._hour_steps = -1, np.zeros(houses.count), 0

    def observe(
        self, step: Step, measured_kw: Floats, driven_kw: Sequence[tuple[Fleet, Floats]], expected_house_kw: Floats
    ) -> None:
        """Take each group's whole load, the loads of the driven devices, and each house's share of the forecasts."""
        self.present_kw = measured_kw - sum(self._houses.total(load_kw, fleet.rows) for fleet, load_kw in driven_kw)
        if not measured_kw.any():  # They all read 0 before the first solution.
            self.present_kw = self._houses.total(expected_house_kw)
            return
        departure_kw = np.nan_to_num(self.present_kw - self._houses.total(expected_house_kw))
        self._recent_kw = np.where(np.isnan(self._recent_kw), departure_kw, self._recent_kw)
        self._recent_kw += (departure_kw - self._recent_kw) * min(self._clock.step_s / 3600 / MEMORY_H, 1)
        if step.time.hour != self._hour:
            if self._hour_steps:
                self._hourly_kw[:, self._hour] = self._hour_sum_kw / self._hour_steps
            self._hour, self._hour_sum_kw, self._hour_steps = step.time.hour, np.zeros(len(measured_kw)), 0
        self._hour_sum_kw, self._hour_steps = self._hour_sum_kw + departure_kw, self._hour_steps + 1

    def expected_kw(self, horizon: Horizon, house_kw: Floats) -> Floats:
        """Return the forecast by groups and slots, given each house's share of the feeder's forecasts."""
        hour_of_day = [self._clock.local(time_s).hour for time_s in horizon.edges_s[:-1].tolist()]
        recent_kw, usual_kw = np.nan_to_num(self._recent_kw)[:, None], self._hourly_kw[:, hour_of_day]
        usual_kw = np.where(np.isnan(usual_kw), recent_kw, usual_kw)
        return np.asarray(self._houses.total(house_kw) + usual_kw + (recent_kw - usual_kw) * fading(horizon))
