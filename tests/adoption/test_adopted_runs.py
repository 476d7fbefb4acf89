"""Added devices in the real engine, on split-phase, three-phase and 230 V services."""

from itertools import pairwise

import numpy as np
import pytest
import tomlkit

import gldcontrol
from gldcontrol.devices import EvChargers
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


class JustInTime:
    """Spreads each car's need evenly over the time until a step before it leaves."""

    def setup(self, setup):
        self.evs = EvChargers.of(setup)
        return gldcontrol.Ports(self.evs.reads, self.evs.writes)

    def step(self, step):
        hours_left = (self.evs.until_departure_s(step) - 900).clip(min=60) / 3600
        return self.evs.charge(1000 * self.evs.needed_kwh(step) / hours_left, step)


def test_a_controller_knows_the_departure_on_the_night_when_the_clocks_go_back(tmp_path):
    model = MODEL.replace("MST7", "EST5EDT").replace("timestep=300", "timestep=900")
    night = {"step": 900, "start": "2017-11-04T12:00:00", "stop": "2017-11-05T12:00:00"}
    path = scenario(tmp_path, model, time=night, adoption={"ev": 1.0, "ev_plug_in_probability": 1.0})
    evs = gldcontrol.run(path, tmp_path / "run", controllers={"slow": JustInTime()}, progress=False).metrics["evs"]
    assert (evs["departures"], evs["short_departures"]) == (3, 0)
    assert evs["energy_kwh"] > 50


def test_a_model_without_houses_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no house on its feeder"):
        prepare_study(scenario(tmp_path, MODEL.partition("object house")[0], adoption={"ev": 0.5}), {})


def test_pv_without_weather_is_refused(tmp_path):
    model = MODEL.replace("object climate { name sky; temperature 70; }", "")
    with pytest.raises(InputError, match="the model has no climate"):
        prepare_study(scenario(tmp_path, model, adoption={"pv": 0.5}), {})


def test_pv_on_weather_that_names_no_place_runs_with_a_warning(tmp_path):
    (tmp_path / "sky.csv").write_text("temperature,solar_direct\n07:06:00:00:00,70,90\n07:07:00:00:00,70,90\n")
    sky = 'object csv_reader { name r; filename "sky.csv"; }\nobject climate { reader r; tmyfile "sky.csv"; }'
    model = MODEL.replace("object climate { name sky; temperature 70; }", sky)
    run = gldcontrol.run(scenario(tmp_path, model, time=NOON, adoption={"pv": 0.4}), tmp_path / "run", progress=False)
    assert run.metrics["pv"]["energy_kwh"] > 3
    assert any("always face the sun" in warning for warning in run.manifest["warnings"])


def sunny(folder, outdoor_degf):
    rows = "".join(f"2017-07-06 {hour:02}:00,{outdoor_degf},900,100\n" for hour in range(24))
    (folder / "weather.csv").write_text("time,temperature_degf,dni,dhi\n" + rows)
    return {"file": "weather.csv", "latitude": 32.0, "longitude": -111.0}


NOON = {"step": 300, "start": "2017-07-06T12:00:00", "stop": "2017-07-06T13:00:00"}


def test_added_batteries_store_what_added_pv_gives_on_every_kind_of_service_in_two_feeders(tmp_path):
    path = scenario(
        tmp_path,
        time=NOON,
        weather=sunny(tmp_path, 70),
        feeders={name: {"model": "model.glm"} for name in ("north", "south")},
        adoption={"pv": 1.0, "battery": 1.0, "pv_kw": 3.0, "pv_dc_ac_ratio": 2.0},
        controllers={"self_consumption": {}},
    )
    run = gldcontrol.run(path, tmp_path / "run", progress=False)

    added = run.table("adoption")
    assert added.loc["south/three_pv_inverter", ["house", "meter", "transformer", "kw"]].tolist() == [
        *("south/three", "south/meter_three", "south/large"),
        3.0,
    ]
    assert (run.metrics["adoption"]["added_pv_kw"], run.metrics["adoption"]["battery_percent"]) == (18, 100)
    # The panels are twice the inverter, which therefore gives its rating, and a battery soon takes all of that.
    output_w = run.measurements["VA_Out"].iloc[-1]
    for name, device in added["device"].items():
        assert output_w[name].real == pytest.approx(3000 if device == "pv" else -3000, rel=0.02), name
    assert np.abs(run.measurements["measured_real_power"].filter(like="meter_").iloc[-1]).max() < 60
    assert run.metrics["audit"]["passed"]


def test_a_heat_pump_is_sized_for_its_house_and_no_other_draw_changes(tmp_path):
    drawn = "floor_area random.uniform(1500,2500); heating_COP random.uniform(2,3); heating_setpoint 70;"
    model = MODEL.replace("floor_area 1500; heating_setpoint 40;", drawn) + (
        "object house { name legacy; parent meter_split; system_type GAS; thermal_integrity_level NORMAL; }\n"
        "object waterheater { name tank; parent legacy; }\n"
    )
    read = ["UA", "floor_area", "design_heating_capacity", "auxiliary_heat_capacity", "heating_system_type"]
    record = {"properties": [f"{house}.{prop}" for house in (*HOUSES, "legacy") for prop in read] + ["tank.tank_UA"]}
    path = scenario(tmp_path, model, time=NOON, weather=sunny(tmp_path, 10), record=record)
    every = {"adoption": {"heat_pump": 1.0, "ev": 1.0, "pv": 1.0, "battery": 1.0}}
    before, after = (
        gldcontrol.run(path, tmp_path / name, overrides=given, progress=False)
        for name, given in (("a", {}), ("b", every))
    )

    old, new = before.measurements.iloc[0], after.measurements.iloc[0]
    for prop in ("UA", "floor_area", "tank_UA"):
        assert new[prop].tolist() == old[prop].tolist()
    assert (set(old["heating_system_type"]), set(new["heating_system_type"])) == ({"GAS"}, {"HEAT_PUMP"})
    # The backup alone holds 70 degF against 10, with a quarter in hand, and comes in steps of 2.5 kW.
    spare_kw = (new["auxiliary_heat_capacity"] - 1.25 * 60 * new["UA"]) / 3412.14
    assert spare_kw.between(0, 2.5).all()
    # At 25 degF the engine's heat pump has 63.2 % of its rating.
    assert (new["design_heating_capacity"] >= np.minimum(45 * new["UA"] / 0.6324, 60_000)).all()
    assert (after.table("adoption").query("device == 'heat_pump'")["auxiliary_kw"] > 5).all()
    assert after.metrics["audit"]["passed"]
    assert not after.manifest["warnings"][len(before.manifest["warnings"]) :]
