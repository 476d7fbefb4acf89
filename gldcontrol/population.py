"""The objects of a model, and which of them belong to each house."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gldcontrol.errors import InputError, did_you_mean, some_of

Names = NDArray[np.object_]

DEVICES = ("meter", "water_heater", "battery_inverter", "battery", "pv_inverter")
TANK_SETPOINTS = ("tank_setpoint", "lower_tank_setpoint", "upper_tank_setpoint")
_NIST_TAGS = {"meter": "_mtr_", "water_heater": "_wh_", "battery_inverter": "_ibat_"}

KEPT_SETTINGS = frozenset(
    {
        "bustype",
        "cooling_system_type",
        "four_quadrant_control_mode",
        "from",
        "heat_mode",
        "heating_system_type",
        "nominal_voltage",
        "phases",
        "to",
        "waterheater_model",
    }
)
"""The settings that the catalog keeps, because they decide what to read and write."""
FEEDER = "feeder"
"""In a run of several feeders, each entry also has this setting: the part of its name before the object's own."""


class Entry(NamedTuple):
    """One object of a model."""

    name: str
    kind: str
    id: int
    parent: str
    settings: Mapping[str, str]
    alias: str = ""
    """The `class:id` with which the model declares it, if any."""


class Catalog:
    """A model's objects in the engine's order. It is empty when there is no model to ask."""

    def __init__(self, entries: Iterable[Iterable[Any]] = ()) -> None:
        self.entries = {entry.name: entry for entry in (Entry(*row) for row in entries)}

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    def __len__(self) -> int:
        return len(self.entries)

    def rows(self) -> list[Entry]:
        """The entries in a form that JSON can hold and the constructor accepts."""
        return list(self.entries.values())

    def resolve(self, reference: str) -> str:
        """The name of the object meant by a name or by `class:id`. An unknown reference is returned as it is."""
        return reference if reference in self.entries else self._aliases.get(reference, reference)

    @cached_property
    def _aliases(self) -> dict[str, str]:
        """The model's own numbers outrank the engine's, which count objects from 0."""
        entries = self.entries.values()
        places = (f"{e.settings[FEEDER]}/" if FEEDER in e.settings else "" for e in entries)
        numbered = {f"{place}{e.kind}:{e.id}": e.name for place, e in zip(places, entries, strict=True)}
        return numbered | {e.alias: e.name for e in entries if e.alias}

    def of_kind(self, *kinds: str) -> list[str]:
        return [entry.name for entry in self.entries.values() if entry.kind in kinds]

    def setting(self, name: str, key: str, default: str = "") -> str:
        return self.entries[name].settings.get(key, default) if name in self.entries else default

    def have(self, names: Iterable[str], key: str, value: str) -> NDArray[np.bool_]:
        """Which of these objects have this setting in the model."""
        return np.array([self.setting(name, key) == value for name in names], dtype=bool)

    def swing_buses(self) -> list[str]:
        return [name for name in self.entries if self.setting(name, "bustype") == "SWING"]

    def ancestors(self, name: str) -> Iterator[Entry]:
        """Parent, grandparent and so on."""
        seen = {name}
        while (name := self.entries[name].parent) in self.entries and name not in seen:
            seen.add(name)
            yield self.entries[name]

    def meter_above(self, name: str) -> str:
        """The topmost triplex meter above an object, which is the one that bills it."""
        meters = [entry.name for entry in self.ancestors(name) if entry.kind == "triplex_meter"]
        return meters[-1] if meters else ""

    def inverters_of(self, kind: str) -> dict[str, str]:
        """Each inverter that has a child of this class, with that child."""
        inverters = set(self.of_kind("inverter"))
        return {e.parent: e.name for e in self.entries.values() if e.kind == kind and e.parent in inverters}


@dataclass(frozen=True)
class Houses:
    """Houses and their devices as parallel arrays of names. An empty name means that the house has none."""

    house: Names
    meter: Names
    water_heater: Names
    battery_inverter: Names
    battery: Names
    pv_inverter: Names
    columns: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """The house table's numbers by lower-case heading. NaN is an empty cell."""
    source: str = ""

    def __len__(self) -> int:
        return len(self.house)

    def take(self, rows: NDArray[Any]) -> "Houses":
        """The houses picked by a mask or by indices."""
        names = {key: getattr(self, key)[rows] for key in ("house", *DEVICES)}
        return replace(self, columns={key: column[rows] for key, column in self.columns.items()}, **names)

    def having(self, device: str) -> "Houses":
        return self.take(getattr(self, device) != "")


def _as_names(names: Iterable[str]) -> Names:
    return np.array(list(names), dtype=object)


def _dealt(places: list[str], devices: Iterable[tuple[str, str]]) -> Names:
    """Give each (place, device) to one house at that place, so that houses on one meter never share a device."""
    waiting: dict[str, list[str]] = defaultdict(list)
    for place, device in devices:
        waiting[place].append(device)
    return _as_names(waiting[place].pop(0) if place and waiting[place] else "" for place in places)


def houses_in(catalog: Catalog) -> Houses:
    """Every house of a model, with its devices taken from the parent tree."""
    houses = catalog.of_kind("house")
    meters = [catalog.meter_above(house) for house in houses]
    batteries = catalog.inverters_of("battery")
    battery_inverters = _dealt(meters, ((catalog.meter_above(name), name) for name in batteries))
    return Houses(
        house=_as_names(houses),
        meter=_as_names(meters),
        water_heater=_dealt(houses, ((catalog.entries[name].parent, name) for name in catalog.of_kind("waterheater"))),
        battery_inverter=battery_inverters,
        battery=_as_names(batteries.get(name, "") for name in battery_inverters),
        pv_inverter=_dealt(meters, ((catalog.meter_above(name), name) for name in catalog.inverters_of("solar"))),
    )


def _by_nist_naming(houses: list[str]) -> Houses:
    def named(tag: str | None) -> Names:
        return _as_names(house.replace("_hse_", tag) if tag and "_hse_" in house else "" for house in houses)

    meter, water_heater, battery_inverter, battery, pv_inverter = (named(_NIST_TAGS.get(d)) for d in DEVICES)
    return Houses(_as_names(houses), meter, water_heater, battery_inverter, battery, pv_inverter)


def houses_from_table(
    catalog: Catalog, names: Mapping[str, list[str]], columns: Mapping[str, NDArray[np.float64]], source: str
) -> Houses:
    """The houses of a table. A device column overrides the parent tree, and `none` in it leaves the device out."""
    if catalog:
        names = {column: [catalog.resolve(name) for name in given] for column, given in names.items()}
        every = houses_in(catalog)
        row_of = {house: row for row, house in enumerate(every.house)}
        if unknown := [house for house in names["house"] if house not in row_of]:
            raise InputError(f"{source}: the model has no house {some_of(unknown)}{did_you_mean(unknown[0], row_of)}")
        houses = every.take(np.array([row_of[house] for house in names["house"]], dtype=int))
    else:
        houses = _by_nist_naming(names["house"])
    for device in DEVICES:
        for row, name in enumerate(names.get(device, ())):
            if name.lower() == "none":
                getattr(houses, device)[row] = ""
            elif name:
                if catalog and name not in catalog:
                    raise InputError(f"{source}: the model has no {name}, the {device} of {houses.house[row]}")
                getattr(houses, device)[row] = name
    return replace(houses, columns=columns, source=source)
