"""A generated study that covers a year on real weather."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
import weather_files
from studies import batch_run, recorded
from typer.testing import CliRunner

import gldcontrol
from gldcontrol.cli import app
from gldcontrol.errors import InputError
from gldcontrol.generate import FeederSpec, feeder_glm, weather_csv, write_study
from gldcontrol.generate.equipment import Shell, peak_kw_per_house
from gldcontrol.generate.homes import schedules
from gldcontrol.generate.populate import populate
from gldcontrol.generate.site import mains_water_degf, read_site

GREENSBORO = Path(pvlib.__file__).parent / "data/723170TYA.CSV"
HOUSES = ["house_1", "house_2"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    write_study(folder, 2, weather=GREENSBORO)
    (folder / "bare.toml").write_text('[simulator]\nmodel = "feeder.glm"\n[weather]\nfile = "weather.tmy3"\n')
    return folder


@pytest.fixture(scope="module")
def site():
    return read_site(GREENSBORO)


def run_for(study, start, hours):
    """`start` has its offset from UTC."""
    start = pd.Timestamp(start).to_pydatetime()
    house = ("heating_setpoint", "cooling_setpoint", "UA", "floor_area", "Rwall")
    properties = [*(f"house_*.{name}" for name in house), "water_heater_*.inlet_water_temperature"]
    overrides = {"time.start": start, "time.stop": start + timedelta(hours=hours), "time.step": 900}
    overrides["record.properties"] = [*properties, "plug_load_*.base_power"]
    return gldcontrol.run(study / "bare.toml", study / f"{start:%m-%d}", overrides=overrides, progress=False)


@pytest.fixture(scope="module")
def spring(study):
    return run_for(study, "2025-03-08T22:00-05:00", 12)


@pytest.fixture(scope="module")
def autumn(study):
    return run_for(study, "2025-11-01T22:00-04:00", 12)


@pytest.fixture(scope="module")
def summer(study):
    return run_for(study, "2025-07-20T12:00-04:00", 4)


@pytest.mark.parametrize(("is_southern", "degc"), [(False, 6.6667), (True, 19.3799)])
def test_mains_water_is_that_of_energyplus(is_southern, degc):
    """EnergyPlus gives these for day 50, a mean of 9.69 degC and a range of 28.1 K."""
    degf = mains_water_degf(np.array([50.0]), 9.69 * 1.8 + 32, 28.1 * 1.8, is_southern)
    assert (degf - 32) / 1.8 == pytest.approx(degc, abs=1e-4)


def test_thermostats_and_mains_follow_the_season(spring, summer, site):
    settings = ["heating_setpoint", "cooling_setpoint", "inlet_water_temperature"]
    cold, warm = spring.measurements[settings].iloc[-1], summer.measurements[settings].iloc[-1]
    assert cold["heating_setpoint"].between(66, 71).all()
    assert warm["cooling_setpoint"].to_numpy() == pytest.approx(cold["heating_setpoint"].to_numpy() + 8)
    for readings, day in ((cold, 67), (warm, 200)):
        assert (readings["cooling_setpoint"] - readings["heating_setpoint"]).between(12, 14).all()
        assert readings["inlet_water_temperature"].to_numpy() == pytest.approx(site.mains_degf[day], abs=0.5)
    assert summer.metrics["audit"]["passed"]


@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_occupants_follow_the_clock_when_it_changes(request, study, season):
    run = request.getfixturevalue(season)
    plug_kw = run.measurements["base_power", "plug_load_1"]
    skew_s = int((study / "feeder.glm").read_text().split("schedule_skew ")[1].split(";")[0])
    morning_peak = plug_kw.loc[plug_kw.index.hour < 12].idxmax()
    after_seven = morning_peak - morning_peak.replace(hour=7, minute=0) - timedelta(seconds=skew_s)
    assert timedelta() <= after_seven < timedelta(minutes=15)
    assert plug_kw.index[0].utcoffset() != plug_kw.index[-1].utcoffset()
    assert run.metrics["audit"]["passed"]


def test_sizing_uses_the_engines_own_conductance(summer):
    readings = summer.measurements[["floor_area", "Rwall", "UA"]].iloc[0]
    for house in HOUSES:
        shell = Shell(readings["floor_area", house], quality=(readings["Rwall", house] - 6) / 16)
        assert shell.ua_btu_per_degf_h == pytest.approx(readings["UA", house])


def test_every_tank_model_heeds_the_mains_schedule(tmp_path, site):
    layers = "lower_tank_setpoint 125; upper_tank_setpoint 125; lower_tank_deadband 4; upper_tank_deadband 4;"
    models = {"ONEZNODE": "", "TWONODE": "", "MULTILAYER": f"{layers} T_mixing_valve 120; discrete_step_size 60;"}
    august_degf = round(site.mains_degf[212])
    inlets = {"scheduled": "mains_water*1", "same": august_degf, "colder": august_degf - 20}
    tanks = [
        f"object house {{ object waterheater {{ waterheater_model {model}; {extra} heat_mode ELECTRIC; location GARAGE;"
        " tank_volume 50; tank_diameter 1.5; tank_UA 2; tank_setpoint 125; temperature 125; thermostat_deadband 4;"
        f" heating_element_capacity 4.5; water_demand 0.2; inlet_water_temperature {inlet};"
        f" object recorder {{ property actual_load; interval 60; file {model}_{name}.csv; }}; }}; }}"
        for model, extra in models.items()
        for name, inlet in inlets.items()
    ]
    head = "clock { timezone EST5; starttime '2025-08-01 00:00:00'; stoptime '2025-08-01 23:00:00'; }"
    modules = "#set minimum_timestep=60\nmodule tape;\nmodule residential { implicit_enduses NONE; }"
    (tmp_path / "tanks.glm").write_text("\n".join([head, modules, schedules(site)[-1], *tanks, ""]))
    batch_run(tmp_path / "tanks.glm")
    for model in models:
        kw = {name: recorded(tmp_path / f"{model}_{name}.csv").astype(float).mean().item() for name in inlets}
        assert kw["scheduled"] == pytest.approx(kw["same"], rel=0.02), model
        # 0.2 gpm that is 20 degF colder takes 0.59 kW more. A mixing valve adds less of it to the tank's water.
        assert kw["colder"] - kw["scheduled"] == pytest.approx(0.59, rel=0.15), model


def test_the_copy_of_a_tmy3_file_has_the_ending_that_plain_gridlabd_needs(study):
    assert 'tmyfile "weather.tmy3"' in (study / "feeder.glm").read_text()
    assert (study / "weather.tmy3").read_bytes() == GREENSBORO.read_bytes()


def test_prices_cover_the_year_and_a_week_on_either_side(study):
    for name, minutes in (("day_ahead.csv", 60), ("real_time.csv", 5)):
        prices = pd.read_csv(study / name, comment="#")
        times = pd.to_datetime(prices["time"], utc=True)
        assert set(times.diff().dropna()) == {timedelta(minutes=minutes)}
        assert times.iloc[0] < pd.Timestamp("2024-12-25T00:00-05:00")
        assert times.iloc[-1] > pd.Timestamp("2026-01-08T00:00-05:00")
    local = times.dt.tz_convert("America/New_York")
    for month, dearest_h in ((1, 7), (7, 18)):
        by_hour = prices["price_usd_per_kwh"][local.dt.month == month].groupby(local.dt.hour).median()
        assert by_hour.idxmax() == dearest_h


@pytest.mark.parametrize(
    ("station", "timezone", "zone", "note"),
    [
        ("WA,USA,synthetic,999999,46.5,-120.5,-8.0", None, "America/Los_Angeles", ""),
        ("AZ,USA,synthetic,999999,33.4,-112.0,-7.0", None, "-07:00", ""),
        ("WA,AUS,synthetic,999999,-31.9,116.0,8.0", None, "+08:00", "give --timezone"),
        ("-,DEU,synthetic,999999,52.5,13.4,1.0", "Europe/Berlin", "Europe/Berlin", ""),
        ("-,NZL,synthetic,999999,-37.0,174.8,12.0", "Pacific/Auckland", "+12:00", "no summer time"),
    ],
)
def test_zone_comes_from_the_file_or_the_user(tmp_path, station, timezone, zone, note):
    (tmp_path / "w.epw").write_text(weather_files.epw().replace("WA,USA,synthetic,999999,46.5,-120.5,-8.0", station))
    site = read_site(tmp_path / "w.epw", timezone)
    assert str(site.start.tzinfo) == zone or site.start.isoformat().endswith(zone)
    assert note in "".join(site.notes) if note else not site.notes


def plain_table(path, first, last):
    rows = (f"{time:%Y-%m-%d %H:%M},-5,0\n" for time in pd.date_range(first, last, freq="6h"))
    path.write_text("".join(["time,temperature_degf,ghi\n", *rows]))
    return path


def test_plain_table_keeps_its_year_and_a_cold_place_gets_fewer_houses(tmp_path):
    table = plain_table(tmp_path / "w.csv", "2019-12-01", "2021-02-01")
    spec = FeederSpec(1).for_a_year(table, "CST6", place=(-45, -90))
    assert (spec.site.year, len(spec.site.days)) == (2020, 366)
    (tmp_path / "bare.glm").write_text(
        "module powerflow;\nobject node { name source; bustype SWING; phases ABCN; nominal_voltage 7200; }\n"
        "object load { name l1; parent source; phases ABCN; nominal_voltage 7200; constant_power_A 100000; }\n"
    )
    populated = populate(tmp_path / "bare.glm", spec)
    assert populated.spec.houses == round(100 / peak_kw_per_house(spec.site)) < 10
    assert "stoptime '2021-01-01 00:00:00'" in populated.model


def test_panels_face_north_in_the_southern_hemisphere(tmp_path):
    spec = FeederSpec(1).for_a_year(plain_table(tmp_path / "w.csv", "2019-12-31", "2021-01-02"), "CST6", (-45, -90))
    (tmp_path / "feeder.glm").write_text(feeder_glm(spec))
    rows = "".join(f"2020-06-21 {hour}:00,40,800,0\n" for hour in (11, 12, 13))
    (tmp_path / "weather.csv").write_text(f"time,temperature_degf,dni,dhi\n{rows}")
    (tmp_path / "noon.toml").write_text(
        "time = { start = 2020-06-21T12:00:00, stop = 2020-06-21T12:05:00 }\n"
        'simulator.model = "feeder.glm"\nrecord.properties = ["pv_1.Insolation"]\n'
    )
    run = gldcontrol.run(tmp_path / "noon.toml", tmp_path / "run", progress=False)
    level_w_per_sf = 800 * np.cos(np.radians(45 + 23.4)) * 0.3048**2
    assert run.measurements["Insolation", "pv_1"].iloc[-1] > 1.4 * level_w_per_sf


def test_a_week_of_a_csv_reader_is_no_year(tmp_path):
    (tmp_path / "week.csv").write_text(weather_csv())
    with pytest.raises(InputError, match="needs a whole calendar year"):
        read_site(tmp_path / "week.csv", "MST7")


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ("--timezone CST6", "--timezone needs --weather"),
        ("--weather w.csv --season summer", "leave out --season"),
        ("--weather w.csv --timezone CST6", "does not say where it is"),
        ("--weather w.csv --place 40,-90", "does not tell the local time zone"),
        ("--weather w.csv --place north", "a latitude and a longitude"),
        ("--weather w.csv --place 140,-90", "a latitude and a longitude"),
        ("--weather w.csv --place 40,-90 --timezone CST6", "needs a whole calendar year"),
    ],
)
def test_what_is_missing_is_named_and_nothing_is_written(tmp_path, monkeypatch, options, problem):
    monkeypatch.chdir(tmp_path)
    plain_table(tmp_path / "w.csv", "2020-01-01", "2020-02-01")
    with pytest.raises(InputError, match=problem):
        CliRunner().invoke(app, ["init", "study", *options.split()], catch_exceptions=False)
    assert not (tmp_path / "study").exists()
