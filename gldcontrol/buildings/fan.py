"""An emulated supply fan. EnergyPlus has no steps of seconds, so this alone is not a real engine's physics.

It is fitted to Tables 8 and 9 of PNNL-28724: 3.93 kW at 1.75 inches of water, a response to its pressure setpoint
within 4 to 6 s that is complete within 38 to 64 s, and 1.7 kW either way at periods of 45 to 180 s.
"""

from collections import deque
from pathlib import Path

import numpy as np

from gldcontrol.core.addresses import OWN
from gldcontrol.core.catalog import Entry
from gldcontrol.core.clock import Clock
from gldcontrol.devices.building import DUCT_PRESSURE, FAN
from gldcontrol.errors import InputError

NOTE = "The fan is emulated, from the published response of a real one. These results are not measurements of a fan."

_NOMINAL_INH2O, _NOMINAL_KW = 1.75, 3.93
_DELAY_S = 2
_NATURAL_RAD_PER_S, _DAMPING = 0.11, 0.55
_NOISE_KW = 0.04
_DRIFT_PU, _DRIFT_S = 0.02, 1800
"""The zones' dampers move the power slowly. The paper gives no figure for this, or for the meter's noise."""
_LONGEST_STEP_S = 4
_SUBSTEPS = 10


class EmulatedFan:
    facts = {"kind": "emulated_fan", "note": NOTE}
    zone = None

    def __init__(self, name: str, seed: int) -> None:
        self._name, self._seed = name, seed
        self.entries, self.notes, self.files = [Entry(name, FAN, 0, "", {})], [NOTE], list[Path]()
        self.writable = {(name, DUCT_PRESSURE)}
        self.readable = {(name, prop) for prop in ("fan_load", DUCT_PRESSURE, OWN + DUCT_PRESSURE)}
        self.power_w = 1000 * _NOMINAL_KW

    def require_fit(self, clock: Clock) -> None:
        if clock.step_s > _LONGEST_STEP_S:
            raise InputError(f"the emulated fan needs a time.step of at most {_LONGEST_STEP_S} s")

    def start(self, clock: Clock, folder: Path, driven: list[tuple[str, str]]) -> None:
        self._step_s, self._rng = clock.step_s, np.random.default_rng(self._seed)
        self._setpoint = self._pressure = _NOMINAL_INH2O
        self._rate = self._drift = 0.0
        self._under_way = deque([_NOMINAL_INH2O] * _DELAY_S)

    def write(self, commands: dict[tuple[str, str], float]) -> None:
        self._setpoint, energy = commands.get((self._name, DUCT_PRESSURE), self._setpoint), 0.0
        for _ in range(self._step_s):
            self._under_way.append(self._setpoint)
            arrived = self._under_way.popleft()
            for _ in range(_SUBSTEPS):
                pull = _NATURAL_RAD_PER_S * (arrived - self._pressure) - 2 * _DAMPING * self._rate
                self._rate += _NATURAL_RAD_PER_S * pull / _SUBSTEPS
                self._pressure += self._rate / _SUBSTEPS
            self._drift += _DRIFT_PU * np.sqrt(2 / _DRIFT_S) * self._rng.normal() - self._drift / _DRIFT_S
            # By the fan laws, power goes as the pressure to the power of 3/2.
            energy += _NOMINAL_KW * (1 + self._drift) * (max(self._pressure, 0) / _NOMINAL_INH2O) ** 1.5
        self.power_w = 1000 * energy / self._step_s

    def read(self) -> dict[tuple[str, str], float]:
        """The controller's reading of the power is noisy, and the building's meter is not."""
        return {
            (self._name, "fan_load"): self.power_w / 1000 + _NOISE_KW * self._rng.normal(),
            (self._name, DUCT_PRESSURE): self._setpoint,
            (self._name, OWN + DUCT_PRESSURE): _NOMINAL_INH2O,
        }

    def severe_errors(self) -> list[str]:
        return []

    def close(self) -> None:
        """There is nothing to release."""
