"""The three ways in which a file's weather reaches the engine. Each knows what the engine will make of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from gldcontrol.core.arrays import Ints
from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.formats.times import EngineZone
from gldcontrol.formats.weather.quantities import HUMIDITY, OUTDOOR_DEGF, QUANTITIES, SUNSHINE
from gldcontrol.formats.weather.reader_file import ReaderFile
from gldcontrol.formats.weather.table import WeatherTable
from gldcontrol.formats.weather.year import Year
from gldcontrol.glm.weather import copies

_FAR_DEG = 40
"""Of longitude from a zone's meridian. Few places but western China and Alaska lie so far."""


@dataclass(frozen=True)
class Converted:
    """Any file of `[weather]`, and a model's file that the engine cannot read: we work out each instant's weather."""

    file: Year | WeatherTable
    zone: EngineZone
    minimum_step_s: int = 1
    suffix = ".csv"
    remark = ""
    change = "wrote its weather for the run in a form that the engine reads"

    def signals(self, start_s: int, stop_s: int) -> dict[str, Signal]:
        return self.file.signals(start_s, stop_s) if isinstance(self.file, Year) else self.file.signals

    def doubts(self, start_s: int, stop_s: int) -> Iterator[str]:
        file, signals = self.file, self.signals(start_s, stop_s)
        if stop_s - start_s > 366 * DAY_S:
            raise InputError(f"{file.path}: the engine takes at most a year of this weather: split the run")
        for name in (OUTDOOR_DEGF, *SUNSHINE):
            if isinstance(file, Year) and name in file.values:
                gap_s = signals[name].first_gap(start_s, stop_s) if name in signals else start_s
                if gap_s is not None:
                    raise InputError(_lacks(file, QUANTITIES[name].label, gap_s, self.zone.zone))
            elif name in signals:
                signals[name].require(start_s, stop_s, self.zone.zone)
        if not signals.keys() & SUNSHINE:
            yield f"{file.path.name} has no sunshine, so PV gives nothing and no sun warms the houses: add a column ghi"
        elif (longitude := file.site.longitude) is not None and abs(
            off := _off_deg(longitude, self.zone.offset_h)
        ) > _FAR_DEG:
            yield (
                f"{file.path.name} is of {file.site}, far from the model's zone {self.zone.spec}:"
                f" the sun is highest at about {(12 - off / 15) % 24:.0f}:00 on the model's clock"
            )

    def text(self, start_s: int, stop_s: int) -> str:
        list(self.doubts(start_s, stop_s))
        run = copies.RunSpan(start_s, stop_s, self.minimum_step_s)
        return copies.converted(self.signals(start_s, stop_s), self.file.site, run, self.zone)


@dataclass(frozen=True)
class OwnTmy:
    """A model's TMY2 or TMY3 file. The engine reads it in its own way, so that the model gives its author's results."""

    file: Year
    zone: EngineZone
    interpolate: str
    change = ""

    @property
    def suffix(self) -> str:
        return f".{self.file.form.lower()}"

    @property
    def remark(self) -> str:
        how = "an hour early in summer time" if self.file.form == "TMY2" else "an hour late"
        if self.interpolate != "NONE" and self.file.form == "TMY3":
            how = "half an hour late"
        return f"is read as GridLAB-D reads it, with sunshine {how}: as weather.file, it would come on time"

    def _placed(self, start_s: int, stop_s: int) -> tuple[Ints, Ints]:
        if self.file.form == "TMY2":
            return replace(self.file, clocks_s=self.file.clocks_s - HOUR_S).placed(start_s, stop_s, self.zone.zone)
        return self.file.placed(start_s, stop_s, timezone(timedelta(hours=self.zone.offset_h)))

    def signals(self, start_s: int, stop_s: int) -> dict[str, Signal]:
        times_s, rows = self._placed(start_s, stop_s)
        length_s = HOUR_S if self.interpolate == "NONE" else 60
        share = np.arange(0, HOUR_S, length_s) / HOUR_S
        starts_s = (times_s[:, None] + np.arange(0, HOUR_S, length_s)).ravel()
        signals = {}
        for name, column in self.file.values.items():
            now, then, later = (
                column[rows[(np.arange(len(rows)) + n).clip(max=len(rows) - 1)], None] for n in range(3)
            )
            values = now if self.interpolate == "NONE" else now + share * (then - now)
            if self.interpolate == "QUADRATIC":
                values = values + share * (share - 1) / 2 * (later - 2 * then + now)
            values = values.ravel() if name == OUTDOOR_DEGF else values.ravel().clip(0)
            signals[name] = Signal(starts_s, starts_s + length_s, values, QUANTITIES[name].label, str(self.file.path))
        return signals

    def doubts(self, start_s: int, stop_s: int) -> Iterator[str]:
        file, signals = self.file, self.signals(start_s, stop_s)
        for name in (OUTDOOR_DEGF, *SUNSHINE):
            signal = signals[name]
            missing_s = signal.starts_s[
                np.isnan(signal.values) & (signal.ends_s > start_s) & (signal.starts_s < stop_s)
            ]
            if (gap_s := int(missing_s[0]) if missing_s.size else signal.first_gap(start_s, stop_s)) is not None:
                raise InputError(_lacks(file, signal.label, gap_s, self.zone.zone))
        offset = file.zone and file.zone.utcoffset(None)
        if offset is not None and offset != timedelta(hours=self.zone.offset_h):
            yield (
                f"{file.path.name} is in {file.zone} and the model in {self.zone.spec}:"
                " the engine takes the file's hours for the model's own"
            )

    def text(self, start_s: int, stop_s: int) -> str:
        list(self.doubts(start_s, stop_s))
        return self.file.text


