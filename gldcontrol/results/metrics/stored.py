"""What a run took out of batteries, tanks and EVs between its start and its end, and in which steps.

A store that ends fuller than it began has a surplus, and one that ends emptier has a shortfall. The last energy in is
taken to be the first out, so the surplus went in when the store last rose through each of its levels, and the shortfall
came out when it last fell through them. Without those steps' energy, the store would have ended as it began.

In a run that was joined from pieces, a store jumps at each joint to what the next piece held. No power has flowed for
that, so it is left out: the sum is of what each piece took out.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Bools, Floats, Ints
from gldcontrol.devices.storage import Store, stores
from gldcontrol.errors import some_of
from gldcontrol.results.metrics.readings import Absent, ByStep, readings
from gldcontrol.results.pieces.joints import at_joints
from gldcontrol.results.pieces.layout import joints_s
from gldcontrol.results.probes import devices
from gldcontrol.results.reader import Reader

_CLOSING_S = 3 * 3600
"""The last hours of a run, whose prices stand for those at its end. A home's stores can be refilled in them."""
KINDS = ("batteries", "water_heaters", "evs")


def stores_of(run: Reader) -> list[Store]:
    found = devices(run.catalog, run.houses)
    return stores(run.catalog, filter(None, found.batteries.values()), found.water_heaters, found.ev_chargers)


def gained_at_joints_kwh(run: Reader, store: Store) -> Floats:
    """Return how much more the later piece held than the earlier one, as joints by devices."""
    earlier, later = zip(*(at_joints(run, prop, store.names) for prop in store.properties), strict=True)
    return store.held_kwh(*later) - store.held_kwh(*earlier)


def depleted_from(run: Reader, store: Store) -> Floats:
    """Return what each device held at the start, less what it held at the end."""
    return _Course(run, store).depleted_kwh


class _Course:
    """What the devices of one store held through a run. No more than one chunk of it is kept in memory."""

    def __init__(self, run: Reader, store: Store) -> None:
        self._run, self.store = run, store
        first, last = np.full((2, len(store.names)), np.nan)
        diverged = np.zeros(len(store.names), bool)
        self._extremes: list[tuple[Floats, Floats]] = []
        """The least and the most that each device held in each chunk."""
        for times_s, held_kwh, is_senseless in self._held():
            diverged |= is_senseless[times_s > run.clock.start_s].any(axis=0)
            # Before its first solution an engine may show nothing, and the next reading stands in.
            for row in held_kwh[times_s <= run.clock.start_s + run.clock.step_s]:
                first = np.where(np.isnan(first), row, first)
            last = held_kwh[-1]
            self._extremes.append((np.fmin.reduce(held_kwh), np.fmax.reduce(held_kwh)))
        self._first_kwh, self.depleted_kwh = first, np.where(diverged, 0.0, first - last)
        if (gaps := np.isnan(self.depleted_kwh)).any():
            raise Absent(f"the readings of {some_of(np.array(store.names)[gaps].tolist())} do not tell what it holds")

    def _held(self) -> Iterator[tuple[Ints, Floats, Bools]]:
        """Yield the times, the energy without its jumps at joints, and where the readings make no sense."""
        run, store = self._run, self.store
        jumps_kwh = np.vstack([np.zeros(len(store.names)), np.nancumsum(gained_at_joints_kwh(run, store), axis=0)])
        joints = joints_s(run.manifest)
        for times_s, numbers in readings(run, dict.fromkeys(store.properties, store.names)):
            columns = np.hsplit(numbers.real.astype(float), len(store.properties))
            held_kwh = store.held_kwh(*columns) - jumps_kwh[np.searchsorted(joints, times_s)]
            yield times_s, held_kwh, np.isnan(held_kwh) & np.isfinite(columns).all(axis=0)

    def unreturned_kwh(self) -> Iterator[Floats]:
        """Yield the part of its surplus or shortfall that each device came by in each step, in chunks."""
        side = np.where(self.depleted_kwh > 0, -1.0, 1.0)
        nearest = np.array([np.where(side > 0, least, -most) for least, most in self._extremes])
        from_chunk_on = np.fmin.accumulate(np.vstack([nearest, np.full(len(side), np.inf)])[::-1])[::-1]
        before: list[Floats] = []
        for (_, held_kwh, _), later in zip(self._held(), from_chunk_on[1:], strict=True):
            # How near to its first level each device will yet come, from each reading on.
            from_now_on = np.fmin(np.fmin.accumulate((side * held_kwh)[::-1])[::-1], later)
            for_good_kwh = np.clip(np.nan_to_num(from_now_on - side * self._first_kwh), 0, abs(self.depleted_kwh))
            yield np.diff(np.concatenate([*before, for_good_kwh]), axis=0)
            before = [for_good_kwh[-1:]]


