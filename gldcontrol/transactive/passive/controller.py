"""The controller, which hands its mode an observation once in each period."""

from gldcontrol.control import Setup
from gldcontrol.core.ports import Ports, Step
from gldcontrol.errors import InputError
from gldcontrol.transactive.passive.devices import Arrays
from gldcontrol.transactive.passive.modes import MODES
from gldcontrol.transactive.passive.observer import Observer
from gldcontrol.transactive.passive.settings import PassiveSettings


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
