"""Volt-VAr on PV inverters (IEEE 1547-2018, 5.3.3)."""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Ports, Step
from gldcontrol.devices import PvInverters
from gldcontrol.devices.ieee1547 import VoltVarCurve, volt_var
from gldcontrol.voltage.inverters import InverterSettings, LocalVoltage

_FULL_CAPABILITY_PU = 0.2


class VoltVarSettings(VoltVarCurve, InverterSettings):
    """The table of a `volt_var` controller."""


def within_capability(reactive_pu: Floats, real_pu: Floats, q_set_pu: float) -> Floats:
    """Below a fifth of the rated power, the reactive power that IEEE 1547 (5.2) requires falls in proportion."""
    most_pu = q_set_pu * np.maximum(real_pu, 0) / _FULL_CAPABILITY_PU
    return np.clip(reactive_pu, -most_pu, most_pu)


class VoltVar:
    """PV inverters absorb reactive power when their voltage is high, and inject it when it is low."""

    def __init__(self, settings: VoltVarSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        self._inverters = PvInverters.of(setup, reactive=True, strict=True)
        self._voltage = LocalVoltage(self._inverters, self._settings, setup)
        return self._voltage.ports

    def step(self, step: Step) -> dict[str, Array]:
        inverters, curve = self._inverters, self._settings
        rating_va = inverters.read("rating_va", step)
        real_pu = inverters.read("output_va", step).real / rating_va
        reactive_pu = within_capability(volt_var(self._voltage.observe(step), curve), real_pu, curve.q_set_pu)
        return inverters.reactive(reactive_pu * rating_va, step)
