"""Price files: a time and a price in $/kWh on each line."""

from datetime import tzinfo
from pathlib import Path
from statistics import median_low

import numpy as np

from gldcontrol.control import Ints
from gldcontrol.errors import InputError
from gldcontrol.formats.tables import Row, read_rows
from gldcontrol.formats.times import parse_label
from gldcontrol.signals import Signal

HEADER = ["time", "price_usd_per_kwh"]
_SHORTEST_GAP_S = 1800


def read_prices(path: Path, zone: tzinfo, label: str) -> Signal:
    """The prices of a file, with or without a header. Times without an offset are local to `zone`."""
    rows = _without_header(read_rows(path))
    if len(rows) < 2:
        raise InputError(f"{path}: at least two prices are needed, to tell how long the last one holds")
    starts_s = np.array([_instant(row, zone) for row in rows], dtype=np.int64)
    if (backward := np.flatnonzero(np.diff(starts_s) <= 0)).size:
        before, row = rows[backward[0]], rows[backward[0] + 1]
        raise row.error(f"{row.cells[0]} is not later than the time on line {before.line}: list times once, in order")
    prices = np.array([row.number(1, f"the {label}") for row in rows])
    return Signal(starts_s, _ends_s(starts_s), prices, label, str(path))


def _without_header(rows: list[Row]) -> list[Row]:
    first = rows[0]
    if [cell.lower() for cell in first.cells] == HEADER:
        return rows[1:]
    if len(first.cells) != len(HEADER) or first.cells[0][:1].isalpha():
        raise first.error(f"expected the header {','.join(HEADER)}, or a time and a price in $/kWh")
    return rows


def _instant(row: Row, zone: tzinfo) -> int:
    try:
        return parse_label(row.cells[0], zone)
    except InputError as error:
        raise row.error(str(error)) from None


def _ends_s(starts_s: Ints) -> Ints:
    """A price holds until the next. The last one, and one before a gap, hold for the usual interval.

    One missing hourly price is a gap, since it may be the day's peak. A few missing five-minute prices are not.
    """
    intervals_s = np.diff(starts_s)
    usual_s: int = median_low(intervals_s.tolist())
    is_gap = intervals_s - usual_s >= max(usual_s, _SHORTEST_GAP_S)
    holds_s: Ints = np.append(np.where(is_gap, usual_s, intervals_s), usual_s)
    return starts_s + holds_s
