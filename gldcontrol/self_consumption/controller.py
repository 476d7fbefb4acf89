"""The mode in which home batteries are sold: store what the home would export, and cover what it would import.

It knows no price and no forecast. A real inverter follows its meter within seconds, and this one follows it once a
step. So when a load switches within a step, the difference goes through the meter until the next.
"""

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.settings import ControllerSettings
from gldcontrol.devices.battery import STOCK, Batteries
from gldcontrol.devices.meter import Meters


class SelfConsumptionSettings(ControllerSettings):
    """It has only the keys of every controller. Each battery keeps the reserve that the model gives it."""


class SelfConsumption:
    """Batteries that hold the power through their customer's meter at zero, as far as they can."""

    def __init__(self, settings: SelfConsumptionSettings) -> None:
        self.settings = settings

    def setup(self, setup: Setup) -> Ports:
        sites = setup.resources
        setup.skip(filter(None, sites.battery_inverter[sites.meter == ""]), "no meter")
        self._batteries = batteries = Batteries.of(setup, sites.take(sites.meter != ""))
        if not len(batteries):
            setup.warn(f"controllers.{setup.name} controls nothing: no meter has a battery that obeys")
        batteries.sense("output_va", "rating_va", *STOCK)
        self._meters = Meters.of(setup, batteries.houses)
        self._meters.sense("load_w")
        self._site = np.unique(self._meters.names, return_inverse=True)[1]
        self._step_h = setup.clock.step_s / 3600
        return Ports(reads=batteries.reads | self._meters.reads, writes=batteries.writes)

    def step(self, step: Step) -> dict[str, Array]:
        batteries, site = self._batteries, self._site
        output_w, rating_va = batteries.read("output_va", step).real, batteries.read("rating_va", step)
        wanted_w = self._meters.read("load_w", step).real + np.bincount(site, output_w)[site]
        stock_kwh, room_kwh = batteries.stock_and_room_kwh(step)
        most_w = np.clip(np.where(wanted_w > 0, stock_kwh, room_kwh) * 1000 / self._step_h, 0, rating_va)
        # The batteries behind one meter each give the same share of what they can.
        together_w = np.bincount(site, most_w)[site]
        share = np.divide(wanted_w, together_w, out=np.zeros(len(site)), where=together_w > 0)
        return batteries.power(np.clip(share, -1, 1) * most_w)
