"""A real place in which a study is set for a year: its weather, its clock, and what follows from its climate."""

import re
from calendar import isleap
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.errors import InputError
from gldcontrol.formats.times import EngineZone, parse_zone
from gldcontrol.formats.weather.quantities import OUTDOOR_DEGF, Site
from gldcontrol.formats.weather.reader_file import ReaderFile
from gldcontrol.formats.weather.reading import Weather, read_weather
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.formats.weather.table import WeatherTable
from gldcontrol.formats.weather.year import Year
from gldcontrol.glm.weather.sources import Converted, OwnReader

TYPICAL_YEAR = 2025
"""The year in which weather is set that goes by month and day."""
_FORMS_IN_CIVIL_TIME = ("EPW", "TMY3", "TMY2")
_STATES_WITH_DAYLIGHT_SAVING = re.compile(
    r", (?:A[KLR]|C[AOT]|D[CE]|FL|GA|I[ADLN]|K[SY]|LA|M[ADEINOST]|N[CDEHJMVY]"
    r"|O[HKR]|PA|RI|S[CD]|T[NX]|UT|V[AT]|W[AIVY])$"
)
"""All of the United States but Arizona, Hawaii and the territories, as they end the name of a weather station."""
_US_ZONES = {
    -5.0: "America/New_York",
    -6.0: "America/Chicago",
    -7.0: "America/Denver",
    -8.0: "America/Los_Angeles",
    -9.0: "America/Anchorage",
}
_US_ZONES_WITHOUT_DAYLIGHT_SAVING = {("AZ", -7.0): "America/Phoenix", ("HI", -10.0): "Pacific/Honolulu"}
_SEASON_TURNS_DEGF = (60, 70)
"""The mean outdoor temperatures of a month at which the heating season ends and the cooling season is complete."""
_MONTH_DAYS = 31
_FREEZING_DEGF = 32


class Advice(NamedTuple):
    """How a user gives what a weather file lacks. The defaults speak of the command line's flags."""

    place: str = "--place 42,-71"
    timezone: str = "--timezone America/Chicago"
    needs_a_year: str = "--weather needs"
    """The words before "a whole calendar year"."""

    def lacks_a_place(self, path: Path) -> InputError:
        return InputError(f"{path} does not say where it is: give the latitude and longitude, as in {self.place}")


_FLAGS = Advice()


