"""The islands of an outage: which zones form each one, which houses it serves, and when it returns to the grid.

At every step the houses are admitted in order of priority until the island's inverters are fully used, less a reserve
for the swing of the load. The sources are then dispatched to carry those houses, and thermostats give way where the
supply is short.
"""

from dataclasses import dataclass

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.core.ports import Step
from gldcontrol.devices.switchgear import PHASES
from gldcontrol.microgrids.backing import real_limit_w
from gldcontrol.microgrids.balance import Members, admitted, serving_order, swing_w
from gldcontrol.microgrids.loads import Loads
from gldcontrol.microgrids.settings import MicrogridSettings
from gldcontrol.microgrids.sources import Sources, Supply
from gldcontrol.microgrids.tree import summed
from gldcontrol.microgrids.zones import FeederZones


@dataclass(frozen=True)
class IslandLayout:
    head: Ints
    """For each zone, the top zone of its island. It is 0 for a zone on the grid."""
    opened: Bools
    """The links that part them."""
    isolated: Bools
    """The zones that no switch can part from a fault. They stay dark."""


def layout_of(zones: FeederZones, faulted: Bools, off_grid: Bools, boundary: Bools) -> IslandLayout:
    """`boundary` marks the links between microgrids, which open only where the grid is gone."""
    tree, switchable = zones.tree, zones.switchable
    stuck = faulted & ~switchable
    isolated = stuck[tree.heads(switchable | stuck)]
    at_edge = ~off_grid[tree.parent] | isolated[tree.parent]
    opened = faulted | (off_grid & switchable & (boundary | at_edge))
    return IslandLayout(tree.heads(opened), opened, isolated)


def rejoined(zones: FeederZones, layout: IslandLayout, faulted: Bools, off_grid: Bools, waiting: Ints) -> Bools:
    """`off_grid` after one stage: of the islands next to the grid, that with the most houses `waiting` returns."""
    ready = off_grid & ~off_grid[zones.tree.parent] & ~faulted
    if not ready.any():
        return off_grid
    return np.asarray(off_grid & (layout.head != np.argmax(np.where(ready, waiting, -1))))


def cut_off(zones: FeederZones, faulted: Bools, off_grid: Bools) -> Bools:
    """A zone leaves the grid at a fault above it. One without a switch follows the zone that feeds it."""
    return zones.tree.beyond(faulted | (off_grid & zones.switchable))


_REST_S = 300
"""A shed house, or an island that has failed, stays off this long, as a compressor needs."""
_REPAY_STEPS = 2
_LOSSES = 0.03
"""A new island's losses are taken to be this share of its load, until its meters tell."""
_UNBACKED_SHARE = 0.01


@dataclass(frozen=True)
class IslandReadings:
    """What the meters show. The arrays are zones by phases, and hold 0 where no island is formed."""

    formed_va: Array
    formed_wh: Floats
    """In the last step."""
    house_w: Floats
    """By house."""
    fixed_w: Floats
    """The loads that cannot be shed, as they were last seen with a supply."""


