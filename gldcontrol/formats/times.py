"""Time zones and time labels, as people and GridLAB-D spell them.

Inside gldcontrol an instant is whole seconds since the Unix epoch.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gldcontrol.core.clock import DAY_S
from gldcontrol.errors import InputError

_LABEL = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T]+(\d\d?):(\d\d?)(?::(\d\d?)(?:\.0*)?)?)? *([A-Za-z]{1,4}|[+-]\d\d:?\d\d)?"
)
_ABBREVIATION_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "HST": -10, "AKST": -9, "AKDT": -8,
    "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4,
}  # fmt: skip
_POSIX_ZONE = re.compile(r"([A-Za-z]{2,4})([+-]?\d{1,2}(?:\.\d+)?)(?::(\d\d))?([A-Za-z]{1,4})?")
_SUMMER_TIME_RULES: dict[float, str] = {
    -9: "America/Anchorage",
    -8: "America/Los_Angeles",
    -7: "America/Denver",
    -6: "America/Chicago",
    -5: "America/New_York",
    -4: "America/Halifax",
    0: "Europe/London",
    1: "Europe/Berlin",
    2: "Europe/Helsinki",
    10: "Australia/Sydney",
}
"""What a name with summer time means by its offset, outside a model."""
_ENGINE_SUMMER_ZONES = {
    "EST+5EDT": "America/New_York",
    "CST+6CDT": "America/Chicago",
    "MST+7MDT": "America/Denver",
    "PST+8PDT": "America/Los_Angeles",
    "AST+9ADT": "America/Anchorage",
    "HST+10HDT": "America/Adak",
    "GMT+0BST": "Europe/London",
    "GMT+0GMT": "Europe/London",
    "WET-1WEST": "Europe/Berlin",
    "CET-2CEST": "Europe/Helsinki",
    "AEST-10AEDT": "Australia/Sydney",
    "EET-3EEST": "",
    "MSK-4MSKS": "",
}
"""The only names that the engine gives summer time, each with the zone that has those rules, if any still does."""
_WHEEL_NAME_LENGTH = 7
"""The wheel cuts a zone's name here, not counting a plus sign."""
_SYDNEY, _SHORT_SYDNEY = "AEST-10AEDT", "AE-10AD"
"""The cut leaves nothing of AEDT. The wheel then calls that summer time GMT, and a `csv_reader`'s weather freezes."""
_SHORT_SYDNEY_RULES = f"[2008]\n{_SHORT_SYDNEY},M10.1.0/03:00,M4.1.0/02:00:00\n"
"""The engine's own rules for the long name."""


@dataclass(frozen=True)
class EngineZone:
    """A zone as GridLAB-D writes it, such as `PST+8PDT`. The offset counts, whatever the names suggest."""

    spec: str
    standard: str
    summer: str
    offset_h: float

    @classmethod
    def parse(cls, spec: str) -> "EngineZone | None":
        spec = _engine_places().get(spec, spec) if spec.count("/") == 2 else spec
        match = _POSIX_ZONE.fullmatch(spec)
        if not match or abs(float(match[2])) > 14:
            return None
        hours = abs(float(match[2])) + int(match[3] or 0) / 60
        return cls(spec, match[1], match[4] or "", hours if match[2].startswith("-") else -hours)

    @classmethod
    def like(cls, zone: tzinfo, year: int) -> "EngineZone":
        """The engine's spelling of a zone, for a model that has none."""
        days = (datetime(year, month, 15, tzinfo=zone) for month in (1, 7))
        winter, summer = sorted(days, key=lambda day: day.utcoffset() or timedelta())
        offset_h = (winter.utcoffset() or timedelta()) / timedelta(hours=1)
        names = [
            name if re.fullmatch("[A-Za-z]{3,4}", name := day.tzname() or "") else "LOC" for day in (winter, summer)
        ]
        has_summer = winter.utcoffset() != summer.utcoffset()
        if has_summer:
            for spec, key in _ENGINE_SUMMER_ZONES.items():
                if key and _offsets(ZoneInfo(key), year) == _offsets(zone, year) and (known := cls.parse(spec)):
                    return known
        spec = f"{names[0]}{-offset_h:+g}{names[1]}" if has_summer else f"{names[0]}{0 - offset_h:g}"
        return cls(spec, names[0], names[1] if has_summer else "", offset_h)

    @property
    def _listed_name(self) -> str:
        return f"{self.standard}{0 - self.offset_h:+g}{self.summer}".upper()

    @property
    def zone(self) -> tzinfo:
        """The local time that a model's schedules follow."""
        key = _ENGINE_SUMMER_ZONES.get(self._listed_name)
        return ZoneInfo(key) if key else timezone(timedelta(hours=self.offset_h), self.standard)

    @property
    def caveat(self) -> str:
        """What to tell a user whose zone promises a summer time that the model or the results will lack."""
        key = _ENGINE_SUMMER_ZONES.get(self._listed_name)
        if key or not self.summer:
            return ""
        if key == "":
            return (
                f"the model's schedules follow the summer time of {self.spec}, but results are in {self.zone} all year"
            )
        same = [name for name in _ENGINE_SUMMER_ZONES if float(re.sub("[A-Z]", "", name)) == -self.offset_h]
        hint = f" (at this offset it has one for {same[0]})" if same else ""
        return f"GridLAB-D has no summer time for {self.spec}{hint}, so the model stays on {self.zone} all year"

    @property
    def wheel_spec(self) -> str:
        """A spelling from which the wheel takes this offset. It drops decimals, and adds minutes whatever the sign."""
        hours, minutes = divmod(round(-self.offset_h * 60), 60)
        if minutes:
            offset = f"{hours}:{minutes:02}"
            return self.standard.upper()[: _WHEEL_NAME_LENGTH - len(offset)] + offset
        return self._listed_name.replace("+0GMT", "+0BST")  # Else its labels would not tell the season.

    @property
    def is_mistaken_for_summer_zone(self) -> bool:
        """True for a name such as `AEST-10`, which the wheel cannot tell from a listed one once it has cut both."""
        cut = {name.replace("+", "")[:_WHEEL_NAME_LENGTH] for name in _ENGINE_SUMMER_ZONES}
        is_listed = self._listed_name in _ENGINE_SUMMER_ZONES
        return not is_listed and self.wheel_spec.replace("+", "")[:_WHEEL_NAME_LENGTH] in cut

    def for_wheel(self, start_s: int, stop_s: int) -> tuple[str, str]:
        """Return the zone's name for a run over this span, and the text of any `tzinfo.txt` that the name needs."""
        days_s = [*range(start_s, stop_s, DAY_S), stop_s]
        if self._listed_name == _SYDNEY and any(datetime.fromtimestamp(day_s, self.zone).dst() for day_s in days_s):
            return _SHORT_SYDNEY, _SHORT_SYDNEY_RULES
        return self.wheel_spec, f"{self.wheel_spec}\n" if self.is_mistaken_for_summer_zone else ""

    def wheel_instant(self, label: str) -> int:
        """The instant of the wheel's own label, in which the name of summer time may be cut short or wrong."""
        time, _, name = label.rpartition(" ")
        standard_names = self.standard.upper(), _SHORT_SYDNEY.partition("-")[0]
        is_summer = self._listed_name in _ENGINE_SUMMER_ZONES and name not in standard_names
        return parse_label(time, timezone(timedelta(hours=self.offset_h + is_summer)))

    def instant(self, label: str) -> int:
        """The instant of a label written in this zone."""
        return parse_label(label, self.zone, {self.summer: self.offset_h + 1, self.standard: self.offset_h})


