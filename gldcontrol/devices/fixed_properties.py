"""The properties that no write can change in a run, whatever the object's mode.

The engine accepts a write to each of them, and many read back as written. Some it uses only at the start, to work out
the quantities that it computes with. Others are its own results, which it computes anew before it uses them. The lists
come from the engine's source and from writing each property to a running model. They are not complete, so every other
written property is read back in the run.
"""

from collections.abc import Collection, Iterator

from gldcontrol.devices.obstacle import Obstacle
from gldcontrol.errors import some_of
from gldcontrol.feeder.graph import LINES, METERS, SWITCHES

_LINE_DATA = (
    "line_configuration", "triplex_line_configuration", "line_spacing",
    "overhead_line_conductor", "underground_line_conductor", "triplex_line_conductor",
)  # fmt: skip
"""Every property of these classes goes into the lines' impedances or ratings at the start."""
_ENDS = "from to"
_READ_ONCE = {
    **dict.fromkeys(LINES, f"length configuration {_ENDS}"),
    **dict.fromkeys((*SWITCHES, "fuse", "regulator", "transformer"), _ENDS),
    "transformer_configuration": (
        "connect_type primary_voltage secondary_voltage resistance reactance impedance impedance1 impedance2"
        " shunt_impedance shunt_resistance shunt_reactance no_load_loss full_load_loss"
    ),
    "regulator_configuration": "regulation tap_pos_A tap_pos_B tap_pos_C",
    "capacitor": "capacitor_A capacitor_B capacitor_C cap_nominal_voltage remote_sense remote_sense_B",
    "house": (
        "floor_area ceiling_height aspect_ratio number_of_stories number_of_doors gross_wall_area window_wall_ratio"
        " exterior_wall_fraction exterior_ceiling_fraction exterior_floor_fraction interior_exterior_wall_ratio"
        " Rroof Rwall Rfloor Rwindows Rdoors envelope_UA airchange_UA airchange_per_hour thermal_integrity_level"
        " glass_type glazing_layers glazing_treatment window_frame window_shading"
        " window_exterior_transmission_coefficient air_volume air_mass total_thermal_mass_per_floor_area"
        " interior_surface_heat_transfer_coeff over_sizing_factor design_cooling_setpoint design_heating_setpoint"
        " cooling_design_temperature heating_design_temperature design_peak_solar design_internal_gains"
        " cooling_supply_air_temp heating_supply_air_temp duct_pressure_drop fan_design_airflow"
    ),
    "waterheater": "tank_diameter",
    "evcharger_det": "mileage_classification data_file vehicle_index",
    "solar": "area efficiency panel_type orientation_azimuth",
}
_RESULTS = {
    "house": (
        "air_temperature mass_temperature hvac_load hvac_power total_load cooling_demand heating_demand fan_power"
        " internal_gain solar_gain heat_cool_gain"
    ),
    "waterheater": "actual_load actual_power is_waterheater_on",
    "evcharger_det": "actual_charge_rate desired_charge_rate realized_charge_rate",
    "ZIPload": "actual_power",
    "solar": "P_Out V_Out I_Out",
    "battery": "battery_load",
    **dict.fromkeys(METERS, "measured_power measured_real_power measured_reactive_power"),
}
_INSTEAD = {
    "house": "UA, mass_heat_capacity, cooling_COP and design_cooling_capacity can be written",
    "solar": "rated_power and derating can be written",
}


def obstacles(kind: str, written: Collection[str]) -> Iterator[Obstacle]:
    """Yield what is in the way of these writes to an object of this class."""
    read_once = _READ_ONCE.get(kind, "").split()
    if unread := sorted(prop for prop in written if prop in read_once or kind in _LINE_DATA):
        remedy = "set that for the whole run with simulator.set" + (f" ({_INSTEAD[kind]})" if kind in _INSTEAD else "")
        yield Obstacle(f"the engine reads {some_of(unread)} only at the start", remedy=remedy)
    if results := sorted(set(written).intersection(_RESULTS.get(kind, "").split())):
        cause = f"the engine computes {some_of(results)} itself, and overwrites what is written"
        yield Obstacle(cause, remedy="write a setting of the device, such as a setpoint")
