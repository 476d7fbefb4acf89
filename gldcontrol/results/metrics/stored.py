"""What a run took out of batteries, tanks and EVs between its start and its end.

In a run that was joined from pieces, a store jumps at each joint to what the next piece held. No power has flowed for
that, so it is left out: the sum is of what each piece took out.
"""

from collections.abc import Sequence

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.devices.storage import Store, stores
from gldcontrol.errors import some_of
from gldcontrol.results.metrics.readings import Absent, readings
from gldcontrol.results.pieces.joints import at_joints
from gldcontrol.results.probes import devices
from gldcontrol.results.reader import Reader

KINDS = ("batteries", "water_heaters", "evs")


def stores_of(run: Reader) -> list[Store]:
    found = devices(run.catalog, run.houses)
    return stores(run.catalog, filter(None, found.batteries.values()), found.water_heaters, found.ev_chargers)


def gained_at_joints_kwh(run: Reader, store: Store) -> Floats:
    """Return how much more the later piece held than the earlier one, as joints by devices."""
    earlier, later = zip(*(at_joints(run, prop, store.names) for prop in store.properties), strict=True)
    return store.held_kwh(*later) - store.held_kwh(*earlier)


def depleted_kwh(run: Reader, meters: Sequence[str]) -> dict[str, Floats]:
    """By kind of device, at each meter. It is negative where the run left more than it found."""
    found, column = devices(run.catalog, run.houses), {meter: at for at, meter in enumerate(meters)}
    if unknown := [inverter for inverter, cell in found.batteries.items() if not cell]:
        raise Absent(f"the battery of {some_of(unknown)} is not known")
    houses = run.houses
    meter_of = {
        name: meter
        for names in (houses.battery, houses.water_heater, houses.ev_charger)
        for name, meter in zip(names, houses.meter, strict=True)
    }
    by_kind = {kind: np.zeros(len(meters)) for kind in KINDS}
    for store in stores_of(run):
        for name, kwh in zip(store.names, depleted_from(run, store), strict=True):
            meter = meter_of.get(name) or run.feeder.meter_of(name)
            if meter in column:
                by_kind[store.kind][column[meter]] += kwh
    return by_kind


def depleted_from(run: Reader, store: Store) -> Floats:
    first, last = np.full((2, len(store.names)), np.nan)
    diverged = np.zeros(len(store.names), bool)
    for times_s, numbers in readings(run, dict.fromkeys(store.properties, store.names)):
        columns = np.hsplit(numbers.real.astype(float), len(store.properties))
        held_kwh, solved = store.held_kwh(*columns), times_s > run.clock.start_s
        diverged |= (np.isnan(held_kwh) & np.isfinite(columns).all(axis=0))[solved].any(axis=0)
        # Before its first solution an engine may show nothing, and the next reading stands in.
        for row in held_kwh[times_s <= run.clock.start_s + run.clock.step_s]:
            first = np.where(np.isnan(first), row, first)
        last = held_kwh[-1]
    depleted = np.where(diverged, 0.0, first - last + np.nansum(gained_at_joints_kwh(run, store), axis=0))
    if (gaps := np.isnan(depleted)).any():
        raise Absent(f"the readings of {some_of(np.array(store.names)[gaps].tolist())} do not tell what it holds")
    return depleted