@dataclass(frozen=True, eq=False)
class SiteYear:
    """One calendar year at the place of a weather file."""

    path: Path
    place: Site
    zone: EngineZone
    year: int
    hourly_degf: Floats
    """The outdoor temperature, with a row for each day and a column for each hour."""
    notes: tuple[str, ...] = ()
    """What the user should be told."""
    tmy_ending: str = ""
    """If GridLAB-D can read the file as it is, the ending that it must have for that."""

    @property
    def start(self) -> datetime:
        return datetime(self.year, 1, 1, tzinfo=self.zone.zone)

    @property
    def stop(self) -> datetime:
        return self.start.replace(year=self.year + 1)

    @property
    def days(self) -> list[date]:
        return [self.start.date() + timedelta(days=number) for number in range(len(self.hourly_degf))]

    @cached_property
    def heating_design_degf(self) -> float:
        """It is colder in 0.4 % of the hours, which is ASHRAE's 99.6 % design condition."""
        return float(np.percentile(self.hourly_degf, 0.4))

    @cached_property
    def cooling_design_degf(self) -> float:
        """It is hotter in 0.4 % of the hours."""
        return float(np.percentile(self.hourly_degf, 99.6))

    @cached_property
    def daily_degf(self) -> Floats:
        means: Floats = self.hourly_degf.mean(axis=1)
        return means

    @cached_property
    def cooling_season(self) -> Floats:
        """For each day, 0 in the heating season and 1 in the cooling season, by the month around it."""
        around = np.pad(self.daily_degf, _MONTH_DAYS // 2, mode="wrap")
        return np.interp(np.convolve(around, np.ones(_MONTH_DAYS) / _MONTH_DAYS, "valid"), _SEASON_TURNS_DEGF, (0, 1))

    @cached_property
    def mains_degf(self) -> Floats:
        """The temperature of the cold water on each day."""
        months = np.array([day.month for day in self.days])
        monthly_degf = [self.daily_degf[months == month].mean() for month in range(1, 13)]
        days, is_southern = np.arange(1.0, len(months) + 1), (self.place.latitude or 0) < 0
        return mains_water_degf(days, float(self.daily_degf.mean()), float(np.ptp(monthly_degf)), is_southern)


def mains_water_degf(day_of_year: Floats, mean_degf: float, monthly_range_degf: float, is_southern: bool) -> Floats:
    """By Burch and Christensen, "Towards development of an algorithm for mains water temperature" (2007).

    `mean_degf` is the year's mean outdoor temperature, and `monthly_range_degf` is the difference between the means of
    its warmest and its coldest month. The water follows the air with a lag, and is never colder than ice.
    """
    ratio, lag_days = 0.4 + 0.01 * (mean_degf - 44), 35 - (mean_degf - 44)
    angle_deg = 0.986 * (day_of_year - 15 - lag_days) + (90 if is_southern else -90)
    mains_degf = mean_degf + 6 + ratio * monthly_range_degf / 2 * np.sin(np.radians(angle_deg))
    return np.maximum(mains_degf, _FREEZING_DEGF)


def read_site(
    path: Path,
    timezone: str | None = None,
    place: tuple[float, float] | None = None,
    table: WeatherFile | None = None,
    advice: Advice = _FLAGS,
) -> SiteYear:
    """Read a whole year of weather. `place` is the latitude and longitude, for a file that states none.

    `table` names the same file with a scenario's options for reading it.
    """
    table = table or WeatherFile.model_construct(file=path)
    if place and not (abs(place[0]) <= 90 and abs(place[1]) <= 180):
        raise InputError(f"--place is a latitude and a longitude in degrees north and east, not {place[0]},{place[1]}")
    given_zone = parse_zone(timezone) if timezone else None
    try:
        weather = read_weather(table, given_zone or UTC, Site("", *place or ()))
    except InputError as error:
        # The reader advises a key of the scenario, and there is no scenario yet.
        raise advice.lacks_a_place(path) if "weather.latitude" in str(error) else error from None
    site = _place_of(weather, path, place, advice)
    civil_zone, notes = (given_zone, []) if given_zone else _zone_of(weather, path, advice)
    year = _year_of(weather, civil_zone)
    zone = EngineZone.like(civil_zone, year)
    if zone.caveat:
        notes.append(zone.caveat)

    source = OwnReader(weather, zone, zone.offset_h) if isinstance(weather, ReaderFile) else Converted(weather, zone)
    start_s = int(datetime(year, 1, 1, tzinfo=zone.zone).timestamp())
    hours_s = start_s + 3600 * np.arange(24 * (365 + isleap(year)))
    stop_s = int(hours_s[-1]) + 3600
    try:
        # A run only warns of this, since the engine holds a row of such a file for as long as it must.
        if isinstance(weather, ReaderFile) and len(np.unique(weather.year.days)) < 365:
            raise InputError(f"{path} has only {len(np.unique(weather.year.days))} days")
        notes += source.doubts(start_s, stop_s)
        if not (outdoor := source.signals(start_s, stop_s).get(OUTDOOR_DEGF)):
            raise InputError(f"{path} has no temperature")
        outdoor.require(start_s, stop_s, zone.zone)
    except InputError as error:
        raise InputError(f"{advice.needs_a_year} a whole calendar year in local time: {error}") from None
    is_text = path.suffix.lower() not in (".zip", ".xlsx", ".xls")
    ending = f".{weather.form.lower()}" if isinstance(weather, Year) and weather.text and is_text else ""
    return SiteYear(path, site, zone, year, outdoor.at(hours_s).reshape(-1, 24), tuple(notes), ending)


def _place_of(weather: Weather, path: Path, given: tuple[float, float] | None, advice: Advice) -> Site:
    site = (weather.year if isinstance(weather, ReaderFile) else weather).site
    if site.latitude is None or site.longitude is None:
        if not given:
            raise advice.lacks_a_place(path)
        return Site("", *given)
    if given and given != (site.latitude, site.longitude):
        raise InputError(f"{path} is of {site}, so leave out --place")
    return site


def _zone_of(weather: Weather, path: Path, advice: Advice) -> tuple[tzinfo, list[str]]:
    """Return the zone that a station's file implies, and what to say if its daylight saving is not known."""
    if not (isinstance(weather, Year) and weather.form in _FORMS_IN_CIVIL_TIME and weather.zone):
        raise InputError(f"{path} does not tell the local time zone: give it, as in {advice.timezone}")
    offset_h = (weather.zone.utcoffset(None) or timedelta()) / timedelta(hours=1)
    if offset_h in _US_ZONES and _STATES_WITH_DAYLIGHT_SAVING.search(weather.site.name):
        return ZoneInfo(_US_ZONES[offset_h]), []
    if key := _US_ZONES_WITHOUT_DAYLIGHT_SAVING.get((weather.site.name.rpartition(", ")[2], offset_h)):
        return ZoneInfo(key), []
    return weather.zone, [f"the clocks stay on {weather.zone} all year: for daylight saving, give --timezone"]


def _year_of(weather: Weather, zone: tzinfo) -> int:
    """Weather that goes by its dates is set in its last whole year, or in its first if none is whole."""
    if isinstance(weather, WeatherTable):
        outdoor = weather.signals[OUTDOOR_DEGF]
        first, end = (datetime.fromtimestamp(int(s), zone).year for s in (outdoor.starts_s[0], outdoor.ends_s[-1]))
        return max(first, end - 1)
    rows = weather.year if isinstance(weather, ReaderFile) else weather
    if not rows.has_several_years:
        return TYPICAL_YEAR
    years = np.unique(rows.years).tolist()
    whole = [year for year in years if len(np.unique(rows.days[rows.years == year])) >= 365]
    # Rows in UTC end some hours before the local year does, or begin some hours after it.
    covered = [year for year in whole if _covers(rows, year, zone)]
    return int(max(covered or whole or years[:1]))


def _covers(rows: Year, year: int, zone: tzinfo) -> bool:
    start_s, stop_s = (int(datetime(number, 1, 1, tzinfo=zone).timestamp()) for number in (year, year + 1))
    times_s, _ = rows.placed(start_s, stop_s, rows.zone or zone)
    return bool(times_s[0] <= start_s + rows.interval_s and times_s[-1] >= stop_s - rows.interval_s)