class Islands:
    """An island goes by the number of its top zone."""

    def __init__(
        self, settings: MicrogridSettings, setup: Setup, zones: FeederZones, loads: Loads, sources: Sources
    ) -> None:
        self._settings, self._step_s, self._loads, self._sources = settings, setup.clock.step_s, loads, sources
        houses, count = setup.houses, len(zones.tree)
        self.house_zone: Ints = zones.of(houses.house)
        self.house_shares = setup.feeder.phase_shares(houses.house)
        self._priority = setup.values("priority", settings.priority, houses)
        self.live, self.served = np.zeros(count, bool), np.ones(len(houses), bool)
        self._head = np.zeros(count, np.int64)
        self._owed_wh = np.zeros((count, len(PHASES)))
        self._excess_var = np.zeros((count, len(PHASES)))
        self._dark_s, self._rest_s = np.zeros(len(houses)), np.zeros(len(houses))
        self._island_rest_s = np.zeros(count)

    def step(self, step: Step, layout: IslandLayout, supply: Supply, metered: IslandReadings) -> dict[str, Array]:
        """Sets `live` and `served`, and returns the commands to the devices."""
        head, count, reserve_w = layout.head, len(layout.head), 1e3 * self._settings.reserve_kw
        houses = Members(head[self.house_zone], self.house_shares, count)
        inverters = Members(head[self._sources.zone], self._sources.shares, count)
        cut_off = houses.island > 0
        self._owed_wh = np.maximum(self._owed_wh + metered.formed_wh, 0) * self.live[:, None]
        self._dark_s += self._step_s * ~self.served
        self._rest_s, self._island_rest_s = self._rest_s - self._step_s, self._island_rest_s - self._step_s
        other_w, reactive_var = self._other_load(head, houses, inverters, supply, metered)
        limit_w = real_limit_w(inverters.total(supply.rating_va), reactive_var)
        most_w = np.minimum(inverters.total(supply.most_w), limit_w) - other_w
        lasting_w = inverters.total(supply.lasting_w) - other_w

        demand_w = self._loads.demand_w(step)
        order = serving_order(self._priority, self._dark_s, self.served, self._settings.rotation)
        order = order[self._rest_s[order] <= 0]
        room_w = most_w - swing_w(reserve_w, houses.total(admitted(houses, order, demand_w, most_w) * 1.0))
        served = admitted(houses, order, demand_w, room_w)
        # While the thermostats can still give way, batteries may run above their ration.
        stored_w = inverters.total(supply.most_w * supply.stores)
        spared = (houses.each(stored_w) > 0) & self._loads.can_relax()
        served &= spared | admitted(houses, order, self._loads.mean_w(), lasting_w)

        served_w = houses.total(demand_w * served)
        uncovered_w = np.maximum(-np.minimum(most_w, lasting_w), 0).sum(axis=1)
        carried_w = served_w.sum(axis=1) + summed(head, metered.fixed_w, count).sum(axis=1)
        live = layout.opened & ~layout.isolated & (self._island_rest_s <= 0)
        live &= (carried_w > 0) & (uncovered_w <= _UNBACKED_SHARE * carried_w)
        served = ~cut_off | (served & live[houses.island])
        self._island_rest_s[self.live & ~live] = _REST_S
        self._rest_s[self.served & ~served & self.live[self._head[self.house_zone]]] = _REST_S
        # An island that failed for its capacitors would do so again.
        self._excess_var = np.where(limit_w > 0, 0, reactive_var)
        self.live, self.served, self._head = live, served, head

        # Where batteries have no room for a rise of the load, the sources run ahead of it and the bus absorbs the rest.
        need_w = served_w + other_w
        spare_w = np.clip(inverters.total(supply.most_w) - need_w, 0, stored_w)
        margin_w = np.maximum(swing_w(reserve_w, houses.total(served * 1.0)) - spare_w, 0)
        repay_w = np.minimum(self._owed_wh * 3600 / (_REPAY_STEPS * self._step_s), stored_w)
        commands = self._sources.dispatch(step, supply, inverters, need_w + margin_w + repay_w, live[inverters.island])

        running_w = houses.total(self._loads.running_w())
        short = running_w > np.minimum(room_w, inverters.total(supply.expected_w) - other_w)
        shedding = (houses.total(self._rest_s > 0) > 0) | (houses.total(self._loads.mean_w()) > room_w)
        short_here, shedding_here = (cut_off & (houses.each(pools) > 0) for pools in (short, shedding))
        return commands | self._loads.relax(step, short_here, shedding_here)

    def _other_load(
        self, head: Ints, houses: Members, inverters: Members, supply: Supply, metered: IslandReadings
    ) -> tuple[Floats, Floats]:
        """Each pool's real power beyond its houses', and its vars: metered, or estimated if the island is new."""
        count, moved = len(head), head != self._head
        unchanged = np.ones((count, 1), bool)
        unchanged[head[moved]] = unchanged[self._head[moved]] = False
        same = unchanged & self.live[:, None]
        total_va = metered.formed_va + inverters.total(supply.output_va)
        guess_w = summed(head, metered.fixed_w, count)
        guess_w += _LOSSES * np.minimum(guess_w + houses.total(self._loads.mean_w()), inverters.total(supply.lasting_w))
        other_w = np.where(same, total_va.real - houses.total(metered.house_w), guess_w)
        return other_w, np.where(same, total_va.imag, self._excess_var * unchanged)
