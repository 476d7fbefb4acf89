"""The relays of capacitors that follow vars. A delay passes before one acts, so its switching can be foreseen."""

from collections.abc import Sequence

import numpy as np

from gldcontrol.core.arrays import Bools
from gldcontrol.core.ports import Step
from gldcontrol.network.model import Network
from gldcontrol.network.telemetry import Telemetry


class VarRelays:
    """Each array has an element for each phase that follows vars."""

    def __init__(self, network: Network) -> None:
        flows = {point: at for at, point in enumerate(network.flow_points)}
        found = [
            (control, bank, phase)
            for control in network.topology.var_controls
            for bank, (name, phase) in enumerate(network.banks)
            if name == control.capacitor and (control.link, phase) in flows
        ]
        controls = [control for control, _, _ in found]
        self.names: Sequence[str] = [control.capacitor for control in controls]
        self.banks = np.array([bank for _, bank, _ in found], np.int64)
        self.sensed = np.array([flows[control.link, phase] for control, _, phase in found], np.int64)
        """Their places among the network's `banks` and `flow_points`."""
        self.low_var, self.high_var = np.reshape([control.band_var for control in controls], (-1, 2)).T
        self._delay_s = np.array([control.delay_s for control in controls], float)
        self._siblings = np.equal.outer(*[np.array(self.names, object)] * 2).astype(bool)
        self._telemetry = Telemetry("relay", [(control.link, f"power_in_{phase}") for control, _, phase in found])
        self.reads = self._telemetry.reads
        self._tripped_s = np.full(len(found), np.inf)
        self._was_closed = np.zeros(len(found), bool)

    def observe(self, step: Step, closed_banks: Bools) -> None:
        """Once the vars have left the band, the engine switches the phase even if they return."""
        closed, sensed_var = closed_banks[self.banks], self._telemetry.read(step, complex).imag
        beyond = np.where(closed, sensed_var <= self.low_var, sensed_var >= self.high_var)
        self._tripped_s[(closed != self._was_closed) | (step.time_s >= self._tripped_s + self._delay_s)] = np.inf
        # The phases of a capacitor share one timer.
        self._tripped_s[beyond & ~(self._siblings @ self.is_waiting)] = step.time_s
        self._closed_banks, self._was_closed = closed_banks, closed

    @property
    def is_waiting(self) -> Bools:
        """Whether each has tripped and is yet to switch."""
        return self._tripped_s < np.inf

    def closed_by(self, time_s: float) -> Bools:
        """For each of the network's `banks`."""
        closed = self._closed_banks.copy()
        closed[self.banks] ^= self._tripped_s + self._delay_s < time_s + 1
        return closed
