"""`mpc` on the real engine, in coarse steps on small generated feeders."""

import re

import numpy as np
import pandas as pd
import pytest
from devices.test_resources import CASES, EVERY_PV, MIXED
from studies import TWO_HOUSES, small_study

import gldcontrol
from gldcontrol.generate.study import write_study
from gldcontrol.predictive import solver

COARSE = {"time.step": 300, "simulator.draft": True, "simulator.fast": True}


def run(study, name, start, stop, **keys):
    overrides = COARSE | {"time.start": f"2025-{start}:00", "time.stop": f"2025-{stop}:00", "controllers": {"mpc": {}}}
    return gldcontrol.run(study / "baseline.toml", study / name, overrides=overrides | keys, progress=False)


def change_the_future(study):
    """From 13:00 on 7 July, when the next day's day-ahead prices come out."""

    def rewrite(name, pattern, change):
        text, count = re.subn(pattern, change, (study / name).read_text(), flags=re.MULTILINE)
        assert count
        (study / name).write_text(text)

    rewrite("day_ahead.csv", r"^(2025-07-(?!07).*),.*", r"\1,0.6")
    rewrite("real_time.csv", r"^(2025-07-(?!07T(0|1[0-2])).*),.*", r"\1,0.9")
    rewrite("weather.csv", r"^(07:(?!06|07:(0|1[0-2]))[\d:]+),.*", r"\1,115,0.1,0,1,1,6")
    # Plug loads and hot water. A house's schedules run up to 90 minutes early.
    rewrite("feeder.glm", r"^(  \* (1[5-9]|2\d)-\d+ \* \* \*) .*;", r"\1 0.33;")


@pytest.fixture(scope="module")
def two_futures(tmp_path_factory):
    studies = [tmp_path_factory.mktemp(name) for name in ("one", "other")]
    for study in studies:
        write_study(study, houses=3, ev_share=1)
    change_the_future(studies[1])
    return studies


def test_changing_the_future_of_every_input_changes_no_earlier_command(two_futures):
    one, other = (run(study, "honest", "07-07T11:00", "07-07T13:15") for study in two_futures)

    before = one.commands.index.hour < 13
    pd.testing.assert_frame_equal(one.commands[before], other.commands[before], check_exact=True)
    assert not one.commands[~before].equals(other.commands[~before])
    assert one.commands["P_Out"][before].abs().max().min() > 100
    assert not one.manifest["warnings"]


def test_a_perfect_forecast_does_see_the_future_and_the_results_say_so(two_futures):
    perfect = {"forecasts.outdoor_degf.method": "perfect"}

    one, other = (run(study, "perfect", "07-07T12:00", "07-07T12:15", **perfect) for study in two_futures)

    assert not one.commands.equals(other.commands)
    assert any("perfect forecast of outdoor_degf" in warning for warning in one.manifest["warnings"])


def test_a_failed_solve_gives_the_occupants_settings_until_the_next_succeeds(two_futures, monkeypatch):
    solves, real = [], solver.interior_point

    def second_fails(program, slots):
        solves.append(slots)
        if len(solves) == 2:
            raise solver.NoPlan("no luck")
        return real(program, slots)

    monkeypatch.setattr(solver, "interior_point", second_fails)
    flat = {"tariff": {"price": 0.05, "periods": {"peak": {"price": 0.5, "hours": [20, 22]}}}}

    done = run(two_futures[0], "failing", "07-07T20:00", "07-07T20:45", **flat)

    failed, planned = done.commands.iloc[3:6], done.commands.iloc[[0, 6]]
    for setting in ("cooling_setpoint", "heating_setpoint", "tank_setpoint", "maximum_charge_rate"):
        own = done.measurements[f"own_{setting}"].loc[failed.index, failed[setting].columns]
        assert failed[setting].to_numpy() == pytest.approx(own.to_numpy())
    assert not failed["P_Out"].any(axis=None)
    assert (planned["P_Out"] > 100).all(axis=None)
    assert any("fell back to the occupants' own settings: no luck" in each for each in done.manifest["warnings"])


def test_a_draw_does_not_start_the_lower_element_of_a_tank_that_is_to_coast(tmp_path):
    tank = "waterheater_model MULTILAYER; discrete_step_size 60; lower_tank_setpoint 130; upper_tank_setpoint 130;"
    model = f"""{TWO_HOUSES}
object waterheater {{
  name layered; parent h2; {tank} tank_volume 40; tank_diameter 1.5; tank_UA 3; heating_element_capacity 4.5 kW;
  thermostat_deadband 4; T_mixing_valve 120; water_demand 0.3;
}}
"""
    dear_noon = "[tariff]\nprice = 0.05\nperiods.peak = { price = 0.9, hours = [12, 13] }\n[controllers.mpc]\n"
    keys = {"time.stop": "2017-07-06T12:06:00"}

    read = gldcontrol.run(small_study(tmp_path, dear_noon, model), tmp_path / "run", overrides=keys).measurements

    assert read["lower_tank_temperature", "layered"].min() < 130 - 12 - 4
    assert read["upper_tank_temperature", "layered"].min() > 130 - 12
    assert not read["actual_load", "layered"].iloc[2:].any()


