"""A cloudless desert week, or a day with a storm, in the format of the engine's `csv_reader`."""

from datetime import datetime, timedelta
from math import cos, pi, radians, sin

from gldcontrol.glm.generate.spec import DAYS, START, day_and_hour, week

LATITUDE_DEG = 32
LONGITUDE_DEG = -111
_STEP_MIN = 5
_HIGHS_DEGF = (104, 106, 103, 100, 98, 101, 103)
_LOWS_DEGF = (79, 80, 81, 78, 76, 76, 78)
_COOLEST_H, _HOTTEST_H = 5.5, 16.0
_SOLAR_NOON_H = 12.48
_DECLINATION = radians(22.3)
_SF_PER_M2 = 10.7639
_STORM_ARRIVES_H, _STORM_LEAVES_H = (14.5, 14 + 40 / 60), (16.0, 16.5)
_STORM_SHADE = 0.9
_STORM_COOLING_DEGF = 5


def temperature_degf(day: int, hour: float) -> float:
    """Half a cosine from each low to the next high, and another down again."""
    if hour < _COOLEST_H:
        day, hour = day - 1, hour + 24
    if hour < _HOTTEST_H:
        low, warmth = _LOWS_DEGF[day], (hour - _COOLEST_H) / (_HOTTEST_H - _COOLEST_H)
    else:
        low, warmth = _LOWS_DEGF[(day + 1) % DAYS], 1 - (hour - _HOTTEST_H) / (24 + _COOLEST_H - _HOTTEST_H)
    return low + (_HIGHS_DEGF[day] - low) * (1 - cos(pi * warmth)) / 2


def sunshine_w_per_m2(hour: float) -> tuple[float, float, float]:
    """Direct normal, diffuse horizontal and global horizontal irradiance. The beam weakens with air mass."""
    latitude, hour_angle = radians(LATITUDE_DEG), radians(15 * (hour - _SOLAR_NOON_H))
    cos_zenith = sin(latitude) * sin(_DECLINATION) + cos(latitude) * cos(_DECLINATION) * cos(hour_angle)
    if cos_zenith <= 0:
        return 0.0, 0.0, 0.0
    direct: float = 1353 * 0.7 ** (cos_zenith**-0.678)
    diffuse = 0.1 * direct
    return direct, diffuse, direct * cos_zenith + diffuse


def storm_cover(hour: float) -> float:
    """From 0 to 1: the TE Challenge's front (NIST SP 1900-603, Appendix B)."""
    arrived, left = ((hour - begin) / (end - begin) for begin, end in (_STORM_ARRIVES_H, _STORM_LEAVES_H))
    return max(0.0, min(arrived, 1.0, 1 - left))


def _row(moment: datetime, storm: bool) -> str:
    day, hour = day_and_hour(moment)
    cover = storm_cover(hour) if storm else 0.0
    outdoor_degf = temperature_degf(day, hour) - _STORM_COOLING_DEGF * cover
    # The air holds the same water all day, and saturation pressure doubles about every 22 degF.
    humidity = 0.4 * 2 ** ((78 - outdoor_degf) / 22)
    sunshine = ",".join(f"{value * (1 - _STORM_SHADE * cover) / _SF_PER_M2:.1f}" for value in sunshine_w_per_m2(hour))
    return f"{moment:%m:%d:%H:%M:%S},{outdoor_degf:.2f},{humidity:.3f},{sunshine},6"


def _csv(title: str, moments: list[datetime], storm: bool) -> str:
    # The reader looks for a row before the start, and takes the file's last row if there is none.
    before = START - timedelta(minutes=_STEP_MIN)
    lines = [
        f"# Synthetic weather: {title}. Units: degF, fraction, W/sf (three columns), mph.",
        f"$lat_deg={LATITUDE_DEG}",
        f"$long_deg={LONGITUDE_DEG}",
        "$timezone_offset=-7",
        "temperature,humidity,solar_direct,solar_diffuse,solar_global,wind_speed",
        *(_row(moment, storm) for moment in (before, *moments)),
    ]
    return "\n".join(lines) + "\n"


def weather_csv() -> str:
    return _csv("a cloudless desert week", week(_STEP_MIN), storm=False)


def storm_csv() -> str:
    """The week's first day with the storm, which has a row every minute because the engine does not interpolate."""
    day = [moment for moment in week(1) if moment <= START + timedelta(days=1)]
    moments = [moment for moment in day if moment.minute % _STEP_MIN == 0 or storm_cover(day_and_hour(moment)[1])]
    return _csv("a desert day with a storm from 14:30 to 16:30", moments, storm=True)
