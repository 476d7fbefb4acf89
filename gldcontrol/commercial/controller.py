"""The controller `building`: it learns a building, states its flexibility, and follows a ramping request."""

from typing import Any

import numpy as np

from gldcontrol.commercial import flexibility, models, response
from gldcontrol.commercial.automation import Automation, Sample, as_log, chosen_equipment, service_row
from gldcontrol.commercial.models import excitation
from gldcontrol.commercial.settings import BuildingControlSettings
from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import BASELINE_KW
from gldcontrol.devices.building import BUILDING
from gldcontrol.errors import InputError, RunError

OFFER = ("less_kw", "more_kw", "given_kw", "baseline_kw", "dissipation_per_h")
"""The signals, after the controller's name and a dot, through which a coordinator sees the building."""
_REVIEW_S = 900
_TESTED_SHARE = 0.25
_FEWEST_SAMPLES = 50
_PAST_S = 86400
"""Moves that are older than this have no effect left."""


class BuildingController:
    def __init__(self, settings: BuildingControlSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, clock, self._setup = self._settings, setup.clock, setup
        self._name, self._step_s = chosen_equipment(BUILDING, "building", settings.building, setup), clock.step_s
        self._automation = automation = Automation(self._name, setup)
        if not len(automation.zones):
            raise InputError(f"controllers.{setup.name}: {self._name} has no zone that can be controlled")
        self._trained_s = clock.start_s + settings.training
        self._span_s = settings.ramping.seconds("ramping", setup) if settings.ramping else (clock.stop_s - 1,) * 2
        if self._trained_s > self._span_s[0]:
            raise InputError(
                f"controllers.{setup.name} trains until {clock.label(self._trained_s)}, which leaves it no time to act:"
                f" set time.settle to {settings.training}, or shorten training"
            )
        if settings.ramping and isinstance(settings.ramping.request, str):
            setup.require(settings.ramping.request)
        if settings.ramping or settings.coordinator:
            setup.require(BASELINE_KW)  # For the scores alone: it is never read here.
        has_plant = np.array([1, len(automation.plant)])
        self._lowest = np.array([settings.range_low, settings.water_low]) * has_plant
        self._highest = np.array([settings.range_high, settings.water_high]) * has_plant
        self._samples: list[Sample] = []
        self._moves = np.zeros(2)
        self._models: models.Models | None = None
        self._response: response.Response | None = None
        self._offer = dict.fromkeys(OFFER, 0.0)
        self._staged = (-np.inf, 0.0)
        tables = [f"{setup.name}_flexibility", f"{setup.name}_models", *["services"] * bool(settings.ramping)]
        return Ports(automation.reads, automation.writes, [f"{setup.name}.{key}" for key in OFFER], tables)

    def step(self, step: Step) -> dict[str, Any]:
        self._samples.append(self._automation.sample(step, self._moves))
        rows: dict[str, Any] = {}
        if step.time_s < self._trained_s:
            elapsed_s, training_s = step.time_s - self._setup.clock.start_s, self._settings.training
            self._moves = self._towards(excitation(elapsed_s, training_s, self._lowest, self._highest))
        else:
            rows = self._operate(step, as_log(self._samples))
        offer = {f"{self._setup.name}.{key}": value for key, value in self._offer.items()}
        return self._automation.commands(self._moves, step) | offer | rows

    def _operate(self, step: Step, log: Sample) -> dict[str, Any]:
        name, rows = self._setup.name, {}
        if self._models is None:
            rows[f"{name}_models"] = self._fit(log)
        assert self._models is not None
        if f"{name}_models" in rows or (step.time_s - self._trained_s) % _REVIEW_S < self._step_s:
            rows[f"{name}_flexibility"] = self._review(self._models, log)
        if change := log.chillers_on[-1] - log.chillers_on[-2]:
            self._staged = (step.time_s, change)
        target_kw = self._target_kw(step)
        if target_kw and self._response is None:
            quiet = self._enough(response.similar_hours(log) & _running(log) & response.undisturbed(log, self._step_s))
            self._response = response.fit_response(
                log, _running(log) & response.same_kind_of_day(log), quiet, self._step_s
            )
        if self._response:
            baseline_kw = float(response.baseline_kw(self._response, log, self._step_s)[-1])
            self._offer |= {"given_kw": log.hvac_kw[-1] - baseline_kw, "baseline_kw": baseline_kw}
        if target_kw:
            self._moves = self._tracking(step, log, target_kw)
        else:
            self._moves, self._response = self._towards(np.zeros(2)), self._response if self._moves.any() else None
        if self._response is None:
            self._offer |= {"given_kw": 0.0, "baseline_kw": log.hvac_kw[-1]}
        if self._settings.ramping:
            available_kw = self._offer["more_kw" if target_kw > 0 else "less_kw"]
            rows["services"] = service_row("ramping", bool(target_kw), target_kw, abs(target_kw), available_kw)
        return rows

    def _target_kw(self, step: Step) -> float:
        if (ramping := self._settings.ramping) is None:
            return step.signals.get(f"{self._settings.coordinator}.{self._setup.name}_kw", 0.0)
        active = self._span_s[0] <= step.time_s < self._span_s[1]
        return active * (step.signals[ramping.request] if isinstance(ramping.request, str) else ramping.request)

    def _fit(self, log: Sample) -> dict[str, Any]:
        """Fit the models, and give the errors on the last days of a fit that has not seen them."""
        running = self._enough(_running(log))
        unseen = np.arange(len(running)) > np.quantile(np.flatnonzero(running), 1 - _TESTED_SHARE)
        trial = models.fit(log, running & ~unseen, self._step_s)
        errors = models.errors(trial, log, running & unseen, self._step_s)
        self._models = models.fit(log, running, self._step_s)
        return {"model": list(errors), "error_percent": list(errors.values())}

    def _enough(self, rows: Bools) -> Bools:
        if rows.sum() < _FEWEST_SAMPLES:
            raise RunError(
                f"controllers.{self._setup.name} has seen the air handlers run on too few days like this one:"
                " lengthen its training, and time.settle with it"
            )
        return rows

    def _review(self, fitted: models.Models, log: Sample) -> dict[str, float]:
        less_kw, more_kw = flexibility.flexibility_kw(fitted, log, self._step_s, self._lowest, self._highest)
        running = float(_running(log)[-1])
        self._offer |= {"less_kw": less_kw * running, "more_kw": more_kw * running}
        self._offer["dissipation_per_h"] = flexibility.dissipation_per_h(fitted, self._step_s)
        return {key: float(self._offer[key]) for key in ("less_kw", "more_kw", "dissipation_per_h")}

    def _per_step_degf(self) -> float:
        return self._settings.rate_degf_per_h * self._step_s / 3600

    def _towards(self, wanted: Floats) -> Floats:
        return np.clip(wanted, self._moves - self._per_step_degf(), self._moves + self._per_step_degf())

    def _tracking(self, step: Step, log: Sample, target_kw: float) -> Floats:
        assert self._response is not None
        lowest, highest = (self._lowest.copy(), np.zeros(2)) if target_kw > 0 else (np.zeros(2), self._highest.copy())
        staged_s, change = self._staged
        if step.time_s < staged_s + self._settings.staging_hold:  # Colder water calls for a chiller, warmer lets it go.
            (highest if change > 0 else lowest)[1] = np.clip(self._moves[1], lowest[1], highest[1])
        if (log.air_degf[-1] > log.own_degf[-1] + self._settings.range_high + 0.1)[log.cooling_kw[-1] > 0].any():
            highest[1] = np.clip(self._moves[1] - self._per_step_degf() / 4, lowest[1], highest[1])
        past = response.moves_of(log)[-_PAST_S // self._step_s :]
        unexplained_kw = self._offer["given_kw"] - self._response.change_kw(past, self._step_s)[-1]
        limits = response.MoveLimits(lowest, highest, np.full(2, self._per_step_degf()))
        wanted_kw = np.full(response.HORIZON_STEPS, target_kw - unexplained_kw)
        return response.next_moves(self._response, past, wanted_kw, limits, self._step_s)


def _running(log: Sample) -> Bools:
    """The steps in which the air handlers ran throughout."""
    running = log.fan_kw > 0.3 * np.quantile(log.fan_kw, 0.9)
    return np.asarray(running & np.roll(running, 1))
