"""The size of a load that follows a schedule, as in `constant_power_A_real load_shape*58968`."""

import re
from contextlib import suppress

from gldcontrol.glm.document import Block, Document

_SCALED = re.compile(r"([A-Za-z_]\w*)(?:\s*\*\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))?")
_FIELDS = 6
"""Minutes, hours, days, months, weekdays and the value."""


def schedule_peaks(document: Document) -> dict[str, float]:
    """The highest value of each schedule that lists its values outright, and does not have them normalised."""
    peaks = {}
    for schedule in document.find("schedule"):
        rows = _rows(schedule)
        if rows and all(len(row) == _FIELDS for row in rows):
            with suppress(ValueError):
                peaks[schedule.kind] = max(float(row[-1]) for row in rows)
    return peaks


def _rows(block: Block) -> list[list[str]]:
    lines = (line for s in block.statements for line in f"{s.key} {s.value}".split("\n"))
    return [*filter(None, map(str.split, lines)), *(row for inner in block.inner for row in _rows(inner))]


def at_peak(text: str, peaks: dict[str, float]) -> str:
    """The number that a scaled schedule reaches. Any other text stays as it is."""
    match = _SCALED.fullmatch(text)
    return repr(peaks[match[1]] * float(match[2] or 1)) if match and match[1] in peaks else text
