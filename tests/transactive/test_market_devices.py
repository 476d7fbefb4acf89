"""Each kind of participant on a real device. The price is low for 20 minutes and then high for 20."""

import numpy as np
import pytest
from studies import ROOT, small_study

import gldcontrol

COOLED = "cooling_setpoint 70; heating_setpoint 50; air_temperature 70; mass_temperature 70;"
HEATED = (
    "heating_system_type RESISTANCE; cooling_setpoint 105; heating_setpoint 90; air_temperature 90;mass_temperature 90;"
)
INVERTER = (
    "parent m1; phases AS; inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PQ;"
    "generator_status ONLINE; rated_power 5000; inverter_efficiency 0.97;"
)
BATTERY = (
    "object battery { use_internal_battery_model true; battery_type LI_ION; nominal_voltage 480;"
    "battery_capacity 13500; round_trip_efficiency 0.9; state_of_charge 0.5; };"
)
TANK = "tank_volume 50; heating_element_capacity 4.5; tank_setpoint 125; thermostat_deadband 2;"
LAYERS = (
    "waterheater_model MULTILAYER; tank_diameter 1.5; lower_tank_setpoint 125; upper_tank_setpoint 125;"
    "discrete_step_size 60; T_mixing_valve 120;"
)
MODEL = f"""\
clock {{ timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 12:40:00'; }}
module powerflow {{ solver_method NR; }}
module generators;
module residential {{ implicit_enduses NONE; }}
schedule comfort {{
  0-9 * * * * 70;
  10-59 * * * * 71;
}}
object triplex_meter {{ name m1; phases AS; bustype SWING; nominal_voltage 120; }}
object house {{ name cool; parent m1; {COOLED.replace("cooling_setpoint 70", "cooling_setpoint comfort*1")} }}
object house {{ name heat; parent m1; {HEATED} }}
object house {{ name deadband; parent m1; {COOLED} }}
object house {{ name sliding; parent m1; {HEATED} }}
object house {{ name tank; parent m1; object waterheater {{ name plain; water_demand 0.1; temperature 125; {TANK} }}; }}
object house {{ name layers; parent m1; object waterheater {{ name layered; temperature 125; {TANK} {LAYERS} }}; }}
object house {{ name flexible; parent m1; {COOLED} }}
object inverter {{ name storage; {INVERTER} {BATTERY} }}
object inverter {{ name generator; {INVERTER} {BATTERY} }}
"""
SCENARIO = """
[prices]
day_ahead = "prices.csv"
real_time = "steps.csv"
[record]
properties = ["storage.VA_Out", "generator.VA_Out", "cool.cooling_setpoint", "flexible.cooling_setpoint"]
[controllers.frc]
houses = ["flexible"]
[controllers.auction]
init_price = 0.2
init_stdev = 0.01
[controllers.auction.bidders]
cool = { pattern = "cool", simple_mode = "HOUSE_PRECOOL", use_override = HOLD }
heat = { pattern = "heat", simple_mode = "HOUSE_PREHEAT", use_override = HOLD }
deadband = { pattern = "deadband", control_mode = "DOUBLE_RAMP", use_override = HOLD }
sliding = { pattern = "sliding", control_mode = "DOUBLE_RAMP", resolve_mode = "SLIDING", use_override = HOLD }
tanks = { simple_mode = "WATERHEATER", range_low = -10, use_override = HOLD }
[controllers.auction.sellers]
storage = { device = "battery", price = 0.25, charge_price = 0.15, quantity = 2, pattern = "cool" }
generator = { device = "generator", inverters = ["generator"], price = 0.25, quantity = 3 }
"""
LOW, HIGH = ("12:01", "12:20"), ("12:22", "12:30")


