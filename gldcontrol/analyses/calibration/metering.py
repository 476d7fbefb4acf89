"""What a utility's meters would read on a model: the engine runs the whole feeder, without any controller."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from gldcontrol.analyses.calibration.days import span_s, stretches
from gldcontrol.core.addresses import Addresses
from gldcontrol.core.clock import DAY_S, Clock
from gldcontrol.core.within import Quantity, Watch
from gldcontrol.errors import InputError, some_of
from gldcontrol.feeder.mending import mend
from gldcontrol.formats.weather.quantities import OUTDOOR_DEGF
from gldcontrol.glm.amendments import trim
from gldcontrol.glm.model import Edit, Model
from gldcontrol.results.watched import CUSTOMER_KW, TOTAL, standard_watch
from gldcontrol.scenario.schema import Scenario
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.local import LocalEngine

INTERVALS_S = (900, 1800, 3600)
"""The intervals on which calibration works. Finer data is averaged over the first."""
HEAD, LOSSES, HVAC = "head_kw", "losses_kw", "hvac_kw"


class Metered(NamedTuple):
    """Mean real power in kW, by the start of each interval."""

    totals_kw: pd.DataFrame
    """The feeder's `HEAD`, and any further sums that were asked for."""
    meters_kw: pd.DataFrame


def interval_starts(clock: Clock) -> pd.DatetimeIndex:
    times_s = np.arange(clock.start_s, clock.stop_s, clock.step_s)
    return pd.to_datetime(times_s, unit="s", utc=True).tz_convert(clock.zone).rename("time")


def hourly(kw: pd.DataFrame) -> pd.DataFrame:
    """Return the mean of each hour. An hour that touches a gap is a gap."""
    return kw.resample("h").mean().mask(kw.isna().resample("h").max().astype(bool)).astype(float)


@dataclass(frozen=True)
class Engine:
    """Runs a study's model, as it is or with edits, on days of our choice."""

    scenario: Scenario
    zone: tzinfo
    warn: Callable[[str], None]

    def model(self, edits: Sequence[Edit] = ()) -> Model:
        """Read the model as a run would."""
        settings = self.scenario.simulator
        assert settings is not None
        assert settings.model is not None
        return Model(
            settings.model,
            settings.macros,
            settings.globals,
            self.zone,
            properties=settings.set,
            edits=edits,
            weather=self.scenario.weather,
            mend=mend,
        )

    def simulator(self, model: Model) -> LocalEngine:
        assert self.scenario.simulator is not None
        return LocalEngine(model, self.scenario.seed, self.scenario.simulator.timeout, fast=True)

    def hours_of(self, days: Sequence[date], edits: Sequence[Edit] = (), totals: Sequence[str] = ()) -> Metered:
        """Return these days' hourly means. Each stretch of them follows a day of warm-up, if that has weather."""
        model = self.model([*edits, trim])  # Nobody would see the files of the model's own recorders.
        step_s = next((each for each in INTERVALS_S if each % model.minimum_timestep_s == 0), 0)
        if not step_s:
            raise InputError(f"an hour is no multiple of the model's minimum_timestep of {model.minimum_timestep_s} s")
        parts = []
        for stretch in stretches(days):
            clock = Clock(*span_s(stretch, self.zone), step_s, self.zone)
            has_weather = first_without_weather(model, clock.start_s - DAY_S, clock.start_s) is None
            parts.append(simulate(self.simulator(model), clock, DAY_S * has_weather, self.warn, totals))
        return Metered(*(pd.concat(map(hourly, frames)) for frames in zip(*parts, strict=True)))


def first_without_weather(model: Model, start_s: int, stop_s: int) -> int | None:
    """Return the first instant of a span for which the model has no outdoor temperature of that very time."""
    outdoor = model.climates.signals(start_s, stop_s).get(OUTDOOR_DEGF)
    if outdoor is None:
        return start_s
    # The engine holds a row of its own reader until the next one, even if that comes months later.
    lengths_s = outdoor.ends_s - outdoor.starts_s
    usual_s = int(min(np.median(lengths_s), DAY_S))
    ends_s = np.where(lengths_s > DAY_S, outdoor.starts_s + usual_s, outdoor.ends_s)
    return replace(outdoor, ends_s=ends_s).first_gap(start_s, stop_s)


def simulate(
    simulator: Simulator, clock: Clock, warm_up_s: int, warn: Callable[[str], None], totals: Sequence[str] = ()
) -> Metered:
    """Run a new simulator through the clock's span, whose steps are the meters' intervals."""
    with opened(simulator, clock, warm_up_s, warn, commanded={}):
        readings = Readings(simulator, clock, totals)
        for _ in range(clock.steps):
            simulator.step({})
            readings.take()
    return readings.metered()


@contextmanager
def opened(
    simulator: Simulator, clock: Clock, warm_up_s: int, warn: Callable[[str], None], commanded: Addresses
) -> Iterator[None]:
    """Open a simulator in a temporary folder, and warm it up."""
    with TemporaryDirectory(prefix="gldcontrol-") as folder, closing(simulator):
        simulator.open(Assignment(clock, commanded, Path(folder), warn, warm_up_s))
        simulator.begin({})
        yield


class Readings:
    """Collects the mean power of the head and of each customer's meter, over all the solutions of each step."""

    def __init__(self, simulator: Simulator, clock: Clock, totals: Sequence[str] = ()) -> None:
        feeder = simulator.overview.feeder
        self._simulator, self._clock, self._totals, self._meters = simulator, clock, [HEAD, *totals], feeder.meters
        standard = standard_watch(feeder).quantities
        sums = [standard[TOTAL].sums.get(total) for total in self._totals]
        sums += [standard[CUSTOMER_KW].sums[meter] for meter in self._meters]
        # A sum of nothing, such as the losses of a feeder without links, stays zero.
        watched = {str(column): addends for column, addends in enumerate(sums) if addends}
        if lacking := simulator.watch(Watch({"kw": Quantity(("mean",), watched)})):
            names = sorted({name for names in lacking.values() for name in names})
            raise InputError(f"the engine gives no power for {some_of(names)}")
        self._columns = list(map(int, watched))
        self._kw = np.zeros((clock.steps, len(sums)))
        self._taken = 0

    def take(self) -> None:
        """Note the step that has just ended."""
        self._kw[self._taken, self._columns] = self._simulator.within().values
        self._taken += 1

    def metered(self) -> Metered:
        index, count = interval_starts(self._clock), len(self._totals)
        totals_kw, meters_kw = self._kw[:, :count], self._kw[:, count:]
        return Metered(pd.DataFrame(totals_kw, index, self._totals), pd.DataFrame(meters_kw, index, self._meters))
