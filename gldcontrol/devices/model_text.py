"""A device's settings as the model spells them."""

from collections.abc import Iterable

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.catalog import Catalog
from gldcontrol.formats import values

_PROPERTIES_BY_UNIT = {
    "A": "breaker_amps",
    "W": "maximum_charge_rate",
    "VA": "rated_power",
    "kW": "heating_element_capacity",
    "degF": "dlc_offset thermostat_deadband lower_tank_deadband upper_tank_deadband",
    "pu": "soc_reserve duty_cycle",
}
_UNITS = {key: unit for unit, keys in _PROPERTIES_BY_UNIT.items() for key in keys.split()}
"""The unit in which the engine keeps each property."""


def keyword(catalog: Catalog, name: str, key: str, default: str = "") -> str:
    return values.keyword(catalog.setting(name, key) or default, key)


def number(catalog: Catalog, name: str, key: str, default: float, unit: str = "") -> float:
    """Read a setting in its property's unit. It is NaN where only the engine can tell, as for a schedule or a draw."""
    return values.number(catalog.setting(name, key), unit or _UNITS.get(key, ""), default)


def numbers(catalog: Catalog, names: Iterable[str], key: str, default: float, unit: str = "") -> Floats:
    return np.array([number(catalog, name, key, default, unit) for name in names], dtype=float)
