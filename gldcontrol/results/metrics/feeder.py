"""The load at the feeder's head."""

import numpy as np

from gldcontrol.errors import some_of
from gldcontrol.results.metrics.readings import Absent, solved_readings
from gldcontrol.results.probes import feeder_heads
from gldcontrol.results.reader import Reader


def feeder(run: Reader) -> tuple[float]:
    """The highest reading of the real power through all SWING buses together, in kW."""
    heads = feeder_heads(run.catalog)
    if not heads:
        raise Absent("no SWING bus is known")
    if unmetered := [bus for bus, prop in heads.items() if not prop]:
        raise Absent(f"the SWING bus {some_of(unmetered)} does not measure power: make it a meter")
    wanted = {prop: [bus for bus in heads if heads[bus] == prop] for prop in dict.fromkeys(heads.values())}
    peak_w = np.nan
    for power in solved_readings(run, wanted):
        peak_w = np.fmax.reduce(power.real.sum(axis=1), initial=peak_w)
    if not np.isfinite(peak_w):
        raise Absent("the feeder's power has no reading")
    return (float(peak_w) / 1000,)
