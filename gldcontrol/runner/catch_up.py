"""Bringing a new engine to where a stopped run was.

No engine can be saved exactly, so the new one takes the recorded steps again. It is given the recorded commands, and
each of its readings must equal the recorded one.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from gldcontrol.core.addresses import Addresses, Values, rows_of, without
from gldcontrol.core.arrays import Array, Ints
from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.values import is_given
from gldcontrol.results.folder import COMMANDS, MEASUREMENTS
from gldcontrol.results.reader import Reader


class CatchUp:
    """The record of a stopped run. Call each method once in a step; past the record's end they do nothing."""

    def __init__(self, run: Reader, warn: Callable[[str], None]) -> None:
        self._run, self._warn = run, warn
        self.measured = run.addresses(MEASUREMENTS)
        """What the stopped run measured. An earlier release may have chosen otherwise than this one."""
        self._kept: dict[str, Ints] = {}
        # The run goes on to add rows, and these are no part of the record.
        self._rows = {table: _rows(run, table, _length(run, table)) for table in (COMMANDS, MEASUREMENTS)}

    def columns_to_record(self, measured: Addresses, commanded: Addresses) -> Addresses:
        """Return the measurements to record, which stay the stopped run's even if this release reads more.

        Raise InputError if this run lacks one of them, or has other commands.
        """
        recorded = self.measured or measured
        ours = {prop: list(names) for prop, names in commanded.items() if len(names)}
        if (lacks := without(recorded, measured)) or self._run.addresses(COMMANDS) not in ({}, ours):
            table = MEASUREMENTS if lacks else COMMANDS
            raise InputError(f"{self._run.path} has other {table} than this run would: run it anew")
        self._kept = {prop: rows_of(names, measured[prop]) for prop, names in recorded.items()}
        return recorded

    def commands(self, time_s: int, decided: Values) -> Values:
        """Return the commands to give. The recorded ones outrank those decided now, for the engine was given them."""
        recorded = next(self._rows[COMMANDS], None)
        if recorded is None or not (prop := _first_difference(recorded, decided)):
            return decided
        self._warn(
            "a controller does not repeat its decisions, so the recorded commands were given instead:"
            " draw random numbers from setup.rng, and read no clock"
            f"\n  first for {prop} at {self._run.clock.label(time_s)}"
        )
        return {p: recorded[p] for p in (*decided, *recorded) if p in recorded and is_given(recorded[p]).any()}

    def checked(self, readings: Values) -> Values:
        """Return the readings that are to be recorded. Raise RunError if they differ from the recorded ones."""
        readings = {prop: values[self._kept[prop]] for prop, values in readings.items() if prop in self._kept}
        recorded = next(self._rows[MEASUREMENTS], None)
        if recorded is not None and (prop := _first_difference(recorded, readings)):
            raise RunError(f"the simulator does not repeat the recorded {prop}, so this run cannot be resumed")
        return readings


def _length(run: Reader, table: str) -> int:
    return sum(len(times_s) for times_s, _ in run.chunks(table, []))


def _rows(run: Reader, table: str, length: int) -> Iterator[Values]:
    rows = (
        {prop: block[row] for prop, block in blocks.items()}
        for times_s, blocks in run.chunks(table)
        for row in range(len(times_s))
    )
    return islice(rows, length)


def _first_difference(recorded: Values, now: Values) -> str:
    """Return the first property whose values differ, or an empty text."""
    return next((p for p, values in recorded.items() if not _same(values, now.get(p))), "")


def _same(recorded: Array, now: Array | None) -> bool:
    given = is_given(recorded)
    if now is None:
        return not given.any()
    return np.array_equal(given, is_given(now)) and bool((recorded[given] == now[given]).all())
