"""Water heaters: resistive tanks of one, two or many layers, and heat pumps."""

from collections.abc import Collection, Iterator, Sequence
from typing import Self

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import OWN, Addresses
from gldcontrol.core.arrays import Array, Bools, Floats, one_each, where_known
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.devices.fleet import Fleet, Source, obeying_rows
from gldcontrol.devices.model_text import keyword, number, numbers
from gldcontrol.devices.obedience import Check, Seen, Witness
from gldcontrol.devices.obstacle import Obstacle, overload, wrong_setting
from gldcontrol.feeder.description import Feeder

SETPOINTS = ("tank_setpoint", "lower_tank_setpoint", "upper_tank_setpoint")
SETPOINT_BOUNDS_DEGF = (32.0, 212.0)
LOWEST_SETPOINT_DEGF = 90.0
"""The lowest that the engine takes in a model."""
UPPER_LAYER = {"temperature": "upper_tank_temperature", OWN + "tank_setpoint": OWN + "upper_tank_setpoint"}
"""A MULTILAYER tank ignores the usual properties, and has these in their place."""

_OVERRIDES = np.array(["OV_NORMAL", "OV_ON", "OV_OFF"], object)
_MARGIN_DEGF = 0.5
_LAYER_STEP_S = 120.0
"""A MULTILAYER tank answers at its own `discrete_step_size`, which is a minute at most in models that converge."""
_FULL_WITHIN_FT = 0.01
_KW_PER_GPM_DEGF, _COLD_INLET_DEGF = 0.147, 40
"""A draw that takes as much heat as the element gives keeps cold water at it, even in a tank that reads as full."""


class WaterHeaters(Fleet):
    """Tanks that follow a setpoint, or that can be held off."""

    KIND = "water_heater"
    QUANTITIES = {
        "water_degf": "temperature",
        "lower_water_degf": "lower_tank_temperature",
        "own_degf": OWN + "tank_setpoint",
        "own_lower_degf": OWN + "lower_tank_setpoint",
        "load_kw": "actual_load",
        "rated_kw": "heating_element_capacity",
        "deadband_degf": "thermostat_deadband",
        "hot_ft": "height",
        "height_ft": "tank_height",
        "volume_gal": "tank_volume",
        "ua_btu_per_degf_h": "tank_UA",
        "draw_gpm": "water_demand",
        "inlet_degf": "inlet_water_temperature",
        "room_degf": "air_temperature",
    }

    @classmethod
    def of(
        cls,
        setup: Setup,
        houses: Houses | None = None,
        *,
        setpoints: bool = True,
        switched: bool = False,
        electric: bool = True,
        key: str = "",
    ) -> Self:
        """`setpoints` allows `setpoint`, `switched` allows `switch`, and `electric` leaves out gas heaters."""
        houses = setup.houses if houses is None else houses
        names = houses.water_heater
        written = [*(SETPOINTS if setpoints else ()), *(["re_override"] if switched else ())]
        if electric:
            names = np.where([_burns_gas(setup.catalog, name) for name in names], "", names)
        rows = obeying_rows(
            setup, houses, names, obstacles, written, "electric water_heater" if electric else "water_heater", key
        )
        fleet = cls._enrolled(setup, houses.take(rows), houses.water_heater[rows], rows)
        for prop in written:
            fleet._drive(prop, None if prop == "re_override" else SETPOINT_BOUNDS_DEGF)
        return fleet

    def setpoint(self, degf: Floats | float, lower_degf: Floats | None = None) -> dict[str, Array]:
        """`lower_degf` is for the lower element of a tank that has one, where that differs and is not NaN."""
        commands: dict[str, Array] = dict.fromkeys(map(self.port, SETPOINTS), where_known(one_each(degf, len(self))))
        if lower_degf is not None:
            commands |= self._command("lower_tank_setpoint", np.where(np.isnan(lower_degf), degf, lower_degf))
        return commands

    def switch(self, on: Bools, off: Bools) -> dict[str, Array]:
        """Force these on and those off, whatever their temperature. The rest follow their thermostats."""
        return {self.port("re_override"): _OVERRIDES[np.select([on, off], [1, 2])]}

    def layered(self) -> Bools:
        return np.array([is_layered(self.catalog, name) for name in self.names], dtype=bool)

    def _sources(self, quantity: str) -> list[Source]:
        prop, layered = self.QUANTITIES[quantity], self.layered()
        if prop in UPPER_LAYER:
            return [(prop, self.names, ~layered), (UPPER_LAYER[prop], self.names, layered)]
        among = layered if "lower" in quantity else ~layered if quantity.endswith("_ft") else np.ones(len(self), bool)
        return [(prop, self.houses.house if quantity == "room_degf" else self.names, among)]


def is_layered(catalog: Catalog, heater: str) -> bool:
    return keyword(catalog, heater, "waterheater_model") == "MULTILAYER"


def is_drained(hot_ft: Floats, height_ft: Floats) -> Bools:
    """Cold water stands at the element of a partly drained tank, which then heats whatever its setpoint."""
    return hot_ft < height_ft - _FULL_WITHIN_FT


def temperature_and_own(catalog: Catalog, heater: str) -> tuple[str, str]:
    """The properties that give a tank's temperature and its occupant's own setpoint."""
    temperature, own = UPPER_LAYER.values() if is_layered(catalog, heater) else UPPER_LAYER
    return temperature, own


def _burns_gas(catalog: Catalog, heater: str) -> bool:
    return keyword(catalog, heater, "heat_mode") == "GASHEAT"


