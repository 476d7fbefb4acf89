"""When events take place: at stated times, daily at one hour, or when the weather forecast calls for one."""

from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.clock import HOUR_S
from gldcontrol.core.ports import Step
from gldcontrol.errors import InputError
from gldcontrol.programs.demand_response.settings import DemandResponseSettings

_HOT_START_HOURS, _COLD_START_HOURS = range(12, 19), range(5, 10)
"""The hours at which the forecast may start an event. Programs promise their customers such windows."""
_NOTICE_S = 2 * HOUR_S
"""An event is called this long before it starts, or earlier if its precooling needs that."""
_LOAD_LAG_S = 2 * HOUR_S
"""Our estimate of the time by which the load follows the outdoor temperature, through the houses' mass and habits."""
_SAMPLE_S = 900


class Event(NamedTuple):
    start_s: int
    stop_s: int


def event_caller(setup: Setup, settings: DemandResponseSettings) -> Callable[[Step], Event | None]:
    """Return the function that gives, at each step, the event that is under way or else the next that is known."""
    if settings.events is None and settings.start_hour is None:
        return _ByForecast(setup, settings).event
    events = _stated(setup, settings) if settings.start_hour is None else _daily(setup, settings, settings.start_hour)
    return lambda step: next((event for event in events if step.time_s < event.stop_s), None)


def _stated(setup: Setup, settings: DemandResponseSettings) -> list[Event]:
    events = sorted(Event(*span.seconds("events", setup)) for span in settings.events or ())
    for earlier, later in pairwise(events):
        if later.start_s - settings.lead_s < earlier.stop_s:
            raise InputError(
                f"controllers.{setup.name}.events: the event at {setup.clock.label(later.start_s)}, with any"
                f" precooling, begins before the one at {setup.clock.label(earlier.start_s)} has ended"
            )
    return events


def _daily(setup: Setup, settings: DemandResponseSettings, hour: float) -> list[Event]:
    first, last = (setup.clock.local(time_s) for time_s in (setup.clock.start_s, setup.clock.stop_s))
    days = range(-1, (last.date() - first.date()).days + 2)
    starts_s = (_at_hour_s(first + timedelta(days=day), hour) for day in days)
    return [Event(start_s, start_s + settings.duration) for start_s in starts_s]


def _at_hour_s(day: datetime, hour: float) -> int:
    return round((day.replace(hour=0, minute=0, second=0) + timedelta(hours=hour)).timestamp())


class _ByForecast:
    """Once an hour it finds the day's most extreme hours, and calls them when their notice is due.

    A day has one event. Only the run's first step may call one at shorter notice, as if that had been given before.
    """

    def __init__(self, setup: Setup, settings: DemandResponseSettings) -> None:
        self._settings, self._outdoor = settings, setup.forecast("outdoor_degf")
        self._notice_s = max(_NOTICE_S, HOUR_S * ceil(settings.lead_s / HOUR_S))
        self._called: Event | None = None
        self._first_look_s = self._next_look_s = setup.clock.start_s

    def event(self, step: Step) -> Event | None:
        if (now_s := step.time_s) >= self._next_look_s:
            this_hour_s = now_s - 60 * step.time.minute - step.time.second
            due_s, self._next_look_s = this_hour_s + self._notice_s, this_hour_s + HOUR_S
            day = step.time + timedelta(seconds=self._notice_s)
            start_s = self._best_start_s(now_s, day, earliest_s=now_s if now_s == self._first_look_s else due_s)
            if start_s is not None and start_s <= due_s:
                self._called = Event(start_s, start_s + self._settings.duration)
                self._next_look_s = max(self._called.stop_s, _at_hour_s(day, 24) - self._notice_s)
        return self._called if self._called and now_s < self._called.stop_s else None

    def _best_start_s(self, now_s: int, day: datetime, earliest_s: int) -> int | None:
        """Return the start that is furthest beyond its threshold, among those that the day has left."""
        settings = self._settings
        beyond_degf = {}
        for hour in (*_COLD_START_HOURS, *_HOT_START_HOURS):
            if (start_s := _at_hour_s(day, hour)) >= earliest_s:
                times_s = np.arange(start_s, start_s + settings.duration, _SAMPLE_S) - _LOAD_LAG_S
                degf = self._outdoor.at(np.maximum(times_s, now_s)).mean()
                beyond_degf[start_s] = (
                    degf - settings.hot_degf if hour in _HOT_START_HOURS else settings.cold_degf - degf
                )
        calling = [start_s for start_s, degf in beyond_degf.items() if degf >= 0]
        return max(calling, key=beyond_degf.__getitem__, default=None)
