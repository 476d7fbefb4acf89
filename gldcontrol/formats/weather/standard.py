"""EPW, TMY3 and NSRDB files, which pvlib parses once their spelling is plain again, and TMY2.

EPW and TMY stamps end their hour of sunshine, in local standard time. An NSRDB row is a sample at its stamp.
"""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import MAXYEAR, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S
from gldcontrol.errors import InputError
from gldcontrol.formats.layout import heading_key
from gldcontrol.formats.numbers import is_number
from gldcontrol.formats.series.wall_clock import shown
from gldcontrol.formats.sheets import SheetRow
from gldcontrol.formats.stamps import is_day_first, midnight_s, split_clock, split_stamp
from gldcontrol.formats.weather import quantities as q
from gldcontrol.formats.weather.cells import decimal_mark, plain_number, problem, require_even
from gldcontrol.formats.weather.year import Year, day_number

_FROM_PVLIB = {
    "temp_air": (q.OUTDOOR_DEGF, 1.8, 32),
    "ghi": (q.IRRADIANCE, 1, 0),
    "dni": (q.DIRECT, 1, 0),
    "dhi": (q.DIFFUSE, 1, 0),
    "relative_humidity": (q.HUMIDITY, 0.01, 0),
    "wind_speed": (q.WIND_MPH, q.MPH_PER_M_PER_S, 0),
    "pressure": (q.PRESSURE_MBAR, 1, 0),
    "atmospheric_pressure": (q.PRESSURE_MBAR, 0.01, 0),
}
_EPW_NUMBERS = (0, 1, 2, 3, 4, 6, 8, 9, 13, 14, 15, 21)
_EPW_WIDTH = 35
_TMY3_HEADINGS = {
    2: "ETR (W/m^2)", 3: "ETRN (W/m^2)", 4: "GHI (W/m^2)", 7: "DNI (W/m^2)", 10: "DHI (W/m^2)",
    25: "TotCld (tenths)", 28: "OpqCld (tenths)", 31: "Dry-bulb (C)", 37: "RHum (%)", 40: "Pressure (mbar)",
    43: "Wdir (degrees)", 46: "Wspd (m/s)", 55: "Pwat (cm)",
}  # fmt: skip
"""The columns that the engine uses. It finds them by their place."""
_TMY3_WIDTH = 71
_NSRDB_TIME = ("Year", "Month", "Day", "Hour", "Minute")
_NSRDB_VALUES = ("Temperature", "GHI", "DNI", "DHI", "Relative Humidity", "Wind Speed", "Pressure")
TMY2_HEADER = re.compile(r" ?\d{5,6} (.{22}) (..) +([+-]?\d+) ([NS]) +(\d+) +(\d+) ([EW]) +(\d+) +(\d+) +-?\d+\s*")
_TMY2_FIELDS = {
    "ghi": (17, 21, 1), "dni": (23, 27, 1), "dhi": (29, 33, 1), "temp_air": (67, 71, 10),
    "relative_humidity": (79, 82, 1), "pressure": (84, 88, 1), "wind_speed": (95, 98, 10),
}  # fmt: skip


def read_epw(path: Path, rows: Sequence[SheetRow]) -> Year:
    from pvlib.iotools import read_epw as parse

    place = _place(path, rows[0], {6: "latitude", 7: "longitude", 8: "time zone", 9: "elevation"})
    data = _data(path, [row for row in rows[1:] if row.cells[0][:1].isdigit()])
    mark, lines, years = decimal_mark(data, _EPW_NUMBERS), [], []
    for row in data:
        cells = ["0"] * _EPW_WIDTH
        for column in _EPW_NUMBERS:
            cells[column] = plain_number(path, row, column, mark, f"value in column {column + 1}")
        year, *cells[1:4] = _whole_time(path, row, cells[:4], range(1, 25))
        years.append(int(year))
        lines.append(",".join([str(2000), *cells[1:]]))  # Any year's 29 February is a date in this one.
    header = [",".join(["LOCATION,,,,,", *place]), *["COMMENTS"] * 6, ",".join(map(str, range(_EPW_WIDTH)))]
    frame, meta = parse(io.StringIO("\n".join([*header, *lines])))
    days, clocks_s = frame.index.day_of_year.to_numpy() - 1, frame["hour"].to_numpy() * 3600
    if frame.index.has_duplicates and frame["minute"].nunique() > 1:  # Rows within the hour give their last minute.
        clocks_s = clocks_s - 3600 + 60 * frame["minute"].to_numpy()
    return _year(path, "EPW", ", ".join(rows[0].cells[1:3]), meta, (years, days, clocks_s), frame, data)


