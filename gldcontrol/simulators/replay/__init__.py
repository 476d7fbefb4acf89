"""Readings from files in place of an engine."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.errors import InputError, RunError
from gldcontrol.results.folder import MANIFEST
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.replay.earlier_run import EarlierRun
from gldcontrol.simulators.replay.tapes import Tapes

_OPEN_LOOP = "this is a replay: commands are recorded, but they do not change the readings"


class Replay(Simulator):
    """A folder of player and recorder files, or an earlier run folder."""

    def __init__(self, path: Path, zone: tzinfo | None) -> None:
        if not path.is_dir():
            raise InputError(f"{path} is not a folder: simulator.replay takes one of player files, or a run folder")
        self._source = EarlierRun(path) if (path / MANIFEST).is_file() else Tapes(path, zone)
        self.overview = replace(self._source.overview, notes=[_OPEN_LOOP, *self._source.overview.notes])

    def preflight(self, assignment: Assignment, reads: Addresses) -> None:
        """The values are parsed when a replay begins, and it can begin again."""
        if reads:
            self.open(assignment)
            self.begin(reads)

    def open(self, assignment: Assignment) -> None:
        self._assignment = assignment

    def missing(self, addresses: Addresses) -> Addresses:
        absent = {prop: [n for n in names if not self._source.has(n, prop)] for prop, names in addresses.items()}
        return {prop: names for prop, names in absent.items() if names}

    def unwritable(self, addresses: Addresses) -> Addresses:
        return {}

    def begin(self, reads: Addresses) -> Values:
        self._readings = self._source.play(reads, self._assignment.clock, self._assignment.warn)
        return next(self._readings)

    def step(self, commands: Values) -> Values:
        return next(self._readings)

    def read(self, addresses: Addresses) -> Values:
        raise RunError("a replay gives its readings only at its steps")

    def facts(self) -> dict[str, Any]:
        return {"kind": "replay", "note": _OPEN_LOOP}

    def close(self) -> None:
        """No file stays open between steps."""