def _offsets(zone: tzinfo, year: int) -> list[timedelta | None]:
    """At one noon of each week, which tells the world's summer times apart."""
    return [(datetime(year, 1, 1, 12, tzinfo=zone) + timedelta(weeks=week)).utcoffset() for week in range(52)]


@cache
def _engine_places() -> dict[str, str]:
    """The zone of each place, such as `US/CA/Los Angeles`, that the installed engine lists indented under it."""
    places, spec = {}, ""
    if (wheel := find_spec("gridlabd")) and wheel.origin:
        for line in (Path(wheel.origin).parent / "share/tzinfo.txt").read_text(encoding="latin-1").splitlines():
            if line.startswith(" "):
                places[line.strip()] = spec
            elif match := _POSIX_ZONE.match(line):
                spec = match[0]
    return places


def parse_zone(name: str) -> tzinfo:
    """An IANA zone (`America/Phoenix`) or one of GridLAB-D's (`MST7`, `PST+8PDT`)."""
    if engine_zone := EngineZone.parse(name):
        key = _SUMMER_TIME_RULES.get(engine_zone.offset_h) if engine_zone.summer else None
        return ZoneInfo(key) if key else engine_zone.zone
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone: write it like America/Phoenix or MST7") from None


def zone_name(zone: tzinfo) -> str:
    """A name that `parse_zone` turns back into this zone."""
    return zone.key if isinstance(zone, ZoneInfo) else EngineZone.like(zone, 2000).spec


def instant(moment: datetime, zone: tzinfo) -> int:
    """The instant of a date and time, which is local to `zone` unless it has an offset."""
    if moment.tzinfo is not None:
        return int(moment.timestamp())
    early, late = (int(moment.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    if early != late:
        problem = "happens twice" if early < late else "does not exist"
        raise InputError(f"{moment} {problem} in {zone}, because the clocks change: add its UTC offset")
    return early


def parse_label(label: str, zone: tzinfo, abbreviation_hours: dict[str, float] | None = None) -> int:
    """The instant of a label such as `2017-07-06 00:00:00 MST`. An abbreviation outranks the zone's rules."""
    match = _LABEL.fullmatch(label.strip(" \t'\""))
    try:
        if not match:
            raise ValueError
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        moment = datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
        suffix = match[7]
        if not 1 < year < 9999:  # An offset could take it off the calendar.
            raise ValueError
        if suffix and suffix[0] in "+-":
            return instant(datetime.fromisoformat(moment.isoformat() + suffix), zone)
    except ValueError:
        raise InputError(f"{label!r} is not a time like 2017-07-06 00:00:00") from None
    if not suffix:
        return instant(moment, zone)
    if abbreviation_hours and suffix in abbreviation_hours:
        return instant(moment, timezone(timedelta(hours=abbreviation_hours[suffix])))
    for fold in (0, 1):
        if (local := moment.replace(tzinfo=zone, fold=fold)).tzname() == suffix:
            return instant(local, zone)
    if suffix.upper() not in _ABBREVIATION_HOURS:
        raise InputError(f"{label!r} is in the zone {suffix}, which is not one of {zone}'s: set the time zone")
    return instant(moment, timezone(timedelta(hours=_ABBREVIATION_HOURS[suffix.upper()])))


def utc_label(time_s: int) -> str:
    """A label that the engine reads as this instant, whatever its zone and the season. It does not know `UTC`."""
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} GMT"
