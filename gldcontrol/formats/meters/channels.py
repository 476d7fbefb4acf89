"""Which meter and channel each reading belongs to, and in which unit it is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.errors import some_of
from gldcontrol.formats.meters.columns import Columns, ValueColumn
from gldcontrol.formats.meters.partners import meter_name
from gldcontrol.formats.meters.pieces import Cells
from gldcontrol.formats.meters.quantities import (
    CHANNEL_CODES,
    ENGINE_PROPERTIES,
    Quantity,
    is_other_quantity,
    quantity_in,
    unit_in_titles,
)
from gldcontrol.formats.meters.settings import Request
from gldcontrol.limits import METER_LABELS

POWER, ENERGY, REGISTER = 1, 2, 3
"""The kinds of reading. Of a meter's channel, only the highest kind that the file gives is read."""
_VOID = re.compile(r"missing|invalid|\bbad\b|error|fail|void|reject|no data|projected", re.IGNORECASE)
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d+")
_LARGEST_PLAN = 20 * METER_LABELS


class Channel(NamedTuple):
    direction: str
    is_reactive: bool


@dataclass(frozen=True)
class ChannelPlan:
    """The first four arrays have a row for each distinct set of a row's labels, and a column for each of readings."""

    channel: Ints
    """A place in `channels`, or -1 for what is not read."""
    meter: Ints
    kind: Ints
    to_kilo: Floats
    flags: list[str]
    """The quality flag in each set of labels."""
    channels: list[Channel]
    meters: list[str]
    kinds: Ints
    """By channel and meter, with 0 where the meter lacks the channel."""


def voids_the_reading(flag: str) -> bool:
    return _VOID.search(flag) is not None


def plan_channels(request: Request, cells: Cells, columns: Columns, labels: list[list[str]]) -> ChannelPlan:
    """`labels` are the distinct rows of the columns that `columns.labels` lists."""
    shape = len(labels), len(columns.values)
    if shape[0] * shape[1] > _LARGEST_PLAN:
        raise request.error(f"past the limit of {_LARGEST_PLAN:,} meters times columns: save it as a long table")
    channel, meter, kind, to_kilo = np.full(shape, -1), np.zeros(shape, int), np.zeros(shape, int), np.ones(shape)
    channels: dict[Channel, int] = {}
    meters: dict[str, int] = {}
    units: dict[str, None] = {}
    alike: dict[ValueColumn, list[int]] = {}
    for place, value in enumerate(columns.values):  # The columns of a day's intervals differ only in their time.
        alike.setdefault(value._replace(column=0, time="") if value.time else value, []).append(place)
    _require_one_column_each(request, cells, columns)
    for row, row_meter, of_row in _labelled(request, cells, columns, labels):
        for value, places in alike.items():
            quantity = _settled(request, cells, value, of_row, units)
            name = value.meter or row_meter
            channel[row, places] = channels.setdefault(Channel(quantity.direction, quantity.is_reactive), len(channels))
            meter[row, places] = meters.setdefault(name, len(meters))
            kind[row, places] = REGISTER if quantity.is_register else ENERGY if quantity.is_energy else POWER
            to_kilo[row, places] = quantity.to_kilo
    if all(each.is_reactive for each in channels):
        raise request.error("the file has no readings of real power or energy")
    if request.file.cumulative and not (kind == REGISTER).any():
        raise request.error(f"{request.setting('cumulative')} is set, but the readings are of power, not of energy")
    kinds, is_read = np.zeros((len(channels), len(meters)), int), channel >= 0
    np.maximum.at(kinds, (channel[is_read], meter[is_read]), kind[is_read])
    if (is_outranked := is_read & (kind < kinds[channel, meter])).any():
        request.notes.append("where a meter has readings of both power and energy, those of energy are used")
        channel[is_outranked] = -1
    request.notes.append(f"the readings are in {some_of(list(units), 6)}")
    at = [place for place, role in enumerate(columns.labels.values()) if role == "quality"]
    flags = [" ".join(row[place] for place in at).strip() for row in labels]
    return ChannelPlan(channel, meter, kind, to_kilo, flags, list(channels), list(meters), kinds)


def _require_one_column_each(request: Request, cells: Cells, columns: Columns) -> None:
    seen: dict[object, int] = {}
    for column, quantity, meter, time in columns.values:
        key = meter, quantity.direction, quantity.is_reactive, quantity.is_energy, quantity.is_register
        if not time and not meter and seen.setdefault(key, column) != column:
            both = f"{cells.header[seen[key]]} and {cells.header[column]}"
            raise request.error(f"both {both} may hold the readings: set {request.setting('column')} to one")


