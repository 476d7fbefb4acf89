"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from gldcontrol.core.clock import DAY_S
from gldcontrol.errors import InputError

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_LONGEST_STAMP = 80
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: number for number, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, None)}
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|(?:19|20)\d{6}(?!\d)"
    r"|\d\d?\.?[- ]?[a-z]{3,9}[-., ]{0,2}(?:\d{4}|\d\d)|[a-z]{3,9}\.? \d\d?,? \d{4})(?:,? |[T_]|$|(?=:))",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\b\.?)? ?"
    r"([a-z]{1,4}|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[a-z]{3,4}[+-]?\d\d?[a-z]{0,4}|[a-z]+/[a-z_/]+)?",
    re.IGNORECASE | re.ASCII,
)
_UNIX = re.compile(r"(1\d{9})(?:\.0*|000)?", re.ASCII)


class Stamp(NamedTuple):
    date: str
    """As written, since only the whole column tells the day from the month."""
    clock_s: int | None
    zone: str


def split_stamp(text: str) -> Stamp | None:
    """A date with or without a time of day, or Unix time. None if the text is neither."""
    if len(text) > _LONGEST_STAMP:
        return None
    text = " ".join(text.strip("'\"").split())
    if unix := _UNIX.fullmatch(text):
        days, clock_s = divmod(int(unix[1]), DAY_S)
        return Stamp(date.fromordinal(_EPOCH_DAY + days).isoformat(), clock_s, "UTC")
    if not (day := _DATE.match(text)):
        return None
    if day.end() == len(text):
        return Stamp(day[1], None, "")
    clock = split_clock(text[day.end() :])
    return Stamp(day[1], *clock) if clock else None


@lru_cache(maxsize=4096)
def split_clock(text: str) -> tuple[int, str] | None:
    """The whole seconds since midnight, up to 24:00, and the zone that follows them."""
    if len(text) > _LONGEST_STAMP or not (match := _CLOCK.fullmatch(" ".join(text.split()))):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[5]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[5].lower() == "p")
    clock_s = 3600 * hour + 60 * minute + second + round(float(f"0.{match[4] or 0}"))
    return (clock_s, match[6] or "") if minute < 60 and second < 60 and clock_s <= DAY_S else None


def _either_way(text: str) -> tuple[int, int] | None:
    """The first two numbers of a date that ends in its year."""
    match = re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?\d+", text)
    return (int(match[1]), int(match[2])) if match else None


def is_day_first(dates: Iterable[str], remedy: str) -> bool | None:
    """The order that these dates prove, or None if it makes no difference. With dots the day is first."""
    pairs = {text: pair for text in dates if (pair := _either_way(text))}
    day_first = next((text for text, pair in pairs.items() if pair[0] > 12), None)
    month_first = next((text for text, pair in pairs.items() if pair[1] > 12), None)
    if day_first and month_first:
        raise InputError(f"{day_first} has the day first and {month_first} the month: write all dates one way")
    if day_first or month_first:
        return bool(day_first)
    if unclear := next((text for text, pair in pairs.items() if pair[0] != pair[1] and "." not in text), None):
        raise InputError(f"day and month cannot be told apart in {unclear}: {remedy}")
    return True if any("." in text for text in pairs) else None


def midnight_s(text: str, day_first: bool | None) -> int:
    """The start of a `Stamp.date` on a wall clock that counts seconds from 1970."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+|[a-z]+", text.lower())
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (day_first and parts[0].isdigit()):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        full_year = int(year) + (len(year) == 2) * (2000 if int(year) < 70 else 1900)
        if not 1900 <= full_year <= 2200:
            raise ValueError
        return (date(full_year, _MONTH_NUMBERS.get(month) or int(month), int(day)).toordinal() - _EPOCH_DAY) * DAY_S
    except ValueError:
        order = f" with the {'day' if day_first else 'month'} first" if _either_way(text) else ""
        raise InputError(f"{text} is not a date{order}") from None