class Holdings:
    """The surplus and the shortfall of the stores behind each customer's meter."""

    def __init__(self, run: Reader, meters: Sequence[str]) -> None:
        found, houses = devices(run.catalog, run.houses), run.houses
        if unknown := [inverter for inverter, cell in found.batteries.items() if not cell]:
            raise Absent(f"the battery of {some_of(unknown)} is not known")
        meter_of = {
            name: meter
            for names in (houses.battery, houses.water_heater, houses.ev_charger)
            for name, meter in zip(names, houses.meter, strict=True)
        }
        courses = [_Course(run, store) for store in stores_of(run)]
        names = [name for course in courses for name in course.store.names]
        own_meters = [meter_of.get(name) or run.feeder.meter_of(name) for name in names]
        self._meters, self._columns = len(meters), rows_of(own_meters, meters, absent=len(meters))
        self._kinds = np.array([course.store.kind for course in courses for _ in course.store.names], object)
        self._depleted_kwh = np.concatenate([np.empty(0), *(course.depleted_kwh for course in courses)])
        self._unreturned = [ByStep(course.unreturned_kwh(), len(course.store.names)) for course in courses]
        self._steps_taken, self._earlier_kwh = 0, np.zeros(len(names))
        starts_s, ends_s = run.times_s[:-1], np.append(joints_s(run.manifest), run.times_s[-1])
        ends_s = ends_s[np.searchsorted(ends_s, starts_s, "right")]
        self.is_closing = ends_s - starts_s <= max(_CLOSING_S, run.clock.step_s)
        """Which steps lie in the closing hours of the run, or of one of its pieces."""
        self._is_spread = (self._kinds == "evs") | (joints_s(run.manifest).size > 0)
        self.surplus_kwh = self._by_meter(np.maximum(-self._depleted_kwh, 0))
        self.shortfall_kwh = self._by_meter(np.maximum(self._depleted_kwh, 0))

    def _by_meter(self, by_device: Floats) -> Floats:
        """Sum over the last axis. A further column takes the devices that are behind no customer's meter."""
        sums = np.zeros((self._meters + 1, *by_device.shape[:-1]))
        np.add.at(sums, self._columns, by_device.T)
        return sums[:-1].T

    def depleted_kwh(self, *kinds: str) -> Floats:
        """Return the shortfall less the surplus at each meter, of these `KINDS` or else of all."""
        return self._by_meter(self._depleted_kwh * np.isin(self._kinds, kinds or KINDS))

    def unreturned_kwh(self, steps: int) -> tuple[Floats, Floats]:
        """Return the surplus and the shortfall that belong to the next steps, each as steps by meters.

        A shortfall that arose before the closing hours is made good evenly over those, as it could have been. So is all
        of a vehicle's, which spends its energy on the road and not at the meter, and all that the pieces of a run
        have gathered.
        """
        kwh, is_short = np.hstack([each.take(steps) for each in self._unreturned]), self._depleted_kwh > 0
        is_closing = self.is_closing[self._steps_taken :][:steps]
        self._steps_taken += steps
        self._earlier_kwh += kwh[~is_closing].sum(axis=0)
        spread_kwh = np.where(self._is_spread, self._depleted_kwh, self._earlier_kwh) / self.is_closing.sum()
        shortfall_kwh = (kwh * ~self._is_spread + spread_kwh) * is_closing[:, None]
        return self._by_meter(kwh * ~is_short), self._by_meter(shortfall_kwh * is_short)
