"""What is added to the feeder, and the limits that it must keep."""

from dataclasses import dataclass
from math import inf

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.errors import InputError
from gldcontrol.feeder.nameplates import SERVICE_V
from gldcontrol.results.watched import BANDS, limits_v

VOLTAGE_ALLOWANCE_PU = 0.001
LOADING_ALLOWANCE_PU = 0.01
REVERSE_ALLOWANCE_KW = 0.001
"""By how much a limit that the scenario breaks on its own may get worse. Everything moves every voltage a little, so
without an allowance one such place would give the whole feeder a capacity of 0."""
DAYTIME_HOURS = (10, 16)
"""The hours in which FERC's screens for small generators look for the least load beside fixed PV."""


@dataclass(frozen=True)
class HostingSettings:
    """The question that is asked of each bus. The links' ratings are always among the limits."""

    load: bool = False
    """Whether load is added, instead of PV. Either has a power factor of 1."""
    voltage_band_pu: tuple[float, float] | None = None
    """By default, range A of ANSI C84.1 for each customer's voltage level."""
    voltage_change_pu: float | None = None
    """The most by which a voltage may move when the addition is switched on or off, such as 0.03."""
    reverse_flow: bool = False
    """Whether real power must not flow back into the source, or back through a regulator."""
    hours: tuple[int, int] | None = None
    """From and until which local hour the addition is at full power. By default 10 to 16 for PV, or else always."""
    most_kw: float = 20_000.0
    """The search ends here. The default is the size up to which FERC counts a generator as small."""

    def __post_init__(self) -> None:
        if self.voltage_band_pu and not 0.5 <= self.voltage_band_pu[0] < self.voltage_band_pu[1] <= 1.5:
            raise InputError("give the voltage band in per unit and with its lower end first, such as 0.95 1.05")
        if self.voltage_change_pu is not None and not 0 < self.voltage_change_pu < 0.5:
            raise InputError("give the voltage change in per unit and above 0, such as 0.03 for 3 %")
        if self.reverse_flow and self.load:
            raise InputError("reverse flow limits PV only, since more load lessens it")
        if self.hours and not (0 <= self.hours[0] < 24 and 0 <= self.hours[1] <= 24 and len(set(self.hours)) == 2):
            raise InputError("give the hours as two different hours of the day, such as 10 16, or 22 6 for the night")
        if not 0 < self.most_kw < inf:
            raise InputError("the most kW to try at a bus must be a number above 0")

    @property
    def addition(self) -> str:
        return "load" if self.load else "PV"

    @property
    def active_hours(self) -> tuple[int, int]:
        return self.hours or ((0, 24) if self.load else DAYTIME_HOURS)

    def band_pu(self, base_v: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest voltage that is allowed at points with these bases."""
        if self.voltage_band_pu:
            return np.full(len(base_v), self.voltage_band_pu[0]), np.full(len(base_v), self.voltage_band_pu[1])
        by_band = dict(zip(BANDS, limits_v(base_v) / SERVICE_V, strict=True))
        return by_band["below_range_a"], by_band["above_range_a"]
