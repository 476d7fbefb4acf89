"""A run's results as DataFrames. pandas is imported late, so that a run can start its engine first."""

from __future__ import annotations

import logging
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gldcontrol.core.arrays import Ints
from gldcontrol.errors import InputError
from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import (
    BY_OBJECT,
    COMMANDS,
    MEASUREMENTS,
    METRICS,
    OBJECT,
    SIGNALS,
    WITHIN,
    from_cell,
    read_json,
)
from gldcontrol.results.reader import Reader, joined

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("gldcontrol")


class Run:
    """A run folder. Tables are read on first use, and hold the steps that were finished by then.

    In a run by typical days, they repeat the simulated days over the whole span, as `table("typical_days")` tells.
    """

    def __init__(self, path: str | Path) -> None:
        self._reader = Reader(path)
        self.path: Path = self._reader.path
        self.manifest: dict[str, Any] = self._reader.manifest
        self.status: str = self._reader.status
        self._must_warn = self._reader.is_estimate

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.status}{', estimated from typical days' * self._reader.is_estimate}>"

    @property
    def metrics(self) -> dict[str, Any]:
        """The content of metrics.json, or nothing if the run ended without one."""
        return read_json(self.path / METRICS) if (self.path / METRICS).exists() else {}

    @cached_property
    def measurements(self) -> pd.DataFrame:
        """What was read at each step and at the stop time, by (property, object)."""
        return self._by_address(MEASUREMENTS)

    @cached_property
    def commands(self) -> pd.DataFrame:
        """What was decided at each step, by (property, object). NaN or an empty text is no command."""
        return self._by_address(COMMANDS)

    @cached_property
    def signals(self) -> pd.DataFrame:
        """Prices and other signals at each step."""
        return self._plain(SIGNALS)

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the run, indexed by time, or by object if it holds metrics."""
        if name in (MEASUREMENTS, COMMANDS, SIGNALS):
            frame: pd.DataFrame = getattr(self, name)
            return frame
        by_object = {path.stem: path for path in (self.path / BY_OBJECT).glob("[!.]*.csv")}
        if name in by_object and name not in self._reader.tables():
            return _by_object(by_object[name])
        if name not in self._reader.tables():
            known = ", ".join(sorted({MEASUREMENTS, COMMANDS, SIGNALS, *self._reader.tables(), *by_object}))
            raise InputError(f"{self.path} has no table {name!r}: it has {known}")
        return self._by_address(name) if name == WITHIN else self._plain(name)

    def _by_address(self, table: str) -> pd.DataFrame:
        import pandas as pd

        times_s, values = joined(list(self._reader.chunks(table)))
        addresses, index, levels = self._reader.addresses(table), self._index(times_s), ["property", "object"]
        if not values:
            return pd.DataFrame(index=index, columns=pd.MultiIndex.from_arrays([[], []], names=levels))
        frames = {
            name: pd.DataFrame(block, index, addresses[name], dtype=block.dtype, copy=False)
            for name, block in values.items()
        }
        return pd.concat(frames, axis="columns", names=levels)

    def _plain(self, table: str) -> pd.DataFrame:
        rows = self._reader.rows(table)
        frame: pd.DataFrame = rows.to_pandas().drop(columns=TIME)
        return frame.set_index(self._index(rows[TIME].to_numpy()))

    def _index(self, times_s: Ints) -> pd.DatetimeIndex:
        import pandas as pd

        if self._must_warn:
            self._must_warn = False
            _log.warning(
                f"{self.path} is an estimate, and most of its days repeat a simulated one: see table('typical_days')"
            )
        index = pd.DatetimeIndex(pd.to_datetime(times_s, unit="s", utc=True), name="time")
        return index.tz_convert(self._reader.clock.zone)


def _by_object(path: Path) -> pd.DataFrame:
    import pandas as pd

    # An object may be called 007 or NA.
    rows = pd.read_csv(path, dtype={OBJECT: str}, keep_default_na=False, na_values="")
    for column in rows.select_dtypes(exclude="number"):
        rows[column] = rows[column].map(lambda cell: from_cell(cell) if isinstance(cell, str) else cell)
    return rows.set_index(OBJECT)