@pytest.fixture(scope="module", params=["false", "true"], ids=["free", "held"])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("devices")
    scenario = small_study(folder, SCENARIO.replace("HOLD", request.param), MODEL)
    rows = (f"2017-07-06T12:{minute:02}:00-07:00,{0.1 if minute < 20 else 0.3}\n" for minute in range(0, 45, 5))
    (folder / "steps.csv").write_text("".join(rows))
    return gldcontrol.run(scenario, folder / "run")


def during(run, prop, name, span):
    return run.measurements[prop, name].between_time(*span).to_numpy().real


@pytest.mark.parametrize(
    ("prop", "device"),
    [
        *(("hvac_load", house) for house in ("cool", "heat", "deadband", "sliding")),
        *(("actual_load", tank) for tank in ("plain", "layered")),
    ],
)
def test_a_device_runs_at_a_low_price_and_rests_at_a_high_one(run, prop, device):
    assert during(run, prop, device, LOW).max() > 1
    assert during(run, prop, device, HIGH).max() == 0


def test_a_schedule_moves_the_base_and_does_not_overwrite_the_command(run):
    assert set(during(run, "cooling_setpoint", "cool", ("12:01", "12:05"))) == {70 - 3}
    assert set(during(run, "cooling_setpoint", "cool", ("12:21", "12:40"))) == {71 + 5}


def test_a_battery_buys_low_and_sells_high(run):
    np.testing.assert_allclose(during(run, "VA_Out", "storage", LOW), -2000, rtol=1e-3)
    np.testing.assert_allclose(during(run, "VA_Out", "storage", HIGH), 2000, rtol=1e-3)


def test_a_generator_runs_above_its_price(run):
    np.testing.assert_allclose(during(run, "VA_Out", "generator", LOW), 0, atol=1)
    np.testing.assert_allclose(during(run, "VA_Out", "generator", HIGH), 3000, rtol=1e-3)


def test_the_frc_runs_beside_the_market(run):
    commanded = run.commands["cooling_setpoint", "flexible"]
    assert commanded.nunique() > 1
    np.testing.assert_allclose(run.measurements["cooling_setpoint", "flexible"].iloc[1:], commanded)
    assert "flexible" not in set(run.table("auction_bids").device)


def test_with_no_limit_the_price_is_the_wholesale_price(run):
    np.testing.assert_allclose(run.signals["auction.price"], run.signals["real_time"])
    assert run.metrics["market"]["congested_periods"] == 0
    assert "market.max_overload_percent" in run.metrics["absent"]


def test_pv_is_curtailed_to_the_limit_and_then_released(tmp_path):
    limits = (f"2025-07-07T12:{minute:02}:00-07:00,{5 if minute < 15 else 500}\n" for minute in range(0, 35, 5))
    (tmp_path / "limit.csv").write_text("".join(limits))
    overrides = {
        "time.start": "2025-07-07T12:00:00",
        "time.stop": "2025-07-07T12:30:00",
        "signals.limit": str(tmp_path / "limit.csv"),
        "controllers.auction.max_capacity_reference_bid_quantity": "limit",
        "controllers.auction.sellers": {"pv": {"device": "pv"}},
        "controllers.auction.bidders": {},
    }
    overrides["time.warm_up"] = 0  # From a cold start the houses draw nothing at first, so that the feeder exports.
    run = gldcontrol.run(ROOT / "configs/market/sellers.toml", tmp_path / "run", overrides=overrides)
    pv = run.table("auction_bids").query("device.str.startswith('pv')").groupby("time").sum(numeric_only=True)
    output_kw = run.measurements["VA_Out"].to_numpy().real.sum(axis=1)[1::5] / 1000
    assert pv.served_kw.iloc[0] < 0.5 * pv.quantity_kw.iloc[0]
    np.testing.assert_allclose(output_kw, pv.served_kw, rtol=0.03)
    np.testing.assert_allclose(pv.served_kw.iloc[3:], pv.quantity_kw.iloc[3:])
    np.testing.assert_allclose(pv.quantity_kw, pv.quantity_kw.iloc[-1], rtol=0.05)
