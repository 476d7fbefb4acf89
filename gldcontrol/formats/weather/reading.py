"""Telling a weather file's format from its content."""

from collections.abc import Mapping
from datetime import tzinfo

from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.sheets import OLD_EXCEL, ZIP, members, read_sheets
from gldcontrol.formats.text import read_bytes, read_text
from gldcontrol.formats.weather import satellite, standard
from gldcontrol.formats.weather.quantities import Site
from gldcontrol.formats.weather.reader_file import COLUMNS, ReaderFile, column_name, read_reader_file
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.formats.weather.table import WeatherTable, read_weather_table
from gldcontrol.formats.weather.year import Year

Weather = Year | ReaderFile | WeatherTable
_HEAD_ROWS = 40


def read_weather(file: WeatherFile, zone: tzinfo, site: Site, reader: Mapping[str, str] | None = None) -> Weather:
    """`zone` and `site` serve a file that states none. `reader` has the properties of the model's `csv_reader`."""
    weather = _read(file, zone, site, reader)
    is_from_satellites = isinstance(weather, Year) and weather.form in (satellite.NASA_POWER, satellite.PVGIS)
    usable = ("file", "sheet", *(satellite.OPTIONS if is_from_satellites else ()))
    options = [key for key, value in file if value is not None and key not in usable]
    if options and not isinstance(weather, WeatherTable):
        raise InputError(f"{file.file}: {some_of(options)} can only apply to a plain table: take it out of [weather]")
    return weather


def _read(file: WeatherFile, zone: tzinfo, site: Site, reader: Mapping[str, str] | None) -> Weather:
    path = file.file
    start, wanted = read_bytes(path, first=4), file.sheet
    if start == ZIP and wanted is None:  # An EPW file is handed out in an archive, with its design days and summary.
        names = [member.name for member in members(read_bytes(path), path)]
        epws = [name for name in names if name.lower().endswith(".epw")]
        wanted = epws[0] if len(names) > len(epws) == 1 else None
    elif not start.startswith((ZIP, OLD_EXCEL)):
        text = read_text(path)
        if standard.TMY2_HEADER.fullmatch(text.lstrip("\n").partition("\n")[0]):
            return standard.read_tmy2(path, text)
    sheets = read_sheets(path, wanted, None, several_files=wanted is not None)
    rows = next((sheet.rows for sheet in sheets if sheet.rows), None)
    if not rows:
        raise InputError(f"{path}: the file is empty")
    for at, (_, cells) in enumerate(rows[:_HEAD_ROWS]):
        below = rows[at + 1].cells if rows[at + 1 : at + 2] else []
        if cells[0].upper() == "LOCATION" and len(cells) > 9:
            return satellite.retimed_if_from_pvgis(standard.read_epw(path, rows[at:]), rows[at:])
        if satellite.is_nasa_header(cells):
            return satellite.read_nasa_power(file, rows, at, site)
        if satellite.is_pvgis_header(cells):
            return satellite.read_pvgis(file, rows, at, site)
        if standard.is_tmy3_header(cells) and len(below) > 40:
            return standard.read_tmy3(path, rows[at:])
        if {"latitude", "longitude", "time zone"} <= {cell.lower() for cell in cells}:
            return standard.read_nsrdb(path, rows[at:])
    firsts = [row.cells[0] for row in rows[:_HEAD_ROWS]]
    has_its_marks = any(
        cell.startswith("$") or (cell.count(":") > 2 and cell.replace(":", "").isdigit()) for cell in firsts
    )
    has_its_columns = any(column_name(cell) in COLUMNS for row in rows[:_HEAD_ROWS] for cell in row.cells)
    if has_its_marks or (reader is not None and (has_its_columns or reader.get("columns"))):
        return read_reader_file(path, rows, reader or {}, zone)
    return read_weather_table(file, zone, site)
