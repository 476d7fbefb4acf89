"""The readings from which the network's state is known."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Points, Step
from gldcontrol.errors import InputError


class Telemetry:
    """Readings of several properties as one array."""

    def __init__(self, name: str, addresses: Iterable[tuple[str, str]]) -> None:
        objects, self._places, self._count = defaultdict(list), defaultdict(list), 0
        for self._count, (each, prop) in enumerate(addresses, 1):
            objects[prop].append(each)
            self._places[f"network.{name}.{prop}"].append(self._count - 1)
        self.reads = {port: Points(objects[prop], prop) for port, prop in zip(self._places, objects, strict=True)}

    def read(self, step: Step, kind: type = float) -> Array:
        values: Array = np.empty(self._count, kind)
        for port, places in self._places.items():
            if port not in step.readings:
                raise InputError("add setup.network.reads to the controller's reads, before using the network")
            values[places] = step.readings[port]
        return values
