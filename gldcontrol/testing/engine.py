"""An engine without physics: it holds the values that it is given."""

import cmath
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import accumulate, cycle
from typing import NamedTuple

from gldcontrol.core.arrays import Array
from gldcontrol.errors import InputError
from gldcontrol.formats.times import EngineZone
from gldcontrol.formats.units import convert
from gldcontrol.formats.values import FULL_PRECISION, parse_values, split_value
from gldcontrol.glm.prepared import PreparedModel
from gldcontrol.server.interface import Property

Value = float | complex | str
Source = Value | Callable[[datetime], Value]


class Write(NamedTuple):
    """A value that a client wrote, in the property's own unit, and the simulated time at which it did."""

    time: datetime
    object: str
    property: str
    value: Value


class MockEngine:
    def __init__(self, zone: EngineZone, start_s: int, stop_s: int, minimum_step_s: int, version: str) -> None:
        self.model = PreparedModel(start_s, stop_s, zone.spec, [], {}, [], [])
        self.zone, self.version, self.minimum_step_s = zone, version, minimum_step_s
        self.time_s = start_s
        self.failure = ""
        self.writes: list[Write] = []
        self.unsolved_at_start = False
        self._sources: dict[str, dict[str, Source]] = {}
        self._unit_of: dict[tuple[str, str], str] = {}
        self._events: Iterator[int] = iter(())
        self._globals = {
            "starttime": self._label(start_s),
            "stoptime": self._label(stop_s),
            "minimum_timestep": str(minimum_step_s),
            "double_format": "%+lg",
            "complex_format": "%+lg%+lg%c",
            **dict(zip(("version.major", "version.minor"), version.split("."), strict=False)),
        }

    def moment(self, time_s: int) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone.zone)

    def hold(self, name: str, prop: str, source: Source) -> None:
        self._sources.setdefault(name, {})[prop] = source
        if unit := self._given(name, prop)[1]:
            self._unit_of.setdefault((name, prop), unit)

    def value(self, name: str, prop: str) -> Value:
        value, unit = self._given(name, prop)
        if unit and not isinstance(value, str):
            return convert(value, unit, self._unit_of.setdefault((name, prop), unit))
        return value

    def _given(self, name: str, prop: str) -> tuple[Value, str]:
        source = self._sources[name][prop]
        value = source(self.moment(self.time_s)) if callable(source) else source
        if isinstance(value, bool):
            return str(value).upper(), ""
        if isinstance(value, str):
            return split_value(value)
        return complex(value) if isinstance(value, complex) else float(value), ""

    def _label(self, time_s: int) -> str:
        return f"{self.moment(time_s):%Y-%m-%d %H:%M:%S %Z}"

    def start(self, first_s: int, gaps_s: Sequence[int]) -> None:
        self._events = accumulate(cycle(gaps_s), initial=first_s)

    def next_event(self) -> None:
        self.time_s = min(next(time_s for time_s in self._events if time_s > self.time_s), self.model.stop_s)

    def get_global(self, name: str) -> str:
        return self._label(self.time_s) if name == "clock" else self._globals.get(name, "")

    def set_global(self, name: str, text: str) -> bool:
        self._globals[name] = text
        return True

    def describe(self, name: str, prop: str) -> Property | None:
        if prop not in self._sources.get(name, ()):
            return None
        kind = {str: "enumeration", complex: "complex"}.get(type(self.value(name, prop)), "double")
        return Property(kind, self._unit_of.get((name, prop), ""))

    def text(self, name: str, prop: str) -> str:
        if (described := self.describe(name, prop)) is None:
            raise InputError(f"the model has no {name}.{prop}")
        value = self.value(name, prop)
        if isinstance(value, str):
            return value
        if self.unsolved_at_start and self.time_s == self.model.start_s and prop.startswith("measured_"):
            value = type(value)()
        parts = (value.real, value.imag, "j") if isinstance(value, complex) else value
        return f"{self._globals[described.kind + '_format'] % parts} {described.unit}".rstrip()

    def texts(self, name: str) -> dict[str, str]:
        return {prop: self.text(name, prop) for prop in self._sources.get(name, ())}

    @contextmanager
    def full_precision(self) -> Iterator[None]:
        before, self._globals = self._globals, self._globals | FULL_PRECISION
        try:
            yield
        finally:
            self._globals = before

    def read(self, names: Sequence[str], prop: str) -> Array:
        return parse_values([self.text(name, prop) for name in names])

    def locate(self, names: Sequence[str], prop: str) -> list[int] | None:
        return None

    def write(self, name: str, prop: str, value: Value) -> bool:
        described = self.describe(name, prop)
        if described is None or not (isinstance(value, str) or cmath.isfinite(value)):
            raise InputError(f"the engine refuses {value!r} for {name}.{prop}")
        self._sources[name][prop] = complex(value) if described.kind == "complex" else value
        self.writes.append(Write(self.moment(self.time_s), name, prop, value))
        return True
