"""Finding the columns that tell the time, by their cells and their names."""

import re
from typing import NamedTuple

from gldcontrol.formats.series.columns import chosen_column, find, headings, name_of, plain, samples
from gldcontrol.formats.series.wall_clock import PREVAILING
from gldcontrol.formats.stamps import split_clock, split_stamp
from gldcontrol.formats.tables import Table

_ZONES = PREVAILING | {
    "UTC": "UTC", "GMT": "UTC", "CET": "Europe/Berlin", "CEST": "Europe/Berlin",
    "EST": "EST5", "CST": "CST6", "MST": "MST7", "PST": "PST8",
    "EDT": "America/New_York", "CDT": "America/Chicago", "MDT": "America/Denver", "PDT": "America/Los_Angeles",
}  # fmt: skip
_ZONE = re.compile(
    r"(?:Africa|America|Asia|Australia|Europe|Pacific|US)/[A-Z][a-z][A-Za-z_/]+"
    rf"|(?<![A-Za-z])(?:(?:UTC|GMT) ?([+-])(\d\d?)(:\d\d)?|[ECMP]ST[+]?\d(?:[ECMP]DT)?|{'|'.join(_ZONES)})(?![A-Za-z])"
)
_END = re.compile(r"(?<!cal)end|stop|until|^he$|^(?:date|time|valid)?to$|^(?:datum)?bis$|^deliveryhour$|^oprhr$")
_START = re.compile(r"start|begin|anfang|^hb$|^(?:date|time|valid)?from$|^(?:datum)?von$")
_HOUR = re.compile(r"(?:delivery|opr|trading)?(?:hour|hr|he|hb)(?:end|begin|start|ofday|utc|gmt|[ecmp][sp]?t|$).*")
_ABOUT_THE_ROW = re.compile(r"publish|creat|updat|issue|modif|changed|download|retriev")
_REMARK = re.compile(rf"{_ABOUT_THE_ROW.pattern}|generat|export|(?:from|of) (?:UTC|GMT)|\s\d\d?:\d\d", re.IGNORECASE)
_SPP_END = re.compile(r"gmtinterval(?:end)?")
"""It stands beside `Interval`, which is the same end in local time, and does not say so."""
_SPAN = re.compile(r"(\d\d?:\d\d) ?[-\u2013] ?\d\d?:\d\d")


class TimeColumns(NamedTuple):
    date: int
    """With the time of day too, unless `clock` has that."""
    clock: int | None
    quarter: int | None
    zone: int | None
    repeated: int | None
    starting: bool
    ending: bool
    all: set[int]
    """Also those that are not needed."""
    utc: bool = False
    rivals: tuple[int, ...] = ()
    """Other columns that claim the same times as `date`, perhaps in another zone."""


def zone_named_in(text: str) -> str | None:
    """The one zone that a header or a title names. `EST/EDT` is one zone."""
    names = set()
    for match in _ZONE.finditer(re.sub(r"\b[ECMP]ST ?/ ?(?=[ECMP]DT)", "", text[:2000])):
        # GridLAB-D's zones count hours to the west.
        west = f"LOC{'-' if match[1] == '+' else ''}{match[2]}{match[3] or ''}"
        names.add(west if match[1] else _ZONES.get(match[0], match[0]))
    return names.pop() if len(names) == 1 else None


def zone_in_heading(heading: str) -> str | None:
    """Return the zone that a column's heading names, be that `Time (EST)`, `time_utc` or `HourUTC`."""
    spaced = re.sub(r"(?i)(?<=[a-z])(?=utc|gmt)|(?-i:(?<=[a-z])(?=[A-Z]{3}))", " ", heading)
    return zone_named_in(spaced.upper()) or zone_named_in(heading)


def zone_in_titles(titles: list[str]) -> str | None:
    """Not the zone of a remark such as when the file was made, nor two letters that may be a state's."""
    about_times = (title for title in titles if re.search("time|zone|hour", title, re.IGNORECASE))
    text = " ".join(title for title in about_times if not _REMARK.search(title))
    return zone_named_in(re.sub(r"\b[ECMP]T\b", "", text))


def clock_in(cell: str) -> tuple[int, str] | None:
    """A cell of a column of hours: `14:00`, `14`, `14.0`, `HE14`, or `14:00-15:00`, of which the start counts."""
    span = _SPAN.fullmatch(cell)
    return split_clock(span[1] if span else cell.removeprefix("HE").removesuffix(".0"))


def time_columns(table: Table, wanted: str | int | None = None, key: str = "") -> TimeColumns:
    """`wanted` is the option `time_column` of the scenario's table `key`."""
    keys = [plain(heading) for heading in headings(table)]
    some = [samples(table, column) for column in range(len(keys))]
    stamps = {column: [s for s in map(split_stamp, cells) if s] for column, cells in enumerate(some)}
    dates = [column for column, found in stamps.items() if 2 * len(found) >= max(len(some[column]), 1)]
    # An identifier can look like 20170706 or like Unix time.
    dates = [c for c in dates if not some[c][0].isdigit() or c == 0 or re.search("time|date|unix|epoch", keys[c])]
    clocks = [
        column
        for column, cells in enumerate(some)
        if column not in dates
        and cells
        and (_HOUR.fullmatch(keys[column]) or all(":" in cell and clock_in(cell) for cell in cells))
    ]
    if not dates:
        cell = table.columns[0][0][:60]
        remedy = (
            "format the column as dates" if re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell) else "give each row its date"
        )
        raise table.error(0, f"{cell!r} is not a time like 2017-07-06 14:00, and no column has dates: {remedy}")

    def rank(column: int) -> tuple[bool, ...]:
        found, name = stamps[column], keys[column]
        zone = zone_in_heading(headings(table)[column])
        zoned = any(stamp.zone for stamp in found) or zone == "UTC"
        timed = any(stamp.clock_s for stamp in found)
        usable = bool(_SPP_END.fullmatch(name)), not _ABOUT_THE_ROW.search(name), timed
        return *usable, not _END.search(name), bool(_START.search(name)), zoned, bool(zone)

    def first(*names: str) -> int | None:
        return next(iter(find(table, *names)), None)

    chosen = None if wanted is None else chosen_column(table, wanted, key, "time_column")
    if chosen is not None and chosen not in (*dates, *clocks):
        raise table.error(0, f"{key}.time_column: the column {name_of(table, chosen)} holds no times")
    date = chosen if chosen is not None and chosen in dates else max(dates, key=rank)
    rivals = tuple(c for c in dates if c != date != chosen and rank(c)[:-2] == rank(date)[:-2])
    needs_clock = clocks and not any(stamp.clock_s or stamp.zone for stamp in stamps[date])
    clock = min(clocks, key=lambda c: (":" not in some[c][0], bool(_END.search(keys[c])))) if needs_clock else None
    clock = chosen if chosen in clocks else clock
    quarter = None if clock is None else first("deliveryinterval")
    named = keys[date if clock is None else clock]
    zone, repeated = first("timezone", "tz", "utcoffset"), first("repeatedhourflag", "dstflag")
    others = {first(name) for name in ("year", "month", "day", "oprinterval")} | {quarter, zone, repeated}
    every = {*dates, *clocks, *(column for column in others if column is not None)}
    utc = bool(_SPP_END.fullmatch(named))
    starting, ending = bool(_START.search(named)), utc or bool(_END.search(named))
    return TimeColumns(date, clock, quarter, zone, repeated, starting, ending, every, utc, rivals)