def read_tmy3(path: Path, rows: Sequence[SheetRow]) -> Year:
    from pvlib.iotools import read_tmy3 as parse

    place = _place(path, rows[0], {3: "time zone", 4: "latitude", 5: "longitude", 6: "elevation"})
    data = _data(path, [row for row in rows[1:] if not row.cells[0].lower().startswith("date")])
    stamps = [split_stamp(row.cells[0]) for row in data]
    try:
        dates = [stamp.date for stamp in stamps if stamp]
        is_prescribed = all(re.fullmatch(r"(?:0\d|1[0-2])/\d\d/\d{4}", text) for text in dates)
        day_first = False if is_prescribed else is_day_first(dates, "write the year first")
    except InputError as error:
        raise error.within(path) from None
    places = _tmy3_places(path, rows[1])
    mark, lines = decimal_mark(data, [*places.values()]), []
    times: list[tuple[int, int, int]] = []
    for row, stamp in zip(data, stamps, strict=True):
        # A spreadsheet takes 24:00 for a day and no hours, and may show it as 24:00:00 or as 0:00.
        clock = split_clock(re.sub(r"^\S*19(?:00|04)\S*\s", "", row.cells[1]))
        if not stamp or not clock or clock[0] % 3600:
            raise problem(path, row, f"{' '.join(row.cells[:2])[:40]!r} is not a time like 07/06/1988 14:00")
        try:
            day = shown(midnight_s(stamp.date, day_first))
        except InputError as error:
            raise problem(path, row, str(error)) from None
        if not clock[0] and not (times and times[-1][1:] == (day_number(day.month, day.day), DAY_S - 3600)):
            day -= timedelta(days=1)
        clock_s = clock[0] or DAY_S
        cells = [f"{day:%m/%d/%Y}", f"{clock_s // 3600:02}:00", *["0"] * (_TMY3_WIDTH - 2)]
        for column, heading in _TMY3_HEADINGS.items():
            cells[column] = plain_number(path, row, places[column], mark, heading)
        if (day.month, day.day) != (2, 29):  # The engine would take it for 1 March.
            lines.append(",".join(cells))
            times.append((day.year, day_number(day.month, day.day), clock_s))
    headings = ["Date (MM/DD/YYYY)", "Time (HH:MM)", *(_TMY3_HEADINGS.get(n, f"c{n}") for n in range(2, _TMY3_WIDTH))]
    text = "\n".join([",".join(["0,site,--", *place]), ",".join(headings), *lines, ""])
    frame, meta = parse(io.StringIO(text))
    year = _year(path, "TMY3", ", ".join(rows[0].cells[1:3]), meta, tuple(zip(*times, strict=True)), frame, data)
    return replace(year, text=text)


def _tmy3_places(path: Path, header: SheetRow) -> dict[int, int]:
    """Where each of the engine's columns is now, since a spreadsheet makes it easy to add or remove one."""
    keys = [heading_key(cell) for cell in header.cells]
    wanted = {column: heading_key(heading) for column, heading in _TMY3_HEADINGS.items()}
    if not any(key in keys for key in wanted.values()):
        return {column: column for column in wanted}
    if lacking := [_TMY3_HEADINGS[column] for column, key in wanted.items() if key not in keys]:
        raise problem(path, header, f"no column {', '.join(lacking)}, which a TMY3 file has")
    return {column: keys.index(key) for column, key in wanted.items()}


def read_nsrdb(path: Path, rows: Sequence[SheetRow]) -> Year:
    from pvlib.iotools import read_nsrdb_psm4 as parse

    facts = {cell.lower(): column for column, cell in enumerate(rows[0].cells)}
    wanted = ("latitude", "longitude", "time zone")
    if len(rows) < 4 or not facts.keys() >= set(wanted):
        raise problem(path, rows[0], "an NSRDB file has Latitude, Longitude and Time Zone here, and then rows")
    latitude, longitude, offset_h = _place(path, rows[1], {facts[name]: name for name in wanted})
    for name, unit in (("temperature units", "c"), ("ghi units", "w/m2"), ("wind speed units", "m/s")):
        if name in facts and (given := "".join(rows[1].cells[facts[name] :][:1])) and given.lower() != unit:
            raise problem(path, rows[1], f"the {name} are {given}, and the NSRDB's are {unit}: use a plain table")
    headings = [cell.lower() for cell in rows[2].cells]
    columns = {name: headings.index(name.lower()) for name in _NSRDB_TIME + _NSRDB_VALUES if name.lower() in headings}
    if lacking := [name for name in _NSRDB_TIME + _NSRDB_VALUES[:4] if name not in columns]:
        raise problem(path, rows[2], f"no column {', '.join(lacking)}: download the file again with these")
    data = _data(path, rows[3:])
    mark, lines, years = decimal_mark(data, [*columns.values()]), [], []
    for row in data:
        cells = [plain_number(path, row, column, mark, name) for name, column in columns.items()]
        year, *cells[1:5] = _whole_time(path, row, cells[:5], range(24))
        years.append(int(year))
        lines.append(",".join(["2000", *cells[1:]]))
    # pvlib takes only whole hours for the zone, so it is told none.
    header = ["Latitude,Longitude,Time Zone,Local Time Zone,Elevation", f"{latitude},{longitude},0,0,0"]
    frame, meta = parse(io.StringIO("\n".join([*header, ",".join(columns), *lines, ""])))
    times = years, frame.index.day_of_year - 1, frame.index.hour * 3600 + frame.index.minute * 60
    return replace(_year(path, "NSRDB", "", meta | {"TZ": float(offset_h)}, times, frame, data), sun_lead=0.5)


