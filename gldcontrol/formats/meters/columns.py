"""What each column of a table of meter data holds.

A reading has a meter, a quantity and a time. Each of these stands either in the reading's row or in its column's
heading, which makes the table long, wide, a row for each day, or a row for each meter.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from gldcontrol.core.clock import DAY_S
from gldcontrol.errors import did_you_mean, some_of
from gldcontrol.formats.meters.partners import meter_name
from gldcontrol.formats.meters.pieces import SPAN, Cells
from gldcontrol.formats.meters.quantities import CHANNEL_CODES, EXPORT, Quantity, is_other_quantity, quantity_in
from gldcontrol.formats.meters.settings import Request
from gldcontrol.formats.numbers import is_number
from gldcontrol.formats.series.columns import plain
from gldcontrol.formats.series.time_columns import clock_in, time_columns
from gldcontrol.formats.sheets import Worksheet
from gldcontrol.formats.stamps import split_stamp
from gldcontrol.formats.tables import Table

_NUMBERED = "(?:id|no|nr|num|number|nummer|name|ref|serial|serialnumber)"
_METER_HEADINGS = (
    rf"(?:meter|zähler|zaehler){_NUMBERED}?",
    rf"(?:esi|esiid|nmi|mpan|ean|object|servicepoint|usagepoint|sdp|sp){_NUMBERED}?",
    rf"(?:premise|customer|account|site|household){_NUMBERED}?|(?:house|home|load|node|device|service){_NUMBERED}",
    r"id|name|lclid|dataid",
)
"""The first outranks the others."""
_CHANNEL = re.compile(rf"(?:channel|(?:flow)?direction|flow|property|units?|uom|unitofmeasure|register){_NUMBERED}?")
_QUALITY = re.compile(r"(?:reading|read|data)?(?:quality|status|flag)(?:flag|code|method)?|estimated(?:actual)?")
_MULTIPLIER = re.compile(r"(?:meter|ct)?(?:multiplier|constant|ratio)")
_DURATION = re.compile(r"(?:interval)?(?:duration|length)(s|sec|seconds|min|mins|minutes)?")
_ABOUT_THE_ROW = re.compile(r"revis|simulatedtime")
_TOTAL = re.compile(r"(?:grand)?(?:total|sum)(?:[km]?wh?)?")
_END = re.compile(r"end|stop|until|to$|bis$")
_INTERVALS_IN_A_DAY = (24, 48, 96, 144, 288)


class ValueColumn(NamedTuple):
    column: int
    quantity: Quantity
    meter: str = ""
    time: str = ""
    """A time of day or a whole time, if the heading is one."""


@dataclass(frozen=True)
class Columns:
    values: list[ValueColumn]
    times: dict[str, int]
    """Those that the table has of `date`, `clock`, `zone`, `end` and `duration`."""
    labels: dict[int, str]
    """What each other column tells of its row: `meter`, `channel`, `quality` or `multiplier`."""
    is_ending: bool | None
    """What the headings say of the times."""
    duration_unit_s: int | None


def find_columns(request: Request, cells: Cells) -> Columns:
    header, keys = cells.header, [plain(heading) for heading in cells.header]
    samples = [[row.cells[column] for row in cells.sample if row.cells[column]] for column in range(len(header))]
    labels = _label_columns(request, header, samples)
    free = [column for column in range(len(header)) if column not in labels]
    if values := [
        ValueColumn(c, Quantity(), time=header[c]) for c in free if ":" in header[c] and split_stamp(header[c])
    ]:
        return Columns(values, {}, labels, None, None)

    # The index of a DataFrame has no heading, and is of use only if it holds the times.
    is_index = [not key or key.startswith(("indexlevel", "unnamed")) for key in keys]
    free = [
        c for c in free if not (all(map(str.isdigit, samples[c])) if is_index[c] else _ABOUT_THE_ROW.search(keys[c]))
    ]
    times, is_ending, of_time = _time_columns(request, cells, free)
    unit_s = None
    for column in free:
        if duration := _DURATION.fullmatch(keys[column]):
            times["duration"], unit_s = column, {"s": 1, "m": 60}.get((duration[1] or " ")[0])
    free = [column for column in free if column not in of_time and column != times.get("duration")]
    has_clock = "clock" in times or any(":" in cell or cell.isdigit() for cell in samples[times["date"]])
    if not has_clock and (values := _intervals_of_the_day(header, free)):
        return Columns(values, times, labels, None, None)

    for column in free:
        if samples[column] and all(map(_names_a_channel, samples[column])):
            labels[column] = "channel"
    numeric = [c for c in free if c not in labels and header[c] and (not samples[c] or _may_be_readings(samples[c]))]
    values = _value_columns(request, header, numeric, labels)
    used = {value.column for value in values} | labels.keys()
    if unused := [header[column] for column in free if column not in used and header[column]]:
        request.notes.append(f"these columns are not used: {some_of(unused, 6)}")
    return Columns(values, times, labels, is_ending, unit_s)


def _may_be_readings(sample: list[str]) -> bool:
    return any(map(is_number, sample)) or {cell.lower() for cell in sample} <= {"na", "n/a", "nan", "null", "-", "?"}


def _names_a_channel(cell: str) -> bool:
    return cell in CHANNEL_CODES or (any(map(str.isalpha, cell)) and not quantity_in(cell).name)


def _label_columns(request: Request, header: list[str], samples: list[list[str]]) -> dict[int, str]:
    keys, labels = [plain(heading) for heading in header], {}
    for column, key in enumerate(keys):
        is_fractional = any(is_number(cell) and not cell.isdigit() for cell in samples[column])
        if _CHANNEL.fullmatch(key) and not (key == "register" and (is_fractional or len({*samples[column]}) > 9)):
            labels[column] = "channel"
        elif _QUALITY.fullmatch(key):
            labels[column] = "quality"
        elif _MULTIPLIER.fullmatch(key):
            labels[column] = "multiplier"
    if wanted := request.file.meter_column:
        if plain(wanted) not in keys:
            raise request.error(
                f"{request.setting('meter_column')}: no column {wanted!r}{did_you_mean(wanted, header)}"
            )
        return labels | {keys.index(plain(wanted)): "meter"}
    named = [column for pattern in _METER_HEADINGS for column, key in enumerate(keys) if re.fullmatch(pattern, key)]
    # These headings may also stand above readings.
    named += [c for c, key in enumerate(keys) if key in ("house", "load", "node") and not _may_be_readings(samples[c])]
    return labels | dict.fromkeys(named[:1], "meter")


def _time_columns(request: Request, cells: Cells, free: list[int]) -> tuple[dict[str, int], bool | None, set[int]]:
    """Return the columns that give the time, whether that is said to be an end, and all columns about the time."""
    if not free or not cells.sample:
        raise request.error("the table needs a column of times and one of readings")
    columns = [[SPAN.split(row.cells[column])[0] for row in cells.sample] for column in free]
    header, lines = [cells.header[column] for column in free], [row.line for row in cells.sample]
    table = Table(request.file, Worksheet([], cells.form), header, lines[0], columns, lines, cells.titles, None, "")
    found = time_columns(table)
    named = {"date": found.date, "clock": found.clock, "zone": found.zone}
    times = {name: free[column] for name, column in named.items() if column is not None}
    for column in sorted(found.all - {*named.values()}) if not found.ending else ():
        if _END.search(plain(header[column])) and ":" in columns[column][0]:
            times["end"] = free[column]
    is_ending = found.ending if found.starting != found.ending else None
    return times, is_ending, {free[column] for column in found.all}


def _intervals_of_the_day(header: list[str], free: list[int]) -> list[ValueColumn]:
    """Return the columns that are headed by times of day, or that number a day's intervals from 1."""
    names = {column: quantity_in(header[column]) for column in free}
    timed = [
        ValueColumn(column, quantity._replace(name=""), time=quantity.name)
        for column, quantity in names.items()
        if ":" in quantity.name and clock_in(SPAN.split(quantity.name)[0])
    ]
    numbered = {c: int(found[1]) for c, q in names.items() if (found := re.fullmatch(r"\D*(\d{1,3})", q.name))}
    count = len(numbered)
    if timed or count not in _INTERVALS_IN_A_DAY or list(numbered.values()) != list(range(1, count + 1)):
        return timed
    minutes = DAY_S // 60 // count
    starts = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 24 * 60 + 1, minutes)]
    return [
        ValueColumn(column, names[column]._replace(name=""), time=f"{starts[number - 1]}-{starts[number]}")
        for column, number in numbered.items()
    ]


