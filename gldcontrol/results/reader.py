"""Reads a run folder piece by piece, for export and metrics. It never writes."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gldcontrol.core.addresses import Values
from gldcontrol.core.arrays import Ints
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.houses import DEVICES, Houses
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import METERS
from gldcontrol.formats.times import parse_zone
from gldcontrol.results.columns import TIME, addresses_of, decode, stacked
from gldcontrol.results.folder import (
    FORMAT_VERSION,
    LOCK,
    MANIFEST,
    MEASUREMENTS,
    OBJECTS,
    TABLES,
    THINNED_TABLES,
    WITHIN,
    read_json,
)
from gldcontrol.results.lock import Lock
from gldcontrol.results.parts import read_parts
from gldcontrol.results.pieces.layout import PIECES, layout_of
from gldcontrol.results.pieces.repeating import TYPICAL_DAYS, RepeatedDays
from gldcontrol.results.probes import METER_POWER, balance_terms

CHUNK_VALUES = 1 << 17


class Reader:
    """One run folder, finished or not."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        self._addresses: dict[str, dict[str, list[str]]] = {}
        if not self.path.exists():
            raise InputError(f"{path}: no such run folder")
        if not (self.path / MANIFEST).is_file():
            inner = sorted(manifest.parent.name for manifest in self.path.glob(f"*/{MANIFEST}"))
            hint = f" (did you mean {Path(path) / inner[-1]}?)" if inner else ""
            raise InputError(f"{path} is not a run folder: it has no {MANIFEST}{hint}")
        self.manifest = read_json(self.path / MANIFEST)
        if self.manifest.get("status") == "running" and not Lock(self.path / LOCK).may_be_held():
            self.manifest = read_json(self.path / MANIFEST)  # It may have finished just now.
            if self.manifest.get("status") == "running":  # Its process has died.
                self.manifest["status"] = "interrupted"
        version = self.manifest.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{path} has format {version}, and this gldcontrol reads {FORMAT_VERSION}: upgrade it")
        try:
            if version != FORMAT_VERSION:
                raise ValueError
            self.status: str = self.manifest["status"]
            time = self.manifest["time"]
            start_s, stop_s = (int(datetime.fromisoformat(time[key]).timestamp()) for key in ("start", "stop"))
            self.clock = Clock(start_s, stop_s, time["step_s"], parse_zone(time["timezone"]))
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{path} is not a run folder: gldcontrol did not write its {MANIFEST}") from None
        if self.status == "interrupted" and "steps_done" not in self.manifest:
            self.manifest["steps_done"] = len(self.times_s[1:])

    @property
    def is_estimate(self) -> bool:
        """Whether only typical days were simulated. The tables then repeat those days over the whole span."""
        return bool(self.manifest.get(PIECES, {}).get("key") == TYPICAL_DAYS)

    @cached_property
    def _repeated_days(self) -> RepeatedDays | None:
        is_whole = self.is_estimate and self.status == "complete"
        return RepeatedDays(self.path, layout_of(self.manifest)) if is_whole else None

    @cached_property
    def _objects(self) -> dict[str, Any]:
        return read_json(self.path / OBJECTS) if (self.path / OBJECTS).exists() else {}

    @cached_property
    def catalog(self) -> Catalog:
        return Catalog(self._objects.get("catalog", ()))

    @cached_property
    def houses(self) -> Houses:
        names = self._objects.get("houses", {})
        houses = np.array(names.get("house", ()), object)
        devices = {key: np.array(names.get(key, [""] * len(houses)), object) for key in DEVICES}
        columns = {key: np.array(column, float) for key, column in self._objects.get("house_columns", {}).items()}
        return Houses(houses, **devices, columns=columns, source="")

    @cached_property
    def feeder(self) -> Feeder:
        """The run's feeder.

        Earlier releases took other meters for customers' on some feeders, and recorded only what their choice needed.
        Such a run keeps those customers, which are the meters whose voltage and power it recorded.
        """
        feeder = Feeder(self.catalog, self.houses)
        recorded = {prop: set(names) for prop, names in self.addresses(MEASUREMENTS).items()}

        def is_recorded(described: Feeder) -> bool:
            return all(
                term.optional or term.name in recorded.get(term.property, ()) for term in balance_terms(described)
            )

        if self.catalog.has_text_settings or is_recorded(feeder):
            return feeder
        counted = self.addresses(MEASUREMENTS).get(METER_POWER, [])
        sensed = {name for name in counted if name in recorded.get(feeder.voltage_properties(name)[0], ())}
        in_order = dict.fromkeys([*self.houses.meter, *self.catalog.of_kind(*METERS)])
        earlier = Feeder(self.catalog, self.houses, [name for name in in_order if name in sensed])
        return earlier if sensed and is_recorded(earlier) else feeder

    @cached_property
    def times_s(self) -> Ints:
        """When the measurements were taken, as far as the run had come at the first call."""
        return joined(list(self.chunks(MEASUREMENTS, [])))[0]

    @cached_property
    def watched(self) -> dict[str, set[str]]:
        """The labels of each column of `within_steps`, or nothing unless that has a row for each finished step."""
        ends_s = self.times_s[1:]
        if not np.array_equal(joined(list(self.chunks(WITHIN, [])))[0][: len(ends_s)], ends_s):
            return {}
        return {column: set(labels) for column, labels in self.addresses(WITHIN).items()}

    def tables(self) -> list[str]:
        if self._repeated_days:
            return self._repeated_days.tables()
        return sorted(path.name for path in (self.path / TABLES).glob("*") if path.is_dir())

    def addresses(self, table: str) -> dict[str, list[str]]:
        """The objects of each property of the measurements or commands, or of each column of `within_steps`."""
        if table not in self._addresses and (first := next(self.parts(table, [TIME]), None)) is not None:
            self._addresses[table] = {name: names for name, names in addresses_of(first.schema).items() if names}
        return self._addresses.get(table, {})

    def chunks(self, table: str, properties: Sequence[str] | None = None) -> Iterator[tuple[Ints, Values]]:
        """Consecutive steps in bounded memory: their times, and each property as steps by objects."""
        addresses = self.addresses(table)
        sizes = {name: len(addresses[name]) for name in (addresses if properties is None else properties)}
        held: list[tuple[Ints, Values]] = []
        room = most_steps = max(1, CHUNK_VALUES // max(1, sum(sizes.values())))
        for part in self.parts(table, [TIME, *sizes]):
            while len(part):
                piece, part = part[:room], part[room:]
                held.append((piece[TIME].to_numpy(), {name: decode(piece, name, size) for name, size in sizes.items()}))
                if not (room := room - len(piece)):
                    yield joined(held)
                    held, room = [], most_steps
        if held:
            yield joined(held)

    def rows(self, table: str) -> pa.Table:
        """The whole of a plain table."""
        parts = list(self.parts(table))
        filled = [part for part in parts if len(part)] or parts[:1] or [pa.table({TIME: pa.array([], pa.int64())})]
        return pa.concat_tables(filled, promote_options="permissive")

    def parts(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """A table in pieces of bounded size."""
        if table in THINNED_TABLES and not self.manifest.get("thinned", {}).get("done", True):
            parts = map(self.on_the_steps, self._stored_parts(table, None))
            return (part.select([n for n in part.column_names if columns is None or n in columns]) for part in parts)
        return self._stored_parts(table, columns)

    def _stored_parts(self, table: str, columns: Sequence[str] | None) -> Iterator[pa.Table]:
        if self._repeated_days:
            return self._repeated_days.parts(table, columns)
        return read_parts(self.path / TABLES / table, columns)

    def on_the_steps(self, part: pa.Table) -> pa.Table:
        return part.filter((part[TIME].to_numpy() - self.clock.start_s) % self.clock.step_s == 0)


def joined(chunks: Sequence[tuple[Ints, Values]]) -> tuple[Ints, Values]:
    """Consecutive chunks as one."""
    if not chunks:
        return np.empty(0, np.int64), {}
    times_s = np.concatenate([times for times, _ in chunks])
    return times_s, {name: stacked([values[name] for _, values in chunks]) for name in chunks[0][1]}
