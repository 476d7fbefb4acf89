"""One piece of equipment: bounds on what it is told, safe values when it is not heard, and handing it back."""

import math
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

from gldcontrol.errors import InputError, RunError, some_of
from gldcontrol.hardware.link import DeviceLink, NoAnswer, Refused
from gldcontrol.hardware.settings import DeviceSettings, PointSettings

Value: TypeAlias = float | str
Log: TypeAlias = Callable[[str, str, Value], None]
"""Takes an event, a point and a value."""
_RETRY_S = 0.2


class Device:
    """`written` names the points that controllers command."""

    def __init__(self, name: str, settings: DeviceSettings, link: DeviceLink, written: Collection[str]) -> None:
        self.key, self._settings, self._link = f"hardware.devices.{name}", settings, link
        self._points, self._written = settings.points, written
        self.readings: dict[str, Value] = {}
        self.counts = dict.fromkeys(("safe_steps", "limited_commands", "failed_writes"), 0)
        self._standing: dict[str, Value] = {}
        self._heard_s: dict[str, float] = {}
        self._found: dict[str, float] = {}
        self._touched: dict[str, None] = {}
        self._beat: float | None = None
        self._stale = False

    def open(self, log: Log, warn: Callable[[str], None]) -> None:
        """Every point must answer at the start, so that a wrong table is never taken for a lost link."""
        self._log = log
        self._warn: Callable[[str], None] = lambda message: warn(f"{self.key}: {message}")
        for key, point in self._points.items():
            with self._required(key):
                self._found[point.address] = raw = self._link.read(point.address)
                self.readings[key], self._heard_s[key] = self._decoded(key, raw), time.monotonic()
        for address in filter(None, [*self._settings.enable, self._settings.heartbeat]):
            with self._required(address):
                self._found[address] = self._link.read(address)

    @contextmanager
    def _required(self, what: str) -> Iterator[None]:
        try:
            yield
        except NoAnswer as error:
            raise RunError(f"{self.key}: {error}") from None
        except Refused as error:
            raise InputError(f"{self.key}: {what}: {error}") from None

    def command(self, commands: Mapping[str, Value]) -> None:
        """Every standing command is written in each step, which also restores it after a loss or a restart."""
        for key, value in commands.items():
            self._standing[key] = self._bounded(key, value)
        values = {key: self._points[key].safe for key in self._standing} if self._stale else self._standing
        try:
            for key, value in values.items():
                self._write(self._points[key].address, _encoded(self._points[key], value))
                self._log("write safe" if self._stale else "write", key, value)
            for address, raw in self._settings.enable.items() if values else ():
                self._write(address, raw)
        except NoAnswer as error:
            self.counts["failed_writes"] += 1
            self._log("write failed", "", str(error))
            self._warn(f"a command was not delivered: {error}")

    def _bounded(self, key: str, value: Value) -> Value:
        point = self._points[key]
        if (value not in point.states) if point.states else isinstance(value, str):
            raise RunError(f"{self.key}: {key} has no state {value!r}")
        if isinstance(value, str) or point.bounds is None or point.bounds[0] <= value <= point.bounds[1]:
            return value
        self.counts["limited_commands"] += 1
        self._warn(f"commands for {key} are limited to its bounds")
        return min(max(value, point.bounds[0]), point.bounds[1])

    def _write(self, address: str, raw: float) -> None:
        touched = address in self._touched
        self._touched[address] = None  # A write may arrive although its answer does not.
        try:
            self._link.write(address, raw)
        except Refused as error:
            if not touched:
                del self._touched[address]
            raise RunError(f"{self.key}: cannot write {address}: {error}") from None

    def poll(self, stepped: bool = True) -> None:
        """A point that has not been heard keeps its value for `stale_after`, and then has its safe one."""
        faults = self._read_all(stepped)
        now_s = time.monotonic()
        stale = [key for key in faults if now_s - self._heard_s[key] >= self._settings.stale_after]
        for key in self._points:
            if key in stale:
                self.readings[key] = self._points[key].safe
            self._log(
                "read safe" if key in stale else "read held" if key in faults else "read", key, self.readings[key]
            )
        if stale:
            self._warn(f"safe values stand in for {some_of(stale)}: {faults[stale[0]]}")
        self._stale = bool(stale)
        self.counts["safe_steps"] += self._stale

    def _read_all(self, stepped: bool) -> dict[str, str]:
        """Returns why each point that failed did."""
        faults = dict.fromkeys(self._points, "")
        try:
            if heartbeat := self._settings.heartbeat:
                before, self._beat = self._beat, self._link.read(heartbeat)
                if stepped and before == self._beat:
                    raise Refused("its heartbeat stands still")
            for key, point in self._points.items():
                try:
                    self.readings[key] = self._decoded(key, self._link.read(point.address))
                    self._heard_s[key] = time.monotonic()
                    del faults[key]
                except Refused as error:
                    faults[key] = str(error)
        except (NoAnswer, Refused) as error:
            return dict.fromkeys(faults, str(error))
        return faults

    def _decoded(self, key: str, raw: float) -> Value:
        point = self._points[key]
        if point.states is not None:
            if (state := next((name for name, number in point.states.items() if number == raw), None)) is None:
                raise Refused(f"it reads {raw:g}, which is none of its states")
            return state
        value = raw * point.scale + point.offset
        # The bounds of a command say what we may write, and not what the device's owner may.
        low, high = point.bounds if point.bounds and key not in self._written else (-math.inf, math.inf)
        if not (math.isfinite(value) and low <= value <= high):
            raise Refused(f"it reads {value:g}, which is out of bounds")
        return value

    def hand_back(self, within_s: float) -> list[str]:
        """Undo the writes in reverse, so that a device first stops following us. Returns what could not be undone."""
        deadline_s = time.monotonic() + within_s
        while True:
            for address in reversed(list(self._touched)):
                try:
                    self._link.release(address, self._found[address])
                except Refused:
                    continue
                except NoAnswer:
                    break
                del self._touched[address]
                self._log("handed back", address, self._found[address])
            if not self._touched or time.monotonic() >= deadline_s:
                break
            time.sleep(_RETRY_S)
        self._link.close()
        left, self._touched = self._touched, {}
        return [f"{address} (it was {self._found[address]:g})" for address in left]


def _encoded(point: PointSettings, value: Value) -> float:
    return (point.states or {})[value] if isinstance(value, str) else (value - point.offset) / point.scale
