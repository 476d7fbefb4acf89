"""What every run records, so that its metrics need nothing but the run folder."""

from gldcontrol.control import Addresses
from gldcontrol.population import Catalog, Houses

METER_VOLTAGE = "measured_voltage_1"
METER_POWER = "measured_real_power"
METER_ENERGY = "measured_real_energy"

_HEAD_POWER = {"meter": METER_POWER, "triplex_meter": METER_POWER, "substation": "distribution_load"}
_HOUSE_PROPERTIES = {
    "meter": (METER_VOLTAGE, METER_POWER, METER_ENERGY),
    "house": ("air_temperature", "hvac_load"),
    "water_heater": ("temperature", "actual_load"),
    "battery": ("state_of_charge",),
}


def feeder_heads(catalog: Catalog) -> dict[str, str]:
    """Each SWING bus with the property that gives its power, which is empty for a class that has none."""
    swings = [entry for entry in catalog.rows() if catalog.setting(entry.name, "bustype") == "SWING"]
    return {entry.name: _HEAD_POWER.get(entry.kind, "") for entry in swings}


def standard_measurements(catalog: Catalog, houses: Houses) -> Addresses:
    """The feeder's head, and each house's meter and devices, every address once."""
    pairs = [(prop, bus) for bus, prop in feeder_heads(catalog).items() if prop]
    for device, properties in _HOUSE_PROPERTIES.items():
        pairs += [(prop, name) for prop in properties for name in getattr(houses, device) if name]
    addresses: dict[str, list[str]] = {}
    for prop, name in dict.fromkeys(pairs):
        addresses.setdefault(prop, []).append(name)
    return addresses
