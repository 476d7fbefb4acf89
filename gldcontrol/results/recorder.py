"""Writes a run folder as the run goes."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.arrays import Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.houses import DEVICES, Houses
from gldcontrol.core.settings import overlaid
from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.times import zone_name
from gldcontrol.results.columns import FlatEncoder, RowEncoder, StepEncoder
from gldcontrol.results.folder import (
    COMMANDS,
    FORMAT_VERSION,
    LOCK,
    MANIFEST,
    MEASUREMENTS,
    OBJECTS,
    TABLES,
    WITHIN,
    is_portable,
    occupied,
    write_json,
)
from gldcontrol.results.lock import Lock
from gldcontrol.results.messages import Message
from gldcontrol.results.parts import PartWriter, ResumedWriter
from gldcontrol.results.reader import Reader
from gldcontrol.results.watched import is_double

_RESERVE = ".reserve"
_SPARE_BYTES = 64 << 10
_LOCK_TRIES = 20


def still_going(folder: Path) -> InputError:
    return InputError(f"{folder} is still running: let it end, or stop it (if it is dead, remove {LOCK} from it)")


class Recorder:
    """The only writer of a run's manifest and tables. A step is safe once `add` has returned."""

    def __init__(self, folder: Path, clock: Clock, manifest: Mapping[str, Any], earlier: Reader | None = None) -> None:
        """`earlier` is what the folder holds already. Its steps are to be added again, and are not written twice."""
        self.folder = folder
        self._lock = Lock(folder / LOCK)
        self._clock = clock
        self._encoders: dict[str, StepEncoder] = {}
        self._within: FlatEncoder | None = None
        self._plain: dict[str, RowEncoder] = {}
        self._writers: dict[str, PartWriter] = {}
        self._measured_s = clock.start_s
        time = {
            "start": clock.local(clock.start_s).isoformat(),
            "stop": clock.local(clock.stop_s).isoformat(),
            "step_s": clock.step_s,
            "timezone": zone_name(clock.zone),
        }
        own = {"format_version": FORMAT_VERSION, "status": "running", "time": time}
        self._manifest = overlaid(own, overlaid(manifest, own))
        with self._writing():
            self._take_up(earlier) if earlier else self._claim()
            self.note()

    def begin(self, catalog: Catalog, houses: Houses, measured: Addresses, commanded: Addresses) -> None:
        """Store the model's objects, and fix the columns of the measurements and commands."""
        self._encoders = {MEASUREMENTS: StepEncoder(measured), COMMANDS: StepEncoder(commanded)}
        objects = {
            "catalog": [entry._replace(settings=dict(entry.settings)) for entry in catalog.rows()],
            "houses": {key: getattr(houses, key) for key in ("house", *DEVICES)},
            "house_columns": {
                key: [float(number) if np.isfinite(number) else None for number in column]
                for key, column in houses.columns.items()
            },
        }
        with self._writing():
            write_json(self.folder / OBJECTS, objects, indent=None)

    def add(self, table: str, time_s: int, values: Values) -> None:
        """Append a step of measurements or commands."""
        self._append(table, self._encoders[table].encode(time_s, values))
        if table == MEASUREMENTS:
            self._measured_s = max(self._measured_s, time_s)

    def begin_within(self, columns: Addresses) -> None:
        """Fix the columns of the steps' statistics. A run without any has no such table."""
        self._within = FlatEncoder(columns, is_double) if columns else None

    def add_within(self, time_s: int, values: Floats) -> None:
        """Append the statistics of the step that ends at this time. Its measurements must follow, never precede."""
        if self._within:
            self._append(WITHIN, self._within.encode(time_s, values))

    def add_rows(self, table: str, time_s: int, columns: Mapping[str, ArrayLike]) -> None:
        """Append any number of rows to a plain table."""
        is_first = table not in self._plain
        if is_first:
            self._plain[table] = RowEncoder()
        message = self._plain[table].encode(time_s, columns)
        if message.rows or is_first:
            self._append(table, message)

    def note(self, **fields: Any) -> None:
        """Merge fields into the manifest, table by table."""
        self._manifest = overlaid(self._manifest, fields)
        with self._writing():
            write_json(self.folder / MANIFEST, self._manifest)
            self._reserve()

    def finish(self, status: str, **fields: Any) -> None:
        """Set the status and compact. Only a complete run can raise here: any other has an error of its own."""
        steps_done = (self._measured_s - self._clock.start_s) // self._clock.step_s
        self._manifest = overlaid(self._manifest, {"status": status, "steps_done": steps_done, **fields})
        for writer in self._writers.values():
            with suppress(OSError):
                writer.compact()
        try:
            with self._writing():
                write_json(self.folder / MANIFEST, self._manifest, draft=self.folder / _RESERVE)
        except RunError:
            if status == "complete":
                raise
        finally:
            self._lock.release(remove=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder's lock for work after `finish`."""
        with self._writing():
            self._acquire()
        try:
            yield
        finally:
            self._lock.release(remove=True)

    def _acquire(self) -> None:
        for _ in range(_LOCK_TRIES):  # A reader holds it for an instant, to learn that nobody else does.
            if self._lock.acquire():
                return
            sleep(0.01)
        raise still_going(self.folder)

    def _take_up(self, earlier: Reader) -> None:
        self._acquire()
        self._measured_s = int(earlier.times_s.max(initial=self._measured_s))
        self._manifest = {key: value for key, value in earlier.manifest.items() if key not in ("error", "steps_done")}
        if earlier.status == "complete":
            self._manifest = earlier.manifest
            return
        self._manifest["status"] = "running"
        self._manifest["resumed_after_steps"] = [
            *earlier.manifest.get("resumed_after_steps", ()),
            len(earlier.times_s[1:]),
        ]
        self._writers = {table: ResumedWriter(self.folder / TABLES / table).take_stock() for table in earlier.tables()}

    def _append(self, table: str, message: Message) -> None:
        if table not in self._writers:
            if not is_portable(table):
                raise RunError(f"{table!r} cannot be the name of a table")
            self._writers[table] = PartWriter(self.folder / TABLES / table)
        try:
            self._writers[table].append(message)
        except OSError as error:
            raise self._cannot_write(error) from error

    def _claim(self) -> None:
        """Of two runs that were given the same empty folder, let one go on."""
        try:
            (self.folder / _RESERVE).touch(exist_ok=False)
        except FileExistsError:
            raise occupied(self.folder) from None
        if (self.folder / MANIFEST).exists():
            (self.folder / _RESERVE).unlink()
            raise occupied(self.folder)
        self._acquire()

    def _reserve(self) -> None:
        """Hold the space for the last manifest, in random bytes so that no file system can compress it away."""
        if self._manifest["status"] == "running":
            wanted = (self.folder / MANIFEST).stat().st_size + _SPARE_BYTES
            with (self.folder / _RESERVE).open("ab") as file:
                file.write(os.urandom(max(0, wanted - file.tell())))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._cannot_write(error) from error

    def _cannot_write(self, error: OSError) -> RunError:
        return RunError(f"{self.folder}: cannot write the results ({error.strerror or error})")
