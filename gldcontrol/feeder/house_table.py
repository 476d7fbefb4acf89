"""House tables: a row for each house, with its parameters and, if wanted, its devices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gldcontrol.core.arrays import Array, Floats, Names
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import DEVICES, Houses
from gldcontrol.core.settings import TableFile
from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.feeder.description import houses_in
from gldcontrol.formats.layout import heading_key
from gldcontrol.formats.numbers import is_number
from gldcontrol.formats.tables import Table, read_table

_NIST_TAGS = {"meter": "_mtr_", "water_heater": "_wh_", "battery_inverter": "_ibat_"}


@dataclass(frozen=True, eq=False)
class _Columns(Mapping[str, Floats]):
    """Numbers by heading. A column that holds anything else is an error only to whoever asks for it."""

    numbers: Mapping[str, Floats]
    problems: Mapping[str, str]

    def __getitem__(self, heading: str) -> Floats:
        if problem := self.problems.get(heading_key(heading)):
            raise InputError(problem)
        return self.numbers[heading_key(heading)]

    def __contains__(self, heading: object) -> bool:
        return heading_key(str(heading)) in {*self.numbers, *self.problems}

    def __iter__(self) -> Iterator[str]:
        return iter(self.numbers)

    def __len__(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True)
class HouseTable(Houses):
    description: str = ""
    """How the file was understood."""

    def take(self, rows: Array) -> Houses:
        taken = super().take(rows)
        if isinstance(self.columns, _Columns):
            return replace(taken, columns=_Columns(taken.columns, self.columns.problems))
        return taken


def read_house_table(source: Path | TableFile, catalog: Catalog) -> HouseTable:
    """The houses of a table, in the order of its rows."""
    table = _headed(read_table(source, lambda keys: "house" in keys), catalog)
    if not len(table):
        raise InputError(f"{table.path}: the table lists no houses")
    found = {key: table.find(key, key.replace("_", "")) for key in ("house", *DEVICES)}
    names = {key: table.columns[column] for key, column in found.items() if column is not None}
    _check_houses(table, names["house"])
    columns = _parameters(table, [column for column in range(len(table.columns)) if column not in found.values()])
    houses = houses_from_table(catalog, names, columns, str(table.path))
    unused = f", not usable as numbers: {some_of(list(columns.problems), 10)}" if columns.problems else ""
    return HouseTable(**vars(houses), description=table.description + unused)


def _headed(table: Table, catalog: Catalog) -> Table:
    """A bare list of names needs no header. Any other column needs one, to say what it holds."""
    if "house" in table.keys:
        return table
    if len(table.columns) == 1:
        names = table.header + table.columns[0]
        if names[0] in catalog or (not catalog and " " not in names[0] and any(map(str.isdigit, names[0]))):
            lines = [table.header_line] * len(table.header) + table.lines
            return replace(table, header=[], columns=[names], lines=lines, assumed=["house"])
    raise table.error(None, "expected a header with a column named house: add one that names every column")


def _check_houses(table: Table, houses: list[str]) -> None:
    row_of: dict[str, int] = {}
    for row, house in enumerate(houses):
        if not house:
            raise table.error(row, "the house has no name")
        if row_of.setdefault(house, row) != row:
            raise table.error(row, f"{house} is already on line {table.lines[row_of[house]]}: list each house once")


def _parameters(table: Table, columns: list[int]) -> _Columns:
    numbers, problems = {}, {}
    for column in columns:
        if not (key := table.keys[column]):
            # The first may be the row numbers of pandas or R, and text may be a remark beside the table.
            if column and any(map(is_number, table.columns[column])):
                raise table.error(None, f"column {column + 1} has no heading")
            continue
        try:
            table.find(key)
            numbers[key] = table.numbers(column, table.header[column], optional=True)
        except InputError as error:
            problems[key] = str(error)
    return _Columns(numbers, problems)


def _by_nist_naming(houses: list[str]) -> Houses:
    def named(tag: str | None) -> Names:
        return np.array([house.replace("_hse_", tag) if tag and "_hse_" in house else "" for house in houses], object)

    return Houses(
        np.array(houses, object), **{device: named(_NIST_TAGS.get(device)) for device in DEVICES}, columns={}, source=""
    )


def houses_from_table(
    catalog: Catalog, names: Mapping[str, list[str]], columns: Mapping[str, Floats], source: str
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
