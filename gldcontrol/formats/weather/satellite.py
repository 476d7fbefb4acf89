"""Weather from the two worldwide services that draw on satellites and reanalysis: NASA POWER and PVGIS.

Both write lines of text that give the place, and then a table of hours. NASA POWER stamps the start of each hour, in
UTC or in local solar time (LST), which is the whole hour nearest to the longitude. PVGIS stamps in UTC, and its
sunshine is a sample taken at the stamp plus the `Irradiance Time Offset` that the file states.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.errors import InputError
from gldcontrol.formats.layout import heading_key
from gldcontrol.formats.sheets import SheetRow, is_comment
from gldcontrol.formats.tables import MISSING
from gldcontrol.formats.times import parse_zone
from gldcontrol.formats.weather import quantities as q
from gldcontrol.formats.weather.cells import decimal_mark, plain_number, problem
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.formats.weather.standard import require_one_weather_at_a_time
from gldcontrol.formats.weather.sunshine import completed
from gldcontrol.formats.weather.year import Year, day_number
from gldcontrol.limits import WEATHER_ROWS

NASA_POWER, PVGIS = "NASA POWER", "PVGIS"
OPTIONS = ("timezone", "latitude", "longitude")
"""The options of `[weather]` that can stand in for a lost header."""

_FILL_VALUE = -999
_NUMBER = r"([+-]?\d+(?:[.,]\d+)?)"
_NASA_TIME = ("year", "mo", "dy", "hr")
_NASA_COLUMNS = {
    "t2m": q.OUTDOOR_DEGF, "allsky_sfc_sw_dwn": q.IRRADIANCE, "allsky_sfc_sw_dni": q.DIRECT,
    "allsky_sfc_sw_diff": q.DIFFUSE, "rh2m": q.HUMIDITY, "ws2m": q.WIND_MPH, "ws10m": q.WIND_MPH, "ps": q.PRESSURE_MBAR,
}  # fmt: skip
"""Of two columns for one quantity, the later counts."""
_PVGIS_COLUMNS = {
    "t2m": (q.OUTDOOR_DEGF, "c"), "g(h)": (q.IRRADIANCE, "wm2"), "g(i)": (q.IRRADIANCE, "wm2"),
    "gb(n)": (q.DIRECT, "wm2"), "gd(h)": (q.DIFFUSE, "wm2"), "gd(i)": (q.DIFFUSE, "wm2"), "rh": (q.HUMIDITY, "%"),
    "ws10m": (q.WIND_MPH, "ms"), "sp": (q.PRESSURE_MBAR, "pa"),
}  # fmt: skip
_PVGIS_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)(\d\d)")
_SUN_UNITS = {
    **dict.fromkeys(("whm2", "wm2", "whrm2"), (1.0, 0.0)),
    **dict.fromkeys(("mjhr", "mjm2hr", "mjm2hour", "mjm2"), (1e6 / HOUR_S, 0.0)),
    **dict.fromkeys(("kwhrm2", "kwhm2", "kwm2"), (1000.0, 0.0)),
}
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    **dict.fromkeys(q.SUNSHINE, _SUN_UNITS),
    q.OUTDOOR_DEGF: {"c": (1.8, 32), "f": (1, 0), "k": (1.8, -459.67)},
    q.HUMIDITY: {"%": (0.01, 0)},
    q.WIND_MPH: {"ms": (q.MPH_PER_M_PER_S, 0), "mph": (1, 0)},
    q.PRESSURE_MBAR: {"kpa": (10, 0), "pa": (0.01, 0)},
}
"""By quantity, the scale and the offset of each unit. The first is NASA POWER's for renewable energy."""
_MOST_MJ_PER_HOUR = 5.0
"""The sun above the atmosphere gives 4.9 MJ/m2 in an hour."""


def _name(heading: str) -> str:
    return heading_key(heading).replace("_(", "(")


def is_nasa_header(cells: Sequence[str]) -> bool:
    """Say whether this row heads NASA POWER's table. Daily data counts too, so that it can be refused by name."""
    names = set(map(_name, cells))
    return "year" in names and bool(names & {"mo", "doy"}) and bool(names & _NASA_COLUMNS.keys())


