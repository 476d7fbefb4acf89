"""The controller `building`: it learns a building, states its flexibility, and follows a ramping request."""

from typing import Any

import numpy as np

from gldcontrol.commercial import flexibility
from gldcontrol.commercial.automation import Automation, Log, Sample, chosen_equipment, service_row
from gldcontrol.commercial.baseline import BaselineModel, coil_load_kw, like_days, like_steps, running, undisturbed
from gldcontrol.commercial.event import Event
from gldcontrol.commercial.flexibility import HORIZON_S, Capability, Held
from gldcontrol.commercial.models import ZoneModels, percent_off
from gldcontrol.commercial.settings import BuildingControlSettings
from gldcontrol.commercial.tracking import SetpointMover
from gldcontrol.control import Setup
from gldcontrol.core.arrays import Bools
from gldcontrol.core.clock import DAY_S
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import BASELINE_KW
from gldcontrol.devices.building import BUILDING
from gldcontrol.errors import InputError, RunError

OFFER = ("less_kw", "more_kw", "given_kw", "baseline_kw", "dissipation_per_h")
"""The signals, after the controller's name and a dot, through which a coordinator sees the building."""
_REVIEW_S = 900
_UNSEEN_SHARE = 0.25
_FEWEST_SAMPLES = 50
_LONGEST_EVENT_S = 12 * 3600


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
        self._log = Log((clock.stop_s - clock.start_s) // clock.step_s + 1)
        self._mover = SetpointMover(settings, bool(len(automation.plant)), clock.step_s)
        self._workdays, self._test_until_s = 0, clock.start_s
        self._tests: list[tuple[int, float]] = []
        """The step after which each test began, and its effort."""
        self._capability: Capability | None = None
        self._event: Event | None = None
        self._offer = dict.fromkeys(OFFER, 0.0)
        self._request_kw, self._offer_stands_until_s = 0.0, 0
        tables = [f"{setup.name}_flexibility", f"{setup.name}_models", *["services"] * bool(settings.ramping)]
        return Ports(automation.reads, automation.writes, [f"{setup.name}.{key}" for key in OFFER], tables)

    def step(self, step: Step) -> dict[str, Any]:
        self._log.append(self._automation.sample(step, self._mover.moves_degf))
        log, rows = self._log.so_far(), {}
        if step.time_s < self._trained_s:
            self._train(step, log)
        else:
            rows = self._operate(step, log)
        offer = {f"{self._setup.name}.{key}": value for key, value in self._offer.items()}
        return self._automation.commands(self._mover.moves_degf, step) | offer | rows

    def _train(self, step: Step, log: Sample) -> None:
        """Test the building on some afternoons, but not on the last, and otherwise watch it."""
        if log.workday[-1] and 0 <= log.hour[-1] - flexibility.TEST_HOUR < (self._step_s - 1) / 3600:
            tested_kw = max((log.hvac_kw[start] for start, effort in self._tests if effort > 0), default=0.0)
            effort = flexibility.tested_effort(self._workdays, log.hvac_kw[-1], tested_kw)
            is_occupied = log.cooling_kw[-1].any() and running(log)[-1]
            self._workdays += bool(is_occupied)
            if effort and is_occupied and step.time_s + HORIZON_S + DAY_S <= self._trained_s:
                self._tests.append((len(log.hour) - 1, effort))
                self._test_until_s = step.time_s + HORIZON_S
        if step.time_s < self._test_until_s:
            self._mover.head_for(log, self._tests[-1][1])
        else:
            self._mover.recover(log)

    def _operate(self, step: Step, log: Sample) -> dict[str, Any]:
        name, rows = self._setup.name, {}
        if self._capability is None:
            self._capability = self._judge_tests(log)
            rows[f"{name}_models"] = self._judge_models(log)
        request_kw = self._requested_kw(step)
        begins, self._request_kw = bool(request_kw) and request_kw * self._request_kw <= 0, request_kw
        span_s = self._expected_span_s(step) if begins else HORIZON_S
        if begins and self._event is None:
            baseline = self._baseline_model(log, len(log.hour) - 1, span_s)
            self._event = Event(baseline, self._capability, log, span_s, self._step_s)
        self._estimate_delivery(log)
        # An offer that has been taken up stands until the end of its span, or until the event is over.
        is_review_time = (step.time_s - self._trained_s) % _REVIEW_S < self._step_s
        is_standing = step.time_s < self._offer_stands_until_s
        if (begins or is_review_time) and not is_standing:
            self._review(self._capability, log, span_s)
        if begins and not is_standing:
            self._offer_stands_until_s = step.time_s + span_s
            self._warn_if_beyond_offer(step, request_kw)
        if is_review_time:
            rows[f"{name}_flexibility"] = {key: self._offer[key] for key in ("less_kw", "more_kw", "dissipation_per_h")}
        return rows | self._follow(log, request_kw)

    def _estimate_delivery(self, log: Sample) -> None:
        """Update the baseline and the change that is given. An event ends when its setpoints are back."""
        if not self._request_kw and not self._mover.moves_degf.any():
            self._event, self._offer_stands_until_s = None, 0
        if self._event:
            self._event.observe(log)
        self._offer["baseline_kw"] = self._event.baseline_kw if self._event else log.hvac_kw[-1]
        self._offer["given_kw"] = self._event.given_kw if self._event else 0.0

    def _offered_kw(self, request_kw: float) -> float:
        return self._offer["more_kw" if request_kw > 0 else "less_kw"]

    def _warn_if_beyond_offer(self, step: Step, request_kw: float) -> None:
        ramping, offered_kw = self._settings.ramping, self._offered_kw(request_kw)
        if ramping and offered_kw < abs(request_kw) and not (ramping.up_to_offer and offered_kw):
            self._setup.warn(
                f"controllers.{self._setup.name}.ramping: at {self._setup.clock.label(step.time_s)} the request is"
                f" {abs(request_kw):.0f} kW, and the building expects to hold {offered_kw:.0f} kW"
            )

    def _follow(self, log: Sample, request_kw: float) -> dict[str, Any]:
        """Move the setpoints, and return the row of the table `services` if the request is the building's own."""
        ramping, offered_kw, target_kw = self._settings.ramping, self._offered_kw(request_kw), request_kw
        if ramping and ramping.up_to_offer:
            target_kw = float(np.clip(request_kw, -offered_kw, offered_kw))
        if self._event and target_kw:
            self._event.steer(self._mover, log, target_kw)
        else:
            self._mover.recover(log)
        row = service_row("ramping", bool(request_kw), target_kw, abs(target_kw), offered_kw)
        return {"services": row} if ramping else {}

    def _requested_kw(self, step: Step) -> float:
        if (ramping := self._settings.ramping) is None:
            return step.signals.get(f"{self._settings.coordinator}.{self._setup.name}_kw", 0.0)
        active = self._span_s[0] <= step.time_s < self._span_s[1]
        return active * (step.signals[ramping.request] if isinstance(ramping.request, str) else ramping.request)

    def _expected_span_s(self, step: Step) -> int:
        """A request that is a number has a known end. One that comes as a signal does not."""
        if (ramping := self._settings.ramping) is None or isinstance(ramping.request, str):
            return HORIZON_S
        return min(self._span_s[1] - step.time_s, _LONGEST_EVENT_S)

    def _review(self, capability: Capability, log: Sample, span_s: int) -> None:
        lowest_kw = flexibility.lowest_baseline_kw(log, self._offer["baseline_kw"], span_s, self._step_s)
        lowest_kw *= bool(log.cooling_kw[-1].any())
        self._offer |= {"less_kw": capability.less_kw(lowest_kw), "more_kw": capability.more_kw(lowest_kw)}

    def _judge_tests(self, log: Sample) -> Capability:
        held: dict[float, list[Held]] = {1: [], -1: []}
        for start, effort in self._tests:
            # A test that fell on a holiday has no like days, and tells nothing of a working day.
            if len(like_days(log, start, HORIZON_S, self._step_s)):
                baseline = self._baseline_model(log, start, HORIZON_S)
                held[effort].append(flexibility.held_in_test(baseline, log, start, effort, self._step_s))
        return Capability(less=held[1], more=held[-1])

    def _judge_models(self, log: Sample) -> dict[str, Any]:
        """Return the errors on the last of the training's undisturbed afternoons, of a fit that has not seen them."""
        afternoons = np.flatnonzero((log.hour == flexibility.TEST_HOUR) & (log.workday > 0) & running(log))
        like = [like_steps(log, step, HORIZON_S, self._step_s) for step in afternoons[-3:]]
        rows = self._enough(log, max(like, key=np.count_nonzero, default=np.zeros(0, bool)))
        unseen = np.arange(len(rows)) > np.quantile(np.flatnonzero(rows), 1 - _UNSEEN_SHARE)
        baseline = BaselineModel(log, rows & ~unseen, int((rows & unseen).argmax()), self._step_s)
        zones = ZoneModels(log, running(log) & ~unseen, self._step_s)
        self._offer["dissipation_per_h"] = zones.dissipation_per_h
        pairs = {
            "zones": (zones.cooling_kw, log.cooling_kw),
            "fans": (baseline.fans_kw(log.airflow_kg_per_s), log.hvac_kw - log.plant_kw),
            "plant": (baseline.plant_kw(coil_load_kw(log), log.wet_bulb_degf), log.plant_kw),
            "baseline": (baseline.hvac_kw(log), log.hvac_kw),
        }
        errors = [
            percent_off(modelled[rows & unseen], measured[rows & unseen]) for modelled, measured in pairs.values()
        ]
        return {"model": list(pairs), "error_percent": errors}

    def _baseline_model(self, log: Sample, now: int, span_s: int) -> BaselineModel:
        rows = self._enough(log, like_steps(log, now, span_s, self._step_s))
        return BaselineModel(log, rows, now, self._step_s)

    def _enough(self, log: Sample, rows: Bools) -> Bools:
        """Return these steps, or after a short training, where they are too few, all that can show a baseline."""
        if rows.sum() < _FEWEST_SAMPLES:
            rows = running(log) & undisturbed(log, self._step_s)
        if rows.sum() < _FEWEST_SAMPLES:
            raise RunError(
                f"controllers.{self._setup.name} has seen the air handlers run on too few days:"
                " lengthen its training, and time.settle with it"
            )
        return rows
