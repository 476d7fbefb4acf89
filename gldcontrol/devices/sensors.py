"""Which readings a real sensor, setting or nameplate gives, and which only a simulation can.

The engine publishes every state of its models: the temperature inside a house's walls, its gains of heat, the water
that is being drawn. A controller that reads those does better than one in the field could. Only the objects that have
a thermal model hide such states, so they alone are listed. Whatever their lists leave out needs ideal sensors.
"""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from gldcontrol.core.addresses import OWN
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.houses import Houses
from gldcontrol.core.ports import Points

_METER = ("*power", "*energy", "*voltage*", "*current", "power_factor", "panel.*")
_REAL = {
    "house": (
        # A connected thermostat, and the weather service that it consults.
        *("air_temperature", "outdoor_temperature", "outdoor_rh", "system_mode", "*_setpoint", "*deadband", "override"),
        *("thermostat_*", "is_*_on", "aux_heat_*"),
        # Meters on the panel and on the heat pump's circuit.
        *("hvac_load", "total_load", "last_*_load", "hvac_duty_cycle", "hvac_*_length", *_METER),
        # Nameplates, the maker's table of power by outdoor temperature, and the assessor's record.
        *("design_*_capacity", "auxiliary_heat_capacity", "cooling_demand", "heating_demand", "*_type", "*_COP"),
        *("floor_area", "number_of_stories"),
    ),
    "waterheater": (
        *("temperature", "*_tank_temperature", "*_setpoint", "*deadband", "re_override", "is_waterheater_on"),
        *("actual_load", "previous_load", *_METER),
        *("heating_element_capacity", "tank_volume", "tank_height", "tank_diameter", "heat_mode", "location"),
    ),
}


def needs_ideal_sensor(kind: str, prop: str) -> bool:
    """Say whether no real instrument gives this property of an object of this class."""
    return kind in _REAL and not any(fnmatchcase(prop.removeprefix(OWN), pattern) for pattern in _REAL[kind])


def ideal_readings(reads: Iterable[Points], catalog: Catalog, houses: Houses) -> list[str]:
    """Return those of these readings that need ideal sensors, each as `class.property`.

    Where a simulator cannot list its objects, the table of houses tells their classes.
    """
    listed = dict.fromkeys(houses.house, "house") | dict.fromkeys(houses.water_heater, "waterheater")
    read = {(catalog.kind(name) or listed.get(name, ""), each.property) for each in reads for name in each.objects}
    return sorted(f"{kind}.{prop}" for kind, prop in read if needs_ideal_sensor(kind, prop))
