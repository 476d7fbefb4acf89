"""Settings that are numbers, vary by house or follow a signal, and the bounds that they must keep."""

from datetime import datetime
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Discriminator, Tag

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Floats
from gldcontrol.core.houses import Houses
from gldcontrol.core.per_house import Parameter
from gldcontrol.core.ports import Step
from gldcontrol.core.settings import Settings
from gldcontrol.errors import InputError


def value_or_signal(value: Any) -> str:
    return "<signal>" if isinstance(value, str) else "<value>"


Series: TypeAlias = Annotated[
    Annotated[float, Tag("<value>")] | Annotated[str, Tag("<signal>")], Discriminator(value_or_signal)
]
"""A number, or the name of a signal."""


def now(series: Series, step: Step) -> float:
    return step.signals[series] if isinstance(series, str) else series


def check_within(values: Floats, bounds: tuple[float, float], key: str, setup: Setup) -> Floats:
    """The values of the controller's setting `key`, if all are within bounds."""
    low, high = bounds
    if (outside := values[(values < low) | (values > high)]).size:
        allowed = f"{low:g} or more" if high == np.inf else f"from {low:g} to {high:g}"
        allowed = f"{high:g} or less" if low == -np.inf else allowed
        raise InputError(f"controllers.{setup.name}.{key}: should be {allowed}, not {outside[0]:g}")
    return values


def values_within(parameter: Parameter, bounds: tuple[float, float], key: str, houses: Houses, setup: Setup) -> Floats:
    return check_within(setup.values(key, parameter, houses), bounds, key, setup)


def check_series(series: Series, bounds: tuple[float, float], key: str, setup: Setup) -> None:
    """Make sure that the run has a value at each step, and that those known beforehand are within bounds."""
    clock = setup.clock
    if not isinstance(series, str):
        check_within(np.array([series]), bounds, key, setup)
    elif series not in setup.published:
        setup.require(series)
        times_s = np.arange(clock.start_s, clock.stop_s, clock.step_s)
        setup.check_signal(series, lambda signal: check_within(signal.at(times_s), bounds, f"{key} ({series})", setup))


class Span(Settings):
    """Local to the scenario's zone, unless they have an offset. By default the whole run."""

    start: datetime | None = None
    """When it begins. By default, with the run."""
    stop: datetime | None = None
    """When it ends. By default, with the run."""

    def seconds(self, key: str, setup: Setup) -> tuple[int, int]:
        """The first instant of the span, and the first after it. `key` is the service's name."""
        clock = setup.clock
        start_s, stop_s = (
            default_s if time is None else int(time.replace(tzinfo=time.tzinfo or clock.zone).timestamp())
            for time, default_s in ((self.start, clock.start_s), (self.stop, clock.stop_s))
        )
        if max(start_s, clock.start_s) >= min(stop_s, clock.stop_s):
            raise InputError(
                f"controllers.{setup.name}.{key}: from {clock.label(start_s)} to {clock.label(stop_s)} is no part of "
                f"the run, which lasts from {clock.label(clock.start_s)} to {clock.label(clock.stop_s)}"
            )
        return start_s, stop_s
