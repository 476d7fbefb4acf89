"""What feeds each object in an outage, and the readings of `devices.switchgear` from those of the added objects."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from gldcontrol.core.addresses import Addresses, Values, merged, rows_of
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.devices import switchgear as gear
from gldcontrol.devices.meter import ENERGY_WH, POWER_W
from gldcontrol.errors import RunError
from gldcontrol.feeder.description import Feeder
from gldcontrol.outages.additions import panel_of, tie_meter_of
from gldcontrol.outages.holds import Hold


def fed_by(feeder: Feeder, opened: Iterable[str], forming: Iterable[str], is_grid_lost: bool) -> Floats:
    """Return what feeds each object of the catalog: `NOTHING`, `GRID`, or the number of the bus that forms its island.

    `opened` are the links that are open, and the houses whose main breaker is.
    """
    island = feeder.islands(opened)
    source = np.full(island.max() + 1, float(gear.NOTHING))
    source[island[feeder.rows(feeder.swings)]] = gear.NOTHING if is_grid_lost else gear.GRID
    for bus in forming:
        (own_island,) = island[feeder.rows([bus])]
        if source[own_island] != gear.NOTHING:
            raise RunError(f"{bus} was told to form an island while it has another supply: open a link first")
        source[own_island] = gear.feed_number(feeder.catalog, bus)
    return np.asarray(source[island])


class OutageSensors:
    def __init__(self, feeder: Feeder, houses: Sequence[str], buses: Sequence[str]) -> None:
        self._feeder, catalog = feeder, feeder.catalog
        self._voltages = [(f"measured_voltage_{feeder.bus(house).conductors[0]}", panel_of(house)) for house in houses]
        panels = {house: panel_of(house) for house in houses}
        self._metered = {gear.HOUSE_POWER_W: (POWER_W, panels), gear.HOUSE_ENERGY_WH: (ENERGY_WH, panels)}
        """For each of our properties, the engine's, and the meter that stands for each object."""
        for phase, power, energy in zip(gear.PHASES, gear.FORMED_POWER_VA, gear.FORMED_ENERGY_WH, strict=True):
            meters = {bus: tie_meter_of(bus, phase) for bus in buses if phase in feeder.bus(bus).conductors}
            self._metered |= {power: ("measured_power", meters), energy: (ENERGY_WH, meters)}
        self.offered: dict[str, Sequence[str]] = {
            gear.FED_BY: list(catalog.entries),
            gear.FAULTED: list(feeder.links),
            **dict.fromkeys((gear.HOUSE_POWER_W, gear.HOUSE_ENERGY_WH), houses),
            **dict.fromkeys((*gear.FORMED_POWER_VA, *gear.FORMED_ENERGY_WH), buses),
        }

    def choose(self, reads: Addresses) -> Addresses:
        """Fix the readings to give, and return those that the engine must supply for them."""
        self._reads = reads
        self._plain = {prop: names for prop, names in reads.items() if prop not in self.offered}
        asked = {prop: source for prop, source in self._metered.items() if prop in reads}
        needs = ({source: [meters[n] for n in reads[prop] if n in meters]} for prop, (source, meters) in asked.items())
        engine_reads = merged([self._plain, *needs, *({prop: [panel]} for prop, panel in self._voltages)])
        self._voltage_rows = {
            prop: rows_of((panel if of == prop else "" for of, panel in self._voltages), engine_reads[prop], absent=-1)
            for prop in {prop for prop, _ in self._voltages}
        }
        self._gathered = {
            prop: (source, rows_of((meters.get(n, "") for n in reads[prop]), engine_reads.get(source, ()), absent=-1))
            for prop, (source, meters) in asked.items()
        }
        self._fed_rows = self._feeder.rows(reads.get(gear.FED_BY, ()))
        return engine_reads

    def live_houses(self, raw: Values) -> Bools:
        """Return whether the engine shows a voltage at each house's panel."""
        live = np.zeros(len(self._voltages), bool)
        for prop, rows in self._voltage_rows.items():
            live |= np.append(raw[prop], 0)[rows] != 0
        return live

    def readings(self, raw: Values, supply: Floats, faulted: Collection[str], holds: Sequence[Hold]) -> Values:
        values = {prop: raw[prop][: len(names)].copy() for prop, names in self._plain.items()}
        for prop, (source, rows) in self._gathered.items():
            values[prop] = np.append(raw.get(source, ()), 0)[rows]
        if gear.FED_BY in self._reads:
            values[gear.FED_BY] = supply[self._fed_rows]
        if gear.FAULTED in self._reads:
            values[gear.FAULTED] = np.array([link in faulted for link in self._reads[gear.FAULTED]], float)
        for hold in holds:  # A controller must not take our hold for the device's own setting.
            if hold.prop in values and hold.held.any():
                rows = rows_of(hold.names[hold.held], self._reads[hold.prop], absent=-1)
                values[hold.prop][rows[rows >= 0]] = hold.unheld[hold.held][rows >= 0]
        return values
