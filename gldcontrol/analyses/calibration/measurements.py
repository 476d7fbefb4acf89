"""The user's files of meter data, matched to the model and laid on whole local days."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path

import pandas as pd

from gldcontrol.analyses.calibration.days import span_s
from gldcontrol.analyses.calibration.metering import HEAD, INTERVALS_S
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.formats.meters.data import MeterData
from gldcontrol.formats.meters.partners import match_meters, read_meter_map
from gldcontrol.formats.meters.reading import read_meters
from gldcontrol.formats.meters.settings import MeterFile

NOT_IN_MODEL = "the model has no customer's meter or house of this name"


@dataclass(frozen=True)
class MeasuredMeters:
    kw: pd.DataFrame
    """A column for each of the model's customers' meters that has data."""
    interval_s: int
    numbers: dict[str, str]
    """By the model's meter, what the file calls it."""
    without_object: list[str]
    notes: list[str]


def read_customers(file: MeterFile, meter_map: Path | None, feeder: Feeder, zone: tzinfo) -> MeasuredMeters:
    """A meter of the file may bear the name of a customer's meter, or of a house behind one."""
    data = read_meters(file, zone, "--meters-option {}")
    houses = [house for house in feeder.wired_houses if feeder.meter_of(house)]
    named = match_meters(data, [*feeder.meters, *houses], read_meter_map(meter_map) if meter_map else None)
    if not named.data.meters:
        remedy = f"check {meter_map}" if meter_map else "give --map a table with the columns meter and object"
        raise InputError(
            f"{file.file}: none of its meters ({some_of(data.meters)}) is among the model's"
            f" ({some_of(feeder.meters) if feeder.meters else 'it has none'}): {remedy}"
        )
    meter_of = {name: feeder.meter_of(name) for name in named.data.meters}
    if twice := [name for name, meter in meter_of.items() if meter != name and meter in meter_of]:
        raise InputError(f"{file.file} has data for both {twice[0]} and its meter {meter_of[twice[0]]}: keep one")
    matched = match_meters(named.data, feeder.meters, meter_of)
    numbers = {
        meter: " + ".join(number for name in names for number in named.meters_of[name])
        for meter, names in matched.meters_of.items()
    }
    kw, interval_s = _on_whole_days(matched.data, file.file, zone)
    notes = [f"{file.file.name}: {note}" for note in named.data.notes]
    return MeasuredMeters(kw, interval_s, numbers, list(named.meters_without_object), notes)


def read_head(file: MeterFile, zone: tzinfo) -> tuple[pd.DataFrame, list[str]]:
    """Return the power into the feeder as the one column `HEAD`, and how the file was understood."""
    data = read_meters(file, zone, "--head-option {}")
    if len(data.meters) != 1:
        raise InputError(
            f"{file.file}: --head takes the one series of the feeder's power, and this has {some_of(data.meters)}:"
            " add up the phases, or choose one with --head-option column=HEADING"
        )
    kw, _ = _on_whole_days(data, file.file, zone)
    return kw.set_axis([HEAD], axis="columns"), [f"{file.file.name}: {note}" for note in data.notes]


def _on_whole_days(data: MeterData, path: Path, zone: tzinfo) -> tuple[pd.DataFrame, int]:
    if data.interval_s > INTERVALS_S[-1]:
        every = f"{data.interval_s / 3600:g} hours"
        raise InputError(f"{path} has a reading every {every}, and a daily shape can only be fitted to one every hour")
    interval_s = next(each for each in INTERVALS_S if each >= data.interval_s)
    ends = [datetime.fromtimestamp(time_s, zone).date() for time_s in (data.start_s, data.stop_s - 1)]
    return data.on_grid(*span_s(ends, zone), interval_s).frame(zone), interval_s
