"""A building's automation system: its readings as samples, and moves as commands."""

import numpy as np

from gldcontrol.commercial.history import Sample
from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices.building import Building, ChillerPlant, Zones

_CLEARANCE_DEGF = 0.5
"""Between a zone's two setpoints."""
_WORKDAYS = 5


class Automation:
    def __init__(self, name: str, setup: Setup) -> None:
        self.building, self.zones = Building.named(setup, [name]), Zones.within(setup, name)
        self.plant = ChillerPlant.within(setup, name)
        self.building.sense(*Building.QUANTITIES)
        self.zones.sense("air_degf", "own_cooling_degf", "own_heating_degf", "cooling_kw")
        self.plant.sense("setpoint_degf", "own_degf", "chillers_on", "cooling_kw")
        self.zones.drive()
        self.plant.drive()
        self.reads = self.building.reads | self.zones.reads | self.plant.reads
        self.writes = self.zones.writes | self.plant.writes

    def sample(self, step: Step, moves_degf: Floats) -> Sample:
        whole = {quantity: self.building.read(quantity, step)[0] for quantity in Building.QUANTITIES}
        plant = (np.nan_to_num(self.plant.first(q, step)) for q in ("chillers_on", "cooling_kw", "setpoint_degf"))
        return Sample(
            hour=np.array(step.time.hour + step.time.minute / 60),
            workday=np.array(step.time.weekday() < _WORKDAYS),
            **whole,
            **dict(zip(("chillers_on", "coils_kw", "water_degf"), plant, strict=True)),
            zone_offset_degf=moves_degf[0],
            water_offset_degf=moves_degf[1],
            air_degf=self.zones.read("air_degf", step),
            own_degf=self.zones.read("own_cooling_degf", step),
            cooling_kw=self.zones.read("cooling_kw", step),
        )

    def commands(self, moves_degf: Floats, step: Step) -> dict[str, Array]:
        own_degf, heating_degf = self.zones.read("own_cooling_degf", step), self.zones.read("own_heating_degf", step)
        cooling_degf = np.maximum(own_degf + moves_degf[0], np.minimum(heating_degf + _CLEARANCE_DEGF, own_degf))
        return self.zones.cool_to(cooling_degf) | self.plant.supply_at(
            self.plant.first("own_degf", step) + moves_degf[1]
        )
