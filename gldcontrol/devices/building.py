"""Commercial buildings: zones, chiller plants and supply fans, under the properties that their simulators give."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import OWN, Addresses
from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet
from gldcontrol.devices.obedience import Check, Seen, Witness

BUILDING, ZONE, PLANT, FAN = "building", "zone", "chiller_plant", "supply_fan"
"""The classes of their objects. A zone and a plant are children of their building."""
CHILLED_WATER, DUCT_PRESSURE = "chilled_water_setpoint", "duct_pressure_setpoint"
CHILLED_WATER_BOUNDS_DEGF = (36.0, 60.0)

QUANTITIES: Mapping[str, Mapping[str, str]] = {
    BUILDING: {
        "fan_kw": "fan_load",
        "plant_kw": "plant_load",
        "hvac_kw": "hvac_load",
        "other_kw": "other_load",
        "airflow_kg_per_s": "supply_air_flow",
        "outdoor_degf": "outdoor_temperature",
        "wet_bulb_degf": "wet_bulb_temperature",
        "direct_w_per_m2": "solar_direct",
        "diffuse_w_per_m2": "solar_diffuse",
    },
    ZONE: {
        "air_degf": "air_temperature",
        "humidity_percent": "relative_humidity",
        "cooling_degf": "cooling_setpoint",
        "heating_degf": "heating_setpoint",
        "own_cooling_degf": OWN + "cooling_setpoint",
        "own_heating_degf": OWN + "heating_setpoint",
        "cooling_kw": "sensible_cooling",
    },
    PLANT: {
        "setpoint_degf": CHILLED_WATER,
        "own_degf": OWN + CHILLED_WATER,
        "water_degf": "chilled_water_temperature",
        "chillers_on": "chillers_running",
        "cooling_kw": "cooling_load",
    },
    FAN: {"load_kw": "fan_load", "setpoint_inh2o": DUCT_PRESSURE, "own_inh2o": OWN + DUCT_PRESSURE},
}
WRITABLE = {ZONE: ("cooling_setpoint", "heating_setpoint"), PLANT: (CHILLED_WATER,), FAN: (DUCT_PRESSURE,)}
_READBACK_DEGF = 0.05


class _Parts(Fleet):
    @classmethod
    def within(cls, setup: Setup, building: str) -> Self:
        parts = [name for name in setup.catalog.of_kind(cls.KIND) if setup.catalog.entries[name].parent == building]
        return cls.named(setup, parts)

    def first(self, quantity: str, step: Step) -> float:
        """The reading of the only one. NaN if there is none."""
        return float(self.read(quantity, step)[0].real) if len(self) else np.nan


class Building(_Parts):
    KIND, QUANTITIES = BUILDING, QUANTITIES[BUILDING]


class Zones(_Parts):
    KIND, QUANTITIES = ZONE, QUANTITIES[ZONE]

    def drive(self) -> None:
        self._drive("cooling_setpoint")

    def cool_to(self, degf: Floats) -> dict[str, Array]:
        return self._command("cooling_setpoint", degf)


class ChillerPlant(_Parts):
    KIND, QUANTITIES = PLANT, QUANTITIES[PLANT]

    def drive(self) -> None:
        self._drive(CHILLED_WATER, CHILLED_WATER_BOUNDS_DEGF)

    def supply_at(self, degf: float) -> dict[str, Array]:
        return self._command(CHILLED_WATER, float(np.clip(degf, *CHILLED_WATER_BOUNDS_DEGF)))


class SupplyFan(_Parts):
    KIND, QUANTITIES = FAN, QUANTITIES[FAN]

    def drive(self, bounds_inh2o: tuple[float, float]) -> None:
        self._drive(DUCT_PRESSURE, bounds_inh2o)

    def hold_pressure(self, inh2o: float) -> dict[str, Array]:
        return self._command(DUCT_PRESSURE, inh2o)


def recorded(catalog: Catalog) -> Iterator[tuple[str, str]]:
    """Every property of every part of a building, with its object."""
    for kind, quantities in QUANTITIES.items():
        yield from ((prop, name) for name in catalog.of_kind(kind) for prop in quantities.values())


def checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    """The model's own programs may overrule a command, which then shows in the setpoint that the engine reports."""
    for prop in ("cooling_setpoint", "heating_setpoint"):
        zones = [name for name in commanded.get(prop, ()) if catalog.kind(name) == ZONE]
        yield Check(prop, zones, {"in_force": Witness(prop, zones)}, _overruled, "in_force")
    plants = list(commanded.get(CHILLED_WATER, ()))
    yield Check(CHILLED_WATER, plants, {"in_force": Witness(CHILLED_WATER, plants)}, _overruled, "in_force")


def fan_checks(commanded: Addresses) -> Iterator[Check]:
    fans = list(commanded.get(DUCT_PRESSURE, ()))
    yield Check(DUCT_PRESSURE, fans, {"in_force": Witness(DUCT_PRESSURE, fans)}, _overruled, "in_force")


def _overruled(seen: Seen) -> Bools:
    return np.asarray(abs(seen["in_force"] - seen["asked"]) > _READBACK_DEGF)