def obstacles(feeder: Feeder, heater: str, written: Collection[str]) -> Iterator[Obstacle]:
    catalog = feeder.catalog
    setpoints = set(written) & set(SETPOINTS)
    if keyword(catalog, heater, "waterheater_model") == "FORTRAN" and (setpoints or "re_override" in written):
        remedy = "choose another waterheater_model, as simulator.set can"
        yield Obstacle("the engine does not compute a FORTRAN tank", remedy=remedy)
    elif setpoints and keyword(catalog, heater, "heat_mode") == "HEAT_PUMP":
        cause = "the engine's HEAT_PUMP tank takes on a new setpoint's temperature without using or saving energy"
        yield Obstacle(cause, remedy="hold it off with a passive controller, or set heat_mode to ELECTRIC")
    elif setpoints and is_layered(catalog, heater) and setpoints == {"tank_setpoint"}:
        remedy = "write upper_tank_setpoint and lower_tank_setpoint, as gldcontrol.devices.WaterHeaters does"
        yield Obstacle("a MULTILAYER tank has no use for tank_setpoint", remedy=remedy)
    elif setpoints and not is_layered(catalog, heater) and "tank_setpoint" not in setpoints:
        yield Obstacle("only a MULTILAYER tank has an upper and a lower setpoint", remedy="write tank_setpoint")
    if setpoints and (override := keyword(catalog, heater, "re_override", "OV_NORMAL")) != "OV_NORMAL":
        yield wrong_setting("re_override", override, "OV_NORMAL")


def faults(feeder: Feeder, heater: str) -> Iterator[str]:
    catalog = feeder.catalog
    if catalog.setting(heater, "demand"):
        yield "`demand` is an electric power that a water heater ignores: write water_demand for the hot water drawn"
    if keyword(catalog, heater, "heat_mode", "ELECTRIC") == "ELECTRIC":
        rated_kw = number(catalog, heater, "heating_element_capacity", 4.5)
        yield from overload(feeder, heater, 1000 * rated_kw, "IS220", default_amps=30)


def checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    def witnesses(heaters: Sequence[str], temperature: str, band: str) -> dict[str, Witness]:
        return {
            "load_kw": Witness("actual_load", heaters),
            "water_degf": Witness(temperature, heaters),
            "band_degf": Witness(band, heaters, numbers(catalog, heaters, band, np.nan)),
            "lockout_s": Witness("", heaters, np.full(len(heaters), _LAYER_STEP_S)),
        }

    electric = {p: [n for n in commanded.get(p, ()) if not _burns_gas(catalog, n)] for p in (*SETPOINTS, "re_override")}
    upper = dict.fromkeys(name for name in electric["upper_tank_setpoint"] if is_layered(catalog, name))
    plain = [name for name in electric["tank_setpoint"] if not is_layered(catalog, name)]
    misled = [name for name in electric["tank_setpoint"] if is_layered(catalog, name) and name not in upper]
    seen = witnesses(plain, "temperature", "thermostat_deadband")
    seen |= {"hot_ft": Witness("height", plain), "height_ft": Witness("tank_height", plain)}
    seen["draw_gpm"] = Witness("water_demand", plain)
    yield Check("tank_setpoint", plain, seen, _missed, "water_degf", ["re_override"], companions=SETPOINTS)
    for command, heaters in (("upper_tank_setpoint", list(upper)), ("tank_setpoint", misled)):
        seen = witnesses(heaters, "upper_tank_temperature", "upper_tank_deadband")
        seen["lower_degf"] = Witness("lower_tank_temperature", heaters)
        band = numbers(catalog, heaters, "lower_tank_deadband", np.nan)
        seen["lower_band_degf"] = Witness("lower_tank_deadband", heaters, band)
        if command == "upper_tank_setpoint":
            seen["lower_asked"] = Witness("lower_tank_setpoint", heaters)
        yield Check(command, heaters, seen, _missed, "water_degf", ["re_override"], companions=SETPOINTS)
    heaters = electric["re_override"]
    seen = {"load_kw": Witness("actual_load", heaters)}
    yield Check("re_override", heaters, seen, _override_missed, "load_kw")


def _missed(seen: Seen) -> Bools:
    """Idle below its deadband, or heating while no element has water that is cold enough for it."""
    edge_degf, above_degf = seen["band_degf"] / 2 + _MARGIN_DEGF, seen["water_degf"] - seen["asked"]
    if "lower_degf" in seen:
        lower_above_degf = seen["lower_degf"] - seen.get("lower_asked", seen["asked"])
        cold_below = lower_above_degf <= seen["lower_band_degf"] / 2 + _MARGIN_DEGF
    else:
        drawn_kw = _KW_PER_GPM_DEGF * seen["draw_gpm"] * (seen["water_degf"] - _COLD_INLET_DEGF)
        cold_below = is_drained(seen["hot_ft"], seen["height_ft"]) | (drawn_kw > seen["load_kw"])
    heating, forced = seen["load_kw"] > 0, seen["re_override"]
    idle_though_cold = (above_degf < -edge_degf) & ~heating & (forced != "OV_OFF")
    return np.asarray(idle_though_cold | ((above_degf > edge_degf) & heating & ~cold_below & (forced != "OV_ON")))


def _override_missed(seen: Seen) -> Bools:
    asked, load_kw = seen["asked"], seen["load_kw"]
    return np.asarray(((asked == "OV_OFF") & (load_kw > 0)) | ((asked == "OV_ON") & (load_kw == 0)))