def _value_columns(
    request: Request, header: list[str], numeric: list[int], labels: dict[int, str]
) -> list[ValueColumn]:
    every = [ValueColumn(column, quantity_in(header[column])) for column in numeric]
    is_long = "meter" in labels.values()
    if wanted := request.file.column:
        if chosen := [value for value in every if header[value.column].lower() == wanted.lower()]:
            return [value._replace(meter="" if is_long else meter_name(value.quantity.name)) for value in chosen]
        if "channel" not in labels.values():
            raise request.error(f"{request.setting('column')}: no column {wanted!r}{did_you_mean(wanted, header)}")
    every = [value for value in every if not is_other_quantity(header[value.column])]
    if not every:
        raise request.error(f"none of the columns {some_of(header, 8)} holds readings of power or energy")
    unnamed = [value for value in every if not value.quantity.name]
    with_unit = [value for value in every if value.quantity.unit]
    if is_long:
        exports = [value for value in with_unit if value.quantity.name and value.quantity.direction == EXPORT]
        return unnamed + exports if unnamed else with_unit or every
    if unnamed == every or (with_unit and not any(value.quantity.name for value in with_unit)):
        return unnamed
    if len(every) > 2:
        every = [value for value in every if not _TOTAL.fullmatch(plain(header[value.column]))]
    return [value._replace(meter=meter_name(value.quantity.name or header[value.column])) for value in every]
