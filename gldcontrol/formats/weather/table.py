"""Weather in a plain table: a column of times, and columns whose headings tell the quantity and its unit."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.formats.series.rows import open_series, signal_of, values_of
from gldcontrol.formats.series.settings import SeriesFile
from gldcontrol.formats.series.time_columns import time_columns
from gldcontrol.formats.series.timing import timing
from gldcontrol.formats.tables import Table
from gldcontrol.formats.weather import quantities as q
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.formats.weather.sunshine import completed

_KEY = "weather"
_OPEN_METEO = ("latitude", "longitude", "utc_offset_seconds")
_NAMES = {
    q.OUTDOOR_DEGF: r"(?:outdoor|outside|ambient|air|drybulb)*(?:temperature|temp|tmp)(?:air|out|2m)?|outdoor|drybulb",
    q.IRRADIANCE: r"ghi|solarglobal|global(?:horizontal)?(?:irradiance|radiation)?|irradiance|shortwaveradiation",
    q.DIRECT: r"dni|solardir(?:ect)?|direct|directnormal(?:irradiance|radiation)?",
    q.DIFFUSE: r"dhi|solardiff(?:use)?|diffuse(?:horizontal)?(?:irradiance|radiation)?",
    q.HUMIDITY: r"(?:relative|rel)?humidity(?:2m)?|rh|relh|rhum",
    q.WIND_MPH: r"wind(?:speed)?(?:10m)?|wspd",
}
_SUN_UNITS = {"w(?:per)?m2?": (1.0, 0.0), "w(?:per)?(?:sf|ft2|sqft)": (q.SF_PER_M2, 0.0)}
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    **dict.fromkeys(q.SUNSHINE, _SUN_UNITS),
    q.OUTDOOR_DEGF: {"(?:deg)?f|fahrenheit": (1, 0), "(?:deg)?c|celsius": (1.8, 32), "k|kelvin": (1.8, -459.67)},
    q.HUMIDITY: {"%|pct|percent": (0.01, 0), "pu|fraction": (1, 0)},
    q.WIND_MPH: {"mph": (1, 0), "m(?:per|p)?s": (q.MPH_PER_M_PER_S, 0), "kmh|kph": (1 / 1.609344, 0)},
}
"""By quantity, the scale and the offset of each unit."""
_IMPLIED_UNITS = {"tempair": "c", "solar.*": "wsf", "[gd][hn]i|.*irradiance|.*radiation": "wm2"}
"""The conventions of pvlib, of GridLAB-D and of solar data."""


@dataclass(frozen=True)
class WeatherTable:
    path: Path
    form: str
    site: q.Site
    signals: dict[str, Signal]


def read_weather_table(file: WeatherFile, zone: tzinfo, site: q.Site) -> WeatherTable:
    """Each row holds until the next, as in any signal's file. `site` serves where the options give none."""
    options = {key: getattr(file, key) for key in SeriesFile.model_fields if key in WeatherFile.model_fields}
    series = SeriesFile.model_construct(**options)
    table, times = open_series(series, zone, _KEY)
    columns = _columns(table)
    if times or q.OUTDOOR_DEGF not in columns:
        raise table.error(
            None,
            "neither an EPW, TMY or NSRDB file, nor NASA POWER's or PVGIS's CSV,"
            " nor a table with a time and a column such as temperature_degf",
        )
    if stated := _open_meteo(table):
        site = stated[0]
        series = series.model_copy(update={"timezone": series.timezone or stated[1]})
    times = timing(table, time_columns(table, file.time_column, _KEY), series, None, zone, _KEY)
    signals = {}
    for name, (column, unit) in columns.items():
        values = _converted(table, column, name, unit, file)
        # Open-Meteo's sunshine is the mean of the interval before the stamp.
        own = times._replace(ending=True) if stated and name in q.SUNSHINE else times
        signals[name] = signal_of(table, own, values, series, zone, q.QUANTITIES[name].label, [])
    if file.latitude is not None and file.longitude is not None:
        site = q.Site("", file.latitude, file.longitude)
    used = ", ".join(table.header[column] for column, _ in columns.values())
    form = f"a table ({signals[q.OUTDOOR_DEGF].understood}; columns {used})"
    return WeatherTable(table.path, form, site, signals | _rest_of_sunshine(table.path, signals, site))


