"""`mpc` and `opf` behind a transformer of 10 kVA, judged by the table `assets`."""

import pytest
from studies import small_study

import gldcontrol

POLE = """
clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 15:00:00'; }
module powerflow { solver_method NR; }
module generators;
module residential { implicit_enduses NONE; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object transformer_configuration {
  name small; connect_type SINGLE_PHASE_CENTER_TAPPED; install_type POLETOP; power_rating 10; powerA_rating 10;
  primary_voltage 7200; secondary_voltage 120; resistance 0.006; reactance 0.01;
}
object transformer { name pole; from head; to secondary; phases AS; configuration small; }
object triplex_node { name secondary; phases AS; nominal_voltage 120; }
"""


def feeder(device, leg_kw):
    """Two houses that each have this device, and a load of 120 V on the first leg."""
    homes = "".join(
        f"""
object triplex_meter {{ name m{n}; parent secondary; phases AS; nominal_voltage 120; }}
object house {{ name h{n}; parent m{n}; cooling_system_type NONE; heating_system_type GAS; fan_type NONE; }}
{device.replace("#", str(n))}"""
        for n in (1, 2)
    )
    lamp = f"name lamp; parent m1; phases AS; nominal_voltage 120; constant_power_1 {1000 * leg_kw};"
    return f"{POLE}{homes}\nobject triplex_load {{ {lamp} }}\n"


def car(needs_kwh):
    """It charges at up to 7.2 kW, and leaves at 14:45."""
    return f"""object evcharger_det {{
  name ev#; parent h#; configuration IS220; breaker_amps 50; maximum_charge_rate 7200; charging_efficiency 1;
  battery_size 50; battery_SOC {100 - 2 * needs_kwh}; mileage_efficiency 3; mileage_classification 150;
  travel_distance 20; arrival_at_home 1100; duration_at_home 13500; arrival_at_work 1545; duration_at_work 65700;
}}"""


def battery(charge):
    return f"""object inverter {{
  name inv#; parent m#; phases AS; inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PQ;
  generator_status ONLINE; rated_power 7000; inverter_efficiency 0.97;
  object battery {{ name b#; use_internal_battery_model true; battery_type LI_ION; nominal_voltage 480;
    battery_capacity 13500; round_trip_efficiency 0.9; state_of_charge {charge}; }};
}}"""


def run(folder, model, controllers, noon_price=0.02, stop="15:00"):
    tariff = {"price": 0.2, "periods": {"noon": {"price": noon_price, "hours": [12, 13]}}}
    overrides = {"controllers": controllers, "tariff": tariff, "time.step": 300, "time.stop": f"2017-07-06T{stop}:00"}
    done = gldcontrol.run(small_study(folder, model=model), folder / "run", overrides=overrides, progress=False)
    return done, done.table("assets").loc["pole"]


def test_mpc_fits_the_cars_beside_the_load_of_the_worse_leg(tmp_path):
    model, unlimited = feeder(car(needs_kwh=6), leg_kw=1), {"transformers": {"enabled": False}, "limit_kw": 99}

    _, before = run(tmp_path / "before", model, {"mpc": unlimited}, stop="12:30")
    done, after = run(tmp_path / "after", model, {"mpc": {"limit_kw": 99}})

    # All 12 kWh would come in the cheap hour, which puts 6 + 1 kW on a leg of 5 kVA.
    assert before["peak_loading_pu"] > 1.35
    assert after["peak_loading_pu"] == pytest.approx(0.95, abs=0.02)
    assert (done.metrics["evs"]["departures"], done.metrics["evs"]["short_departures"]) == (2, 0)
    assert not any("could not keep" in warning for warning in done.manifest["warnings"])


def test_mpc_charges_the_cars_through_an_overload_that_it_cannot_avoid_and_says_so(tmp_path):
    done, pole = run(tmp_path, feeder(car(needs_kwh=16), leg_kw=1), {"mpc": {"limit_kw": 99}})

    assert pole["hours_over_rating"] > 1
    assert (done.metrics["evs"]["departures"], done.metrics["evs"]["short_departures"]) == (2, 0)
    assert sum("could not keep pole within its limit" in warning for warning in done.manifest["warnings"]) == 1


@pytest.mark.parametrize(("charge", "noon_price"), [(0.1, 0.02), (1, 0.9)], ids=["charging", "exporting"])
@pytest.mark.parametrize("kind", ["mpc", "opf"])
def test_batteries_trade_up_to_the_limit_of_the_worse_leg(tmp_path, kind, charge, noon_price):
    table = {"mpc": {"limit_kw": 99}, "opf": {"hold_peak": False, "limits": "hard"}}[kind]

    done, _ = run(tmp_path, feeder(battery(charge), leg_kw=1.5), {kind: table}, noon_price, stop="12:30")

    # Nothing is known of the legs before the first solution.
    loading_pu = done.table("within_steps")["loading_pu.max", "pole"].iloc[2:]
    assert loading_pu.to_numpy() == pytest.approx(0.95, abs=0.03)


def test_opf_spends_the_batteries_reserve_on_an_overload(tmp_path):
    model = feeder(battery(charge=0.19) + car(needs_kwh=16).replace("7200", "4500"), leg_kw=1.5)

    done, _ = run(tmp_path, model, {"opf": {"peak_kw": 99}}, noon_price=0.2, stop="12:30")

    # Without the batteries, the first leg has 4.5 + 1.5 kW.
    assert done.table("within_steps")["loading_pu.max", "pole"].iloc[2:].max() < 1
