"""Keeping islands in balance. Each phase of an island balances by itself, so a pool is one phase of one island."""

from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Floats, Ints
from gldcontrol.microgrids.tree import summed


@dataclass(frozen=True)
class Members:
    """The island and the phases of each of some devices."""

    island: Ints
    shares: Floats
    """The part of each device's power that is on each phase."""
    islands: int

    def total(self, values: Array) -> Array:
        """Sum the devices' values into an array of islands by phases."""
        return summed(self.island, self.shares * values[:, None], self.islands)

    def each(self, by_pool: Array) -> Floats:
        """Give each device the mean value of the pools that it is in."""
        return np.asarray((by_pool[self.island] * self.shares).sum(axis=1))

    def spread(self, total_w: Floats, room_w: Floats) -> Floats:
        """Share out each pool's total in proportion to its devices' room, and within it."""
        rooms_w = self.total(room_w)
        share = np.divide(total_w, rooms_w, out=np.zeros(rooms_w.shape), where=rooms_w > 0)
        return room_w * self.each(np.clip(share, 0, 1))


def admitted(houses: Members, order: Ints, demand_w: Floats, limit_w: Floats) -> Bools:
    """The houses that fit into their pools when they are taken in this order, up to the first that does not.

    One that would not fit even alone keeps nobody waiting.
    """
    order = order[(demand_w <= houses.each(limit_w) * (houses.shares > 0).sum(axis=1))[order]]
    order = order[np.argsort(houses.island[order], kind="stable")]
    island, shares = houses.island[order], houses.shares[order]
    running_w = np.cumsum(np.vstack([np.zeros(shares.shape[1]), shares * demand_w[order, None]]), axis=0)
    taken_w = running_w[1:] - running_w[np.searchsorted(island, island)]
    fits = np.zeros(len(demand_w), bool)
    fits[order] = ((taken_w <= limit_w[island]) | (shares == 0)).all(axis=1)
    return fits


def serving_order(priority: Floats, dark_s: Floats, served: Bools, rotation_s: float) -> Ints:
    """By priority, then longest in the dark. A house keeps its turn until another has waited a rotation longer."""
    return np.lexsort((-(dark_s + rotation_s * served), -priority))


def swing_w(reserve_w: float, houses: Floats) -> Floats:
    """How far the load of so many houses may rise in a step. Independent switchings add as a square root."""
    return reserve_w * np.sqrt(houses)


def fading_mean(start: Floats, fall: Floats) -> Floats:
    """The mean of a quantity that falls steadily by so much, and stops at 0."""
    return np.where(fall > start, start**2 / np.maximum(2 * fall, 1e-9), start - fall / 2)
