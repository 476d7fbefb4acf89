"""What the houses pay for energy."""

import numpy as np

from gldcontrol.results.columns import TIME
from gldcontrol.results.folder import SIGNALS
from gldcontrol.results.metrics.readings import Absent, house_meters, readings
from gldcontrol.results.probes import METER_ENERGY
from gldcontrol.results.reader import Reader
from gldcontrol.signals import Signal


def bills(run: Reader) -> tuple[float]:
    """Each step's net energy through the houses' meters at that step's price, in dollars."""
    price = _price(run)
    chunks = [(times, wh.real.sum(axis=1)) for times, wh in readings(run, {METER_ENERGY: house_meters(run)})]
    times_s, counted_wh = (np.concatenate(column) for column in zip(*chunks, strict=True))
    if len(times_s) < 2:
        raise Absent("no step was finished")
    prices = price.at(times_s[:-1])
    for what, series in ((f"reading of {METER_ENERGY} at every meter", counted_wh), (price.label, prices)):
        if (gaps := np.flatnonzero(~np.isfinite(series))).size:
            raise Absent(f"there is no {what} for {run.clock.local(int(times_s[gaps[0]])).isoformat()}")
    return (float(np.diff(counted_wh) @ prices) / 1000,)


def _price(run: Reader) -> Signal:
    signals = run.rows(SIGNALS)
    for name in ("real_time", "day_ahead"):
        if name in signals.column_names and len(signals):
            starts_s = signals[TIME].to_numpy()
            return Signal(starts_s, starts_s + run.clock.step_s, signals[name].to_numpy(), f"{name} price")
    raise Absent("the run has no real_time or day_ahead price")
