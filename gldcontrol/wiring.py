"""Joining the controllers' ports into one set of addresses, and guarding what goes out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gldcontrol.control import Addresses, Array, Clock, Controller, Ints, Points, Ports, Setup, Step, Values
from gldcontrol.errors import InputError, RunError, did_you_mean, some_of


@dataclass(frozen=True)
class Member:
    """A controller that has been set up."""

    name: str
    controller: Controller
    ports: Ports

    def addresses(self, ports: Mapping[str, Points]) -> Addresses:
        return merged({points.property: list(points.objects)} for points in ports.values())

    def muted(self) -> "Member":
        """The member without its commands and rows. It runs only if others may need its signals."""
        return replace(self, controller=_Muted(self.controller, self.ports))


@dataclass(frozen=True)
class _Muted:
    controller: Controller
    ports: Ports

    def setup(self, setup: Setup) -> Ports:
        return self.ports

    def step(self, step: Step) -> Mapping[str, Any]:
        returned = (self.controller.step(step) or {}) if self.ports.signals else {}
        return {port: value for port, value in returned.items() if port in self.ports.signals}


@dataclass
class Decisions:
    """All that the controllers returned in one step."""

    commands: Values = field(default_factory=dict)
    rows: list[tuple[str, Mapping[str, Any]]] = field(default_factory=list)


def merged(parts: Iterable[Addresses]) -> dict[str, list[str]]:
    """Each address once, in the order of first mention."""
    union: dict[str, dict[str, None]] = {}
    for addresses in parts:
        for prop, names in addresses.items():
            union.setdefault(prop, {}).update(dict.fromkeys(map(str, names)))
    return {prop: list(names) for prop, names in union.items() if names}


def without(addresses: Addresses, unwanted: Addresses) -> dict[str, list[str]]:
    dropped = {prop: set(names) for prop, names in unwanted.items()}
    return merged({prop: [n for n in names if n not in dropped.get(prop, ())]} for prop, names in addresses.items())


def rows_of(names: Iterable[str], among: Sequence[str]) -> Ints:
    row_of = {name: row for row, name in enumerate(among)}
    return np.array([row_of[name] for name in names], dtype=np.int64)


def commanded_by(members: Sequence[Member]) -> Addresses:
    """Every address that is written. Two writers of one address are refused."""
    writers: dict[tuple[str, str], str] = {}
    clashes: dict[tuple[str, str], list[str]] = {}
    for member in members:
        for points in member.ports.writes.values():
            for name in points.objects:
                if (other := writers.get((name, points.property))) is not None:
                    clashes.setdefault((other, member.name), []).append(f"{name}.{points.property}")
                writers.setdefault((name, points.property), member.name)
    if clashes:
        raise InputError("\n".join(_clash(*pair, addresses) for pair, addresses in clashes.items()))
    return merged(member.addresses(member.ports.writes) for member in members)


def _clash(first: str, second: str, addresses: list[str]) -> str:
    how = "has two ports that write" if first == second else f"and controllers.{second} both write"
    return f"controllers.{first} {how} {some_of(addresses)}: give each device to one of them"


class Wiring:
    """Hands each controller its readings, and gathers the commands."""

    def __init__(self, members: Sequence[Member], measured: Addresses, commanded: Addresses, clock: Clock) -> None:
        self._members, self._commanded, self._clock = members, commanded, clock
        self._read_rows = [_rows_by_port(member.ports.reads, measured) for member in members]
        self._write_rows = [_rows_by_port(member.ports.writes, commanded) for member in members]

    def decide(self, time_s: int, signals: dict[str, float], readings: Values) -> Decisions:
        """Published signals are put into `signals`."""
        decisions, time = Decisions(), self._clock.local(time_s)
        for member, read_rows, write_rows in zip(self._members, self._read_rows, self._write_rows, strict=True):
            ports = member.ports
            seen = {
                port: readings[ports.reads[port].property][rows] if rows.size else np.empty(0)
                for port, rows in read_rows.items()
            }
            for port, value in (member.controller.step(Step(time, time_s, dict(signals), seen)) or {}).items():
                if port in ports.writes:
                    self._command(decisions.commands, member.name, ports.writes[port], write_rows[port], value)
                elif port in ports.signals:
                    signals[port] = float(value)
                elif port in ports.tables:
                    decisions.rows.append((port, value))
                else:
                    hint = did_you_mean(port, [*ports.writes, *ports.signals, *ports.tables])
                    raise RunError(f"controllers.{member.name} returned {port}, which is none of its ports{hint}")
        return decisions

    def _command(self, commands: Values, controller: str, points: Points, rows: Ints, value: Any) -> None:
        if not rows.size:
            return
        array, given = checked_commands(controller, points, value)
        prop = points.property
        if prop not in commands:
            commands[prop] = np.full(len(self._commanded[prop]), "" if array.dtype == object else np.nan, array.dtype)
        commands[prop][rows[given]] = array[given]


def _rows_by_port(ports: Mapping[str, Points], addresses: Addresses) -> dict[str, Ints]:
    return {port: rows_of(points.objects, addresses.get(points.property, ())) for port, points in ports.items()}


def checked_commands(controller: str, points: Points, value: Any) -> tuple[Array, Array]:
    """The commands as an array over the port's objects, and which of them are given."""
    count = len(points.objects)
    array = np.asarray(np.ma.getdata(value))
    if array.shape not in ((), (count,)):
        raise RunError(f"controllers.{controller} gave {array.size} values of {points.property} for {count} objects")
    given = np.broadcast_to(~np.ma.getmaskarray(value), count)
    if array.dtype.kind in "UO":
        array = np.broadcast_to(array.astype(object), count)
        # A number passed as text would get past the checks on numbers.
        wrong = [item for item in set(array[given].tolist()) if not _is_keyword(item)]
        bad = np.array([item in wrong for item in array]) if wrong else np.zeros(count, bool)
    else:
        array = np.broadcast_to(array.astype(complex if array.dtype.kind == "c" else float), count)
        bad = ~np.isfinite(array)
        if bounds := points.bounds or _PHYSICAL_BOUNDS.get(points.property):
            bad |= (array.real < bounds[0]) | (array.real > bounds[1])
    if (bad := bad & given).any():
        row = int(bad.argmax())
        bounds = points.bounds or _PHYSICAL_BOUNDS.get(points.property)
        allowed = f" (allowed: {bounds[0]:g} to {bounds[1]:g})" if bounds else ""
        raise RunError(
            f"controllers.{controller} commanded {array[row]} for {points.objects[row]}.{points.property}{allowed}"
        )
    return array, given


def _is_keyword(item: object) -> bool:
    return isinstance(item, str) and (not item or (item[0].isalpha() and item.lower() not in ("nan", "inf")))


_PHYSICAL_BOUNDS = {
    **dict.fromkeys(("cooling_setpoint", "heating_setpoint"), (32.0, 130.0)),
    **dict.fromkeys(("tank_setpoint", "lower_tank_setpoint", "upper_tank_setpoint"), (32.0, 212.0)),
}
"""In degF, for ports that state no bounds of their own."""
