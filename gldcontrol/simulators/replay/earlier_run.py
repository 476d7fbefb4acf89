"""The measurements of a run folder, a chunk at a time."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.clock import Clock
from gldcontrol.errors import InputError
from gldcontrol.results.folder import MANIFEST, MEASUREMENTS, OBJECTS, TABLES
from gldcontrol.results.reader import Reader
from gldcontrol.simulators.interface import Overview


class EarlierRun:
    def __init__(self, path: Path) -> None:
        self._run = run = Reader(path)
        if run.is_estimate:
            raise InputError(
                f"{path} is an estimate from typical days, and cannot be replayed: name one of the days in its pieces/"
            )
        self._columns = {
            prop: {name: column for column, name in enumerate(names)}
            for prop, names in run.addresses(MEASUREMENTS).items()
        }
        self._last_s = max((int(times_s[-1]) for times_s, _ in run.chunks(MEASUREMENTS, []) if len(times_s)), default=0)
        if self._last_s <= run.clock.start_s:
            raise InputError(f"{path}: the run has no finished step to replay")
        cut_short = [f"{path} has measurements only until {run.clock.label(self._last_s)}"]
        self.overview = Overview(
            run.catalog,
            run.clock.start_s,
            self._last_s,
            run.clock.zone,
            notes=cut_short if self._last_s < run.clock.stop_s else [],
            files=[path / MANIFEST, path / OBJECTS, *sorted((path / TABLES / MEASUREMENTS).glob("[0-9]*"))],
        )

    def has(self, name: str, prop: str) -> bool:
        return name in self._columns.get(prop, ())

    def play(self, reads: Addresses, clock: Clock, warn: Callable[[str], None]) -> Iterator[Values]:
        """Yield the readings at the start time and after each step."""
        run = self._run
        if clock.start_s < run.clock.start_s:
            warn(f"{run.path} begins at {clock.label(run.clock.start_s)}: there are no readings before that")
        if clock.stop_s > self._last_s + run.clock.step_s:
            warn(f"{run.path} ends at {clock.label(self._last_s)}: its last readings hold until the stop time")
        columns = {prop: np.array([self._columns[prop][n] for n in names], int) for prop, names in reads.items()}
        held: Values = {prop: np.full(len(names), np.nan) for prop, names in reads.items()}
        time_s = clock.start_s
        for times_s, blocks in run.chunks(MEASUREMENTS, list(reads)):
            for row, row_s in enumerate(times_s.tolist()):
                while time_s < row_s:
                    yield held
                    time_s += clock.step_s
                held = {prop: block[row, columns[prop]] for prop, block in blocks.items()}
        while True:
            yield held
