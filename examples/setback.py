"""Let the houses warm up while the price is high."""

from gldcontrol import ControllerSettings, Parameter, Points, Ports, Setup, Step


class SetbackSettings(ControllerSettings):
    above_usd_per_kwh: float
    offset_degf: Parameter = 3.0


class Setback:
    def __init__(self, settings: SetbackSettings):
        self.settings = settings

    def setup(self, setup: Setup) -> Ports:
        setup.require("real_time")
        self.offset_degf = setup.values("offset_degf", self.settings.offset_degf, setup.houses)
        return Ports(
            reads={"own": Points(setup.houses.house, "own_cooling_setpoint")},
            writes={"cooling": Points(setup.houses.house, "cooling_setpoint")},
        )

    def step(self, step: Step):
        expensive = step.signals["real_time"] > self.settings.above_usd_per_kwh
        return {"cooling": step.readings["own"] + expensive * self.offset_degf}
