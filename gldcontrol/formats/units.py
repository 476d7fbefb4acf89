"""Bringing a value that states its unit into the unit of its property."""

import re

from gldcontrol.errors import InputError

_OWN_UNITS = {
    "V": r"(measured_)?voltage_?([ABCN12]|AB|BC|CA|12|[12]N)|nominal_voltage",
    "A": r"measured_current_[ABCN12]",
    "W": r"measured_(real_power|reactive_power|power|power_[ABC]|demand)|distribution_load|[PQ]_Out|VA_Out",
    "kW": r"hvac_load|total_load|actual_load",
    "Wh": r"measured_(real|reactive)_energy",
    "degF": r"((air|mass|outdoor)_)?temperature|(cooling|heating|((lower|upper)_)?tank)_setpoint",
    "pu": r"state_of_charge",
    "Btu/degF": r"(air|mass)_heat_capacity",
}
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6}
# To the engine, W, VA and VAr are one unit.
_BASES = {"V": "V", "A": "A", "Wh": "Wh", "VAh": "Wh"} | dict.fromkeys(("W", "VA", "VAr", "VAR", "var"), "W")
_LINEAR = {
    **{prefix + name: (base, scale, 0.0) for name, base in _BASES.items() for prefix, scale in _PREFIXES.items()},
    "degF": ("degF", 1.0, 0.0),
    "degC": ("degF", 1.8, 32.0),
    "K": ("degF", 1.8, -459.67),
    "pu": ("pu", 1.0, 0.0),
    "%": ("pu", 0.01, 0.0),
}
"""For each unit: its base, and the scale and offset that lead there."""


def conversion(unit: str, prop: str) -> tuple[float, float]:
    """The scale and offset from `unit` to the property's own. Without a model, only common properties are known."""
    whole = re.sub(r"^own_|\.(real|imag|mag)$", "", prop)
    own = next((own for own, pattern in _OWN_UNITS.items() if re.fullmatch(pattern, whole)), None)
    if own is None:
        raise InputError(f"the unit of {prop} is not known, so {unit} cannot be converted: give plain numbers")
    if unit == own:
        return 1.0, 0.0
    if unit not in _LINEAR or own not in _LINEAR or _LINEAR[unit][0] != _LINEAR[own][0]:
        raise InputError(f"cannot convert {unit} to {own}, the unit of {prop}")
    (_, scale, offset), own_scale = _LINEAR[unit], _LINEAR[own][1]
    return scale / own_scale, offset
