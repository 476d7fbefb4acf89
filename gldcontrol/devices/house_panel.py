"""A house's electrical panel, as the engine publishes it."""

from gldcontrol.core.catalog import Catalog
from gldcontrol.devices.model_text import number

PANEL_KVA = "panel.power"
"""The complex power that all of a house's circuits would take at nominal voltage."""
VOLTAGE_FACTOR = "voltage_factor"
"""The voltage of the house's HVAC circuit, per unit of the base that the engine takes for it."""
HEATER_KVA = "demand"
"""What the panel's reading counts for a water heater."""


def drawn_share(catalog: Catalog, heater: str) -> float:
    """Return the share of its `HEATER_KVA` that a water heater draws, which is the sum of its three fractions."""
    defaults = {"impedance_fraction": 1.0, "current_fraction": 0.0, "power_fraction": 0.0}
    return sum(number(catalog, heater, key, default) for key, default in defaults.items())
