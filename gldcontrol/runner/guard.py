"""Holding a user's controller to the interface, so that a mistake shows their file and line, and not ours."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from gldcontrol.control import Controller, Setup
from gldcontrol.core.blame import blaming, definition
from gldcontrol.core.plugins import Plugin
from gldcontrol.core.ports import Points, Ports, Step
from gldcontrol.errors import InputError, RunError, did_you_mean
from gldcontrol.results.columns import TIME, encode_rows
from gldcontrol.runner.wiring import checked_commands, sound_numbers


class Guard:
    """A user's controller, with every mistake that it makes turned into a message that names its file and line."""

    def __init__(self, name: str, controller: Controller, plugin: Plugin | None) -> None:
        self._name, self._controller = name, controller
        self._key = f"controllers.{name}" + (f" (from the package {plugin.package_and_version})" if plugin else "")

    def setup(self, setup: Setup) -> Ports:
        try:
            with blaming(f"{self._key}: setup"):
                self._ports = self._controller.setup(setup)
        except InputError as error:
            raise (error if self._key in str(error) else error.within(self._key)) from error.__cause__
        if fault := next(_faults_of(self._ports), ""):
            raise InputError(f"{self._key}: {fault}{definition(self._controller.setup)}")
        return self._ports

    def step(self, step: Step) -> Mapping[str, Any]:
        try:
            with blaming(f"{self._key}: step", RunError):
                returned = self._controller.step(step)
        except InputError as error:  # The run has started, so it fails and keeps its steps.
            raise RunError(str(error.within(self._key))) from error
        try:
            self._check({} if returned is None else returned)
        except RunError as error:
            raise RunError(f"{error}{definition(self._controller.step)}") from None
        return returned or {}

    def _check(self, returned: object) -> None:
        if not isinstance(returned, Mapping):
            raise RunError(f"{self._key}: step should return a dict by port, not {_described(returned)}")
        for port, value in returned.items():
            try:
                self._check_port(port, value)
            except (TypeError, ValueError, NotImplementedError) as error:
                raise RunError(f"{self._key} returned {port}, which cannot be used: {error}") from None

    def _check_port(self, port: str, value: Any) -> None:
        ports = self._ports
        if port in ports.writes:
            if len(ports.writes[port].objects) and sound_numbers(ports.writes[port], value) is None:
                checked_commands(self._name, ports.writes[port], value)
        elif port in ports.signals:
            if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
                raise TypeError(f"a signal is one number, not {_described(value)}")
        elif port in ports.tables:
            if not isinstance(value, Mapping) or TIME in value:
                raise TypeError(f"a table's rows are a dict of columns, of which none is called {TIME}")
            encode_rows(0, value)
        else:
            hint = did_you_mean(str(port), [*ports.writes, *ports.signals, *ports.tables])
            raise ValueError(f"it is none of the writes, signals and tables that setup declared{hint}")


def _faults_of(ports: object) -> Iterator[str]:
    """Say what is wrong with the ports that `setup` returned. Only the first fault is sure to make sense."""
    if not isinstance(ports, Ports):
        yield f"setup should return gldcontrol.Ports, not {_described(ports)}"
        return
    for field in ("reads", "writes"):
        by_name = getattr(ports, field)
        if not isinstance(by_name, Mapping) or not all(isinstance(points, Points) for points in by_name.values()):
            yield f'Ports.{field} should be a dict like {{"name": Points(objects, "property")}}'
        for name, points in by_name.items():
            yield from (f"Ports.{field}[{name!r}]: {fault}" for fault in _faults_of_points(points))
    for field in ("signals", "tables"):
        if not _are_names(getattr(ports, field)):
            yield f"Ports.{field} should be a list of names"
    outputs = [*ports.writes, *ports.signals, *ports.tables]
    yield from (
        f"{name} is declared twice among writes, signals and tables" for name in outputs if outputs.count(name) > 1
    )


def _faults_of_points(points: Points) -> Iterator[str]:
    if not _are_names(points.objects):
        found = _described(points.objects)
        yield f"the objects should be a list or array of names, such as setup.houses.house, not {found}"
    if "" in list(points.objects):
        yield "a house lacks this device, so its name is empty: choose the houses with setup.having"
    if not isinstance(points.property, str) or not points.property:
        yield f"the property should be a name, not {points.property!r}"
    bounds: Any = (0, 0) if points.bounds is None else points.bounds
    is_pair = isinstance(bounds, tuple | list) and len(bounds) == 2 and all(isinstance(end, Real) for end in bounds)
    if not is_pair or not bounds[0] <= bounds[1]:
        yield f"the bounds should be two numbers (low, high), not {bounds!r}"


def _are_names(names: object) -> bool:
    is_list = isinstance(names, list | tuple) or (isinstance(names, np.ndarray) and names.ndim == 1)
    return is_list and all(isinstance(name, str) for name in names)  # type: ignore[attr-defined]


def _described(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
