"""What the controllers see of a building's automation system: its equipment, its log and its setpoints."""

from typing import Any, NamedTuple

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices.building import Building, ChillerPlant, Zones
from gldcontrol.errors import InputError, some_of


class Sample(NamedTuple):
    """The readings of one step, or those of every step in a `Log`. Powers are means over the step just ended."""

    hour: Floats
    workday: Floats
    outdoor_degf: Floats
    wet_bulb_degf: Floats
    direct_w_per_m2: Floats
    diffuse_w_per_m2: Floats
    other_kw: Floats
    """Lights and equipment, which stand for the internal gains."""
    hvac_kw: Floats
    fan_kw: Floats
    plant_kw: Floats
    airflow_kg_per_s: Floats
    chillers_on: Floats
    coils_kw: Floats
    zone_offset_degf: Floats
    water_offset_degf: Floats
    """These two are the controller's own moves, as they were in force during the step."""
    air_degf: Floats
    own_degf: Floats
    cooling_kw: Floats
    humidity_percent: Floats
    """The last four have a column for each zone."""

    def at(self, steps: slice) -> "Sample":
        return Sample(*(column[steps] for column in self))


class Log:
    """The trend log, which has room for a given number of steps."""

    def __init__(self, steps: int) -> None:
        self._steps, self._count = steps, 0

    def append(self, sample: Sample) -> None:
        if not self._count:
            self._columns = Sample(*(np.empty((self._steps, *np.shape(reading))) for reading in sample))
        for column, reading in zip(self._columns, sample, strict=True):
            column[self._count] = reading
        self._count += 1

    def so_far(self) -> Sample:
        return self._columns.at(slice(self._count))


def lagged(values: Floats, step_s: int, hours: float) -> Floats:
    """A first-order lag along the steps, at rest at the first value."""
    from scipy.signal import lfilter

    kept = np.exp(-step_s / 3600 / hours)
    return np.asarray(lfilter([1 - kept], [1, -kept], values - values[0], axis=0) + values[0])


_CLEARANCE_DEGF = 0.5
"""A zone's cooling setpoint stays this far above its heating setpoint."""
_WORKDAYS = 5


class Automation:
    def __init__(self, name: str, setup: Setup) -> None:
        self.building, self.zones = Building.named(setup, [name]), Zones.within(setup, name)
        self.plant = ChillerPlant.within(setup, name)
        self.building.sense(*Building.QUANTITIES)
        self.zones.sense("air_degf", "own_cooling_degf", "own_heating_degf", "cooling_kw", "humidity_percent")
        self.plant.sense("own_degf", "chillers_on", "cooling_kw")
        self.zones.drive()
        self.plant.drive()
        self.reads = self.building.reads | self.zones.reads | self.plant.reads
        self.writes = self.zones.writes | self.plant.writes

    def sample(self, step: Step, moves_degf: Floats) -> Sample:
        whole = {quantity: self.building.read(quantity, step)[0] for quantity in Building.QUANTITIES}
        return Sample(
            hour=np.array(step.time.hour + step.time.minute / 60),
            workday=np.array(step.time.weekday() < _WORKDAYS),
            **whole,
            chillers_on=np.array(self.plant.read("chillers_on", step).sum()),
            coils_kw=np.array(self.plant.read("cooling_kw", step).sum()),
            zone_offset_degf=moves_degf[0],
            water_offset_degf=moves_degf[1],
            air_degf=self.zones.read("air_degf", step),
            own_degf=self.zones.read("own_cooling_degf", step),
            cooling_kw=self.zones.read("cooling_kw", step),
            humidity_percent=self.zones.read("humidity_percent", step),
        )

    def commands(self, moves_degf: Floats, step: Step) -> dict[str, Array]:
        own_degf, heating_degf = self.zones.read("own_cooling_degf", step), self.zones.read("own_heating_degf", step)
        cooling_degf = np.maximum(own_degf + moves_degf[0], np.minimum(heating_degf + _CLEARANCE_DEGF, own_degf))
        return self.zones.cool_to(cooling_degf) | self.plant.supply_at(
            self.plant.first("own_degf", step) + moves_degf[1]
        )


def chosen_equipment(kind: str, key: str, named: str | None, setup: Setup) -> str:
    """Return the building or fan that the scenario names under `key`, or else the only one of its kind."""
    known = setup.catalog.of_kind(kind)
    if named in known or (named is None and len(known) == 1):
        return named or known[0]
    has = f"the scenario has {some_of(known)}" if known else "add a [buildings.NAME] table"
    raise InputError(f"controllers.{setup.name}.{key}: name a {kind.replace('_', ' ')}: {has}")


def service_row(service: str, active: bool, target_kw: float, reserve_kw: float, available_kw: float) -> dict[str, Any]:
    """A row of the table from which services are scored."""
    powers = {"target_kw": target_kw, "reserve_kw": reserve_kw, "available_kw": available_kw, "shortfall_kw": 0.0}
    return {"service": [service], "active": [active], "perfect_forecast": [False]} | {
        column: [float(power) * active] for column, power in powers.items()
    }