def is_pvgis_header(cells: Sequence[str]) -> bool:
    names = set(map(_name, cells))
    return bool(names & {"time(utc)", "time"}) and bool(names & {"g(h)", "g(i)", "gb(n)", "gb(i)", "gd(h)"})


def read_nasa_power(file: WeatherFile, rows: Sequence[SheetRow], header_at: int, site: q.Site) -> Year:
    """Read an hourly CSV file of one point. `site` serves if neither the file nor the options give the place."""
    path, header, preamble = file.file, rows[header_at], _text_of(rows[:header_at])
    columns = _columns(path, header)
    if not {*_NASA_TIME} <= columns.keys():
        raise problem(path, header, "NASA POWER's hourly data has the columns YEAR, MO, DY and HR: download that")
    data = _data(path, rows[header_at:])
    numbers = _numbers(path, data, {name: columns[name] for name in (*_NASA_TIME, *_NASA_COLUMNS) if name in columns})
    values = {}
    for name, signal in _NASA_COLUMNS.items():
        if name in numbers:
            unit = _nasa_unit(path, preamble, name, numbers[name])
            values[signal] = _converted(path, data, numbers[name], signal, unit)
    site = _site(file, preamble, site)
    times = np.array([*(numbers[name] for name in _NASA_TIME), np.zeros(len(data))]).T.tolist()
    return _year(path, NASA_POWER, site, _nasa_zone(file, preamble, site), data, times, values, sun_lead=0)


def _nasa_unit(path: Path, preamble: str, name: str, numbers: Floats) -> str:
    """Return the unit that ends the parameter's line in the header, or else the usual one."""
    signal = _NASA_COLUMNS[name]
    if stated := re.search(rf"^{name}\b.*\(([^()\n]+)\)\W*$", preamble, re.MULTILINE | re.IGNORECASE):
        unit = re.sub(r"[^a-z0-9%]", "", stated[1].lower().replace("\N{SUPERSCRIPT TWO}", "2"))
        if unit not in _UNITS[signal]:
            raise InputError(f"{path}: {stated[1][:40]} is no known unit of the hourly {name.upper()}")
        return unit
    if signal in q.SUNSHINE and 0 < np.nan_to_num(numbers).max() < _MOST_MJ_PER_HOUR:
        raise InputError(
            f"{path}: {name.upper()} has no unit, and is too small for Wh/m^2:"
            f" add a line such as `{name.upper()} (MJ/hr)` above the table"
        )
    return next(iter(_UNITS[signal]))


def _nasa_zone(file: WeatherFile, preamble: str, site: q.Site) -> tzinfo:
    if file.timezone:
        return parse_zone(file.timezone)
    stated = re.search(r"\bin (LST|UTC)\b", preamble, re.IGNORECASE)
    if stated and stated[1].upper() == "UTC":
        return UTC
    longitude = _number_after("longitude", preamble)
    if stated and (longitude := site.longitude if longitude is None else longitude) is not None:
        return timezone(timedelta(hours=round(longitude / 15)))
    raise InputError(
        f"{file.file}: no header gives both the place and whether the hours are in LST or UTC:"
        " download the file with its header, or set weather.timezone"
    )