def _open_meteo(table: Table) -> tuple[q.Site, str] | None:
    """The place, and the one offset of all its times, which Open-Meteo gives in two rows above the table."""
    if not table.titles[1:] or not {*_OPEN_METEO} <= {*(names := table.titles[0].split())}:
        return None
    facts = dict(zip(names, table.titles[1].replace(",", ".").split(), strict=False))
    try:
        latitude, longitude, offset_s = (float(facts[name]) for name in _OPEN_METEO)
    except (KeyError, ValueError):
        raise InputError(f"{table.path}: its second row must give {', '.join(_OPEN_METEO)} as numbers") from None
    return q.Site("", latitude, longitude), f"LOC{-offset_s / 3600:g}"


def _columns(table: Table) -> dict[str, tuple[int, str]]:
    """By quantity, its column and the unit that the heading states or implies."""
    found: dict[str, tuple[int, str]] = {}
    for column, heading in enumerate(table.header):
        key = re.sub(r"[^a-z0-9%]", "", heading.lower().replace("\N{SUPERSCRIPT TWO}", "2"))
        stem, stated = re.sub(r"[^a-z0-9]", "", re.split(r"[(\[]", heading.lower())[0]), re.search(r"[(\[].+", heading)
        for name, pattern in _NAMES.items():
            if match := re.fullmatch(f"({pattern})(?:in)?({'|'.join(_UNITS[name])}|)", key):
                if name in found:
                    both = f"{table.header[found[name][0]]} and {heading}"
                    raise table.error(None, f"{both} both give the {q.QUANTITIES[name].label}: keep one")
                implied = (unit for names, unit in _IMPLIED_UNITS.items() if re.fullmatch(names, match[1]))
                found[name] = column, match[2] or next(implied, "")
            elif stated and re.fullmatch(pattern, stem):
                raise table.error(None, f"{stated[0]} is no known unit of {q.QUANTITIES[name].label}")
    if "temp_air" in table.header and q.WIND_MPH in found:  # A table of pvlib's.
        column, unit = found[q.WIND_MPH]
        found[q.WIND_MPH] = column, unit or "ms"
    return found


def _converted(table: Table, column: int, name: str, unit: str, file: WeatherFile) -> Floats:
    quantity, heading = q.QUANTITIES[name], table.header[column]
    values = values_of(table, column, quantity.label)
    if name == q.OUTDOOR_DEGF and file.temperature_unit:
        unit = file.temperature_unit.lower()
    elif name == q.HUMIDITY and not unit:
        unit = "%" if np.nanmax(values) > quantity.highest else "pu"
    if not unit:
        example = {q.OUTDOOR_DEGF: "degF) or (degC", q.WIND_MPH: "mph) or (m/s"}.get(name, "W/m2")
        option = f", or set {_KEY}.temperature_unit" * (name == q.OUTDOOR_DEGF)
        raise table.error(None, f"{heading} has no unit: add ({example}) to the heading{option}")
    scale, offset = next(factors for pattern, factors in _UNITS[name].items() if re.fullmatch(pattern, unit))
    converted = values * scale + offset
    for row in np.flatnonzero((converted < quantity.lowest) | (converted > quantity.highest))[:1]:
        raise table.error(row, f"{values[row]:g} is no {quantity.label} on Earth: check the unit of {heading}")
    return converted.clip(0) if name in q.SUNSHINE else converted  # Pyranometers read a little below 0 at night.


def _rest_of_sunshine(path: Path, signals: dict[str, Signal], site: q.Site) -> dict[str, Signal]:
    """The engine needs all three parts. Two give the third, and the global alone is split by Erbs's model."""
    given = [name for name in q.SUNSHINE if name in signals]
    if not given:
        return {}
    if site.latitude is None or site.longitude is None:
        raise InputError(f"{path}: its sunshine needs the sun's position: set {_KEY}.latitude and {_KEY}.longitude")
    if len(given) == 3:
        return {}
    if given in ([q.DIRECT], [q.DIFFUSE]):
        raise InputError(f"{path}: the {signals[given[0]].label} alone is not enough: add a column ghi")
    rows = signals[given[0]]
    parts = {name: signals[name].at(rows.starts_s) for name in given}
    whole = completed(parts, (rows.starts_s + rows.ends_s) // 2, site.latitude, site.longitude)
    return {
        name: replace(rows, values=values, label=q.QUANTITIES[name].label)
        for name, values in whole.items()
        if name not in given
    }
