"""A scenario's values in a federation. What comes in precedes the controllers of a step, and what goes out follows."""

import cmath
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Ports, Step
from gldcontrol.errors import RunError, some_of
from gldcontrol.helics.session import Session
from gldcontrol.helics.settings import HelicsSettings, Link, Subscription

_NOT_A_NUMBER = -1e48
"""HELICS gives -1e49 for text that it cannot read as a number."""


class Exchange:
    """Second 0 of the federation is the start of `clock`."""

    def __init__(self, settings: HelicsSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._session = Session(settings.timeout, "helics.timeout")
        self._last_s = dict.fromkeys(settings.subscriptions, clock.start_s)
        self._finished = False

    def join(self) -> None:
        settings, session = self._settings, self._session
        flags = ["uninterruptible", *["wait_for_current_time_update"] * settings.wait_for_current_time_update]
        configuration = {
            "name": settings.name,
            "core_type": settings.core_type,
            "core_name": f"{settings.name}-{uuid4().hex[:8]}",  # Or HELICS would reuse that of an earlier run.
            "broker_address": settings.broker,
            "core_init_string": f"--federates=1 --timeout={settings.timeout * 1000:.0f}ms {settings.core_init}",
            "period": self._clock.step_s,
            "flags": flags,
            "log_level": "error",
            "publications": [_declared(key, link) | {"global": True} for key, link in settings.publications.items()],
            "subscriptions": [_declared(key, link) for key, link in settings.subscriptions.items()],
        }
        session.join(json.dumps(configuration))
        helics, federate = session.helics, session.federate
        self._outputs = {key: helics.helicsFederateGetPublication(federate, key) for key in settings.publications}
        self._inputs = {key: helics.helicsFederateGetInputByTarget(federate, key) for key in settings.subscriptions}
        session.initialise()
        connections = helics.HELICS_HANDLE_OPTION_CONNECTIONS
        if alone := [key for key, each in self._inputs.items() if not helics.helicsInputGetOption(each, connections)]:
            raise RunError(f"HELICS: no federate publishes {some_of(alone)}")
        session.execute()

    def receive(self, time_s: int) -> dict[str, Any]:
        """Wait until the federation has reached this time. Returns the values that are new, by key."""
        if time_s > self._clock.start_s:
            self._session.granted()
        values = {}
        for key, link in self._settings.subscriptions.items():
            if self._session.helics.helicsInputIsUpdated(self._inputs[key]):
                values[key], self._last_s[key] = self._value(key, link), time_s
            else:
                self._require_fresh(key, link, time_s)
        return values

    def _value(self, key: str, link: Link) -> Any:
        value = getattr(self._session.helics, f"helicsInputGet{link.type.title()}")(self._inputs[key])
        if link.type != "string" and (not cmath.isfinite(value) or value.real < _NOT_A_NUMBER):
            raise RunError(f"HELICS: the partner's value of {key} is not a finite number")
        return value

    def _require_fresh(self, key: str, link: Subscription, time_s: int) -> None:
        """HELICS lets the others go on when a federate leaves, even one that has crashed."""
        every_s = self._clock.step_s if link.every is None else link.every
        if every_s and (age_s := time_s - self._last_s[key]) >= every_s + self._clock.step_s * self._is_first(key):
            raise RunError(
                f"HELICS: no value of {key} for {age_s} s, so its publisher is late or has left:"
                " if it publishes less often, set the subscription's every"
            )

    def _is_first(self, key: str) -> bool:
        """A value of second 0 may take until the next step to arrive."""
        return self._last_s[key] == self._clock.start_s

    def send(self, step: Step) -> None:
        helics = self._session.helics
        for key, link in self._settings.publications.items():
            value = step.signals.get(link.signal) if link.signal else step.readings[key][0]
            if value is None:
                continue
            kind = "string" if isinstance(value, str) else "complex" if isinstance(value, complex) else "double"
            if kind != link.type and (kind, link.type) != ("double", "complex"):
                raise RunError(f'helics.publications.{key}: {link.property} is a {kind}: set type = "{kind}"')
            publish = getattr(helics, f"helicsPublicationPublish{link.type.title()}")
            publish(self._outputs[key], complex(value) if link.type == "complex" else value)
        self._finished = step.time_s + self._clock.step_s >= self._clock.stop_s
        if not self._finished:  # The partners then work while our engine does.
            self._session.request(step.time_s + self._clock.step_s - self._clock.start_s)

    def leave(self) -> None:
        self._session.leave("" if self._finished else f"{self._settings.name} has stopped before its stop time")


def _declared(key: str, link: Link) -> dict[str, Any]:
    return {"key": key, "type": link.type, "unit": link.unit}


@dataclass(frozen=True)
class Inlet:
    """Among the controllers, it gives the partners' signals and commands."""

    exchange: Exchange
    subscriptions: Mapping[str, Subscription]
    ports: Ports

    def setup(self, setup: Setup) -> Ports:
        return self.ports

    def step(self, step: Step) -> Mapping[str, Any]:
        values, given = self.exchange.receive(step.time_s), {}
        for key, link in self.subscriptions.items():
            if key in values:
                given[link.signal or key] = values[key] if link.signal else np.array(values[key])
            elif link.signal and link.signal not in step.signals:
                if link.initial is None:
                    remedy = "have the partner publish it while initialising, or set the subscription's initial"
                    raise RunError(f"HELICS: the signal {link.signal} has no value of {key} at the start: {remedy}")
                given[link.signal] = link.initial
        return given


@dataclass(frozen=True)
class Outlet:
    """After the controllers, it publishes readings and signals."""

    exchange: Exchange
    ports: Ports

    def setup(self, setup: Setup) -> Ports:
        return self.ports

    def step(self, step: Step) -> Mapping[str, Any]:
        self.exchange.send(step)
        return {}
