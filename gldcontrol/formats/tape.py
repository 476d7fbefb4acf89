"""What player and recorder files share: rows of a time and its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from gldcontrol.core.arrays import Array, Ints
from gldcontrol.errors import InputError
from gldcontrol.formats.times import parse_label, parse_zone
from gldcontrol.formats.units import UnitError, convert
from gldcontrol.formats.values import as_array, split_value

_SECONDS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86400, "day": 86400}
_COUNT = re.compile(rf"(\+?)(\d{{1,11}}) *({'|'.join(_SECONDS)})")
_EPOCH = re.compile(r"(\d{1,11})(?:\.(\d*))?")
_FRACTION = re.compile(r"(?<=:\d\d)\.\d*[1-9]\d*")
_SUFFIX = re.compile(r"[\d ]([A-Za-z]{1,4}|(?<=:\d\d)[+-]\d\d:?\d\d|(?<= )[+-]\d\d:?\d\d)['\"]?$")
_SPREADSHEET_DAYS = range(30_000, 75_000)  # 1982 to 2105
_LAST_S = 253_402_128_000  # 9999-12-30
_ZONES = ("AKST9AKDT", "PST8PDT", "MST7MDT", "CST6CDT", "EST5EDT", "HST10")
_OWN_UNITS = {
    "V": r"(measured_)?voltage_?([ABCN12]|AB|BC|CA|12|[12]N)|nominal_voltage",
    "A": r"measured_current_[ABCN12]",
    "W": r"measured_(real_power|reactive_power|power|power_[ABC]|demand)|distribution_load|[PQ]_Out|VA_Out",
    "kW": r"hvac_load|total_load|actual_load",
    "Wh": r"measured_(real|reactive)_energy",
    "degF": r"((air|mass|outdoor)_)?temperature|(cooling|heating|((lower|upper)_)?tank)_setpoint",
    "pu": r"state_of_charge",
    "Btu/degF": r"(air|mass)_heat_capacity",
}
_TO_DEGF = {"degC": (1.8, 32.0), "K": (1.8, -459.67)}
"""Recorded temperatures may come from real thermometers, so they convert exactly, and not by the engine's zeros."""


class Timeline:
    """Turns time labels into instants. The files of a folder share most labels, so each is parsed once."""

    def __init__(self, zone: tzinfo | None) -> None:
        self._zone = zone
        self._suffixes: set[str] = set()
        self._parsed = cache(self._parse)

    def zone(self) -> tzinfo | None:
        """The zone that was given, or the one that the labels name. GMT says nothing of where a feeder is."""
        if self._zone or not (named := self._suffixes - {"GMT", "UTC", "Z"}):
            return self._zone
        for spec in _ZONES:
            standard, summer = re.split(r"\d+", spec)
            if named <= {standard, summer}:
                return parse_zone(spec if summer in named else spec.removesuffix(summer))
        return None

    def instants(self, path: Path, labels: Sequence[str], lines: Sequence[int]) -> Ints:
        times_s: list[int] = []
        for label, line in zip(labels, lines, strict=True):
            try:
                relative, time_s = self._parsed(label)
                if relative and not times_s:
                    raise InputError(f"{label} has no time to count from: start with a date and time")
                time_s += times_s[-1] if relative else 0
                if time_s > _LAST_S:
                    raise InputError(f"{label} leads past the year 9999")
                if times_s and time_s < times_s[-1]:
                    raise InputError(f"{label} is earlier than the row before it: put the rows in order")
            except InputError as error:
                raise error.within(f"{path}, line {line}") from None
            times_s.append(time_s)
        return np.array(times_s, np.int64)

    def _parse(self, label: str) -> tuple[bool, int]:
        """Whether a label is relative, and its seconds. A fraction of a second acts at the next whole one."""
        if count := _COUNT.fullmatch(label):
            return bool(count[1]), int(count[2]) * _SECONDS[count[3]]
        if epoch := _EPOCH.fullmatch(label):
            if epoch[2] and int(epoch[1]) in _SPREADSHEET_DAYS:
                raise InputError(f"{label} looks like a spreadsheet's count of days: write it like 2017-07-06 00:00:00")
            return False, int(epoch[1]) + bool((epoch[2] or "").strip("0"))
        if label.startswith("+"):
            raise InputError(f"{label!r} is not a relative time: write a whole number and s, m, h or d, like +90s")
        whole, fractions = _FRACTION.subn("", label)
        time_s = parse_label(whole, self._zone or UTC) + fractions
        if suffix := _SUFFIX.search(whole):
            self._suffixes.add(suffix[1])
        elif self._zone is None:
            raise InputError(f"{label!r} names no zone: set time.timezone")
        return False, time_s


