"""What can be chosen about a generated feeder, its week or year, and the random draws from its seed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from random import Random
from statistics import NormalDist
from typing import TypeVar

from gldcontrol.errors import InputError
from gldcontrol.generate.site import SiteYear, read_site

MAX_HOUSES = 100_000
START = datetime(2025, 7, 7, tzinfo=timezone(timedelta(hours=-7)))
STARTS = {"summer": START, "winter": START.replace(month=1, day=6)}
"""Both are Mondays."""
DAYS = 7
_YEAR_MINIMUM_TIMESTEP_S = 60
T = TypeVar("T")


@dataclass(frozen=True)
class PrimarySettings:
    """The full feeder's source impedance, and its voltage settings on a 120 V base."""

    source_ohm: complex = 0.05 + 0.6j  # about 8 % on 20 MVA
    regulator_v: float = 123
    capacitor_closes_v: float = 119
    capacitor_opens_v: float = 124


@dataclass(frozen=True)
class FeederSpec:
    """Shares are fractions of the houses. `weather_file` is the path that the model names."""

    houses: int
    seed: int = 1
    pv_share: float = 0.6
    battery_share: float = 0.75
    weather_file: str = "weather.csv"
    minimum_timestep: int = 15
    pv_control_mode: str = "CONSTANT_PQ"
    network: PrimarySettings = PrimarySettings()
    ev_share: float = 0.0
    water_heater_share: float = 1.0
    season: str = "summer"
    site: SiteYear | None = None
    """The place of a study that covers a year on real weather. `for_a_year` sets it."""
    week_zone: str = "MST7"
    """The engine's name for the time zone of a feeder that has no site."""
    simple_loads: bool = False
    """Whether plug loads take constant power, and they, the hot water and the cars keep to five-minute marks."""
    gas_heating_share: float = 0.0
    """These houses have a gas furnace and an air conditioner, in place of a heat pump."""

    def __post_init__(self) -> None:
        if not 1 <= self.houses <= MAX_HOUSES:
            raise InputError(f"houses must be from 1 to {MAX_HOUSES:,}, not {self.houses}")
        if self.seed < 0:
            raise InputError(f"seed must be 0 or more, not {self.seed}")
        for name, share in {
            "pv_share": self.pv_share,
            "battery_share": self.battery_share,
            "ev_share": self.ev_share,
            "water_heater_share": self.water_heater_share,
            "gas_heating_share": self.gas_heating_share,
        }.items():
            if not 0 <= share <= 1:
                raise InputError(f"{name} must be from 0 to 1, not {share}")
        if self.season not in STARTS:
            raise InputError(f"season must be {' or '.join(STARTS)}, not {self.season!r}")

    @property
    def start(self) -> datetime:
        return self.site.start if self.site else STARTS[self.season]

    def for_a_year(
        self, weather: Path | str, timezone: str | None = None, place: tuple[float, float] | None = None
    ) -> "FeederSpec":
        """Return the same feeder, set for a year at the place of a weather file.

        `timezone` and `place`, which is a latitude and a longitude, serve a file that does not tell them.
        """
        if self.season != "summer":
            raise InputError("a year on real weather has every season: leave out --season")
        site = read_site(Path(weather), timezone, place)
        # The model names the copy, so its ending may hold nothing that GLM would take for syntax.
        ending = site.path.suffix.lower() if site.path.suffix[1:].isalnum() else ""
        # GridLAB-D goes by the ending, and takes a TMY3 file that ends in .csv for the table of a csv_reader.
        ending = site.tmy_ending or ending
        return replace(self, site=site, weather_file=f"weather{ending}", minimum_timestep=_YEAR_MINIMUM_TIMESTEP_S)


def week(step_min: int, season: str = "summer") -> list[datetime]:
    """Every step of the week, both ends included."""
    return [STARTS[season] + timedelta(minutes=minute) for minute in range(0, DAYS * 24 * 60 + 1, step_min)]


def day_and_hour(moment: datetime) -> tuple[int, float]:
    """The day of the week from 0, which then repeats, and the hour of that day."""
    return (moment - START).days % DAYS, moment.hour + moment.minute / 60


class Draws:
    """A stream of random numbers for one subject, so that adding a house or a device changes no other.

    It uses only `Random.random`, the one method whose sequence Python promises to keep.
    """

    def __init__(self, seed: int, subject: str) -> None:
        self._random = Random(f"{seed}/{subject}").random

    def between(self, low: float, high: float, digits: int = 0) -> float:
        return round(low + (high - low) * self._random(), digits)

    def fraction(self) -> float:
        """Uniform between 0 and 1, and never either."""
        return self.between(1e-6, 1 - 1e-6, 6)

    def normal(self, deviation: float) -> float:
        """About zero."""
        return deviation * NormalDist().inv_cdf(self.fraction())

    def one_of(self, choices: Sequence[T]) -> T:
        return choices[int(len(choices) * self._random())]