def read_tmy2(path: Path, text: str) -> Year:
    """By its fixed columns. pvlib fails on a place whose name has a space."""
    rows = [SheetRow(number, [line]) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    head = TMY2_HEADER.fullmatch(rows[0].cells[0])
    assert head is not None
    data, times, values = _data(path, rows[1:]), [], []
    for row in data:
        line = row.cells[0]
        try:
            times.append((1900 + int(line[1:3]), day_number(int(line[3:5]), int(line[5:7])), int(line[7:9]) * 3600))
            values.append([int(line[first:last]) / scale for first, last, scale in _TMY2_FIELDS.values()])
        except ValueError:
            raise problem(path, row, "not a row of TMY2, whose columns are fixed") from None
    latitude, longitude = (
        (int(head[at + 1]) + int(head[at + 2]) / 60) * (-1 if head[at] in "SW" else 1) for at in (4, 7)
    )
    meta = {"latitude": latitude, "longitude": longitude, "TZ": int(head[3])}
    frame = dict(zip(_TMY2_FIELDS, np.array(values).T, strict=True))
    name = ", ".join(filter(None, (head[1].strip(), head[2].strip())))
    year = _year(path, "TMY2", name, meta, tuple(zip(*times, strict=True)), frame, data)
    # The engine splits the header at spaces, so that SAN FRANCISCO, or no name, would put the site at 0 N, 0 E.
    header = f" 00000 {'site':22} --{head[0][head.end(2) :]}"
    return replace(year, text="\n".join([header, *(row.cells[0] for row in data), ""]))


def is_tmy3_header(cells: Sequence[str]) -> bool:
    return len(cells) >= 7 and not any(cells[7:]) and cells[0].isdigit() and all(map(is_number, cells[3:7]))


def _place(path: Path, row: SheetRow, names: Mapping[int, str]) -> list[str]:
    """No number here has thousands, so a comma is a decimal mark."""
    plain = SheetRow(row.line, [cell.replace(",", ".") for cell in row.cells])
    texts = [plain_number(path, plain, column, ".", name) for column, name in names.items()]
    for name, text in zip(names.values(), texts, strict=True):
        if abs(float(text)) > {"latitude": 90, "longitude": 180, "time zone": 14}.get(name, np.inf):
            raise problem(path, row, f"{text} is no {name}")
    return texts


def _data(path: Path, rows: Sequence[SheetRow]) -> Sequence[SheetRow]:
    if not rows:
        raise InputError(f"{path}: the file has no rows of weather")
    require_even(path, rows)
    return rows


def _whole_time(path: Path, row: SheetRow, cells: Sequence[str], hours: range) -> list[str]:
    """A year, a month, a day, an hour and perhaps a minute, as whole numbers."""
    with suppress(ValueError, OverflowError):
        year, month, day, hour, *minute = whole = [int(float(cell)) for cell in cells]
        day_number(month, day)
        is_in_range = 0 <= year <= MAXYEAR and hour in hours and all(0 <= value < 60 for value in minute)
        if is_in_range and whole == list(map(float, cells)):
            return list(map(str, whole))
    wanted = f"a year, a month, a day and an hour from {hours[0]} to {hours[-1]}"
    raise problem(path, row, f"{', '.join(cells)} is not {wanted}")


def _year(
    path: Path,
    form: str,
    name: str,
    meta: Mapping[str, Any],
    times: Sequence[Any],
    frame: Any,
    rows: Sequence[SheetRow],
) -> Year:
    values: dict[str, Floats] = {}
    for column, (signal, scale, offset) in _FROM_PVLIB.items():
        if column in frame:
            numbers, quantity = np.asarray(frame[column], float) * scale + offset, q.QUANTITIES[signal]
            values[signal] = np.where((numbers >= quantity.lowest) & (numbers <= quantity.highest), numbers, np.nan)
    years, days, clocks_s = (np.asarray(part, np.int64) for part in times)
    site, zone = q.Site(name, meta["latitude"], meta["longitude"]), timezone(timedelta(hours=meta["TZ"]))
    year = Year(path, form, site, zone, years, days, clocks_s, values, sun_lead=1)
    require_one_weather_at_a_time(year, rows)
    return year


def require_one_weather_at_a_time(year: Year, rows: Sequence[SheetRow]) -> None:
    """Refuse two rows that have the same stamp and different values."""
    stamps = (year.years * 400 + year.days) * 2 * DAY_S + year.clocks_s
    _, firsts, of_row = np.unique(stamps, return_index=True, return_inverse=True)
    table = np.nan_to_num(np.array([*year.values.values()]).T)
    for row in np.flatnonzero((table != table[firsts[of_row]]).any(axis=1))[:1]:
        raise problem(year.path, rows[row], f"this time has other weather on line {rows[firsts[of_row[row]]].line}")