@dataclass(frozen=True)
class Track:
    """One address in one file. Its values are parsed on demand, so that a column nobody reads stops no run."""

    address: str
    """`OBJECT.PROPERTY`, in one piece because both may hold dots."""
    path: Path
    lines: Ints
    times_s: Ints
    texts: pa.Array
    unit: str | None = ""
    """The unit of plain numbers. Empty is the property's own, and None says that so is any stated unit."""
    problem: str = ""
    """Why the values cannot be used."""

    def values(self, prop: str) -> Array:
        """Real, complex or text, in the property's own unit."""
        if self.problem:
            raise InputError(f"{self.path}: {self.problem}")
        if not self.unit:
            try:
                numbers: Array = self.texts.cast(pa.float64()).to_numpy()
                return numbers
            except pa.ArrowInvalid:
                pass
        coded = self.texts.dictionary_encode()
        rows, conversion = coded.indices.to_numpy(), cache(_conversion)
        distinct: list[float | complex | str] = []
        for code, text in enumerate(coded.dictionary.to_pylist()):
            try:
                value, unit = _value(text)
                if distinct and isinstance(value, str) != isinstance(distinct[0], str):
                    raise InputError(f"{text!r} mixes text and numbers with {distinct[0]!r} on line {self.lines[0]}")
                if self.unit is not None and (unit := unit or self.unit) and not isinstance(value, str):
                    scale, offset = conversion(unit, prop)
                    value = value * scale + offset
            except InputError as error:
                raise error.within(f"{self.path}, line {self.lines[np.argmax(rows == code)]}") from None
            distinct.append(value)
        values: Array = as_array(distinct)[rows]
        return values


def _value(text: str) -> tuple[float | complex | str, str]:
    value, unit = split_value(text)
    if isinstance(value, str) and (not text or text[0] in "+-.0123456789"):
        raise InputError(f"{text!r} is not a value like 78.5, 120-1.2j, 120+30d, 7.2 kV or OFF")
    return value, unit


def _conversion(unit: str, prop: str) -> tuple[float, float]:
    """Give the scale and offset from `unit` to the property's own. Without a model we know only common properties."""
    whole = re.sub(r"^own_|\.(real|imag|mag)$", "", prop)
    own = next((own for own, pattern in _OWN_UNITS.items() if re.fullmatch(pattern, whole)), None)
    if own is None:
        raise InputError(f"the unit of {prop} is not known, so {unit} cannot be converted: give plain numbers")
    if own == "degF" and unit in _TO_DEGF:
        return _TO_DEGF[unit]
    try:
        offset = convert(0.0, unit, own).real
    except UnitError:
        raise InputError(f"cannot convert {unit} to {own}, the unit of {prop}") from None
    return convert(1.0, unit, own).real - offset, offset


def columns_of(path: Path, rows: Sequence[Sequence[str]], lines: Sequence[int], width: int) -> list[pa.Array]:
    """The texts of each of `width` values, from rows that begin with their time."""
    for row, line in zip(rows, lines, strict=True):
        if len(row) <= width or any(row[width + 1 :]):
            raise InputError(f"{path}, line {line}: expected a time and {width} value(s), found {len(row) - 1}")
    return [pa.array([row[column].strip() for row in rows], pa.string()) for column in range(1, width + 1)]