def read_pvgis(file: WeatherFile, rows: Sequence[SheetRow], header_at: int, site: q.Site) -> Year:
    """Read a typical year, or an hourly series on a horizontal plane."""
    path, header, preamble = file.file, rows[header_at], _text_of(rows[:header_at])
    columns = _columns(path, header)
    if any(name.endswith("(i)") for name in columns) and _number_after("slope", preamble) != 0:
        raise problem(
            path, header, "this sunshine may be on a sloping plane: download the typical year, or a fixed slope of 0"
        )
    data = _data(path, rows[header_at:])
    numbers = _numbers(path, data, {name: columns[name] for name in (*_PVGIS_COLUMNS, "gb(i)") if name in columns})
    if {"gb(i)", "gd(i)"} <= numbers.keys():  # A horizontal plane gets nothing from the ground.
        numbers["g(i)"] = numbers["gb(i)"] + numbers["gd(i)"]
    values = {
        signal: _converted(path, data, numbers[name], signal, unit)
        for name, (signal, unit) in _PVGIS_COLUMNS.items()
        if name in numbers
    }
    times = []
    for row in data:
        cell = row.cells[columns.get("time(utc)", columns.get("time", 0))]
        if not (stamp := _PVGIS_STAMP.fullmatch(cell)):
            raise problem(path, row, f"{cell[:40]!r} is not a time like 20180706:1400")
        times.append([float(part) for part in stamp.groups()])
    zone = parse_zone(file.timezone) if file.timezone else UTC
    lead = _lead_of_sample(path, _number_after("irradiance time offset", preamble) or 0)
    return _year(path, PVGIS, _site(file, preamble, site), zone, data, times, values, lead)


def _lead_of_sample(path: Path, offset_h: float) -> float:
    """Return the share of an hour around a sample that lies before the stamp, to a whole minute."""
    if abs(offset_h) > 1:
        raise InputError(f"{path}: its Irradiance Time Offset of {offset_h:g} h is more than an hour")
    return round((0.5 - offset_h) * 60) / 60


def retimed_if_from_pvgis(epw: Year, rows: Sequence[SheetRow]) -> Year:
    """Put PVGIS's EPW file on time. Its hour 1 is 00:00 UTC, although its first line names a local zone.

    Someone may have corrected the file already, so this is done only if it brings the sunshine nearer to solar noon.
    """
    preamble = _text_of([row for row in rows[:10] if not row.cells[0][:1].isdigit()])
    offset_h = _number_after("irradiance time offset", preamble)
    if (offset_h is None and "ECMWF/ERA" not in preamble) or epw.interval_s != HOUR_S:
        return epw
    # The offset counts from the end of the EPW's hour.
    lead = _lead_of_sample(epw.path, 0 if offset_h is None else offset_h + 1)
    in_utc = replace(epw, form="PVGIS's EPW", zone=UTC, clocks_s=epw.clocks_s - HOUR_S, sun_lead=lead)
    return max(epw, in_utc, key=_sunshine_near_noon)


def _sunshine_near_noon(year: Year) -> float:
    """Sum the global sunshine, each hour's weighted by the cosine of the mean sun's hour angle."""
    offset = (year.zone and year.zone.utcoffset(None)) or timedelta()
    middles_s = year.clocks_s + (0.5 - year.sun_lead) * HOUR_S - offset.total_seconds()
    hour_angle_deg = 360 * middles_s / DAY_S + (year.site.longitude or 0) - 180
    return float(np.nansum(year.values[q.IRRADIANCE] * np.cos(np.radians(hour_angle_deg))))


def _text_of(rows: Sequence[SheetRow]) -> str:
    """Return the lines above the table as they were before they were split into cells."""
    return "\n".join(",".join(filter(None, row.cells))[:500] for row in rows)


def _number_after(label: str, preamble: str) -> float | None:
    found = re.search(rf"\b{label}(?: \([^)]*\))?[:, \t]*{_NUMBER}", preamble, re.IGNORECASE)
    return float(found[1].replace(",", ".")) if found else None


def _site(file: WeatherFile, preamble: str, fallback: q.Site) -> q.Site:
    stated = _number_after("latitude", preamble), _number_after("longitude", preamble)
    for latitude, longitude in ((file.latitude, file.longitude), stated):
        if latitude is not None and longitude is not None:
            if abs(latitude) > 90 or abs(longitude) > 180:
                raise InputError(f"{file.file}: latitude {latitude:g} and longitude {longitude:g} are no place")
            return q.Site("", latitude, longitude)
    return fallback


def _columns(path: Path, header: SheetRow) -> dict[str, int]:
    names = list(map(_name, header.cells))
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise problem(path, header, f"there are two columns named {twice[0][:40]}")
    if "t2m" not in names:
        raise problem(path, header, "no column T2M gives the temperature: download the file again with it")
    return {name: column for column, name in enumerate(names)}


