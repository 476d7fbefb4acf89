"""Joining the controllers' ports into one set of addresses."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gldcontrol.control import Controller, Setup
from gldcontrol.core.addresses import Addresses, Values, merged, rows_of
from gldcontrol.core.arrays import Array, Ints
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import OptionalPoints, Points, Ports, Step
from gldcontrol.errors import InputError, RunError, did_you_mean, some_of
from gldcontrol.runner.command_checks import checked_commands


@dataclass(frozen=True)
class WiredController:
    """A controller that has been set up."""

    name: str
    controller: Controller
    ports: Ports

    def addresses(self, ports: Mapping[str, Points]) -> Addresses:
        return merged({points.property: list(points.objects)} for points in ports.values())

    def reads(self, optional: bool) -> Addresses:
        """The readings that it can do without, or else those that it needs."""
        ports = self.ports.reads.items()
        return self.addresses(
            {port: points for port, points in ports if isinstance(points, OptionalPoints) == optional}
        )

    def muted(self) -> "WiredController":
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


def commanded_by(members: Sequence[WiredController], carried_over: Collection[str] = ()) -> Addresses:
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
        raise InputError("\n".join(_clash(*pair, addresses, carried_over) for pair, addresses in clashes.items()))
    return merged(member.addresses(member.ports.writes) for member in members)


def _clash(first: str, second: str, addresses: list[str], carried_over: Collection[str]) -> str:
    how = "has two ports that write" if first == second else f"and controllers.{second} both write"
    origins = "".join(
        f"\n  controllers.{name} was carried over from the model's market: controllers.{name}.enabled = false drops it"
        for name in dict.fromkeys((first, second))
        if name in carried_over
    )
    return f"controllers.{first} {how} {some_of(addresses)}: give each device to one of them{origins}"


class Wiring:
    """Hands each controller its readings, and gathers the commands."""

    def __init__(
        self, members: Sequence[WiredController], measured: Addresses, commanded: Addresses, clock: Clock
    ) -> None:
        self._members, self._commanded, self._clock = members, commanded, clock
        self._read_rows = [_rows_by_port(member.ports.reads, measured) for member in members]
        self._write_rows = [_rows_by_port(member.ports.writes, commanded) for member in members]

    def decide(self, time_s: int, signals: dict[str, float], readings: Values) -> Decisions:
        """Published signals are put into `signals`."""
        decisions, time = Decisions(), self._clock.local(time_s)
        for member, read_rows, write_rows in zip(self._members, self._read_rows, self._write_rows, strict=True):
            ports = member.ports
            seen = {port: _readings_at(ports.reads[port], rows, readings) for port, rows in read_rows.items()}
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
    """The row of an optional reading that the simulator lacks is -1."""
    return {
        port: rows_of(points.objects, addresses.get(points.property, ()), absent=-1) for port, points in ports.items()
    }


def _readings_at(points: Points, rows: Ints, readings: Values) -> Array:
    if not rows.size or points.property not in readings:
        return np.full(rows.size, np.nan)
    values = readings[points.property][rows]
    return np.where(rows < 0, np.nan, values) if isinstance(points, OptionalPoints) else values