def _labelled(
    request: Request, cells: Cells, columns: Columns, labels: list[list[str]]
) -> Iterator[tuple[int, str, Quantity]]:
    """Yield each set of labels that is to be read, with its meter and what it says of the quantity."""
    roles, headings = list(columns.labels.values()), [cells.header[column] for column in columns.labels]
    names = [[cell for cell, role in zip(row, roles, strict=True) if role == "channel" and cell] for row in labels]
    every = {name for row in names for name in row}
    wanted = (request.file.column or "").lower()
    if wanted in {cells.header[value.column].lower() for value in columns.values}:
        wanted = ""
    if wanted and wanted not in map(str.lower, every):
        raise request.error(f"{request.setting('column')}: the channels are {some_of(sorted(every), 8)}, not {wanted}")
    if not wanted and not every.isdisjoint(ENGINE_PROPERTIES):
        skipped = every - ENGINE_PROPERTIES.keys()
    else:
        skipped = {name for name in every if is_other_quantity(name) and name.lower() != wanted}
        if skipped:
            request.notes.append(f"these channels are not used: {some_of(sorted(skipped), 6)}")
    if not wanted:
        _require_known_channels(request, columns, labels, skipped | {*headings, ""})
    for index, row in enumerate(labels):
        if (row == headings and row) or not skipped.isdisjoint(names[index]):
            continue
        if wanted and wanted not in map(str.lower, names[index]):
            continue
        meter = meter_name(row[roles.index("meter")]) if "meter" in roles else request.file.file.name.partition(".")[0]
        if _ROUNDED_NUMBER.fullmatch(meter):
            raise request.error(f"a spreadsheet has rounded a meter's number to {meter}: save that column as text")
        if "multiplier" in roles and not re.fullmatch(r"(?:1(?:[.,]0*)?)?", factor := row[roles.index("multiplier")]):
            raise request.error(
                f"the meter {meter} has the multiplier {factor}, and the file does not say whether its readings"
                " include that: see that they do, and take that column out"
            )
        said = [CHANNEL_CODES.get(name) or quantity_in(name) for name in names[index]]
        yield index, meter, _joined(said)


def _require_known_channels(request: Request, columns: Columns, labels: list[list[str]], skipped: set[str]) -> None:
    """Refuse a channel such as `2`, unless it is the only one. It may hold imports, exports or something else."""
    for place, role in enumerate(columns.labels.values()):
        names = {row[place] for row in labels} - skipped if role == "channel" else set()
        if len(names) > 1 and (unknown := sorted(filter(_is_unknown, names - CHANNEL_CODES.keys()))):
            raise request.error(
                f"it is not known what the channel {some_of(unknown)} holds: call the channels import and export,"
                f" or set {request.setting('column')} to the one to read"
            )


def _is_unknown(name: str) -> bool:
    quantity = quantity_in(name)
    return bool(quantity.name) and not quantity.direction


def _joined(said: list[Quantity]) -> Quantity:
    unit = next((each.unit for each in reversed(said) if each.unit), "")
    direction = next((each.direction for each in reversed(said) if each.direction), "")
    return Quantity(unit, direction, any(each.is_register for each in said))


def _settled(request: Request, cells: Cells, value: ValueColumn, of_row: Quantity, units: dict[str, None]) -> Quantity:
    """Return the quantity of a column's readings in a row, and enter in `units` where its unit comes from."""
    file, quantity = request.file, _joined([value.quantity, of_row])
    unit, origin = quantity.unit, ""
    if not unit and "reactive" in cells.header[value.column].lower():
        raise request.error(f"the column {cells.header[value.column]} states no unit: add kvar or kvarh to its heading")
    if file.unit and not quantity.is_reactive:
        overruled = f", although the file says {unit}" if unit not in ("", file.unit) else ""
        unit, origin = file.unit, f" (the setting{overruled})"
    elif not unit:
        unit, origin = unit_in_titles(cells.titles), " (the title)"
    if not unit:
        raise request.error(
            "the file does not say whether its readings are mean power or each interval's energy:"
            f" set {request.setting('unit')} to kW, kWh, W, Wh, MW or MWh"
        )
    quantity = quantity._replace(unit=unit)
    is_register = quantity.is_energy and (quantity.is_register if file.cumulative is None else file.cumulative)
    units[f"{unit}{' on a register' * is_register}{origin}"] = None
    return quantity._replace(is_register=is_register)
