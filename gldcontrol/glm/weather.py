"""Respelling a `csv_reader`'s times, so that the 6.0 engine follows every row as 4.3 does.

Given `MM:DD:hh:mm:ss`, 6.0 holds each hour's last row for the whole hour, and it ignores `timefmt`. It reads
`YYYY-MM-DD hh:mm:ss` rightly, and takes no notice of the year.
"""

import re
from functools import lru_cache
from itertools import compress
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.formats.text import read_text
from gldcontrol.glm.document import Document

_LEAP_YEAR = 2000
_DATED = re.compile(r"\d{4}-\d\d?-\d\d?\b")
_DEFAULT_LABEL = re.compile(r"\d{1,2}(?::\d{1,2}){0,4}")
_DIGITS = re.compile(r"\d{1,9}")
_START_OF_YEAR = (1, 1, 0, 0, 0)


def upgrade_weather(document: Document) -> tuple[dict[Path, str], list[str]]:
    """The text that the engine is to get for each reader's file, and a note for each whose times were respelled."""
    texts: dict[Path, str] = {}
    notes = []
    for reader in document.find("object", "csv_reader"):
        path = document.source.find(reader.get("filename"), document.file_at(reader.start))
        if path and path not in texts:
            texts[path], matters = with_dates(read_text(path), reader.get("timefmt"), path)
            if matters:
                notes.append(f"{path.name}: respelled its times, or 6.0 would hold each hour's last row for the hour")
    return texts, notes


def with_dates(text: str, time_format: str, path: Path) -> tuple[str, bool]:
    """The file with dated rows, and whether any of those lies within an hour."""
    lines, within_hour = [], False
    latest: tuple[int, ...] = ()
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        label, comma, values = line.partition(",")
        if line.startswith("$timefmt="):
            time_format = line.partition("=")[2]
        elif line[:1].isdigit() and (time_format or not _DATED.match(label)):
            if (time := _time_of(label.strip(), time_format)) is None:
                raise InputError(
                    f"{path}:{number}: {label[:40]!r} is not a time like {time_format or 'MM:DD:hh:mm:ss'}"
                )
            if time > latest:  # 4.3 discards a row that does not advance.
                latest, within_hour = time, within_hour or any(time[3:])
                lines.append("{}-{:02}-{:02} {:02}:{:02}:{:02}".format(_LEAP_YEAR, *time) + comma + values)
        elif line:
            lines.append(line)
    return "\n".join([*lines, ""]), within_hour


def _time_of(label: str, time_format: str) -> tuple[int, ...] | None:
    """Month, day, hour, minute and second. A format's `%*d` skips a number."""
    if not time_format and not _DEFAULT_LABEL.fullmatch(label):
        return None
    given = list(map(int, compress(_DIGITS.findall(label), _wanted_numbers(time_format))))[:5]
    time = (*given, *_START_OF_YEAR[len(given) :])
    return time if given and 1 <= time[0] <= 12 and 1 <= time[1] <= 31 else None


@lru_cache(maxsize=1)
def _wanted_numbers(time_format: str) -> list[bool]:
    return [not skip for skip in re.findall(r"%(\*?)", time_format)] or [True] * 5
