"""The scenario's `[meter_data]` table, checked against the model and the clock."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.clock import Clock
from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.meters.data import MeterData
from gldcontrol.formats.meters.partners import MatchedMeters, match_meters, read_meter_map
from gldcontrol.formats.times import parse_zone
from gldcontrol.meter_data.settings import MeterDataSettings
from gldcontrol.runner.study.extension import Extension
from gldcontrol.simulators.interface import Simulator

if TYPE_CHECKING:
    from gldcontrol.meter_data.loads import Load

_NAMES_SHOWN = 10


class MeasuredLoads(Extension):
    settings: MeterDataSettings
    _data: MeterData | None = None
    _gaps = ""

    def wrap(self, inner: Simulator) -> Simulator | None:
        with self.problems.noting("meter_data"):
            return self._with_measured_loads(inner)
        return inner

    def _with_measured_loads(self, inner: Simulator) -> Simulator:
        # Every command loads the features, and few need these.
        from gldcontrol.meter_data.loads import loads_by_name, loads_of, release
        from gldcontrol.meter_data.simulator import FeederWithMeasuredLoads, Supply

        overview, zone_name = inner.overview, self.scenario.time.timezone
        if not overview.models:
            raise InputError("it needs simulator.model, for it changes the loads in the model's private copy")
        zone, status = parse_zone(zone_name) if zone_name else overview.zone or UTC, self.settings.file.stat()
        object_of = read_meter_map(self.settings.map) if self.settings.map else None
        data = _read(self.settings, zone, (status.st_mtime_ns, status.st_size))
        column_of = {
            meter: column for column, meter in enumerate(data.meters) if not np.isnan(data.kw[:, column]).all()
        }
        every = [load for prefix, model in overview.models.items() for load in loads_of(model, prefix, overview.feeder)]
        by_name = loads_by_name(every, overview.feeder)
        # Only the names are matched here, since each meter's gaps are filled before any are added up.
        names_only = replace(data, meters=tuple(column_of), kw=np.empty((0, len(column_of)), np.float32), kvar=None)
        matched = match_meters(names_only, by_name, object_of)
        if not matched.meters_of:
            known = some_of([load.name for load in every]) or "the model has none"
            raise InputError(
                f"no meter ({some_of(data.meters)}) has the name of a load ({known}):"
                " set meter_data.map to a table with the columns meter and object"
            )
        driven = _driven_once(matched, by_name)
        supplies = [Supply([column_of[m] for m in meters], by_name[name]) for name, meters in matched.meters_of.items()]
        for load in (load for supply in supplies for load in supply.loads):
            release(load)
        self._data, self._columns = data, [column for supply in supplies for column in supply.columns]
        understood = [*matched.data.notes, f"it drives {len(driven):,} of the model's {len(every):,} loads"]
        notes = [f"meter_data: {note}" for note in ("; ".join(understood), *_without_partner(matched, every, driven))]
        return FeederWithMeasuredLoads(inner, data, supplies, zone, notes)

    def set_clock(self, scored: Clock, whole: Clock) -> None:
        if (data := self._data) is None:
            return
        with self.problems.noting("meter_data"):
            if scored.start_s < data.start_s or scored.stop_s > data.stop_s:
                read, run = (f"{scored.label(each.start_s)} to {scored.label(each.stop_s)}" for each in (data, scored))
                raise InputError(f"the readings run from {read}, and the run from {run}: set time.start and time.stop")
            first = (scored.start_s - data.start_s) // data.interval_s
            is_gap = np.isnan(data.kw[first : -((data.start_s - scored.stop_s) // data.interval_s)])[:, self._columns]
            counts = is_gap.sum(axis=0)
            if not counts.any():
                return
            names = some_of([data.meters[self._columns[at]] for at in np.argsort(-counts, kind="stable") if counts[at]])
            when = scored.label(data.start_s + (first + int(is_gap.any(axis=1).argmax())) * data.interval_s)
            gaps = f"{counts.sum():,} of the run's {is_gap.size:,} readings are gaps, first at {when}, most at {names}"
            if self.settings.gaps == "refuse":
                raise InputError(f'{gaps}: set meter_data.gaps to "fill", or choose another span')
            self._gaps = f"meter_data: {gaps}, and are filled from the readings around them"

    def plan(self, commanded: Addresses, warn: Callable[[str], None]) -> Addresses:
        if self._gaps:
            warn(self._gaps)
        return {}


@lru_cache(maxsize=1)
def _read(settings: MeterDataSettings, zone: tzinfo, file_stamp: tuple[int, int]) -> MeterData:
    """A run's baseline and its segments each prepare the study again, and need not read a large file again."""
    from gldcontrol.formats.meters.reading import read_meters

    return replace(read_meters(settings, zone, "meter_data.{}"), import_kw=None, export_kw=None)


def _driven_once(matched: MatchedMeters, by_name: "dict[str, list[Load]]") -> dict[str, str]:
    """Return the name under which each load is driven, having checked that it has only one."""
    driven: dict[str, str] = {}
    for name in matched.meters_of:
        for load in by_name[name]:
            if not load.nominal_va:
                raise InputError(f"{load.name} has no phase on which to draw power")
            if (other := driven.setdefault(load.name, name)) != name:
                both = " and ".join(matched.meters_of[each][0] for each in (other, name))
                raise InputError(f"both {both} stand for {load.name}: to add them, map both to it in meter_data.map")
    return driven


def _without_partner(matched: MatchedMeters, every: "list[Load]", driven: dict[str, str]) -> Iterable[str]:
    sizeless = [
        load.name for load in every if load.name in driven and not sum(va.real for va in load.nominal_va.values())
    ]
    for remark, names in (
        ("meters that found no load, and are left out", matched.meters_without_object),
        (
            "loads that have no meter data, and stay as they are",
            [load.name for load in every if load.name not in driven],
        ),
        ("loads to which the model gives no watts, and so neither a split by phase nor a power factor", sizeless),
    ):
        if names:
            yield f"{remark} ({len(names):,}): {some_of(names, _NAMES_SHOWN)}"
