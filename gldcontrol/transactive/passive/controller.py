"""The controller `passive` and its modes. A mode decides once in a period, and commands its devices at every step."""

from typing import TypeAlias

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.settings import check_within
from gldcontrol.core.arrays import Floats
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import Signal
from gldcontrol.devices.fleet import Fleet
from gldcontrol.errors import InputError, RunError
from gldcontrol.transactive.passive import elasticity, equations
from gldcontrol.transactive.passive.devices import (
    Arrays,
    PassiveDevices,
    ScaledLoads,
    ShiftedTanks,
    ShiftedThermostats,
    SwitchedHouses,
    SwitchedTanks,
)
from gldcontrol.transactive.passive.elasticity import TieredTariff
from gldcontrol.transactive.passive.equations import probability_off
from gldcontrol.transactive.passive.observer import Observed, Observer, value_of
from gldcontrol.transactive.passive.settings import PassiveSettings
from gldcontrol.transactive.ramp import Ramp


def _curve(settings: PassiveSettings, devices: PassiveDevices[Fleet]) -> Ramp:
    keys = ("range_low", "range_high", "ramp_low", "ramp_high")
    range_low, range_high, ramp_low, ramp_high = (devices.values(key, getattr(settings, key) or 0.0) for key in keys)
    devices.refuse(range_low > 0, "range_low", "must be zero or less")
    devices.refuse(range_high < 0, "range_high", "must be zero or more")
    devices.refuse(ramp_low * ramp_high < 0, "ramp_low", "must have the sign of ramp_high")
    return equations.signed_curve(range_low, range_high, ramp_low, ramp_high)


def _switches(settings: PassiveSettings, setup: Setup) -> ScaledLoads | SwitchedHouses | SwitchedTanks:
    if settings.device == "ZIPload":
        return ScaledLoads(setup, settings.loads)
    return SwitchedHouses(setup) if settings.device == "house" else SwitchedTanks(setup)


class RampMode:
    def __init__(self, settings: PassiveSettings, setup: Setup) -> None:
        side, base = settings.setpoint.removesuffix("_setpoint"), settings.base_setpoint
        guarded = bool(settings.avoid_auxiliary_heat)
        self.devices = ShiftedTanks(setup, base) if side == "tank" else ShiftedThermostats(setup, side, base, guarded)
        self._curve = _curve(settings, self.devices)
        delay_s = check_within(self.devices.values("delay", settings.delay), equations.DELAY_BOUNDS_S, "delay", setup)
        self._delayed, self._deviations = equations.Delayed(delay_s, setup.clock.step_s), 0.0

    def decide(self, observed: Observed, step: Step) -> None:
        self._deviations = equations.deviations(*observed)

    def commands(self, step: Step) -> Arrays:
        return self.devices.shifted(equations.offset(self._delayed.after(self._deviations), self._curve), step)


class ProbabilityOff:
    def __init__(self, settings: PassiveSettings, setup: Setup) -> None:
        self.devices = _switches(settings, setup)
        self._distribution, self._rng = settings.distribution_type, setup.rng
        self._comfort = self.devices.values("comfort_level", settings.comfort_level)
        self.devices.refuse(self._comfort < 0, "comfort_level", "must be zero or more")
        self._on = np.ones(self._comfort.size, bool)

    def decide(self, observed: Observed, step: Step) -> None:
        self._on = self._rng.random(self._on.size) >= probability_off(self._distribution, self._comfort, *observed)

    def commands(self, step: Step) -> Arrays:
        return self.devices.allowed(self._on, step)


class DutyCycle:
    def __init__(self, settings: PassiveSettings, setup: Setup) -> None:
        self.devices = _switches(settings, setup)
        base = settings.base_setpoint
        self._duty = self._base = self.devices.values("base_setpoint", 1.0 if base is None else base)
        self.devices.refuse((self._base < 0) | (self._base > 1), "base_setpoint", "must be a duty cycle from 0 to 1")
        self._steps, self._curve = settings.steps, _curve(settings, self.devices)
        self._credit = setup.rng.random(self._base.size)  # Keeps the devices' pulses apart.

    def decide(self, observed: Observed, step: Step) -> None:
        deviations = equations.deviations(*observed)
        if self._steps:
            self._duty = equations.in_steps(deviations, self._base, self._steps)
        else:
            self._duty = equations.continuous(deviations, self._base, self._curve)

    def commands(self, step: Step) -> Arrays:
        on, self._credit = equations.pulse(self._credit, self._duty)
        return self.devices.allowed(on, step)


