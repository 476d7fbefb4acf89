"""Regulation by a supply fan, through the setpoint of its duct's static pressure (section 4.2)."""

from collections import deque
from typing import Any

import numpy as np

from gldcontrol.commercial.automation import chosen_equipment, service_row
from gldcontrol.commercial.settings import FanRegulationSettings
from gldcontrol.control import Setup
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import BASELINE_KW
from gldcontrol.devices.building import FAN, SupplyFan
from gldcontrol.errors import InputError

_FAN_LAW = 1.5
_CLOSED_RAD_PER_S = 0.5
"""How fast the tracking controller wants the pressure to be."""
_NOMINAL_S = 120
_SLOPE_S = 6


class BandFilter:
    """A Butterworth band-pass of the first order on each side."""

    def __init__(self, band_hz: tuple[float, float], step_s: int) -> None:
        from scipy import signal

        self._sections = signal.butter(1, band_hz, "bandpass", fs=1 / step_s, output="sos")
        self._state = np.zeros((len(self._sections), 2))

    def __call__(self, value: float) -> float:
        from scipy import signal

        (filtered,), self._state = signal.sosfilt(self._sections, [value], zi=self._state)
        return float(filtered)


class FanRegulation:
    """It runs a second-order model of the duct, which tells both the nominal power and the pressure that is coming."""

    def __init__(self, settings: FanRegulationSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, self._step_s = self._settings, setup.clock.step_s
        if self._step_s > 4 or (settings.band_hz and 2 * settings.band_hz[1] * self._step_s >= 1):
            raise InputError(
                f"controllers.{setup.name} needs a time.step of at most 4 s, and two in a period of its band"
            )
        # A fan behind a table of hardware points is in no catalog.
        outside = settings.fan and settings.fan not in setup.catalog and not setup.catalog.of_kind(FAN)
        self._fan = SupplyFan.named(
            setup, [str(settings.fan) if outside else chosen_equipment(FAN, "fan", settings.fan, setup)]
        )
        self._bounds = settings.nominal_inh2o - settings.swing_inh2o, settings.nominal_inh2o + settings.swing_inh2o
        self._fan.sense("load_kw")
        self._fan.drive(self._bounds)
        self._span_s = settings.seconds("regulation", setup)
        setup.require(settings.signal)
        if not outside:
            setup.require(BASELINE_KW)  # For the scores alone: it is never read here.
        self._filter = BandFilter(settings.band_hz, self._step_s) if settings.band_hz else float
        self._pressure, self._rate, self._nominal_kw = settings.nominal_inh2o, 0.0, np.nan
        self._wanted, self._slope = settings.nominal_inh2o, 0.0
        self._modelled = deque([settings.nominal_inh2o], maxlen=settings.delay // self._step_s + 1)
        return Ports(self._fan.reads, self._fan.writes, tables=("services",))

    def step(self, step: Step) -> dict[str, Any]:
        settings = self._settings
        self._estimate_nominal(self._fan.first("load_kw", step))
        active = self._span_s[0] <= step.time_s < self._span_s[1]
        share = self._filter(float(np.clip(np.nan_to_num(step.signals[settings.signal]), -1, 1)))
        target_kw = active * settings.reserve * float(np.clip(share, -1, 1))
        known = active and self._nominal_kw > 0
        setpoint = self._track(target_kw) if known else settings.nominal_inh2o
        self._advance(setpoint)
        available_kw = self._nominal_kw * (1 - (self._bounds[0] / settings.nominal_inh2o) ** _FAN_LAW) if known else 0.0
        row = service_row("regulation", active, target_kw, settings.reserve, available_kw)
        return self._fan.hold_pressure(setpoint) | {"services": row}

    def _estimate_nominal(self, load_kw: float) -> None:
        """The measured power, less what the modelled pressure explains, and smoothed."""
        seen_kw = load_kw * (self._settings.nominal_inh2o / max(self._modelled[0], 0.1)) ** _FAN_LAW
        if np.isnan(self._nominal_kw):
            self._nominal_kw = seen_kw
        elif np.isfinite(seen_kw):
            self._nominal_kw += (seen_kw - self._nominal_kw) * self._step_s / _NOMINAL_S

    def _track(self, target_kw: float) -> float:
        """The setpoint that gives the modelled pressure a fast, critically damped approach to the wanted one."""
        settings, step_s = self._settings, self._step_s
        wanted = settings.nominal_inh2o * max(1 + target_kw / self._nominal_kw, 0) ** (1 / _FAN_LAW)
        self._slope += ((wanted - self._wanted) / step_s - self._slope) * min(step_s / _SLOPE_S, 1)
        self._wanted, speed = wanted, min(_CLOSED_RAD_PER_S, 0.6 / step_s)
        ahead = wanted + self._slope * settings.delay
        acceleration = speed**2 * (ahead - self._pressure) + 2 * speed * (self._slope - self._rate)
        natural = settings.natural_rad_per_s
        setpoint = self._pressure + (acceleration + 2 * settings.damping * natural * self._rate) / natural**2
        return float(np.clip(setpoint, *self._bounds))

    def _advance(self, setpoint: float) -> None:
        natural, damping = self._settings.natural_rad_per_s, self._settings.damping
        for _ in range(self._step_s):
            self._rate += natural * (natural * (setpoint - self._pressure) - 2 * damping * self._rate)
            self._pressure += self._rate
        self._modelled.append(self._pressure)
