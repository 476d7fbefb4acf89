"""Inverter curves on the engine, behind so much impedance that an undamped loop hunts."""

import numpy as np
import pytest
from studies import small_study

import gldcontrol

RATING_VA = 10_000
# Each service hangs on its own transformer from the swing bus, so that one run holds independent experiments.
HEAD = """\
clock { timezone MST7; starttime '2025-07-07 12:00:00'; stoptime '2025-07-07 12:40:00'; }
module powerflow { solver_method NR; }
module generators;
module residential { implicit_enduses NONE; }
object meter { name source; bustype SWING; phases AN; nominal_voltage 7200; voltage_A 7416; }
object transformer_configuration { name weak; connect_type SINGLE_PHASE_CENTER_TAPPED; power_rating 10;
  powerA_rating 10; primary_voltage 7200; secondary_voltage 120; resistance 0.1; reactance 0.2; }
"""
SERVICE = """\
object triplex_meter { name NAME_meter; phases AS; nominal_voltage 120; }
object transformer { from source; to NAME_meter; phases AS; configuration weak; }
object house { name NAME; parent NAME_meter; cooling_system_type NONE; heating_system_type NONE; }
object inverter { name NAME_inverter; parent NAME_meter; phases AS; inverter_type FOUR_QUADRANT;
  generator_status ONLINE;
  four_quadrant_control_mode MODE; power_factor 1; P_Out 10000; rated_power 10000; inverter_efficiency 0.96;
  object solar { name NAME_panel; panel_type SINGLE_CRYSTAL_SILICON; rated_power 9000; }; }
"""
SERVICES = ("none", "var", "var_pq", "watt", "watt_pq", "var_watt", "rawvar", "rawwatt")
SCENARIO = """
[controllers.volt_var]
pattern = "var*"
[controllers.volt_watt]
pattern = "watt*"
[controllers.early_watt]  # Volt-VAr alone keeps this service below the default curve
kind = "volt_watt"
houses = ["var_watt"]
v_hi_pu = 1.02
v_max_pu = 1.06
[controllers.undamped_var]
kind = "volt_var"
houses = ["rawvar"]
step_gain = 1
[controllers.undamped_watt]
kind = "volt_watt"
houses = ["rawwatt"]
step_gain = 1
[record]
properties = ["*_inverter.VA_Out"]
"""
MODEL = HEAD + "".join(
    SERVICE.replace("NAME", name).replace("MODE", "CONSTANT_PQ" if name.endswith("pq") else "CONSTANT_PF")
    for name in SERVICES
)


@pytest.fixture(scope="module")
def last_minutes(tmp_path_factory):
    """A service's voltage and power in per unit, over the last ten steps."""
    folder = tmp_path_factory.mktemp("weak")
    read = gldcontrol.run(small_study(folder, SCENARIO, MODEL), folder / "run").measurements.iloc[-10:]
    return lambda name: (
        sum(np.abs(read[f"measured_voltage_{leg}"][f"{name}_meter"].to_numpy()) for leg in "12") / 240,
        read["VA_Out"][f"{name}_inverter"].to_numpy() / RATING_VA,
    )


@pytest.mark.parametrize("name", ["var", "var_pq", "watt", "watt_pq", "var_watt"])
def test_settles_on_the_curves_of_ieee_1547(last_minutes, name):
    (voltage, power), (uncontrolled, sun) = last_minutes(name), last_minutes("none")
    reactive = np.interp(voltage, [1.02, 1.08], [0, -0.44]) if "var" in name else 0
    corners = [1.02, 1.06] if name == "var_watt" else [1.06, 1.10]
    limit = np.interp(voltage, corners, [1, 0]) if "watt" in name else 1
    assert np.ptp(voltage) < 1e-4
    assert voltage.max() < uncontrolled.min() - 0.01
    assert power.imag == pytest.approx(reactive, abs=1e-3)
    assert power.real == pytest.approx(np.minimum(limit, sun.real), abs=1e-3)


def test_both_curves_act_on_one_inverter(last_minutes):
    power, sun = last_minutes("var_watt")[1][-1], last_minutes("none")[1][-1]
    assert power.imag < -0.1
    assert power.real < sun.real - 0.01


@pytest.mark.parametrize("name", ["rawvar", "rawwatt"])
def test_an_undamped_loop_hunts(last_minutes, name):
    assert np.abs(np.diff(last_minutes(name)[0])).min() > 0.03