def test_a_compressor_that_loses_ground_gets_its_auxiliary_heat(tmp_path):
    write_study(tmp_path, houses=2, season="winter")
    small = {"heating_system_type": "HEAT_PUMP", "auxiliary_system_type": "ELECTRIC", "design_heating_capacity": "9000"}
    keys = {"simulator.set": {"house": small | {"auxiliary_heat_capacity": "60000"}}, "time.step": 60}
    plain, planned = (
        run(tmp_path, name, "01-06T00:00", "01-06T04:00", controllers=controllers, **keys).metrics["comfort"]
        for name, controllers in (("plain", {}), ("mpc", {"mpc": {"limit_kw": 100}}))
    )

    assert plain["max_deviation_degf"] > 2
    assert planned["rms_deviation_degf"] < plain["rms_deviation_degf"] + 0.5


@pytest.fixture(scope="module")
def winter_night(tmp_path_factory):
    """Without control and with it, from before the EVs come home until after they have left."""
    study = tmp_path_factory.mktemp("winter")
    write_study(study, houses=4, ev_share=1, season="winter", seed=3)
    keys = {"time.step": 60, "record.properties": ["house_*.system_mode"]}
    night = "01-06T16:00", "01-07T09:00"
    return run(study, "plain", *night, controllers={}, **keys), run(study, "mpc", *night, **keys)


def test_evs_wait_for_cheap_hours_and_are_full_when_they_leave(winter_night):
    plain, planned = winter_night

    assert planned.metrics["evs"]["departures"] == 4
    assert planned.metrics["evs"]["missing_at_departure_kwh"] == pytest.approx(0, abs=0.01)
    evening = [  # The hours of the day-ahead price's peak.
        each.measurements["realized_charge_rate"].between_time("17:00", "20:00").sum().sum() for each in winter_night
    ]
    assert evening[1] < 0.1 * evening[0]
    assert plain.metrics["evs"]["departures"] == 4


def test_in_winter_it_saves_without_more_auxiliary_heat_or_a_higher_peak(winter_night):
    plain, planned = (each.metrics for each in winter_night)

    assert planned["bills"]["adjusted_total_usd"] < 0.9 * plain["bills"]["adjusted_total_usd"]
    assert planned["feeder"]["peak_kw"] < plain["feeder"]["peak_kw"]
    assert planned["control"]["unheeded_devices"] == 0
    assert not winter_night[1].manifest["warnings"]
    auxiliary_steps = [np.sum(each.measurements["system_mode"].to_numpy() == "AUX") for each in winter_night]
    assert 0 < auxiliary_steps[0] >= auxiliary_steps[1]


class Expecting:
    """Notes the present value of two forecasts at each step."""

    def setup(self, setup):
        self.forecasts, self.seen = [setup.forecast(name) for name in ("pv_kw", "base_load_kw")], []
        return gldcontrol.Ports()

    def step(self, step):
        self.seen.append([forecast.at(np.array([step.time_s]))[0] for forecast in self.forecasts])
        return {}


def test_it_drives_a_zone_behind_a_three_phase_meter_and_takes_no_plant_for_load(tmp_path):
    dear_noon = "[tariff]\nprice = 0.05\nperiods.peak = { price = 0.9, hours = [12, 13] }\n[controllers.mpc]\n"
    weather = f"[weather]\nfile = '{CASES / 'weather.csv'}'\nlatitude = 33.4\nlongitude = -112\n"
    warm = MIXED.replace("name zone;", "name zone; air_temperature 78; mass_temperature 78;")
    scenario, expecting = small_study(tmp_path, weather + dear_noon, warm), Expecting()

    done = gldcontrol.run(scenario, tmp_path / "run", controllers={"expecting": expecting}, progress=False)

    pv_kw, base_kw = expecting.seen[-1]
    metered_kw = done.measurements["VA_Out"].loc[done.commands.index[-1], list(EVERY_PV)].sum().real / 1e3
    assert pv_kw == pytest.approx(metered_kw)
    assert pv_kw > 50
    assert base_kw > 0
    assert done.commands["cooling_setpoint", "zone"].iloc[-1] > 77
    assert done.metrics["control"]["unheeded_devices"] == 0
    assert not any("fell back" in warning for warning in done.manifest["warnings"])
