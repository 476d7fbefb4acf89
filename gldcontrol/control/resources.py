"""Every device that a controller may drive, also those for which the table of houses has no place.

`Houses` holds one device of each kind for each house. A feeder also has further devices: a house's second inverter, a
PV plant, a battery at a substation. `Resources` is the same table with one more row for each of these, so that whatever
takes houses takes them too. A further device that stands at a house is chosen with that house and shares its settings.
One that stands alone is chosen by its own name, or together with the others behind its meter.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gldcontrol.core.arrays import Floats, Names
from gldcontrol.core.houses import DEVICES, Houses
from gldcontrol.core.per_house import Parameter, Varied, per_house
from gldcontrol.core.settings import Selection
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.description import Feeder

DRIVEN_DEVICES = ("pv_inverter", "battery_inverter", "water_heater", "ev_charger")
"""The columns of `Houses` that name a device which takes commands, besides the house itself."""
_COLUMNS = ("house", *DEVICES)

SelectHouses: TypeAlias = Callable[[Houses, Selection], Houses]


@dataclass(frozen=True)
class Resources(Houses):
    """Houses, followed by further devices. The row of a further device names one device, its meter, and no house."""

    owner: Names = field(default_factory=lambda: np.empty(0, object))
    """The house at which each row stands. It is empty for a device that stands alone."""

    @classmethod
    def from_rows(cls, rows: list[dict[str, str]]) -> Self:
        names: dict[str, Any] = {
            column: np.array([row.get(column, "") for row in rows], object) for column in (*_COLUMNS, "owner")
        }
        return cls(**names)

    def take(self, rows: NDArray[Any]) -> "Resources":
        names = {column: getattr(self, column)[rows] for column in (*_COLUMNS, "owner")}
        return replace(self, columns={key: column[rows] for key, column in self.columns.items()}, **names)

    def split(self) -> tuple["Resources", "Resources"]:
        """Return the rows of the houses, and those of the further devices."""
        return self.take(self.house != ""), self.take(self.house == "")

    @property
    def device(self) -> Names:
        """The one device that each row of further devices names."""
        return np.asarray(np.add.reduce([getattr(self, column) for column in DRIVEN_DEVICES]))

    def without(self, devices: Collection[str]) -> "Resources":
        """Return the table without these further devices."""
        dropped = np.array([name in devices for name in self.device], bool) & (self.house == "")
        return self.take(~dropped)


def with_further(houses: Houses, further: Resources) -> Resources:
    """Return the houses in their order, followed by the further devices."""
    names = {column: np.concatenate([getattr(houses, column), getattr(further, column)]) for column in _COLUMNS}
    columns = {key: np.append(values, np.full(len(further), np.nan)) for key, values in houses.columns.items()}
    return Resources(**names, columns=columns, source=houses.source, owner=np.append(houses.house, further.owner))


def further_devices(feeder: Feeder) -> Resources:
    """Return the connected inverters, tanks and chargers that are not the first of their kind in a house."""
    return Resources.from_rows(list(_further_rows(feeder)))


def resources_of(feeder: Feeder) -> Resources:
    """Return all of a feeder's houses and further devices."""
    return with_further(feeder.houses, further_devices(feeder))


def _further_rows(feeder: Feeder) -> Iterator[dict[str, str]]:
    catalog, houses = feeder.catalog, feeder.houses
    in_table = {name for column in DRIVEN_DEVICES for name in getattr(houses, column)}
    first_house_at = {
        meter: house for meter, house in zip(houses.meter[::-1], houses.house[::-1], strict=True) if meter
    }
    for name in catalog.of_kind("inverter", "waterheater", "evcharger_det"):
        if name in in_table or not feeder.node_of(name):
            continue
        meter, parent = feeder.meter_of(name), feeder.parent(name)
        row = {"meter": meter, "owner": parent if catalog.kind(parent) == "house" else first_house_at.get(meter, "")}
        if catalog.kind(name) != "inverter":
            if row["owner"]:
                yield row | {"water_heater" if catalog.kind(name) == "waterheater" else "ev_charger": name}
        elif (inverter := feeder.inverters[name]).source == "battery":
            yield row | {"battery_inverter": name, "battery": inverter.source_name}
        elif inverter.source == "pv":
            yield row | {"pv_inverter": name}


def select_resources(
    candidates: Houses, further: Resources, selection: Selection, select_houses: SelectHouses
) -> tuple[Houses, Resources]:
    """Apply the keys `houses`, `pattern` and `share`, and return the houses and the further devices that they choose.

    The houses are those that the keys would choose if there were no further device.
    """
    alone, pattern = further.take((further.owner == "") & (selection.houses is None)), selection.pattern
    if pattern is not None:
        alone = alone.take(_matching(alone.device, pattern) | _matching(alone.meter, pattern))
    if pattern is not None and len(alone) and not _matching(candidates.house, pattern).any():
        houses = candidates.take(np.arange(0))
    else:
        houses = select_houses(candidates, selection)
    chosen = {*_share_of(alone, selection, select_houses), *_standing_at(houses, candidates, further)}
    chosen -= {name for column in DRIVEN_DEVICES for name in getattr(houses, column)}  # A house table may name one.
    return houses, further.without(set(further.device) - chosen)


def _matching(names: Names, pattern: str) -> NDArray[np.bool_]:
    return np.array([bool(name) and fnmatchcase(name, pattern) for name in names], bool)


def _share_of(alone: Resources, selection: Selection, select_houses: SelectHouses) -> list[str]:
    """Share out the sites of standalone devices as houses are shared out, so that complementary shares cover them."""
    sites = np.where(alone.meter == "", alone.device, alone.meter)
    as_houses = Resources.from_rows([{"house": site} for site in dict.fromkeys(sites)])
    chosen = set(select_houses(as_houses, Selection.model_construct(share=selection.share)).house)
    return [device for device, site in zip(alone.device, sites, strict=True) if site in chosen]


def _standing_at(houses: Houses, as_modelled: Houses, further: Resources) -> Iterator[str]:
    """Yield the further devices of these houses, but none of a kind for which a house table has made its own choice."""
    for column in DRIVEN_DEVICES:
        chosen = dict(zip(houses.house, getattr(houses, column), strict=True))
        modelled = dict(zip(as_modelled.house, getattr(as_modelled, column), strict=True))
        for device, owner in zip(getattr(further, column), further.owner, strict=True):
            if device and owner in chosen and chosen[owner] == modelled.get(owner):
                yield device


def per_resource(parameter: Parameter, resources: Resources, rng: np.random.Generator) -> Floats:
    """Return a setting for each row. The houses get the values that they would get without any further device.

    A device at a house takes that house's value. One that stands alone takes the number, or a draw of its own. A list
    or a column has no value for it, so it takes the mean of the houses' values.
    """
    housed, values = resources.house != "", np.empty(len(resources))
    values[housed] = per_house(parameter, resources.take(housed), rng)
    by_house = dict(zip(resources.house[housed], values[housed], strict=True))
    values[~housed] = [by_house.get(owner, np.nan) for owner in resources.owner[~housed]]
    if not (alone := np.isnan(values)).any():
        return values
    if not isinstance(parameter, list) and not (isinstance(parameter, Varied) and parameter.column):
        values[alone] = per_house(parameter, resources.take(alone), rng)
    elif housed.any():
        values[alone] = values[housed].mean()
    else:
        names = some_of(list(resources.device[alone]))
        raise InputError(f"there is no house to give a value to {names}: give a number or a distribution")
    return values
