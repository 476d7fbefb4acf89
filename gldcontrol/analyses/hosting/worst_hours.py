"""A run of the scenario that keeps, for every limit, the state of the feeder at the time when it had the least room."""

from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gldcontrol.analyses.hosting.criteria import Criteria, as_column
from gldcontrol.analyses.hosting.settings import HostingSettings
from gldcontrol.errors import InputError, RunError
from gldcontrol.network.operating_point import Observer, OperatingPoint, Read
from gldcontrol.results.watched import DEAD_PU
from gldcontrol.runner.loop import Loop
from gldcontrol.runner.progress import progress_bar
from gldcontrol.runner.study import Study
from gldcontrol.runner.whole_run import supply_references

_NOTICEABLE = 1e-5
"""A later time counts as worse only by more than this, so that round-off does not make many times the worst."""


class WorstHours:
    """The arrays have an element for each of `Criteria.rows`."""

    def __init__(self, observer: Observer, criteria: Criteria, settings: HostingSettings) -> None:
        self._observer, self._criteria, self._settings = observer, criteria, settings
        self.steps_seen, self._most_live = 0, 0
        self._forget()

    def _forget(self) -> None:
        self.steps_used = 0
        self.values, self.stresses = np.full((2, len(self._criteria.rows)), -np.inf)
        self.value_times_s, self.stress_times_s = np.zeros((2, len(self._criteria.rows)), np.int64)
        self.points: dict[int, OperatingPoint] = {}
        """By their times, which are `stress_times_s` and `head_time_s`."""
        self.head_time_s, self._head_stress_kw = 0, -np.inf
        """When the feeder took the most power, or the least if PV is to be added."""

    def observe(self, time_s: int, read: Read) -> None:
        """Take in one step. One in which an outage has cut off more of the feeder than at other times is left out."""
        criteria, flows = self._criteria, self._observer.flows(read)
        column = as_column(flows)
        self.steps_seen += 1
        if (live := int((criteria.voltage_pu(column) > DEAD_PU).sum())) < self._most_live:
            return
        if live > self._most_live:
            self._most_live = live
            self._forget()
        self.steps_used += 1

        values, stresses = criteria.values(column)[:, 0], criteria.stresses(column)[:, 0]
        self.value_times_s[values > self.values + _NOTICEABLE] = time_s
        self.values = np.maximum(self.values, values)
        is_worse = stresses > self.stresses + _NOTICEABLE
        self.stresses[is_worse], self.stress_times_s[is_worse] = stresses[is_worse], time_s
        head_stress_kw = criteria.head_kw(column).item() * (1 if self._settings.load else -1)
        if head_stress_kw > self._head_stress_kw + _NOTICEABLE * abs(head_stress_kw):
            self.head_time_s, self._head_stress_kw = time_s, head_stress_kw
        if time_s in (needed := {self.head_time_s, *np.unique(self.stress_times_s).tolist()}):
            self.points[time_s] = self._observer.operating_point(read, flows)
            self.points = {each: point for each, point in self.points.items() if each in needed}


def times_to_observe(study: Study, settings: HostingSettings) -> list[int]:
    """The ends of the steps within the hours of the addition. At the very start no control has acted yet."""
    clock, (first, until) = study.clock, settings.active_hours

    def is_active(time_s: int) -> bool:
        hour = clock.local(time_s).hour
        return first <= hour < until if first < until else not until <= hour < first

    if times_s := list(filter(is_active, range(clock.start_s + clock.step_s, clock.stop_s + 1, clock.step_s))):
        return times_s
    span = f"from {clock.label(clock.start_s)} to {clock.label(clock.stop_s)}"
    raise InputError(
        f"the {settings.addition} is at full power from {first}:00 until {until}:00, and no step of the run {span} ends"
        " in those hours: change time.start and time.stop, or give other --hours"
    )


def run_and_observe(study: Study, times_s: list[int], worst: WorstHours, progress: bool) -> None:
    """Run the scenario with its controllers until the last of these times. It leaves no run folder."""
    clock, wanted = study.clock, set(times_s)
    with TemporaryDirectory(prefix="gldcontrol-") as folder, closing(study.simulator):
        loop = Loop(study, Path(folder), records=False)
        try:
            supply_references(loop, progress)
            with progress_bar(progress, "loading the model", times_s[-1] - clock.start_s) as advance:
                loop.start()
                while loop.time_s < times_s[-1]:
                    loop.step()
                    if loop.time_s in wanted:
                        worst.observe(loop.time_s, study.simulator.read)
                    advance(loop.time_s - clock.start_s, lambda: clock.label(loop.time_s))
        except RunError as error:
            raise RunError(f"the run failed at {clock.label(loop.time_s)}: {error}") from error.__cause__
        finally:
            loop.finish(None)
