"""The file of a GridLAB-D `csv_reader`: `$` settings, the columns' names, and rows in the model's local time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import compress
from pathlib import Path

import numpy as np

from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.formats.series.wall_clock import offset_s, shown
from gldcontrol.formats.sheets import SheetRow, is_comment
from gldcontrol.formats.stamps import is_day_first, midnight_s, split_stamp
from gldcontrol.formats.weather.cells import decimal_mark, plain_number, problem
from gldcontrol.formats.weather.quantities import QUANTITIES, Site
from gldcontrol.formats.weather.year import Year, day_number

COLUMNS = (
    "temperature", "humidity", "solar_direct", "solar_diffuse", "solar_global", "global_horizontal_extra",
    "wind_speed", "wind_dir", "opq_sky_cov", "tot_sky_cov", "rainfall", "snowdepth", "pressure",
    "month", "day", "hour", "minute", "second",
)  # fmt: skip
_ALIASES = {"solar_dir": "solar_direct", "solar_diff": "solar_diffuse"}
YEARLESS_LABEL = re.compile(r"\d{1,2}(?::\d{1,2}){0,4}", re.ASCII)
_DIGITS = re.compile(r"\d{1,9}", re.ASCII)
_START_OF_YEAR = (1, 1, 0, 0, 0)


@dataclass(frozen=True)
class ReaderFile:
    year: Year
    settings: dict[str, str]
    """The file's own `$NAME=VALUE` lines."""
    columns: list[str]
    cells: list[str]
    """The values of each row, joined by commas."""


def column_name(heading: str) -> str:
    name = re.sub(r"[ -]", "_", heading.partition("#")[0].strip().lower())
    return _ALIASES.get(name, name)


def read_reader_file(path: Path, rows: Sequence[SheetRow], reader: Mapping[str, str], zone: tzinfo) -> ReaderFile:
    """`reader` has the properties of the model's `csv_reader`. The file's own settings outrank them."""
    settings: dict[str, str] = {}
    header = SheetRow(0, reader["columns"].split(",")) if reader.get("columns") else None
    data = []
    for row in rows:
        if row.cells[0].startswith("$"):
            name, _, value = ",".join(filter(None, row.cells))[1:].partition("#")[0].partition("=")
            settings[name.strip()] = value.strip()
        elif row.cells[0][:1].isdigit() or split_stamp(row.cells[0]):
            data.append(row)
        elif data and any(cell[:1].isdigit() for cell in row.cells[1:]) and not is_comment(row.cells[0]):
            raise problem(path, row, f"{row.cells[0][:40]!r} is not a time like MM:DD:hh:mm:ss")
        elif not data and not is_comment(row.cells[0]) and not reader.get("columns"):
            header = row
    if not data or header is None:
        raise InputError(f"{path}: expected the names of columns, such as temperature,humidity, and then their rows")
    given = {**reader, **settings}
    columns = _columns(path, header, data[0])
    mark = decimal_mark(data, range(1, len(columns) + 1))
    texts = [[plain_number(path, row, at, mark, name) for at, name in enumerate(columns, 1)] for row in data]
    for row in data:
        if sum(map(bool, row.cells)) > sum(map(bool, data[0].cells)) and "#" not in "".join(row.cells):
            raise problem(path, row, "the row has more values than the first: is a comma a decimal mark?")
    numbers = dict(zip(columns, np.array(texts, float).T, strict=True))
    values = {n: numbers[q.engine_name] * q.per_engine_unit for n, q in QUANTITIES.items() if q.engine_name in numbers}
    times = np.array(_times(path, data, given.get("timefmt", ""), zone), np.int64).T
    year = Year(path, "GridLAB-D's CSV", _site(path, given), None, times[0], times[1], times[2], values)
    settings.pop("timefmt", None)
    return ReaderFile(year, settings, columns, [",".join(cells) for cells in texts])


def _columns(path: Path, header: SheetRow, first: SheetRow) -> list[str]:
    """The engine wants no heading above the times, and people give them one."""
    names = [name for name in map(column_name, header.cells) if name]
    if names[1:] and names[0] not in COLUMNS and len(names) == sum(map(bool, first.cells)):
        names = names[1:]
    for name in names:
        if name not in COLUMNS or names.count(name) > 1:
            what = "comes twice" if name in COLUMNS else f"is no column of a csv_reader{did_you_mean(name, COLUMNS)}"
            raise problem(path, header, f"{name[:40]!r} {what}")
    if not names:
        raise problem(path, header, "the header names no column")
    return names


def _site(path: Path, given: Mapping[str, str]) -> Site:
    def degrees(key: str) -> float | None:
        if f"{key}_deg" not in given:
            return None
        try:
            whole, minutes = (float(given.get(f"{key}_{part}", "0").replace(",", ".")) for part in ("deg", "min"))
        except ValueError:
            raise InputError(f"{path}: {key}_deg and {key}_min must be numbers") from None
        return whole + (minutes if whole > 0 else -minutes) / 60

    name = ", ".join(filter(None, (given.get("city_name"), given.get("state_name"))))
    return Site(name, degrees("lat"), degrees("long"))


def _times(path: Path, rows: Sequence[SheetRow], time_format: str, zone: tzinfo) -> list[tuple[int, int, int]]:
    """The year or 0, the day's number, and the time of day. A format's `%*d` skips a number."""
    wanted = [not skip for skip in re.findall(r"%(\*?)", time_format)] or [True] * 5
    stamps = [None if time_format or YEARLESS_LABEL.fullmatch(r.cells[0]) else split_stamp(r.cells[0]) for r in rows]
    try:
        day_first = is_day_first((stamp.date for stamp in stamps if stamp), "write the year first, as in 2017-07-06")
    except InputError as error:
        raise error.within(path) from None
    times = []
    for row, stamp in zip(rows, stamps, strict=True):
        label = row.cells[0]
        try:
            if stamp:
                wall_s = midnight_s(stamp.date, day_first) + (stamp.clock_s or 0)
                at = shown(wall_s)
                if stamp.zone:
                    at = datetime.fromtimestamp(wall_s - offset_s(stamp.zone, wall_s, zone), zone)
                year, (month, day, hour, minute, second) = at.year, at.timetuple()[1:6]
            elif time_format or YEARLESS_LABEL.fullmatch(label):
                given = list(map(int, compress(_DIGITS.findall(label), wanted)))[:5]
                year, (month, day, hour, minute, second) = 0, (*given, *_START_OF_YEAR[len(given) :])
            else:
                raise ValueError
            if hour > 24 or max(minute, second) > 59:
                raise ValueError
            times.append((year, day_number(month, day), 3600 * hour + 60 * minute + second))
        except ValueError:
            raise problem(path, row, f"{label[:40]!r} is not a time like {time_format or 'MM:DD:hh:mm:ss'}") from None
        except InputError as error:
            raise problem(path, row, str(error)) from None
    return times
