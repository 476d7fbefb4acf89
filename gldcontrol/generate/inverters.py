"""The GLM of a home's inverters, and of the battery or the panels behind them."""

from gldcontrol.generate.spec import Draws
from gldcontrol.generate.syntax import glm_object

_PANEL_EFFICIENCY = 0.2
_RATED_SUN_W_PER_SF = 92.9


def inverter(name: str, meter: str, phases: str, mode: str, rating_va: float, real_w: float) -> str:
    """The engine takes the rating for that of each phase, and the real power for that of all."""
    return glm_object(
        "inverter",
        name,
        parent=meter,
        phases=phases,
        generator_status="ONLINE",
        inverter_type="FOUR_QUADRANT",
        four_quadrant_control_mode=mode,
        rated_power=rating_va,
        inverter_efficiency=0.97,
        P_Out=real_w,
        Q_Out=0,
    )


def battery(name: str, inverter_name: str, capacity_wh: float, draws: Draws) -> str:
    """It starts about a fifth full."""
    return glm_object(
        "battery",
        name,
        parent=inverter_name,
        use_internal_battery_model="true",
        battery_type="LI_ION",
        nominal_voltage=480,
        battery_capacity=capacity_wh,
        round_trip_efficiency=0.95,
        state_of_charge=draws.between(0.18, 0.22, 2),
    )


def solar_array(name: str, inverter_name: str, dc_w: float, draws: Draws, is_fixed: bool = True) -> str:
    """Panels on a roof that faces the equator to within 30 degrees. If not fixed, they always face the sun."""
    # In the engine's default model of tilt, 180 faces the equator in both hemispheres.
    roof: dict[str, str | float] = {
        "orientation": "FIXED_AXIS",
        "tilt_angle": draws.between(15, 30),
        "orientation_azimuth": draws.between(150, 210),
    }
    return glm_object(
        "solar",
        name,
        parent=inverter_name,
        panel_type="SINGLE_CRYSTAL_SILICON",
        efficiency=_PANEL_EFFICIENCY,
        area=round(dc_w / (_PANEL_EFFICIENCY * _RATED_SUN_W_PER_SF)),
        soiling=0.98,
        derating=0.97,
        **(roof if is_fixed else {}),
    )
