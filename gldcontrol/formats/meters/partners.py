"""Which of a model's objects each meter belongs to."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gldcontrol.core.settings import TableFile
from gldcontrol.errors import some_of
from gldcontrol.formats.meters.data import MeterData, Readings
from gldcontrol.formats.tables import read_table

_METER_HEADINGS = ("meter", "meter_id", "meter_number", "meter_no")
_OBJECT_HEADINGS = ("object", "load", "house", "node", "name")


@dataclass(frozen=True)
class MatchedMeters:
    data: MeterData
    """Its `meters` are the model's objects. Each has the sum of its meters, and a gap wherever one of them has."""
    meters_of: dict[str, tuple[str, ...]]
    meters_without_object: tuple[str, ...]
    objects_without_meter: tuple[str, ...]


def read_meter_map(source: Path | TableFile) -> dict[str, str]:
    """Read a table with the columns `meter` and `object`, and return the object of each meter."""
    table = read_table(source, lambda keys: bool({*keys} & {*_METER_HEADINGS} and {*keys} & {*_OBJECT_HEADINGS}))
    meters, objects = table.find(*_METER_HEADINGS), table.find(*_OBJECT_HEADINGS)
    if meters is None or objects is None:
        raise table.error(None, "a map of meters needs a header with the columns meter and object")
    object_of: dict[str, str] = {}
    for row, (cell, name) in enumerate(zip(table.columns[meters], table.columns[objects], strict=True)):
        meter = meter_name(cell)
        if not meter or not name:
            raise table.error(row, "each row needs both a meter and an object")
        if object_of.setdefault(meter, name) != name:
            raise table.error(row, f"the meter {meter} belongs to both {object_of[meter]} and {name}")
    return object_of


def meter_name(cell: str) -> str:
    """Take off what keeps a spreadsheet from dropping leading zeros, as in `'0042` and `="0042"`."""
    return unicodedata.normalize("NFC", cell).strip().removeprefix("=").strip("'\"")


def match_meters(data: MeterData, objects: Iterable[str], object_of: Mapping[str, str] | None = None) -> MatchedMeters:
    """Give each meter to the object that the map names, or else to the one of its own name.

    Letter case, punctuation and leading zeros, which spreadsheets drop, count only where they tell two names apart.
    """
    objects, object_of = list(objects), object_of or {}
    listed_as = _same_names(data.meters, object_of)
    wanted = [object_of[listed_as[meter]] if meter in listed_as else meter for meter in data.meters]
    in_model = _same_names(wanted, objects)
    columns_of: dict[str, list[int]] = defaultdict(list)
    for column, name in enumerate(wanted):
        if name in in_model:
            columns_of[in_model[name]].append(column)
    matched = tuple(name for name in objects if name in columns_of)

    def summed(readings: Readings) -> Readings:
        sums = np.empty((len(readings), len(matched)), np.float32)
        for column, name in enumerate(matched):
            sums[:, column] = readings[:, columns_of[name]].sum(axis=1)
        return sums

    notes = list(data.notes)
    if absent := sorted(object_of.keys() - listed_as.values()):
        notes.append(f"the map lists meters that have no data: {some_of(absent)}")
    return MatchedMeters(
        data=replace(data.with_each(summed), meters=matched, notes=tuple(notes)),
        meters_of={name: tuple(data.meters[column] for column in columns_of[name]) for name in matched},
        meters_without_object=tuple(m for m, name in zip(data.meters, wanted, strict=True) if name not in in_model),
        objects_without_meter=tuple(name for name in objects if name not in columns_of),
    )


def _same_names(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Return the known name that each name is, or else the only one that it is but for its spelling."""
    exact, wanted = set(known), set(names)
    spellings: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, group in enumerate((wanted - exact, exact - wanted)):
        for name in group:
            spellings[re.sub(r"\W", "_", name).lower().lstrip("0")][side].append(name)
    alike = {ours[0]: theirs[0] for ours, theirs in spellings.values() if len(ours) == len(theirs) == 1}
    return alike | {name: name for name in wanted & exact}
