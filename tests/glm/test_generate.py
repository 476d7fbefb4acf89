import cmath
import json
import re
import subprocess
import sys
import tomllib
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gldcontrol.errors import InputError
from gldcontrol.generate import FeederSpec, feeder_glm, weather_csv, write_study
from gldcontrol.generate.spec import START
from gldcontrol.generate.study import example_files

HERE = Path(__file__).parent
TWELVE = range(1, 13)
NUMBER = r"[+-][\d.]+(?:e[+-]\d+)?"


def number(text):
    real, other, form = re.match(rf"({NUMBER})(?:({NUMBER})([ijdr]))?", text).groups()
    if form is None:
        return float(real)
    if form in "ij":
        return complex(float(real), float(other))
    return cmath.rect(float(real), np.radians(float(other)) if form == "d" else float(other))


def simulate(folder, spec, read, minutes, hour=0, write=None, engine_seed=1):
    """Readings by address, one for each minute from the first. `write` holds values by minute and address."""
    start = START + timedelta(hours=hour)
    (folder / "weather.csv").write_text(weather_csv())
    (folder / "model.glm").write_text(
        f"#set randomseed={engine_seed}\n"
        + feeder_glm(spec).replace(f"{START:%Y-%m-%d %H}", f"{start:%Y-%m-%d %H}")
        + "module tape;\nobject recorder { parent substation; property measured_power; interval 60; file tick.csv; }\n"
    )
    plan = {"model": "model.glm", "start_utc": start.astimezone(UTC).isoformat(), "minutes": minutes}
    (folder / "plan.json").write_text(json.dumps(plan | {"read": read, "write": write or {}}))
    command = [sys.executable, HERE / "drive_engine.py", "plan.json"]
    log = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    assert not re.search("ERROR|FATAL|Traceback", log), log[-2000:]
    readings = json.loads((folder / "readings.json").read_text())
    return {address: np.array([number(text) for text in texts]) for address, texts in readings.items()}


def of_each(pattern, houses=TWELVE):
    return [pattern.format(house) for house in houses]


def table(readings, pattern):
    """Houses by minutes."""
    return np.array([readings[address] for address in of_each(pattern)])


VOLTAGE = "meter_{}.measured_voltage_1"


def test_shipped_study_is_what_the_generator_writes():
    stale = [name for name, text in example_files().items() if (HERE.parents[1] / name).read_text() != text]
    assert not stale, "run python -m gldcontrol.generate"


def test_scenarios_name_the_files_beside_them(tmp_path):
    folder = tmp_path / "new" / "study"
    assert sorted(write_study(folder, 3, seed=7)) == sorted(folder.iterdir())
    frc, baseline = (tomllib.loads((folder / name).read_text()) for name in ("frc.toml", "baseline.toml"))
    assert "houses" not in frc.pop("controllers")["frc"]
    assert frc == baseline
    assert frc["seed"] == 7
    assert all((folder / name).is_file() for name in (frc["simulator"]["model"], *frc["prices"].values()))


@pytest.mark.parametrize(
    "bad", [{"houses": 0}, {"houses": 100_001}, {"seed": -1}, {"pv_share": 1.1}, {"battery_share": float("nan")}]
)
def test_bad_spec_is_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        FeederSpec(**{"houses": 1} | bad)


def test_nothing_is_overwritten_or_half_written(tmp_path):
    mine = tmp_path / "frc.toml"
    mine.write_text("mine")
    with pytest.raises(InputError, match=r"already has frc\.toml"):
        write_study(tmp_path, 1)
    with pytest.raises(InputError, match="cannot write"):
        write_study(mine, 1)
    with pytest.raises(InputError, match="houses"):
        write_study(tmp_path / "empty", 0)
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(("houses", "batteries", "panels"), [(1, 1, 1), (12, 9, 8), (100, 75, 60)])
def test_shares(houses, batteries, panels):
    text = feeder_glm(FeederSpec(houses))
    counts = [text.count(f"object {kind} ") for kind in ("house", "waterheater", "battery", "solar")]
    assert counts == [houses, houses, batteries, panels]


def test_a_house_depends_on_the_seed_and_on_nothing_else():
    def first_house(spec):
        return re.search("object house .*", feeder_glm(spec))[0]

    assert first_house(FeederSpec(1)) == first_house(FeederSpec(50, pv_share=0)) != first_house(FeederSpec(1, seed=2))


def test_prices_peak_in_the_evening_and_spike_on_the_first_day(tmp_path):
    write_study(tmp_path, 1)
    day_ahead, real_time = (
        pd.read_csv(tmp_path / name, comment="#", index_col="time", parse_dates=True)["price_usd_per_kwh"]
        for name in ("day_ahead.csv", "real_time.csv")
    )
    assert day_ahead.index[-1] == real_time.index[-1] == START + timedelta(days=7)
    assert day_ahead["2025-07-07"].idxmax().hour == 18
    assert real_time["2025-07-07"].max() > 2 * day_ahead["2025-07-07"].max()


