"""Houses and their devices, as the table that controllers and metrics share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gldcontrol.core.arrays import Names

DEVICES = ("meter", "water_heater", "battery_inverter", "battery", "pv_inverter", "ev_charger")


@dataclass(frozen=True)
class Houses:
    """Houses and their devices as parallel arrays of names. An empty name means that the house has none."""

    house: Names
    meter: Names
    water_heater: Names
    battery_inverter: Names
    battery: Names
    pv_inverter: Names
    ev_charger: Names
    columns: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """The house table's numbers by lower-case heading. NaN is an empty cell."""
    source: str = ""

    def __len__(self) -> int:
        return len(self.house)

    def take(self, rows: NDArray[Any]) -> "Houses":
        """The houses picked by a mask or by indices."""
        names = {key: getattr(self, key)[rows] for key in ("house", *DEVICES)}
        return replace(self, columns={key: column[rows] for key, column in self.columns.items()}, **names)

    def having(self, device: str) -> "Houses":
        return self.take(getattr(self, device) != "")
