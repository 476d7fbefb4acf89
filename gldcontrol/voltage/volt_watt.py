"""Volt-Watt on PV inverters (IEEE 1547-2018, 5.4.2)."""

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Ports, Step
from gldcontrol.devices import PvInverters
from gldcontrol.devices.ieee1547 import VoltWattCurve, volt_watt
from gldcontrol.voltage.inverters import InverterSettings, LocalVoltage


class VoltWattSettings(VoltWattCurve, InverterSettings):
    """The table of a `volt_watt` controller."""


class VoltWatt:
    """PV inverters limit their real power when their voltage is high."""

    def __init__(self, settings: VoltWattSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        self._inverters = PvInverters.of(setup, curtailed=True, strict=True)
        self._voltage = LocalVoltage(self._inverters, self._settings, setup)
        return self._voltage.ports

    def step(self, step: Step) -> dict[str, Array]:
        limit_pu = volt_watt(self._voltage.observe(step), self._settings)
        return self._inverters.limit(limit_pu * self._inverters.read("rating_va", step), step)