class Elasticity:
    def __init__(self, settings: PassiveSettings, setup: Setup) -> None:
        self.devices = loads = ScaledLoads(setup, settings.loads)
        loads.fleet.sense("wanted_kw")
        self._setup, self._critical_day, self._tariff = setup, settings.critical_day, TieredTariff(settings)
        keys = ("daily_elasticity", "sub_elasticity_first_second", "sub_elasticity_first_third")
        self._daily, *upper = (loads.values(key, getattr(settings, key)) for key in keys)
        self._substitution = np.array([np.zeros(len(loads.fleet)), *upper])
        period_s = settings.period or setup.clock.step_s
        self._last_day = elasticity.LastDay(len(loads.fleet), period_s)
        self._factor = np.ones(len(loads.fleet))
        self._posted = setup.history(settings.observation or "")
        setup.check_signal(settings.observation or "", lambda prices: self._check_prices(prices, period_s))

    def _check_prices(self, prices: Signal, period_s: int) -> None:
        """Find a price that is no tier's before the run, where the files tell."""
        times_s = np.arange(self._setup.clock.start_s, self._setup.clock.stop_s, period_s)

        def check(flags: Floats | float) -> None:
            cases = np.column_stack(np.broadcast_arrays(prices.at(times_s), flags))
            for row in sorted(np.unique(cases, axis=0, return_index=True)[1]):
                self._tier(cases[row, 0], cases[row, 1] >= 0.5, int(times_s[row]), InputError)

        if isinstance(self._critical_day, str):
            self._setup.check_signal(self._critical_day, lambda flags: check(flags.at(times_s)))
        else:
            check(self._critical_day)

    def _tier(self, price: float, event_day: bool, time_s: int, failure: type[Exception]) -> int:
        try:
            return self._tariff.tier(price, event_day)
        except InputError as error:
            raise failure(f"controllers.{self._setup.name}: at {self._setup.clock.label(time_s)} {error}") from None

    def decide(self, observed: Observed, step: Step) -> None:
        tariff, event_day = self._tariff, value_of(self._critical_day, step) >= 0.5
        # The tiers here are times of day. They go by the posted price, whatever the month's energy adds to `tariff`.
        price = self._posted.now(step) if self._posted else observed.value
        tier = self._tier(price, event_day, step.time_s, RunError)
        self._last_day.add(tier, self.devices.fleet.read("wanted_kw", step))
        energy_kwh = self._last_day.energy_kwh(tariff.hours(event_day))
        by_tier = elasticity.multipliers(energy_kwh, tariff.prices, tariff.old_prices, self._daily, self._substitution)
        self._factor = by_tier[tier]

    def commands(self, step: Step) -> Arrays:
        return self.devices.scaled(self._factor, step)


Mode: TypeAlias = RampMode | ProbabilityOff | DutyCycle | Elasticity
MODES: dict[str, type[Mode]] = {
    "RAMP": RampMode,
    "PROBABILITY_OFF": ProbabilityOff,
    "DUTY_CYCLE": DutyCycle,
    "ELASTICITY_MODEL": Elasticity,
}


class Passive:
    """Devices that answer a price or another signal, and do not bid."""

    def __init__(self, settings: PassiveSettings) -> None:
        self.settings = settings

    def setup(self, setup: Setup) -> Ports:
        self._clock = clock = setup.clock
        self._period_s = self.settings.period or clock.step_s
        if self._period_s % clock.step_s:
            raise InputError(
                f"controllers.{setup.name}.period ({self._period_s} s) must be a multiple of time.step"
                f" ({clock.step_s} s): change one of them"
            )
        self._observer = Observer(self.settings, setup, self._period_s)
        self._mode = MODES[self.settings.control_mode](self.settings, setup)
        fleet = self._mode.devices.fleet
        return Ports(reads=fleet.reads | self._observer.reads, writes=fleet.writes)

    def step(self, step: Step) -> Arrays:
        if not len(self._mode.devices.fleet):
            return {}
        if (step.time_s - self._clock.start_s) % self._period_s == 0 and (observed := self._observer.observe(step)):
            self._mode.decide(observed, step)
        return self._mode.commands(step)
