"""Questions about any object of a model, whatever kind of device it is."""

from collections.abc import Iterator

from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.core.catalog import Catalog
from gldcontrol.devices import (
    building,
    ev_charger,
    inverter,
    pv_inverter,
    switchgear,
    thermostat,
    water_heater,
    zip_load,
)
from gldcontrol.devices.obedience import Check
from gldcontrol.devices.obstacle import Obstacle, Obstacles, remaining_obstacles
from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder

PHYSICAL_BOUNDS = {
    **dict.fromkeys(("cooling_setpoint", "heating_setpoint"), (32.0, 130.0)),
    **dict.fromkeys(water_heater.SETPOINTS, water_heater.SETPOINT_BOUNDS_DEGF),
}
"""In degF, for ports that state no bounds of their own."""

_OBSTACLES: dict[str, Obstacles] = {
    "house": thermostat.obstacles,
    "waterheater": water_heater.obstacles,
    "inverter": inverter.obstacles,
    "solar": pv_inverter.panel_obstacles,
    "evcharger_det": ev_charger.obstacles,
    "ZIPload": zip_load.obstacles,
}
_FAULTS = {"waterheater": water_heater.faults, "evcharger_det": ev_charger.faults}
_FAULTS |= dict.fromkeys(switchgear.SOURCE_BUSES, switchgear.faults)
_CHECKED = (thermostat, water_heater, inverter, pv_inverter, ev_charger, zip_load, building)


def obstacles_to(feeder: Feeder, commanded: Addresses) -> dict[str, tuple[Obstacle, ...]]:
    """By object, what keeps these writes from having their effect."""
    catalog = feeder.catalog
    written: dict[str, set[str]] = {}
    for prop, names in commanded.items():
        for name in names:
            written.setdefault(name, set()).add(prop)
    found: dict[str, list[Obstacle]] = {}
    for name, props in written.items():
        if obstacles := _OBSTACLES.get(catalog.kind(name)):
            found.setdefault(name, []).extend(obstacles(feeder, name, props))
        if catalog.kind(name) == "solar" and "derating" in props:
            carrier = catalog.entries[name].parent
            found.setdefault(carrier, []).extend(pv_inverter.carrier_obstacles(catalog, carrier))
    left = {
        name: remaining_obstacles(dict.fromkeys(each), written.get(name, ()), False) for name, each in found.items()
    }
    return {name: obstacles for name, obstacles in left.items() if obstacles}


def model_faults(feeder: Feeder) -> list[str]:
    """What makes a device's results wrong with or without control, each with the objects that have it."""
    names_by_fault: dict[str, list[str]] = {}
    for entry in feeder.catalog.rows():
        for fault in _FAULTS[entry.kind](feeder, entry.name) if entry.kind in _FAULTS else ():
            names_by_fault.setdefault(fault, []).append(entry.name)
    return [f"{some_of(names)}: {fault}" for fault, names in names_by_fault.items()]


def obedience_checks(catalog: Catalog, commanded: Addresses) -> Iterator[Check]:
    checks = (check for kind in _CHECKED for check in kind.checks(catalog, commanded) if check.devices)
    return switchgear.excused_when_dead(catalog, checks)


def obedience_readings(catalog: Catalog, commanded: Addresses) -> Addresses:
    """What a run must record, so that these checks can be made."""
    checks = obedience_checks(catalog, commanded)
    return merged({witness.property: witness.unknown()} for check in checks for witness in check.witnesses.values())
