"""Weather, players and models as people have them."""

import logging
import shutil
from pathlib import Path

import pytest
from studies import cli
from weather_files import DAYS, epw, tmy3

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.runner.study.prepare import prepare_study

CASES = Path(__file__).parents[1] / "data/cases"
JULY = DAYS[181:212]
WEATHER = {
    "weather/epw": ("w.epw", epw(JULY, degc=35)),
    "weather/tmy3_named_csv": ("999999TYA.csv", tmy3(JULY)),
    "weather/tmy3_spreadsheet": ("w.tmy3", tmy3(JULY, spreadsheet=True)),
    "models/macro_default_file": ("w.tmy3", tmy3(JULY)),
}


@pytest.fixture
def case(tmp_path):
    def scenario(name):
        folder = shutil.copytree(CASES / name, tmp_path / "case")
        if name in WEATHER:
            (folder / WEATHER[name][0]).write_text(WEATHER[name][1])
        return folder / "scenario.toml"

    return scenario


def readings(scenario, address, **overrides):
    run = gldcontrol.run(scenario, out=scenario.parent / "out", overrides={"record.properties": [address], **overrides})
    name, prop = address.split(".")
    return run.measurements[prop][name].tolist()


@pytest.mark.parametrize("name", WEATHER)
def test_the_house_gets_the_files_temperature(case, name):
    expected = 95 if name == "weather/epw" else 73.4
    assert readings(case(name), "h1.outdoor_temperature") == pytest.approx([expected] * 21, abs=0.01)


@pytest.mark.parametrize(("name", "expected"), [("iso_times", [1, 2, 3, 4, 4]), ("other_zone", [1, 1, 2, 2, 2])])
def test_a_player_plays_each_row_at_its_time(case, name, expected):
    assert readings(case(f"players/{name}"), "z1.base_power")[::5] == expected


def test_a_run_from_midnight_after_a_leap_day(case):
    scenario = case("weather/leap_day")
    assert cli("init", "study", "--houses", "2", cwd=scenario.parent).returncode == 0
    assert readings(scenario, "house_1.outdoor_temperature")[::60] == [50, 49, 48, 47]


def test_the_engine_gets_nasa_powers_noon(case):
    overrides = {"record.properties": ["sky.temperature", "sky.solar_global"]}
    scenario = case("weather/nasa_power")
    noon = gldcontrol.run(scenario, scenario.parent / "out", overrides=overrides).measurements.iloc[0]
    assert (noon["temperature", "sky"], noon["solar_global", "sky"] / 0.3048**2) == pytest.approx((87.8, 893))


def test_a_player_with_tabs_after_its_commas(case):
    assert readings(case("players/tab"), "shop.constant_power_A_real")[:6] == [1000, 1000, 2000, 2000, 3000, 3000]


def test_preset_meter_readings_change_no_result(case):
    scenario = case("models/preset_meter_reading")
    model = scenario.parent / "model.glm"
    text = model.read_text()
    more = text.replace("name head;", "name head; measured_real_energy 7e6; measured_real_power 9e5;")
    model.write_text(more.replace("name m1;", "name m1; measured_power 1+2j; measured_voltage_1 120;"))
    run = gldcontrol.run(scenario, scenario.parent / "preset")
    notes = "\n".join(run.manifest["simulator"]["model_changes"])
    assert "model.glm:17: removed the preset measured_real_energy of a triplex_meter" in notes
    model.write_text(text.replace("measured_real_energy 5000000;", ""))
    assert run.metrics == gldcontrol.run(scenario, scenario.parent / "plain").metrics


@pytest.mark.parametrize("key", ["fan_power", "cooling_demand"])
def test_a_read_only_property_that_crashes_the_engine_is_named_with_its_line(case, key):
    scenario = case("models/preset_meter_reading")
    model = scenario.parent / "model.glm"
    model.write_text(model.read_text().replace("name h1;", f"name h1; {key} 1;"))
    with pytest.raises(InputError, match=rf"model.glm\(19\): the engine computes the {key} of a house") as refusal:
        gldcontrol.run(scenario, scenario.parent / "out")
    assert "ZIPload" not in str(refusal.value)


