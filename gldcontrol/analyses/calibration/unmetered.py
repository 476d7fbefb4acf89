"""The load that the head's meter sees and the customers' meters do not, such as street lights.

What passes the head is what the fitted meters read, the network's losses, and the rest. The engine gives the losses and
the model's own rest on a few days. The losses are carried over to all days by a regression on the squares of the
loads, and the rest by the hour of the day. What the measured head has beyond these becomes one load at the
source, with a daily shape. It loads no line or transformer, since the data cannot tell where it is.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from gldcontrol.analyses.calibration.edits import ModelEdits
from gldcontrol.analyses.calibration.metering import HEAD, LOSSES, Metered
from gldcontrol.core.arrays import Floats
from gldcontrol.feeder.description import Feeder
from gldcontrol.generate.syntax import glm_object

_LEAST_SHARE_READ = 0.8
"""An hour counts if this share of the meters have a reading. The others are taken at their mean for that hour."""


def unmetered_kw(head_kw: pd.DataFrame, meters_kw: pd.DataFrame, simulated: Metered) -> Floats:
    """Return the load to add in each hour of the day, or NaN where the hourly measurements have no such hour."""
    simulated_head_kw, simulated_meters_kw = simulated.totals_kw[HEAD], simulated.meters_kw[meters_kw.columns]
    terms = _loss_terms(simulated_head_kw, simulated_meters_kw)
    loss_factors = np.linalg.lstsq(terms, simulated.totals_kw[LOSSES])[0]

    def rest_by_hour_kw(head: "pd.Series[float]", meters: pd.DataFrame) -> "pd.Series[float]":
        rest_kw: pd.Series[float] = head - meters.sum(axis="columns") - _loss_terms(head, meters) @ loss_factors
        return rest_kw.groupby(_hours(rest_kw)).mean()

    is_read = meters_kw.notna().mean(axis="columns") >= _LEAST_SHARE_READ
    filled_kw = meters_kw.fillna(meters_kw.groupby(_hours(meters_kw)).transform("mean")).fillna(meters_kw.mean())
    measured_rest_kw = rest_by_hour_kw(head_kw[HEAD].reindex(meters_kw.index).where(is_read), filled_kw)
    by_hour = measured_rest_kw - rest_by_hour_kw(simulated_head_kw, simulated_meters_kw)
    return np.asarray(by_hour.reindex(range(24)), float)


def _loss_terms(head_kw: "pd.Series[float]", meters_kw: pd.DataFrame) -> Floats:
    """The losses of the cores are constant, the primary's grow with the head's load, and a service's with its own."""
    return np.column_stack([np.ones(len(head_kw)), head_kw**2, (meters_kw**2).sum(axis="columns")])


def can_carry_load(feeder: Feeder) -> bool:
    """Say whether the feeder has one source, on the primary."""
    return len(feeder.swings) == 1 and set(feeder.bus(feeder.swings[0]).conductors) <= set("ABC")


def load_at_source(feeder: Feeder, hourly_kw: Floats, taken: Collection[str]) -> ModelEdits:
    """Return a balanced load of constant power, under a name that is not taken."""
    source, name = feeder.swings[0], unused_name("unmetered_load", taken)
    bus = feeder.bus(source)
    phase_w = f"{name}_kw*{1000 / len(bus.conductors):.6g}"
    powers = {f"constant_power_{phase}_real": phase_w for phase in bus.conductors}
    nominal_v = bus.base_v if np.isnan(bus.nominal_v) else bus.nominal_v
    load = glm_object("load", name, parent=source, phases=bus.phases, nominal_voltage=f"{nominal_v:.10g}", **powers)
    return ModelEdits(schedules=daily_schedule(f"{name}_kw", {"*": hourly_kw}), additions=load)


def daily_schedule(name: str, by_weekdays: dict[str, Floats]) -> str:
    """Write 24 hourly values for each range of weekdays, of which Sunday is 0."""
    rows = (
        f"  * {hour} * * {weekdays} {value:.4f};"
        for weekdays, values in by_weekdays.items()
        for hour, value in enumerate(values)
    )
    return "\n".join([f"schedule {name} {{", *rows, "}"])


def unused_name(name: str, taken: Collection[str]) -> str:
    """A model that has been calibrated before has our names already."""
    candidates = (name if number == 1 else f"{name}{number}" for number in range(1, len(taken) + 2))
    return next(each for each in candidates if not any(other.startswith(each) for other in taken))


def _hours(kw: "pd.DataFrame | pd.Series[float]") -> pd.Index:
    return pd.DatetimeIndex(kw.index).hour
