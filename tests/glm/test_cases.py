"""Weather, players and models as people have them."""

import logging
import shutil
from pathlib import Path

import pytest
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