def test_init_and_serve_advise_their_own_option_for_a_macro(case):
    folder = case("models/init_macro").parent
    for command in (["init", "study", "--feeder"], ["serve"]):
        refused = cli(*command, "feeder.glm", cwd=folder)
        assert (refused.returncode, "simulator." in refused.stderr) == (2, False)
        assert "feeder.glm:6: the macro DEMAND has no value: give the option -D DEMAND=VALUE" in refused.stderr
    made = cli("init", "study", "--feeder", "feeder.glm", "-D", "DEMAND=12000", "-D", "DEMNAD", cwd=folder)
    assert "1 spot loads of 12 kW" in made.stdout
    assert "uses no macro DEMNAD (did you mean DEMAND?)" in made.stdout
    span = {"time.start": "2025-07-07T12:00:00", "time.stop": "2025-07-07T12:10:00", "time.warm_up": 0}
    assert gldcontrol.run(folder / "study/frc.toml", folder / "out", overrides=span).status == "complete"


def test_the_computers_own_zone_changes_nothing(case, monkeypatch):
    monkeypatch.setenv("TZ", "America/New_York")
    assert readings(case("players/iso_times"), "z1.base_power")[::5] == [1, 2, 3, 4, 4]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("weather/csv_ends_early", r"w\.csv covers 5 July to 7 July, and has no weather for 6 September 2021"),
        ("models/ifmissing", r"^\S+model\.glm:7: GridLAB-D 6\.0 has no directive #ifmissing.*$"),
        ("models/module_comm", r"model\.glm:6: the 6\.0 engine has no module comm"),
        (
            "models/market_plus_frc",
            r"carried over from the model.*: controllers.passive_cooling.enabled = false",
        ),
    ],
)
def test_check_names_the_cause(case, name, message):
    with pytest.raises(InputError, match=message):
        prepare_study(case(name), {})


def test_the_remedy_drops_the_carried_controller(case):
    study = prepare_study(case("models/market_plus_frc"), {"controllers.passive_cooling.enabled": False})
    assert "passive_cooling" not in study.controllers.enrolments


def test_a_climate_without_a_file_is_named(case):
    assert "the climate wx has no weather file" in prepare_study(case("weather/none"), {}).warnings[0]


def test_computed_names_are_the_engines(case):
    scenario = case("models/computed_names")
    catalog = prepare_study(scenario, {}).simulator.overview.catalog
    houses = [(entry.name, entry.parent) for entry in catalog.rows() if entry.kind == "house"]
    assert houses == [(f"house_{n}", f"meter_{n}") for n in (1, 2, 3)]
    assert readings(scenario, "house_3.floor_area")[0] == 1500


@pytest.mark.parametrize(
    ("name", "note"), [("realtime", "runs at full speed"), ("zone_two_letters", "stays on PST all year")]
)
def test_the_model_runs_with_a_note(case, caplog, name, note):
    caplog.set_level(logging.INFO, "gldcontrol")
    assert readings(case(f"models/{name}"), "h1.floor_area", **{"simulator.timeout": 20})[-1] == 1500
    assert note in caplog.text


@pytest.mark.parametrize("played", [False, True])
def test_a_passive_controllers_base_setpoint_reaches_the_house(case, played):
    scenario = case("models/passive_base_schedule")
    if played:
        model = scenario.with_name("model.glm")
        player = 'object player { property base_setpoint; file "base.player"; };'
        model.write_text(model.read_text().replace("base_setpoint occupant*1;", player))
        scenario.with_name("base.player").write_text("2021-07-06 00:00:00,80\n")
    assert readings(scenario, "h1.cooling_setpoint")[1:] == [80] * 20
