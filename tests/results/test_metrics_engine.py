"""Metrics on the real engine, against figures worked out by hand."""

import numpy as np
import pytest
from studies import small_study

import gldcontrol

CLOCK = """\
clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 12:30:00'; }
module tape;
module powerflow { solver_method NR; }
module residential { implicit_enduses NONE; }
"""
VOLTS_FROM_MINUTE = {0: 120, 2: 126.5, 5: 128, 9: 126.5, 10: 127.5, 11: 126, 14: 113, 16: 109, 21: 5, 22: 120, 28: 112}
PLAYED = """\
object triplex_meter {
  name m; phases AS; bustype SWING; nominal_voltage 120;
  object player { property voltage_1; file "volts.player"; };
  object player { property voltage_2; file "volts.player"; };
}
schedule wanted { 0-14 * * * * 140; 15-59 * * * * 150; }
object house {
  name h; parent m; cooling_setpoint 95; heating_setpoint 40;
  object waterheater {
    name w; tank_setpoint wanted*1; temperature 90; tank_volume 80; heating_element_capacity 4.5 kW;
  };
}
"""
FEEDER = """\
object line_configuration {
  name z; z11 2+1j; z22 2+1j; z33 2+1j; z12 0.3+0.6j; z21 0.3+0.6j; z23 0.3+0.6j; z32 0.3+0.6j;
}
object regulator_configuration {
  name steps; connect_type WYE_WYE; Control MANUAL; raise_taps 16; lower_taps 16; regulation 0.1; Type B;
}
object transformer_configuration {
  name down; connect_type WYE_WYE; power_rating 500; primary_voltage 4160; secondary_voltage 208; impedance 0.01+0.03j;
}
object node { name source; bustype SWING; phases ABCN; nominal_voltage 2400; }
object regulator {
  name reg; phases ABCN; from source; to trunk; configuration steps;
  object player { property tap_A; file "taps.player"; };
}
object meter { name trunk; phases ABCN; nominal_voltage 2400; }
object capacitor {
  name cap; parent trunk; phases ABCN; phases_connected ABCN; nominal_voltage 2400; control MANUAL;
  control_level INDIVIDUAL; capacitor_A 10000; capacitor_B 10000; capacitor_C 10000;
  object player { property switchB; file "switch.player"; };
}
object load { name lights; parent trunk; phases ABCN; nominal_voltage 2400; constant_power_A 20000; }
object overhead_line { name line; phases ABCN; from trunk; to plant; length 5280; configuration z; }
object meter { name plant; phases ABCN; nominal_voltage 2400; }
object load { name motors; parent plant; phases ABCN; nominal_voltage 2400; constant_power_B 100000+30000j; }
object transformer { name step_down; phases ABCN; from trunk; to shop; configuration down; }
object meter { name shop; phases ABCN; nominal_voltage 120; }
object load { name zones; parent shop; phases ABCN; nominal_voltage 120; }
object house {
  name zone; parent zones; cooling_setpoint 95; heating_setpoint 40;
  object ZIPload { base_power 10; power_fraction 0.4; current_fraction 0.4; impedance_fraction 0.2; };
}
"""


def run_of(folder, model, **players):
    scenario = small_study(folder, model=CLOCK + model)
    for name, values in players.items():
        lines = (f"2017-07-06 12:{minute:02}:00,{value}\n" for minute, value in values.items())
        (folder / f"{name}.player").write_text("".join(lines))
    return gldcontrol.run(scenario, folder / "run")


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    volts = {minute: f"{volts}+0j" for minute, volts in VOLTS_FROM_MINUTE.items()}
    return run_of(tmp_path_factory.mktemp("played"), PLAYED, volts=volts)


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    players = {"taps": {0: 0, 5: 1, 10: 2, 20: 1}, "switch": {0: "OPEN", 7: "CLOSED", 12: "OPEN"}}
    return run_of(tmp_path_factory.mktemp("feeder"), FEEDER, **players)


