"""From a written time to its instant, and back."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from gldcontrol.errors import InputError

_LABEL = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T]+(\d\d?):(\d\d?)(?::(\d\d?)(?:\.0*)?)?)? *([A-Za-z]{1,4}|[+-]\d\d:?\d\d)?"
)
_ABBREVIATION_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "HST": -10, "AKST": -9, "AKDT": -8,
    "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4,
}  # fmt: skip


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
