"""The network with no load on it, for studies that come before any run."""

from datetime import UTC, datetime

import numpy as np

from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Step
from gldcontrol.feeder.description import Feeder
from gldcontrol.network.flow import PowerFlow
from gldcontrol.network.model import Network

_ANGLES_DEG = {"A": 0, "B": -120, "C": 120}


def unloaded_flow(network: Network, feeder: Feeder) -> PowerFlow:
    """Solve with the sources at 1 pu, the taps in neutral, no capacitor, and the switches as the model sets them."""

    def reading(kind: str, name: str, prop: str) -> complex | str:
        if kind == "source":
            return complex(feeder.buses[name].base_v * np.exp(1j * np.radians(_ANGLES_DEG.get(prop[-1], 0))))
        if kind == "switch":
            phases = feeder.closed_phases(name)
            return "CLOSED" if phases and (prop == "status" or prop.split("_")[1] in phases) else "OPEN"
        return "OPEN" if kind == "bank" else 0.0

    readings: dict[str, Array] = {
        port: np.array([reading(port.split(".")[1], name, points.property) for name in points.objects])
        for port, points in network.reads.items()
    }
    return network.power_flow(Step(datetime.fromtimestamp(0, UTC), 0, {}, readings))