@dataclass(frozen=True)
class OwnReader:
    """The file of a model's `csv_reader`. Each row holds until the next, and the last until next year's first."""

    reader: ReaderFile
    zone: EngineZone
    offset_h: float
    """By which the engine works out solar time."""
    minimum_step_s: int = 1
    suffix = ".csv"
    remark = ""

    @property
    def file(self) -> Year:
        return self.reader.year

    @property
    def change(self) -> str:
        within_hour = (self.file.clocks_s % HOUR_S).any()
        return "respelled its times, or 6.0 would hold each hour's last row for the hour" if within_hour else ""

    def signals(self, start_s: int, stop_s: int) -> dict[str, Signal]:
        times_s, rows = self.file.placed(start_s, stop_s, self.zone.zone)
        ends_s = np.append(times_s[1:], times_s[-1:] + self.file.interval_s)
        return {
            name: Signal(times_s, ends_s, column[rows], QUANTITIES[name].label, str(self.file.path))
            for name, column in self.file.values.items()
            if times_s.size
        }

    def doubts(self, start_s: int, stop_s: int) -> Iterator[str]:
        file, zone = self.file, self.zone.zone
        times_s, rows = file.placed(start_s, stop_s, zone)
        ends_s = np.append(times_s[1:], times_s[-1:] + file.interval_s)
        ends_s = np.where(ends_s - times_s > max(10 * file.interval_s, DAY_S), times_s + file.interval_s, ends_s)
        used = (times_s < stop_s) & (ends_s > start_s)
        if not used.any():
            raise InputError(_lacks(file, "weather", start_s, zone))
        if (gap_s := Signal(times_s, ends_s, np.ones(len(rows))).first_gap(start_s, stop_s)) is not None:
            yield f"{_lacks(file, 'weather', gap_s, zone)}, so the engine holds another time's row there"
        for name, column in file.values.items():
            quantity, values = QUANTITIES[name], column[rows[used]]
            for value in values[(values < quantity.lowest) | (values > quantity.highest)][:1]:
                unit = {OUTDOOR_DEGF: "in degF", HUMIDITY: "as a fraction"}.get(name, "in W/sf" * (name in SUNSHINE))
                if unit:
                    given = f"{quantity.engine_name} {value / quantity.per_engine_unit:g}"
                    yield f"{file.path.name} has {given} during the run, and the engine reads this column {unit}"
        if OUTDOOR_DEGF not in file.values:
            yield f"{file.path.name} has no column temperature, so it is 0 degF outdoors"
        longitude = file.site.longitude or 0
        is_sunny = any(file.values[name].any() for name in SUNSHINE if name in file.values)
        if is_sunny and abs(_off_deg(longitude, self.offset_h)) > _FAR_DEG:
            yield (
                f"{file.path.name}: at longitude {longitude:g} with a timezone_offset of {self.offset_h:g}, the"
                f" engine's sun is hours from the file's sunshine: add the line $timezone_offset={self.zone.offset_h:g}"
            )

    def text(self, start_s: int, stop_s: int) -> str:
        list(self.doubts(start_s, stop_s))
        return copies.respelled(self.reader, copies.RunSpan(start_s, stop_s, self.minimum_step_s), self.zone.zone)


Source = Converted | OwnTmy | OwnReader


def _off_deg(longitude: float, offset_h: float) -> float:
    return (longitude - 15 * offset_h + 180) % 360 - 180


def _lacks(file: Year, what: str, time_s: int, zone: tzinfo) -> str:
    at = datetime.fromtimestamp(time_s, zone)
    return f"{file.path} covers {file.span}, and has no {what} for {at.day} {at:%B %Y, %H:%M}, which is in the run"