@pytest.fixture(scope="module")
def sunny_day(tmp_path_factory):
    """From 10:00 to 20:00, with PV on nine houses in ten."""
    patterns = (VOLTAGE, "house_{}.hvac_load", "house_{}.air_temperature", "house_{}.cooling_setpoint")
    read = [address for pattern in patterns for address in of_each(pattern)]
    read += ["pv_inverter_1.VA_Out", "pv_inverter_1.rated_power"]
    return simulate(tmp_path_factory.mktemp("day"), FeederSpec(12, pv_share=0.9), read, 600, hour=10)


def test_voltage_leaves_the_deadband_on_both_sides(sunny_day):
    voltage_pu = abs(table(sunny_day, VOLTAGE)) / 120
    assert 1.058 < voltage_pu[:, :240].max() < 1.1
    assert 0.92 < voltage_pu[:, 420:].min() < 0.97


def test_air_conditioners_cycle_through_the_afternoon(sunny_day):
    duty = (table(sunny_day, "house_{}.hvac_load")[:, 240:480] > 0.5).mean(axis=1)
    assert ((duty > 0.3) & (duty < 0.9)).all()
    assert abs(table(sunny_day, "house_{}.air_temperature") - table(sunny_day, "house_{}.cooling_setpoint")).max() < 2


def test_pv_nears_its_rating(sunny_day):
    assert 0.85 < (sunny_day["pv_inverter_1.VA_Out"].real / sunny_day["pv_inverter_1.rated_power"]).max() <= 1


@pytest.fixture(scope="module")
def commanded(tmp_path_factory):
    """One house from 08:00, with a new order for its devices at minutes 10, 70 and 80."""
    tank, battery, pv = "water_heater_1.", "battery_inverter_1.", "pv_inverter_1."
    write = {
        10: {tank + "tank_setpoint": 145, battery + "P_Out": -4000, battery + "Q_Out": 1000},
        70: {tank + "tank_setpoint": 90, battery + "P_Out": 3000, battery + "Q_Out": -2000},
        80: {tank + "re_override": "OV_ON", pv + "P_Out": 1000, pv + "Q_Out": -500},
        85: {tank + "re_override": "OV_OFF", tank + "tank_setpoint": 160, pv + "P_Out": 10000},
        90: {tank + "re_override": "OV_NORMAL"},
    }
    read = [tank + "temperature", tank + "actual_load", battery + "VA_Out", pv + "VA_Out", pv + "P_In"]
    read += ["battery_1.state_of_charge"]
    return simulate(tmp_path_factory.mktemp("orders"), FeederSpec(1), read, 95, hour=8, write=write)


def test_tank_follows_setpoint_and_override(commanded):
    heating = commanded["water_heater_1.actual_load"] > 1
    assert commanded["water_heater_1.temperature"][69] == pytest.approx(145, abs=4.5)
    assert not heating[70:80].any()
    assert heating[80:85].all()
    assert not heating[85:90].any()
    assert heating[90:].all()


def test_battery_follows_real_and_reactive_power(commanded):
    assert commanded["battery_inverter_1.VA_Out"][[5, 40, 75]] == pytest.approx([0, -4000 + 1000j, 3000 - 2000j], abs=1)
    stored_wh = 13500 * (commanded["battery_1.state_of_charge"][69] - commanded["battery_1.state_of_charge"][9])
    # The cells lose through a resistance: nothing at no load, and half of the round trip's loss at their rating.
    assert 4000 * 0.97 * 0.95**0.5 < stored_wh < 4000 * 0.97


def test_pv_can_be_curtailed_but_not_pushed_past_the_sun(commanded):
    output = commanded["pv_inverter_1.VA_Out"]
    assert output[82] == pytest.approx(1000 - 500j, abs=1)
    assert output[[75, 92]] == pytest.approx(0.97 * commanded["pv_inverter_1.P_In"][[75, 92]], rel=0.01)


@pytest.mark.parametrize("houses", [1, 12, 101])
def test_volt_var_loop_gain_is_well_below_one(tmp_path, houses):
    every = range(1, houses + 1)
    spec, read = FeederSpec(houses, battery_share=1), of_each(VOLTAGE, every)
    write = {1: dict.fromkeys(of_each("battery_inverter_{}.Q_Out", every), 500)}
    idle, injecting = (simulate(tmp_path, spec, read, 2, write=orders) for orders in (None, write))
    rise_pu = max(abs(injecting[meter][-1]) - abs(idle[meter][-1]) for meter in read) / 120
    assert 0.1 < rise_pu / 500 * 2200 / 0.06 < 0.6


def test_the_engines_random_numbers_play_no_part(tmp_path):
    read = ["substation.measured_real_power"]
    first, second = (simulate(tmp_path, FeederSpec(4), read, 60, hour=6, engine_seed=seed) for seed in (1, 2))
    assert first[read[0]].tolist() == second[read[0]].tolist()
