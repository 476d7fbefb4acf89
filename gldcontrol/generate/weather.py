"""A cloudless desert week in summer or winter, which may have a storm each afternoon."""

from datetime import datetime, timedelta
from math import cos, pi, radians, sin
from typing import NamedTuple

from gldcontrol.generate.spec import DAYS, STARTS, day_and_hour, week

LATITUDE_DEG = 32
LONGITUDE_DEG = -111
_STEP_MIN = 5
VARYING = ("temperature", "humidity", "solar_direct", "solar_diffuse", "solar_global")
_SOLAR_NOON_H = 12.48
_SF_PER_M2 = 10.7639
_STORM_ARRIVES_H, _STORM_LEAVES_H = (14.5, 14 + 40 / 60), (16.0, 16.5)
_STORM_SHADE = 0.9
_STORM_COOLING_DEGF = 5


class _Climate(NamedTuple):
    title: str
    highs_degf: tuple[int, ...]
    lows_degf: tuple[int, ...]
    coolest_h: float
    hottest_h: float
    declination_deg: float
    humidity_40_at_degf: float


_CLIMATES = {
    "summer": _Climate(
        "a cloudless desert week", (104, 106, 103, 100, 98, 101, 103), (79, 80, 81, 78, 76, 76, 78), 5.5, 16, 22.3, 78
    ),
    "winter": _Climate(
        "a cold, clear week", (42, 38, 41, 46, 50, 48, 45), (20, 16, 18, 24, 28, 29, 25), 7, 15, -22.1, 38
    ),
}


def temperature_degf(day: int, hour: float, season: str = "summer") -> float:
    """Half a cosine from each low to the next high, and another down again."""
    _, highs_degf, lows_degf, coolest_h, hottest_h, *_ = _CLIMATES[season]
    if hour < coolest_h:
        day, hour = day - 1, hour + 24
    if hour < hottest_h:
        low, warmth = lows_degf[day], (hour - coolest_h) / (hottest_h - coolest_h)
    else:
        low, warmth = lows_degf[(day + 1) % DAYS], 1 - (hour - hottest_h) / (24 + coolest_h - hottest_h)
    return low + (highs_degf[day] - low) * (1 - cos(pi * warmth)) / 2


def sunshine_w_per_m2(hour: float, season: str = "summer") -> tuple[float, float, float]:
    """Direct normal, diffuse horizontal and global horizontal irradiance. The beam weakens with air mass."""
    latitude, hour_angle = radians(LATITUDE_DEG), radians(15 * (hour - _SOLAR_NOON_H))
    declination = radians(_CLIMATES[season].declination_deg)
    cos_zenith = sin(latitude) * sin(declination) + cos(latitude) * cos(declination) * cos(hour_angle)
    if cos_zenith <= 0:
        return 0.0, 0.0, 0.0
    direct: float = 1353 * 0.7 ** (cos_zenith**-0.678)
    diffuse = 0.1 * direct
    return direct, diffuse, direct * cos_zenith + diffuse


def storm_cover(hour: float) -> float:
    """From 0 to 1: the TE Challenge's front (NIST SP 1900-603, Appendix B)."""
    arrived, left = ((hour - begin) / (end - begin) for begin, end in (_STORM_ARRIVES_H, _STORM_LEAVES_H))
    return max(0.0, min(arrived, 1.0, 1 - left))


def conditions(moment: datetime, storm: bool = False, season: str = "summer") -> list[str]:
    """The climate's properties that are named in VARYING."""
    day, hour = day_and_hour(moment)
    cover = storm_cover(hour) if storm else 0.0
    outdoor_degf = temperature_degf(day, hour, season) - _STORM_COOLING_DEGF * cover
    # The air holds the same water all day, and saturation pressure doubles about every 22 degF.
    humidity = 0.4 * 2 ** ((_CLIMATES[season].humidity_40_at_degf - outdoor_degf) / 22)
    clear = sunshine_w_per_m2(hour, season)
    sunshine = (f"{value * (1 - _STORM_SHADE * cover) / _SF_PER_M2:.1f}" for value in clear)
    return [f"{outdoor_degf:.2f}", f"{humidity:.3f}", *sunshine]


def reader_csv(title: str, moments: list[datetime], season: str = "summer") -> str:
    """A file for the engine's `csv_reader`."""
    lines = [
        f"# Synthetic weather: {title}. Units: degF, fraction, W/sf (three columns), mph.",
        f"$lat_deg={LATITUDE_DEG}",
        f"$long_deg={LONGITUDE_DEG}",
        "$timezone_offset=-7",
        ",".join([*VARYING, "wind_speed"]),
        *(",".join([f"{moment:%m:%d:%H:%M:%S}", *conditions(moment, season=season), "6"]) for moment in moments),
    ]
    return "\n".join(lines) + "\n"


def weather_csv(season: str = "summer") -> str:
    # A day to warm up in. The reader looks for a row before the start, and takes the file's last if there is none.
    before = [STARTS[season] - timedelta(minutes=minutes) for minutes in range(1440 + _STEP_MIN, 0, -_STEP_MIN)]
    moments = [*before, *week(_STEP_MIN, season)]
    return reader_csv(_CLIMATES[season].title, moments, season)
