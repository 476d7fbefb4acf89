"""Frequency response: load that follows a droop curve within a second (PNNL-28724, section 3.1)."""

from math import isfinite
from typing import Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from gldcontrol.control import Setup
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.services.prioritization import droop
from gldcontrol.services.reserve import Reserve, ReserveSettings
from gldcontrol.services.service import ServiceContext, ServiceStatus, ServiceTuning

_PLAUSIBLE_HZ = 5
"""No grid runs further than this from the middle of the deadband, so such a signal is a mistake."""


class FrequencySettings(ReserveSettings):
    signal: str = "frequency"
    """The name of the frequency's signal."""
    under: tuple[PositiveFloat, PositiveFloat] = (59.7, 59.995)
    """The range along which load is shed, in Hz."""
    over: tuple[PositiveFloat, PositiveFloat] = (60.005, 60.3)
    """The range along which load is added, in Hz."""

    @model_validator(mode="after")
    def _ranges_in_order(self) -> Self:
        if not self.under[0] < self.under[1] <= self.over[0] < self.over[1]:
            raise ValueError("under and over should rise, as in under = [59.7, 59.995] and over = [60.005, 60.3]")
        return self

    def service(self, setup: Setup, tuning: ServiceTuning) -> "FrequencyResponse":
        return FrequencyResponse(self, setup, tuning)


class FrequencyResponse(Reserve):
    def __init__(self, settings: FrequencySettings, setup: Setup, tuning: ServiceTuning) -> None:
        super().__init__(settings, "frequency", setup, tuning)
        self._settings, key = settings, f"controllers.{setup.name}.frequency"

        def check(signal: Signal) -> None:
            usual_hz, nominal_hz = np.median(signal.values), (settings.under[1] + settings.over[0]) / 2
            if abs(usual_hz - nominal_hz) > _PLAUSIBLE_HZ:
                raise InputError(
                    f"{key}: {signal.source} is around {usual_hz:.4g}, and the droop curve around {nominal_hz:.4g} Hz: "
                    "give the frequency itself in Hz, or set under and over"
                )

        setup.require(settings.signal)
        setup.check_signal(settings.signal, check)
        if self._step_s > 1:
            setup.warn(f"{key}: a response within 2 s needs time.step = 1, and it is {self._step_s}")

    def step(self, context: ServiceContext) -> ServiceStatus:
        frequency_hz, settings = context.step.signals[self._settings.signal], self._settings
        share = droop(frequency_hz, settings.under, settings.over) if isfinite(frequency_hz) else 0.0
        target_kw = share * settings.reserve if self._active(context) else 0.0
        return self._respond_autonomously(context, target_kw, resting=not target_kw)
