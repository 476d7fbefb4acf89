"""What changes in a model when real equipment takes the place of a simulated device."""

from collections.abc import Mapping
from typing import NamedTuple

from gldcontrol.core.catalog import Catalog
from gldcontrol.devices import battery, inverter
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder

REAL, REACTIVE = "P_Out", "Q_Out"
"""The commands of the source that carries the measured power."""


class Replaceable(NamedTuple):
    """A class of device. The simulated one stays in the model and idles, so that its ratings can still be read."""

    power: str
    injected_va: float
    """What one unit of `power` gives to the feeder."""
    idle: Mapping[str, str]
    commands: tuple[str, ...]
    live: tuple[str, ...]
    """Readings that mean nothing on the idle device."""


REPLACEABLE = {
    "inverter": Replaceable(
        inverter.OUTPUT,
        1,
        {
            "inverter_type": "FOUR_QUADRANT",
            inverter.MODE: "CONSTANT_PQ",
            "pf_reg": "EXCLUDED",
            REAL: "0",
            REACTIVE: "0",
        },
        (REAL, REACTIVE, "power_factor"),
        ("P_In",),
    ),
    "house": Replaceable(
        "hvac_load",
        -1000,
        {"thermostat_control": "FULL", "thermostat_mode": "OFF", "system_mode": "OFF", "fan_type": "ONE_SPEED"},
        ("cooling_setpoint", "heating_setpoint", "override", "system_mode", "thermostat_mode"),
        ("system_mode", "mass_temperature", "heat_cool_gain", "cooling_demand", "heating_demand"),
    ),
}


def must_be_measured(catalog: Catalog, name: str) -> list[tuple[str, str]]:
    """The objects and properties that every run records of this device, besides its power."""
    if catalog.kind(name) == "house":
        return [(name, "air_temperature")]
    return [(cells, battery.CHARGE)] if (cells := catalog.child(name, "battery")) else []


def source_glm(feeder: Feeder, name: str, source: str) -> str:
    """An inverter without limits beside the device. Unlike a load, it can stand under any node with either solver."""
    if not (bus := feeder.node_of(name)):
        raise InputError(f"{name} is under no meter or node, so its power cannot enter the feeder")
    phases = feeder.catalog.setting(name, "phases") or feeder.bus(bus).phases
    return (
        f"object inverter {{ name {source}; parent {bus}; phases {phases}; generator_status ONLINE;"
        f" inverter_type FOUR_QUADRANT; {inverter.MODE} CONSTANT_PQ; rated_power 1e9; inverter_efficiency 1; }}\n"
        f"object battery {{ name {source}_store; parent {source}; use_internal_battery_model true; battery_type LI_ION;"
        " nominal_voltage 480; battery_capacity 1e15; round_trip_efficiency 1; state_of_charge 0.5; }"
    )
