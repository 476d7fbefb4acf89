"""The controller `interconnection`, which steps the bulk system with the feeders and publishes its frequency."""

import math
from typing import Any

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.ports import Ports, Step
from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.times import instant
from gldcontrol.services.interconnection.settings import Event, InterconnectionSettings
from gldcontrol.services.interconnection.system import BulkSystem, flow_factors

_TABLES = ("interconnection", "interconnection_areas", "interconnection_generators", "interconnection_ties")


class Interconnection:
    """Each step covers the time since the one before, over which the feeders drew what is read now."""

    def __init__(self, settings: InterconnectionSettings) -> None:
        self._settings = settings
        self._scales = np.array([area.feeder_scale for area in settings.areas.values()])
        ends = np.array([[list(settings.areas).index(end) for end in tie] for tie in settings.ties], np.int64)
        self._flow_factors = flow_factors(ends.reshape(-1, 2), len(settings.areas))

    def setup(self, setup: Setup) -> Ports:
        if "frequency" in setup.signals:
            raise InputError(f"controllers.{setup.name} and signals.frequency both give the frequency: remove one")
        self._setup, self._system, self._time_s = setup, BulkSystem(self._settings), setup.clock.start_s
        self._initial_feeder_kw: float | None = None
        self._warned: set[str] = set()
        self._events: dict[int, list[Event]] = {}
        clock = setup.clock
        for event in self._settings.events:
            time_s, last_s = instant(event.time, clock.zone), clock.stop_s - clock.step_s
            where = f"controllers.{setup.name}.events: {clock.label(time_s)}"
            if time_s < clock.start_s:
                raise InputError(f"{where} is before the start, {clock.label(clock.start_s)}: move it into the run")
            if time_s > last_s:
                setup.warn(f"{where} is after the last step, {clock.label(last_s)}, and will not happen")
            self._events.setdefault(time_s, []).append(event)
        since = self._settings.feeders_from
        # On stock, the reading at the start time comes before the first solution.
        self._feeders_from_s = max(instant(since, clock.zone) if since else 0, clock.start_s + clock.step_s)
        if self._scales.any():
            setup.require("feeder_kw")
            if since and self._feeders_from_s >= clock.stop_s:
                setup.warn(f"controllers.{setup.name}.feeders_from is after the last step, so the loop stays open")
        return Ports(signals=["frequency"], tables=_TABLES if self._settings.ties else _TABLES[:-1])

    def step(self, step: Step) -> dict[str, Any]:
        system = self._system
        if self._scales.any() and step.time_s >= self._feeders_from_s:
            self._update_feeder_load(step.signals["feeder_kw"])
        courses, event_rates = [], []
        for time_s in sorted({step.time_s, *(due_s for due_s in self._events if due_s < step.time_s)}):
            courses.append(system.advance(time_s - self._time_s))
            self._time_s = time_s
            if events := self._events.pop(time_s, []):
                for event in events:
                    system.apply(event)
                event_rates.append(system.balance().rate_hz_per_s)
        course_hz = np.concatenate(courses)
        self._check_bounds(course_hz.min(), course_hz.max())
        within_step = {
            "lowest_hz": course_hz.min(),
            "highest_hz": course_hz.max(),
            "event_rocof_hz_per_s": event_rates[0] if event_rates else math.nan,
        }
        return {"frequency": system.frequency_hz, **self._rows(within_step)}

    def _update_feeder_load(self, feeder_kw: float) -> None:
        if not math.isfinite(feeder_kw):
            raise RunError(f"controllers.{self._setup.name} has no reading of feeder_kw")
        self._initial_feeder_kw = feeder_kw if self._initial_feeder_kw is None else self._initial_feeder_kw
        self._system.feeders_mw = self._scales * (feeder_kw - self._initial_feeder_kw) / 1000

    def _check_bounds(self, lowest_hz: float, highest_hz: float) -> None:
        (low_hz, high_hz), bounds = self._settings.bounds_hz, self._settings.frequency_bounds
        sides = (
            ("minimum", lowest_hz, low_hz, lowest_hz < low_hz),
            ("maximum", highest_hz, high_hz, highest_hz > high_hz),
        )
        for side, reached_hz, limit_hz, broken in sides:
            if broken and bounds != "NONE" and side not in self._warned:
                problem = (
                    f"controllers.{self._setup.name}: the frequency reached {reached_hz:.3f} Hz"
                    f" by {self._setup.clock.label(self._time_s)}, beyond the {side}_frequency of {limit_hz:g} Hz"
                )
                if bounds == "HARD":
                    raise RunError(f'{problem} (frequency_bounds = "SOFT" would go on)')
                self._warned.add(side)
                self._setup.warn(problem)

    def _rows(self, within_step: dict[str, float]) -> dict[str, Any]:
        system, settings, balance = self._system, self._settings, self._system.balance()
        whole = {"frequency_hz": system.frequency_hz, "rocof_hz_per_s": balance.rate_hz_per_s, **within_step}
        areas = {
            "area": list(settings.areas),
            "supply_mw": balance.supply_mw,
            "demand_mw": balance.demand_mw,
            "feeders_mw": system.feeders_mw,
            "export_mw": balance.export_mw,
            "schedule_mw": system.schedule_mw,
            "ace_mw": balance.ace_mw,
        }
        generators = {
            "generator": list(settings.generators),
            "online": system.online.copy(),
            "output_mw": system.output_mw,
            "regulation_mw": system.regulation_mw,
        }
        ties = {
            "from_area": [start for start, _ in settings.ties],
            "to_area": [end for _, end in settings.ties],
            "flow_mw": balance.export_mw @ self._flow_factors,
        }
        return dict(zip(_TABLES, [whole, areas, generators, *([ties] if settings.ties else [])], strict=False))
