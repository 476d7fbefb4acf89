"""Bringing a new engine to where a stopped run was.

No engine can be saved exactly, so the new one takes the recorded steps again. It is given the recorded commands, and
each of its readings must equal the recorded one.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.arrays import Array
from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.values import is_given
from gldcontrol.results.folder import COMMANDS, MEASUREMENTS
from gldcontrol.results.reader import Reader


class CatchUp:
    """The record of a stopped run. Call each method once in a step; past the record's end they do nothing."""

    def __init__(self, run: Reader, warn: Callable[[str], None]) -> None:
        self._run, self._warn = run, warn
        # The run goes on to add rows, and these are no part of the record.
        self._rows = {table: _rows(run, table, _length(run, table)) for table in (COMMANDS, MEASUREMENTS)}

    def require_addresses(self, measured: Addresses, commanded: Addresses) -> None:
        """Raise InputError if this run would record other columns than the stopped one did."""
        for table, addresses in ((MEASUREMENTS, measured), (COMMANDS, commanded)):
            ours = {prop: list(names) for prop, names in addresses.items() if len(names)}
            if self._run.addresses(table) not in ({}, ours):
                raise InputError(f"{self._run.path} has other {table} than this run would: run it anew")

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

    def check(self, readings: Values) -> None:
        """Raise RunError if the readings differ from the recorded ones."""
        recorded = next(self._rows[MEASUREMENTS], None)
        if recorded is not None and (prop := _first_difference(recorded, readings)):
            raise RunError(f"the simulator does not repeat the recorded {prop}, so this run cannot be resumed")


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
