"""Meter data once it is read: mean power by meter, on one regular grid of instants."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gldcontrol.core.arrays import Ints
from gldcontrol.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Readings = NDArray[np.float32]
"""A row for each interval and a column for each meter, with NaN in gaps. Seven digits are more than a meter has."""


@dataclass(frozen=True)
class MeterData:
    meters: tuple[str, ...]
    """As written, with any leading zeros. The one meter of a file that names none has the file's name."""
    start_s: int
    """The instant at which the first interval begins."""
    interval_s: int
    kw: Readings
    """Mean net power over each interval. It is negative while the customer exports."""
    import_kw: Readings | None = None
    export_kw: Readings | None = None
    """Only a file with a channel for exports gives these two. Both are positive."""
    kvar: Readings | None = None
    notes: tuple[str, ...] = ()
    """How the file was understood, and all that was assumed or mended."""

    @property
    def times_s(self) -> Ints:
        """The instant at which each interval begins."""
        return self.start_s + self.interval_s * np.arange(len(self.kw), dtype=np.int64)

    @property
    def stop_s(self) -> int:
        return self.start_s + self.interval_s * len(self.kw)

    def with_each(self, change: Callable[[Readings], Readings]) -> "MeterData":
        """Return a copy in which each array of readings is changed in the same way."""
        import_kw, export_kw, kvar = (
            None if each is None else change(each) for each in (self.import_kw, self.export_kw, self.kvar)
        )
        return replace(self, kw=change(self.kw), import_kw=import_kw, export_kw=export_kw, kvar=kvar)

    def on_grid(self, start_s: int, stop_s: int, interval_s: int) -> "MeterData":
        """Return the means over other intervals, which keeps the energy. One that touches a gap is a gap."""
        if interval_s <= 0 or stop_s <= start_s:
            raise InputError("meter data needs a span and an interval that are longer than zero")
        edges = (np.arange(start_s, stop_s + interval_s, interval_s) - self.start_s) / self.interval_s
        regridded = self.with_each(lambda readings: means_between(readings, edges))
        return replace(regridded, start_s=start_s, interval_s=interval_s)

    def frame(self, zone: tzinfo) -> "pd.DataFrame":
        """Return the net kW, with a column for each meter and the start of each interval as the index."""
        import pandas as pd

        index = pd.to_datetime(self.times_s, unit="s", utc=True).tz_convert(zone).rename("time")
        return pd.DataFrame(self.kw, index=index, columns=list(self.meters))


def means_between(readings: Readings, edges: NDArray[np.float64]) -> Readings:
    """Average each column between edges that count its rows, and may lie within a row or outside all."""
    means = np.empty((len(edges) - 1, readings.shape[1]), np.float32)
    rows = np.arange(len(readings) + 1)
    outside = (edges[:-1] < 0) | (edges[1:] > len(readings))
    for column, values in enumerate(readings.T):
        energy, gaps = (
            np.diff(np.interp(edges, rows, np.concatenate([[0], np.cumsum(each, dtype=float)])))
            for each in (np.nan_to_num(values), np.isnan(values))
        )
        means[:, column] = np.where(outside | (gaps > 0), np.nan, energy / np.diff(edges))
    return means