@pytest.mark.parametrize(
    ("band", "minutes", "events"),
    [
        ("above_range_a", 9, 1),
        ("above_range_b", 4 + 1, 2),
        ("below_range_a", 7 + 2, 2),
        ("below_range_b", 5, 1),
        ("outage", 1, 1),
        ("outside_range_a", 18, 3),
        ("outside_range_b", 10, 3),
    ],
)
def test_durations_and_events_equal_those_of_the_player(played, band, minutes, events):
    for figures in (played.metrics["voltage"], played.table("meters").loc["m"]):
        assert figures[f"hours_{band}"] == pytest.approx(minutes / 60)
        assert figures[f"events_{band}"] == events


def test_both_legs_make_the_line_to_line_voltage(played):
    volts = np.array(list(VOLTS_FROM_MINUTE.values()))
    mean_v = np.average(volts, weights=np.diff([*VOLTS_FROM_MINUTE, 30]) * (volts > 10))  # Without the outage.
    meter = played.table("meters").loc["m"]
    assert (meter.mean_line_to_neutral_v, meter.mean_line_to_line_v) == pytest.approx((mean_v, 2 * mean_v))


def test_a_heater_draws_with_the_square_of_its_voltage(played):
    assert played.metrics["water_heaters"]["peak_kw"] == pytest.approx(4.5 * (128 / 120) ** 2)


def test_a_baseline_follows_the_schedule_of_the_setpoint(played):
    below_degf = np.repeat([140, 150], [14, 16]) - played.measurements["temperature", "w"].to_numpy()[1:]
    assert played.metrics["water_heaters"]["rms_deviation_degf"] == pytest.approx(np.sqrt(np.mean(below_degf**2)))


def test_energy_balances_behind_a_plain_node(feeder):
    figures = feeder.metrics["feeder"]
    assert list(feeder.table("meters").index) == ["plant", "shop"]
    assert feeder.table("meters").energy_kwh.tolist() == pytest.approx([50, 5], rel=0.005)
    assert figures["unmetered_kwh"] == pytest.approx(10)
    amperes = abs(100e3 + 30e3j) / feeder.measurements["measured_voltage_B", "plant"].abs().mean()
    assert figures["losses_kwh"] == pytest.approx(amperes**2 * 2 / 1000 / 2, rel=0.01)
    assert figures["losses_kwh"] > 0.02 * figures["energy_kwh"]
    assert abs(figures["balance_error_percent"]) < 0.5


def test_a_meter_still_overcounts_houses_on_a_load(feeder):
    """Should this fail, the engine is mended and `meter_flows` can trust every counter."""
    assert feeder.measurements["measured_real_energy", "shop"].iloc[-1] == pytest.approx(1.4 * 5000, rel=0.01)


def test_actuations_equal_those_of_the_players(feeder):
    assert feeder.table("regulators").loc["reg"].tolist() == [3, 3, 0, 0]
    assert feeder.table("capacitors").loc["cap"].tolist() == [2, 0, 2, 0]
    assert feeder.metrics["regulators"] == {"actuations": 3}


def test_the_challenges_own_model_gives_its_metrics(reference_data, tmp_path):
    folder = reference_data / "te-challenge"
    (tmp_path / "inv30.toml").write_text(
        "[time]\nstart = 2000-09-01T14:25:00\nstop = 2000-09-01T14:45:00\n"
        f"[simulator]\nmodel = '{folder / 'PNNLteam/inv30.glm'}'\n"
        f"macros = {{ SCHED_PATH = '{folder / 'schedules'}', INV_MODE = 'CONSTANT_PF' }}\n"
    )
    run = gldcontrol.run(tmp_path / "inv30.toml", tmp_path / "run")
    assert abs(run.metrics["feeder"]["balance_error_percent"]) < 0.5
    assert run.metrics["feeder"]["unmetered_kwh"] == pytest.approx(300 * 0.9 / 3)
    assert [len(run.table(name)) for name in ("meters", "houses", "pv")] == [31, 30, 30]
    reasons = dict(run.metrics["absent"])
    assert reasons.pop("houses.short_cycle_percent") == "no compressor started"
    assert reasons.pop("assets.overloaded_lines") == "the model states no rating for any line"
    lacking = {key.partition(".")[0] for key in reasons}
    assert lacking <= {"audit", "bills", "prices", "regulators", "capacitors", "water_heaters", "batteries"}
