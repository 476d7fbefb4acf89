"""Added devices in the real engine, on split-phase, three-phase and 230 V services."""

from itertools import pairwise

import numpy as np
import pytest
import tomlkit

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.runner.study.prepare import prepare_study

MODEL = """
#set minimum_timestep=300
clock { timezone MST7; starttime '2017-07-06 00:00:00'; stoptime '2017-07-10 00:00:00'; }
module powerflow { solver_method NR; } module residential { implicit_enduses NONE; } module climate;
object climate { name sky; temperature 70; }
object transformer_configuration { name pole; connect_type SINGLE_PHASE_CENTER_TAPPED; install_type POLETOP;
  primary_voltage 7200; secondary_voltage 120; power_rating 50; powerA_rating 50; resistance 0.006; reactance 0.01; }
object transformer_configuration { name pad; connect_type WYE_WYE; primary_voltage 12470.8; secondary_voltage 398.4;
  power_rating 300; resistance 0.01; reactance 0.04; }
object line_configuration { name drop; z22 0.5+0.1j; }
object line_configuration { name main; z11 0.5+0.1j; z22 0.5+0.1j; z33 0.5+0.1j; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object transformer { name small; from head; to meter_split; phases AS; configuration pole; }
object triplex_meter { name meter_split; phases AS; nominal_voltage 120; }
object transformer { name large; from head; to street; phases ABCN; configuration pad; }
object node { name street; phases ABCN; nominal_voltage 230; }
object overhead_line { from street; to meter_single; phases BN; length 50; configuration drop; }
object meter { name meter_single; phases BN; nominal_voltage 230; }
object overhead_line { from street; to meter_three; phases ABCN; length 50; configuration main; }
object meter { name meter_three; phases ABCN; nominal_voltage 230; }
"""
HOUSE = """object house { name @; parent meter_@; heating_system_type GAS; cooling_system_type NONE; fan_type NONE;
  floor_area 1500; heating_setpoint 40; cooling_setpoint 120; air_temperature 70; mass_temperature 70; }
"""
HOUSES = ("split", "single", "three")
MODEL += "".join(HOUSE.replace("@", house) for house in HOUSES)


def scenario(folder, model=MODEL, **tables):
    (folder / "model.glm").write_text(model)
    source = {} if "feeders" in tables else {"simulator": {"model": "model.glm"}}
    (folder / "scenario.toml").write_text(tomlkit.dumps({"time": {"step": 300}, **source, **tables}))
    return folder / "scenario.toml"


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    """Four days in which the EVs are the only load."""
    folder = tmp_path_factory.mktemp("driven")
    path = scenario(
        folder, adoption={"ev": 1.0}, record={"properties": ["*_ev.duration_at_home", "*_ev.arrival_at_home"]}
    )
    return path, gldcontrol.run(path, folder / "run", progress=False)


def days_of(path, house, run):
    study = prepare_study(path, {})
    study.simulator.close()
    vehicle = study.extensions["adoption"]._by_model[0].vehicles[f"{house}_ev"]
    first, last = run.measurements.index[[0, -1]]
    return vehicle.days((first - np.timedelta64(1, "D")).date(), last.date(), first.tzinfo)


@pytest.mark.parametrize("house", HOUSES)
def test_a_car_keeps_each_days_times_and_its_meter_sees_its_miles(driven, house):
    path, run = driven
    days, readings = days_of(path, house, run), run.measurements
    times_s = np.array([moment.timestamp() for moment in readings.index])
    is_away = np.any([(day.leaves_s <= times_s) & (times_s < day.returns_s) for day in days], axis=0)
    assert ((readings["vehicle_location", f"{house}_ev"] != "HOME") == is_away).all()

    # At 7.2 kW from each homecoming. The engine ends a charge only at a step's end, which the meter sees.
    sessions = [(day.returns_s, day.returns_s + 3600 * day.charged_kwh / 0.9 / 7.2) for day in days if day.charged_kwh]
    due_kwh = sum(7.2 * np.ptp(np.clip(each, times_s[0], times_s[-1])) / 3600 for each in sessions)
    metered_kwh = run.table("meters").loc[f"meter_{house}", "energy_kwh"]
    assert due_kwh > 5
    assert due_kwh - 0.05 <= metered_kwh <= due_kwh + len(sessions) * 7.2 / 12


def test_no_car_leaves_short_and_the_audit_passes(driven):
    metrics = driven[1].metrics
    assert (metrics["evs"]["departures"], metrics["evs"]["short_departures"]) == (12, 0)
    assert metrics["audit"]["passed"]


def test_the_timetable_tells_a_controller_the_departure_at_each_homecoming(driven):
    path, run = driven
    days, readings = days_of(path, "split", run), run.measurements
    times_s = [moment.timestamp() for moment in readings.index]
    for today, tomorrow in pairwise(days[1:5]):
        row = times_s.index(today.returns_s)
        assert readings["duration_at_home", "split_ev"].iloc[row] == tomorrow.leaves_s - today.returns_s
        moment = readings.index[row]
        assert readings["arrival_at_home", "split_ev"].iloc[row] == 100 * moment.hour + moment.minute


@pytest.mark.parametrize("start", ["07T07:45", "07T19:30"])
def test_a_later_start_finds_the_cars_where_the_long_run_has_them(driven, tmp_path, start):
    path, whole = driven
    span = {"time.start": f"2017-07-{start}:00", "time.stop": "2017-07-08T10:00:00"}
    late = gldcontrol.run(path, tmp_path / "run", overrides=span, progress=False).measurements
    same = whole.measurements.loc[late.index]
    assert (late["vehicle_location"] == same["vehicle_location"]).all(axis=None)
    charge, expected = late["battery_SOC"].to_numpy(), same["battery_SOC"].to_numpy()
    assert charge[0] == pytest.approx(expected[0], abs=0.01)
    # The engine's charger rests until its second solution, which costs the smallest battery 0.9 %.
    assert charge == pytest.approx(expected, abs=0.91)


def test_a_model_without_houses_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no house on its feeder"):
        prepare_study(scenario(tmp_path, MODEL.partition("object house")[0], adoption={"ev": 0.5}), {})
