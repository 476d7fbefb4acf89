"""Weather as a `csv_reader`'s file, which is the engine's one way to take any interval and any zone.

Its rows are in the model's local time, and the engine takes no notice of their year or of a zone after them. Given
`MM:DD:hh:mm:ss`, 6.0 holds each hour's last row for the whole hour, so they are written as dates of a leap year.

The engine takes the rows for a ring. It finds the time of the next row by putting that row's month and day into the
present year, or into the next year after the last row. That fails around 29 February and the turn of the year, where
the rows are therefore arranged with care.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from gldcontrol.core.arrays import Ints
from gldcontrol.core.signals import Signal
from gldcontrol.formats.times import EngineZone
from gldcontrol.formats.weather.quantities import HUMIDITY, PRESSURE_MBAR, QUANTITIES, Site
from gldcontrol.formats.weather.reader_file import ReaderFile
from gldcontrol.formats.weather.year import LEAP_YEAR

_UNKNOWN = {HUMIDITY: 0.75, PRESSURE_MBAR: 1000.0}
"""What a `climate` has without a file. A reader would give 0."""
_FIRST_LABEL, _LAST_LABEL = "01-01 00:00:00", "12-31 23:59:59"


class RunSpan(NamedTuple):
    start_s: int
    stop_s: int
    minimum_step_s: int
    """The model's `minimum_timestep`. The engine stops only at its multiples."""


def respelled(file: ReaderFile, run: RunSpan, zone: tzinfo) -> str:
    """The rows that a run needs, with their values as they were written."""
    times_s, rows = file.year.placed(run.start_s, run.stop_s, zone)
    return _text(file.settings, file.columns, times_s, [file.cells[row] for row in rows], run, zone)


def converted(signals: Mapping[str, Signal], site: Site, run: RunSpan, zone: EngineZone) -> str:
    """A row wherever a signal changes. The site gets the model's zone, in which the engine works out solar time."""
    start_s, stop_s = run.start_s, run.stop_s
    times_s = np.unique(np.concatenate([[start_s], *(signal.starts_s for signal in signals.values())]))
    times_s = times_s[(times_s >= start_s) & (times_s <= stop_s)]
    columns = {}
    for name, quantity in QUANTITIES.items():
        values = np.full(len(times_s), _UNKNOWN.get(name, 0.0))
        if signal := signals.get(name):  # Across a gap, the value before it holds.
            values = signal.values[(np.searchsorted(signal.starts_s, times_s, side="right") - 1).clip(0)]
        columns[quantity.engine_name] = values / quantity.per_engine_unit
    cells = [",".join(f"{value:.10g}" for value in row) for row in np.array([*columns.values()]).T.tolist()]
    longitude = 15 * zone.offset_h if site.longitude is None else site.longitude
    settings = {"lat_deg": site.latitude or 0, "long_deg": longitude, "timezone_offset": zone.offset_h}
    # The engine starts from the row before the start, and from the last row if there is none.
    times_s, cells = np.append(start_s - 1, times_s), [cells[0], *cells]
    return _text(settings, list(columns), times_s, cells, run, zone.zone)


def _text(
    settings: Mapping[str, object],
    columns: Sequence[str],
    times_s: Ints,
    cells: Sequence[str],
    run: RunSpan,
    zone: tzinfo,
) -> str:
    start = datetime.fromtimestamp(run.start_s, zone)
    sees_new_year = datetime.fromtimestamp(run.stop_s, zone).year > start.year
    times_s, cells = _at_the_engines_stops(times_s, cells, run)
    first, last = np.searchsorted(times_s, [run.start_s, run.stop_s])
    first = max(first - 1, 0)
    rows: dict[str, str] = {}
    offset: timedelta | None = None
    for time_s, values in zip(times_s[first : last + 2].tolist(), cells[first : last + 2], strict=True):
        moment = datetime.fromtimestamp(time_s, zone)
        # The engine reads a row's time on the clock of the row before it, which matters when the clocks change.
        own = moment.utcoffset() or timedelta()
        wall = moment.replace(tzinfo=None) + (timedelta() if offset is None or time_s <= run.start_s else offset - own)
        rows.setdefault(f"{wall:%m-%d %H:%M:%S}", values)
        offset = own
    labels = sorted(rows)
    if labels[-1] < (start_label := f"{start:%m-%d %H:%M:%S}"):  # The engine would stop its clock.
        rows[start_label if sees_new_year else _LAST_LABEL] = rows[labels[-1]]
    if labels[0].startswith("02-29"):  # After the last row the engine would seek this day in a year that lacks it.
        rows[_FIRST_LABEL] = rows[labels[-1]]
    head = [*(f"${name}={value}" for name, value in settings.items()), ",".join(columns)]
    return "\n".join([*head, *(f"{LEAP_YEAR}-{label},{rows[label]}" for label in sorted(rows)), ""])


def _at_the_engines_stops(times_s: Ints, cells: Sequence[str], run: RunSpan) -> tuple[Ints, list[str]]:
    """Put each row after the start off until the engine's next stop, and keep only the last row for each stop.

    An engine that has passed several rows takes the last but one. If it first meets December's rows in the new year, it
    waits for the next December, and the weather freezes.
    """
    stops_s = np.where(times_s > run.start_s, times_s + -times_s % run.minimum_step_s, times_s)
    is_kept = np.append(np.diff(stops_s) > 0, True)
    return stops_s[is_kept], [cells[row] for row in np.flatnonzero(is_kept).tolist()]
