"""A house's electrical panel, as the engine publishes it."""

PANEL_KVA = "panel.power"
"""The complex power that all of a house's circuits would take at nominal voltage."""
VOLTAGE_FACTOR = "voltage_factor"
"""The voltage of the house's HVAC circuit, per unit of the base that the engine takes for it."""