def _data(path: Path, rows: Sequence[SheetRow]) -> list[SheetRow]:
    """Return the rows below the header that comes first, without PVGIS's legend or any other remarks at the end."""
    header = rows[0]
    data = [row for row in rows[1:] if row.cells != header.cells and not is_comment(row.cells[0])]
    while data and not data[-1].cells[0][:1].isdigit() and _is_remark(data[-1], header):
        data.pop()
    if not data:
        raise InputError(f"{path}: the file has no rows of weather")
    if len(data) > WEATHER_ROWS:
        raise InputError(f"{path}: past the limit of {WEATHER_ROWS:,} rows: keep only the years that the study needs")
    width = max(column for column, cell in enumerate(header.cells, 1) if cell)
    for row in data:
        if len(row.cells) < width or any(row.cells[len(header.cells) :]):
            raise problem(path, row, f"the row has {len(row.cells)} cells, and the header has {width}")
    return data


def _is_remark(row: SheetRow, header: SheetRow) -> bool:
    is_total = row.cells[0].lower().rstrip(":") in ("total", "sum", "average", "mean")
    return is_total or 2 * sum(map(bool, row.cells)) <= sum(map(bool, header.cells))


def _numbers(path: Path, data: Sequence[SheetRow], columns: Mapping[str, int]) -> dict[str, Floats]:
    """Return each column's numbers, with NaN for an empty cell and for the code of a missing value."""
    mark, numbers = decimal_mark(data, [*columns.values()]), {}
    for name, column in columns.items():
        texts = [
            "nan" if row.cells[column] in MISSING else plain_number(path, row, column, mark, name.upper())
            for row in data
        ]
        values = np.array(texts, float)
        numbers[name] = np.where(values == _FILL_VALUE, np.nan, values)
    return numbers


def _converted(path: Path, data: Sequence[SheetRow], numbers: Floats, signal: str, unit: str) -> Floats:
    (scale, offset), quantity = _UNITS[signal][unit], q.QUANTITIES[signal]
    values = numbers * scale + offset
    for row in np.flatnonzero((values < quantity.lowest) | (values > quantity.highest))[:1]:
        raise problem(path, data[row], f"{numbers[row]:g} is no {quantity.label} on Earth: check it and its unit")
    return values


def _year(
    path: Path,
    form: str,
    site: q.Site,
    zone: tzinfo,
    data: Sequence[SheetRow],
    times: Sequence[Sequence[float]],
    values: dict[str, Floats],
    sun_lead: float,
) -> Year:
    """Each of `times` has a row's year, month, day, hour and minute."""
    stamps = [_stamp(path, row, time, zone) for row, time in zip(data, times, strict=True)]
    years, days, clocks_s, times_s = np.array(
        [(at.year, day_number(at.month, at.day), at.hour * HOUR_S + at.minute * 60, at.timestamp()) for at in stamps],
        np.int64,
    ).T
    if values.keys() & q.SUNSHINE:
        if site.latitude is None or site.longitude is None:
            raise InputError(
                f"{path}: its sunshine needs the sun's position: set weather.latitude and weather.longitude"
            )
        middles_s = times_s + round((0.5 - sun_lead) * HOUR_S)
        values = values | completed(values, middles_s, site.latitude, site.longitude)
    year = Year(path, form, site, zone, years, days, clocks_s, values, sun_lead)
    require_one_weather_at_a_time(year, data)
    return year


def _stamp(path: Path, row: SheetRow, time: Sequence[float], zone: tzinfo) -> datetime:
    with suppress(ValueError, OverflowError):
        year, month, day, hour, minute = whole = [int(part) for part in time]
        if whole == list(time) and 1900 <= year <= 2200:
            return datetime(year, month, day, hour, minute, tzinfo=zone)
    written = ", ".join(f"{part:g}" for part in time[:4])
    raise problem(path, row, f"{written} is not a year, a month, a day and an hour from 0 to 23")
