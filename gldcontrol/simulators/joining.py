"""Several feeders as one, in which each object is called `FEEDER/object`."""

from collections.abc import Iterator, Mapping
from math import lcm

import numpy as np

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.arrays import Array, Ints
from gldcontrol.core.catalog import FEEDER, Catalog, Entry
from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.times import zone_name
from gldcontrol.simulators.concurrent import about
from gldcontrol.simulators.interface import Overview


def joined(feeders: Mapping[str, Overview]) -> Overview:
    """Its span is the one that all have in common, and it has a zone only if they agree on one."""
    if problems := list(_obstacles(feeders)):
        raise InputError("\n".join(problems))
    starts_s = {feeder.start_s for feeder in feeders.values() if feeder.start_s is not None}
    stops_s = {feeder.stop_s for feeder in feeders.values() if feeder.stop_s is not None}
    zones = {zone_name(feeder.zone): feeder.zone for feeder in feeders.values() if feeder.zone}
    noted: dict[str, list[str]] = {}
    for name, feeder in feeders.items():
        for note in feeder.notes:
            noted.setdefault(note, []).append(f"feeders.{name}")
    notes = [f"{some_of(names)}: {note}" for note, names in noted.items()]
    if len(starts_s) > 1 or len(stops_s) > 1:
        notes.append("the feeders' clocks differ: time.start defaults to the latest start, time.stop to the first stop")
    return Overview(
        Catalog(_within(name, entry) for name, feeder in feeders.items() for entry in feeder.catalog.rows()),
        max(starts_s, default=None),
        min(stops_s, default=None),
        next(iter(zones.values())) if len(zones) == 1 else None,
        lcm(*(feeder.minimum_step_s for feeder in feeders.values())),
        notes,
        list(dict.fromkeys(path for feeder in feeders.values() for path in feeder.files)),
        parts=feeders,
    )


def _obstacles(feeders: Mapping[str, Overview]) -> Iterator[str]:
    for name, feeder in feeders.items():
        if feeder.market.summary:
            yield about(name, "a model's market objects carry over only under [simulator]: take them out of the model")
        if not feeder.catalog and any(other.catalog for other in feeders.values()):
            yield about(name, "these files do not tell their objects, as the other feeders do: replay a run folder")


def _within(feeder: str, entry: Entry) -> Entry:
    def named(name: str) -> str:
        return name and f"{feeder}/{name}"

    settings = {key: named(text) if key in ("from", "to", FEEDER) else text for key, text in entry.settings.items()}
    settings.setdefault(FEEDER, feeder)
    return Entry(named(entry.name), entry.kind, entry.id, named(entry.parent), settings, named(entry.alias))


class Split:
    """Addresses by feeder, under the names that each feeder knows."""

    def __init__(self, addresses: Addresses) -> None:
        self._sizes = {prop: len(names) for prop, names in addresses.items()}
        self._names: dict[str, dict[str, list[str]]] = {}
        rows: dict[tuple[str, str], list[int]] = {}
        for prop, names in addresses.items():
            for row, name in enumerate(names):
                feeder, _, own_name = name.partition("/")
                self._names.setdefault(feeder, {}).setdefault(prop, []).append(own_name)
                rows.setdefault((feeder, prop), []).append(row)
        self._rows: dict[tuple[str, str], Ints] = {key: np.array(found) for key, found in rows.items()}

    def addresses(self, feeder: str) -> Addresses:
        return self._names.get(feeder, {})

    def share(self, feeder: str, values: Values) -> Values:
        return {prop: array[self._rows[feeder, prop]] for prop, array in values.items() if (feeder, prop) in self._rows}

    def gather(self, shares: Mapping[str, Values]) -> Values:
        values: Values = {}
        for prop, size in self._sizes.items():
            parts = {feeder: share[prop] for feeder, share in shares.items() if (feeder, prop) in self._rows}
            kind = np.result_type(float, *parts.values())
            values[prop] = np.full(size, "" if kind.kind == "O" else np.nan, kind)
            for feeder, part in parts.items():
                values[prop][self._rows[feeder, prop]] = _as_text(part) if kind.kind == "O" else part
        return values


def _as_text(array: Array) -> Array:
    """One feeder may have numbers, or no reading yet, where another has text."""
    return array if array.dtype == object else np.where(np.isnan(array), "", array.astype(str)).astype(object)
