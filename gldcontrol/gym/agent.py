"""The controller through which an environment observes and acts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Floats
from gldcontrol.core.ports import Points, Ports, Step
from gldcontrol.errors import InputError
from gldcontrol.runner.study.point_list import recorded_addresses

AGENT = "agent"


class Agent:
    """Commands what `act` was last given. Until then, and so throughout a baseline run, it commands nothing."""

    def __init__(self, observations: Mapping[str, str], actions: Mapping[str, tuple[float, float]]) -> None:
        if not _maps_text(observations) or not all(isinstance(source, str) for source in observations.values()):
            raise InputError('observations should be a dict like {"air": "house_*.air_temperature"}')
        if not _maps_text(actions) or not all(map(_is_range, actions.values())):
            raise InputError('actions should be a dict like {"house_*.cooling_setpoint": (70, 82)}, with low < high')
        self._observations, self._actions = dict(observations), dict(actions)
        self._commands: dict[str, Floats] = {}

    def setup(self, setup: Setup) -> Ports:
        self.signals, reads = {}, {}
        for name, source in self._observations.items():
            if "." not in source or source in setup.signals or source in setup.published:
                setup.require(source)
                self.signals[name] = source
            else:
                reads[name] = _points(source, setup)
        self.ports = Ports(reads, {address: _points(address, setup, ends) for address, ends in self._actions.items()})
        return self.ports

    def act(self, action: Floats) -> None:
        """Each element runs from -1 at the lower end of its range to 1 at the upper."""
        first = 0
        for address, points in self.ports.writes.items():
            last = first + len(points.objects)
            self._commands[address] = np.interp(action[first:last], (-1, 1), self._actions[address])
            first = last

    def step(self, step: Step) -> Mapping[str, Floats]:
        return self._commands


def _points(address: str, setup: Setup, bounds: tuple[float, float] | None = None) -> Points:
    [(prop, names)] = recorded_addresses(address, setup.catalog).items()
    return Points(names, prop, bounds)


def _maps_text(table: object) -> bool:
    return isinstance(table, Mapping) and bool(table) and all(isinstance(key, str) for key in table)


def _is_range(ends: Any) -> bool:
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2 and all(isinstance(end, Real) for end in ends)
    return is_pair and bool(-np.inf < ends[0] < ends[1] < np.inf)
