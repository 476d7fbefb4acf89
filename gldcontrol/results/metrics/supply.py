"""Sources that a feature adds to the feeder, such as the buses that form islands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.features import contributions
from gldcontrol.results.metrics.readings import recorded_times
from gldcontrol.results.probes import Term
from gldcontrol.results.reader import Reader


@dataclass(frozen=True)
class FurtherSupply:
    """Metered sources besides the SWING buses. A balance of the feeder counts them with its head."""

    power: Callable[[Reader], list[Term]]
    """Returns the readings of what they supply, in VA. There are none in a run without such sources."""
    mean_kw: Callable[[Reader], Floats | float]
    """Returns the mean power that they supplied together in each step, from their own counters."""


def further_power(run: Reader) -> list[Term]:
    """Return the readings of the power that all such sources supply."""
    return [term for supply in contributions(FurtherSupply) for term in supply.power(run)]


def further_supply_kw(run: Reader) -> Floats:
    """Return the mean power that all such sources supplied in each step. It is negative where they absorbed it."""
    total_kw = np.zeros(len(recorded_times(run)) - 1)
    for supply in contributions(FurtherSupply):
        total_kw += supply.mean_kw(run)
    return total_kw
