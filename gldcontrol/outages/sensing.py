"""The readings of `devices.switchgear`, from those of the added objects."""

from collections.abc import Collection, Sequence

import numpy as np

from gldcontrol.core.addresses import Addresses, Values, merged, rows_of
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.devices import switchgear as gear
from gldcontrol.devices.meter import ENERGY_WH, POWER_W
from gldcontrol.outages.additions import panel_of, phases_of, tie_meter_of
from gldcontrol.outages.feed import Feed
from gldcontrol.outages.holds import Hold


def _voltage_of(catalog: Catalog, house: str) -> str:
    bus = catalog.entries[house].parent
    return f"measured_voltage_{1 if catalog.kind(bus).startswith('triplex') else phases_of(catalog, bus)[0]}"


class OutageSensors:
    def __init__(self, catalog: Catalog, houses: Sequence[str], buses: Sequence[str]) -> None:
        self._voltages = [(_voltage_of(catalog, house), panel_of(house)) for house in houses]
        panels = {house: panel_of(house) for house in houses}
        self._metered = {gear.HOUSE_POWER_W: (POWER_W, panels), gear.HOUSE_ENERGY_WH: (ENERGY_WH, panels)}
        """For each of our properties, the engine's, and the meter that stands for each object."""
        for phase, power, energy in zip(gear.PHASES, gear.FORMED_POWER_VA, gear.FORMED_ENERGY_WH, strict=True):
            meters = {bus: tie_meter_of(bus, phase) for bus in buses if phase in phases_of(catalog, bus)}
            self._metered |= {power: ("measured_power", meters), energy: (ENERGY_WH, meters)}
        self.offered: dict[str, Sequence[str]] = {
            gear.FED_BY: list(catalog.entries),
            gear.FAULTED: [name for name in catalog.entries if catalog.setting(name, "to")],
            **dict.fromkeys((gear.HOUSE_POWER_W, gear.HOUSE_ENERGY_WH), houses),
            **dict.fromkeys((*gear.FORMED_POWER_VA, *gear.FORMED_ENERGY_WH), buses),
        }

    def choose(self, reads: Addresses, feed: Feed) -> Addresses:
        """Fix what to give, and return what the engine must read for it."""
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
        self._fed_rows = feed.rows(reads.get(gear.FED_BY, ()))
        return engine_reads

    def live_houses(self, raw: Values) -> Bools:
        live = np.zeros(len(self._voltages), bool)
        for prop, rows in self._voltage_rows.items():
            live |= np.append(raw[prop], 0)[rows] != 0
        return live

    def readings(self, raw: Values, fed_by: Floats, faulted: Collection[str], holds: Sequence[Hold]) -> Values:
        values = {prop: raw[prop][: len(names)].copy() for prop, names in self._plain.items()}
        for prop, (source, rows) in self._gathered.items():
            values[prop] = np.append(raw.get(source, ()), 0)[rows]
        if gear.FED_BY in self._reads:
            values[gear.FED_BY] = fed_by[self._fed_rows]
        if gear.FAULTED in self._reads:
            values[gear.FAULTED] = np.array([link in faulted for link in self._reads[gear.FAULTED]], float)
        for hold in holds:  # A controller must not take our hold for the device's own setting.
            if hold.prop in values and hold.held.any():
                rows = rows_of(hold.names[hold.held], self._reads[hold.prop], absent=-1)
                values[hold.prop][rows[rows >= 0]] = hold.meant[hold.held][rows >= 0]
        return values
