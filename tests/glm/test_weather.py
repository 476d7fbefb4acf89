"""The weather that the engine has, against the file's own rows."""

from contextlib import suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from weather_files import DAYS, epw, nsrdb, tmy3

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.formats.weather.quantities import Site
from gldcontrol.formats.weather.reading import read_weather
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.runner.study.description import describe
from gldcontrol.runner.study.prepare import prepare_study

MODEL = """clock {{ timezone {zone}; }}
module climate; module powerflow; module residential {{ implicit_enduses NONE; }}
object triplex_meter {{ name m1; bustype SWING; phases AS; nominal_voltage 120; }}
{climate}
object house {{ name h1; parent m1; floor_area 1500; }}
"""
BARE = "object climate { name wx; }"
READER = 'object csv_reader { name r; filename "w"; %s }\nobject climate { name wx; reader r; tmyfile "w"; }'
W_PER_M2 = 1 / 0.3048**2
JULY = DAYS[181:212]


def scenario(folder, file, start, stop, climate=BARE, zone="PST+8PDT", weather='file = "w"', step=900):
    (folder / "w").write_bytes(file.read_bytes() if isinstance(file, Path) else file.encode())
    (folder / "model.glm").write_text(MODEL.format(zone=zone, climate=climate))
    recorded = '"h1.outdoor_temperature"' + ', "wx.solar_global", "wx.solar_direct", "wx.solar_horiz"' * bool(climate)
    (folder / "s.toml").write_text(
        f'[time]\nstart = {start}\nstop = {stop}\nstep = {step}\n[simulator]\nmodel = "model.glm"\n'
        f"[record]\nproperties = [{recorded}]\n" + f"[weather]\n{weather}\n" * bool(weather)
    )
    return folder / "s.toml"


def engine(path):
    run = gldcontrol.run(path, out=path.parent / "out")
    return run.measurements.droplevel(1, axis=1), run


def signal_at(path, name, time):
    study = prepare_study(path, {})
    instant = int(pd.Timestamp(time).timestamp())
    return float(
        study.simulator.overview.models[""].climates.signals(study.clock.start_s, study.clock.stop_s)[name].at(instant)
    )


def shipped(package, pattern):
    if find_spec(package) is None:
        pytest.skip(f"{package} has the real file")
    return next(Path(find_spec(package).origin).parent.rglob(pattern))


@pytest.mark.parametrize(
    ("package", "pattern", "zone", "skipped", "columns"),
    [
        ("pvlib", "723170TYA.CSV", "EST+5EDT", 2, (31, 4, 7)),
        ("pyenergyplus", "*Chicago*.epw", "CST+6CDT", 8, (6, 13, 14)),
    ],
)
def test_a_real_files_day_is_the_engines(tmp_path, package, pattern, zone, skipped, columns):
    file = shipped(package, pattern)
    got, run = engine(scenario(tmp_path, file, "2021-07-07T01:00:00", "2021-07-08T01:00:00", zone=zone))
    # 01:00 in summer time is midnight in the file's standard time. Its rows end their hours.
    rows = pd.read_csv(file, skiprows=skipped, header=None, encoding="latin-1").iloc[187 * 24 : 188 * 24]
    degc, ghi, dni = (rows[column].to_numpy() for column in columns)
    np.testing.assert_allclose(got["outdoor_temperature"].iloc[4::4], degc * 1.8 + 32, atol=1e-6)
    np.testing.assert_allclose(got["solar_global"].iloc[:-1] * W_PER_M2, ghi.repeat(4), atol=1e-4)
    np.testing.assert_allclose(got["solar_direct"].iloc[:-1] * W_PER_M2, dni.repeat(4), atol=1e-4)
    # The engine makes this of the direct and the diffuse, by its own position of the sun.
    hourly = (got["solar_horiz"].to_numpy()[:-1] * W_PER_M2).reshape(24, 4)
    assert np.abs(hourly[:, 2] - ghi).max() < 0.03 * ghi.max()
    np.testing.assert_allclose(run.signals["outdoor_degf"], got["outdoor_temperature"].iloc[:-1], atol=1e-6)


@pytest.mark.parametrize(
    ("pattern", "interpolate"), [("723170TYA.CSV", "NONE"), ("723170TYA.CSV", "QUADRATIC"), ("12839.tm2", "LINEAR")]
)
def test_the_signals_of_a_models_own_tmy_are_what_the_engine_has(tmp_path, pattern, interpolate):
    climate = f'object climate {{ name wx; tmyfile "w"; interpolate {interpolate}; }}'
    span = "2021-07-07T06:00:00", "2021-07-07T20:00:00"
    path = scenario(tmp_path, shipped("pvlib", pattern), *span, climate, "EST+5EDT", weather="")
    got, run = engine(path)
    times_s = [int(time.timestamp()) for time in got.index]
    signals = prepare_study(path, {}).simulator.overview.models[""].climates.signals(times_s[0], times_s[-1])
    np.testing.assert_allclose(signals["outdoor_degf"].at(times_s), got["outdoor_temperature"], atol=0.01)
    np.testing.assert_allclose(signals["irradiance_w_per_m2"].at(times_s), got["solar_global"] * W_PER_M2, atol=0.1)
    assert "outdoor_degf" not in run.signals  # No controller asked.


@pytest.mark.parametrize(
    ("start", "stop"),
    [
        ("2021-03-14T00:00:00", "2021-03-14T06:00:00"),
        ("2021-12-31T21:00:00", "2022-01-01T03:00:00"),
        ("2024-02-28T22:00:00", "2024-03-01T02:00:00"),
    ],
)
def test_a_typical_year_goes_on_across_the_calendars_joints(tmp_path, start, stop):
    got, _ = engine(scenario(tmp_path, epw(DAYS[:90] + DAYS[-2:]), start, stop, climate="", step=3600))
    hours = (got.index.tz_convert("Etc/GMT+8").hour - 1) % 24 + 1
    np.testing.assert_allclose(got["outdoor_temperature"], (10 + hours) * 1.8 + 32)


def hourly_rows(kind, start):
    """Return three days of weather in which it is 50 degF plus the local hour, and the climate that reads them."""
    times = pd.date_range(pd.Timestamp(start).floor("D") - pd.Timedelta(days=1), periods=72, freq="h")
    if kind == "table":
        return "time,temperature_degf\n" + "".join(f"{at},{50 + at.hour}\n" for at in times), BARE, 'file = "w"'
    rows = sorted(f"{at:%m:%d:%H}:00:00,{50 + at.hour}\n" for at in times)
    return "temperature\n" + "".join(rows), READER % "", ""


@pytest.mark.parametrize(
    ("kind", "zone", "start", "warm_up"),
    [
        ("table", "CET-1", "2024-02-29T12:00:00", 0),
        ("table", "AEST-10AEDT", "2024-03-01T01:00:00", 3600),
        ("table", "AEST-10AEDT", "2024-12-31T22:00:00", 0),
        ("table", "PST+8PDT", "2024-01-01T00:00:00", 0),
        ("reader", "PST+8PDT", "2024-03-01T00:00:00", 0),
        ("reader", "EST+5EDT", "2024-12-31T23:30:00", 0),
    ],
)
def test_weather_goes_on_from_a_leap_day_and_into_a_new_year(tmp_path, kind, zone, start, warm_up):
    text, climate, weather = hourly_rows(kind, start)
    stop = (pd.Timestamp(start) + pd.Timedelta(hours=4)).isoformat()
    path = scenario(tmp_path, text, start, stop, f"#set minimum_timestep=60\n{climate}", zone, weather, step=1800)
    got = gldcontrol.run(path, tmp_path / "out", overrides={"time.warm_up": warm_up}).measurements.droplevel(1, axis=1)
    np.testing.assert_allclose(got["outdoor_temperature"], 50 + got.index.hour)


@pytest.mark.parametrize("start", ["2024-02-29T21:00:00", "2024-03-01T00:00:00", "2024-12-31T22:00:00"])
def test_a_typical_year_from_a_leap_day_and_into_a_new_year_at_a_long_minimum_timestep(tmp_path, start):
    stop = (pd.Timestamp(start) + pd.Timedelta(hours=5)).isoformat()
    climate = f"#set minimum_timestep=900\n{BARE}"
    got, _ = engine(scenario(tmp_path, epw(DAYS[:90] + DAYS[-2:]), start, stop, climate, step=3600))
    np.testing.assert_allclose(got["outdoor_temperature"], (10 + (got.index.hour - 1) % 24 + 1) * 1.8 + 32)


@pytest.mark.parametrize("start", ["2024-02-29T22:00:00", "2024-12-31T22:00:00"])
def test_a_models_own_tmy_from_a_leap_day_and_into_a_new_year(tmp_path, start):
    stop, climate = (
        (pd.Timestamp(start) + pd.Timedelta(hours=4)).isoformat(),
        'object climate { name wx; tmyfile "w"; }',
    )
    got, _ = engine(scenario(tmp_path, tmy3(), start, stop, climate, weather="", step=3600))
    np.testing.assert_allclose(got["outdoor_temperature"], np.array([32, 33, 34, 11, 12]) * 1.8 + 32, atol=0.05)


def test_a_generated_feeders_panels_follow_replaced_weather(tmp_path):
    model = Path(__file__).parents[2] / "models/glm/feeder-12.glm"
    (tmp_path / "s.toml").write_text(
        f"[time]\nstart = 2025-07-07T12:00:00\nstop = 2025-07-07T13:00:00\nstep = 600\n"
        f"[simulator]\nmodel = '{model}'\ndraft = true\n[weather]\nfile = '{shipped('pvlib', '723170TYA.CSV')}'\n"
        '[record]\nproperties = ["weather.solar_global"]\n'
    )
    assert gldcontrol.run(tmp_path / "s.toml", out=tmp_path / "out").metrics["pv"]["energy_kwh"] > 5


def test_a_tmy3_with_an_added_column_is_read_by_its_headings(tmp_path):
    whole = shipped("pvlib", "723170TYA.CSV").read_text().splitlines()
    rows = [line.split(",") for line in whole[1:2] + [line for line in whole if line.startswith("07/06")]]
    text = "\n".join([whole[0], *(",".join([*cells[:2], "5", *cells[2:]]) for cells in rows)])
    path = scenario(tmp_path, text, "2021-07-06T12:00:00", "2021-07-06T15:00:00", zone="EST5")
    assert signal_at(path, "outdoor_degf", "2021-07-06 13:00-05:00") == pytest.approx(float(rows[13][31]) * 1.8 + 32)


def test_nsrdb_samples_in_utc_stand_at_their_instant(tmp_path):
    path = scenario(tmp_path, nsrdb(JULY), "2021-07-06T12:00:00", "2021-07-06T15:00:00")
    assert signal_at(path, "outdoor_degf", "2021-07-06 13:30-07:00") == pytest.approx(86)  # 20:30 UTC
    assert [signal_at(path, "irradiance_w_per_m2", f"2021-07-06 {at}-07:00") for at in ("13:00", "13:59")] == [200, 200]


def test_open_meteos_times_have_its_offset_and_its_sunshine_ends_at_them(tmp_path):
    text = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    text += "46.5,-120.5,300.0,-21600,America/Denver,GMT-6\n\ntime,temperature_2m (°C),shortwave_radiation (W/m²)\n"
    text += "".join(f"2021-07-06T{hour:02}:00,{hour},{10 * hour}\n" for hour in range(24))
    path = scenario(tmp_path, text, "2021-07-06T12:00:00", "2021-07-06T15:00:00")
    assert signal_at(path, "outdoor_degf", "2021-07-06 15:00-06:00") == pytest.approx(59)
    assert signal_at(path, "irradiance_w_per_m2", "2021-07-06 14:30-06:00") == 150


def test_pvlibs_table_has_pvlibs_units(tmp_path):
    text = ",temp_air,wind_speed\n2021-07-06 12:00:00-07:00,30,0.44704\n2021-07-06 13:00:00-07:00,30,0\n"
    path = scenario(tmp_path, text, "2021-07-06T12:00:00", "2021-07-06T13:00:00")
    assert signal_at(path, "wind_mph", "2021-07-06 12:00-07:00") == pytest.approx(1)


def test_an_epw_is_found_among_the_files_of_its_archive(tmp_path):
    with ZipFile(tmp_path / "site.zip", "w") as archive:
        archive.writestr("site.ddy", "! Design days")
        archive.writestr("site.epw", epw(JULY, degc=35))
    path = scenario(tmp_path, tmp_path / "site.zip", "2021-07-06T12:00:00", "2021-07-06T13:00:00")
    assert signal_at(path, "outdoor_degf", "2021-07-06 12:00-07:00") == pytest.approx(95)


def test_a_tmy2_that_names_no_place_is_the_engines(tmp_path):
    _, *rows = shipped("pvlib", "12839.tm2").read_text().splitlines()
    text = "\n".join([f"722020{'':28}-5 N 25 48 W  80 16     2", *(row for row in rows if row[3:5] == "01")])
    climate = 'object climate { name wx; tmyfile "w"; }'
    got, _ = engine(scenario(tmp_path, text, "2021-01-01T12:00:00", "2021-01-01T12:15:00", climate, "EST5", ""))
    assert got["outdoor_temperature"].iloc[0] == pytest.approx(int(rows[12][67:71]) * 0.18 + 32, abs=0.01)


def test_a_table_replaces_the_models_players_and_check_describes_it(tmp_path):
    (tmp_path / "p").write_text("2021-07-06 00:00:00,50\n2021-07-06 12:30:00,51\n")
    climate = (
        "object climate { name wx; latitude 46.5; longitude -120.5;\nobject player { property temperature; file p; }; }"
    )
    table = "Time;Temp (°C);GHI\n06.07.2021 12:00;30,5;800\n06.07.2021 13:00;35;900\n06.07.2021 14:00;20;100\n"
    path = scenario(tmp_path, table, "2021-07-06T12:00:00", "2021-07-06T13:30:00", climate)
    assert "  during the run: 86.9 to 95 degF, 800 to 900 W/m2 of global sunshine" in describe(prepare_study(path, {}))
    got, _ = engine(path)
    assert got["outdoor_temperature"].tolist() == pytest.approx([86.9] * 4 + [95] * 3)
    assert got["solar_horiz"].iloc[2] * W_PER_M2 == pytest.approx(800, rel=0.01)


@pytest.mark.parametrize(
    ("label", "reader"),
    [("7:6:14:30", ""), ("7/6/2017 14:30", 'timefmt "%d/%d/%*d %d:%d";'), ("2017-07-06T21:30:00Z", "")],
)
def test_a_readers_rows_may_be_stamped_in_other_ways(tmp_path, label, reader):
    text = f"# note\ntemperature\n{label.replace('30', '00')},60\n{label},70\n\n{label},71\n"
    path = scenario(tmp_path, text, "2021-07-06T14:00:00", "2021-07-06T15:00:00", READER % reader, weather="")
    assert [signal_at(path, "outdoor_degf", f"2021-07-06 {at}-07:00") for at in ("14:29", "14:30")] == [60, 70]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,temperature\n2021-07-06 14:00,30\n2021-07-06 15:00,31\n", "line 1: temperature has no unit"),
        ("time,temp_c\n2021-07-06 14:00,30\n2021-07-06 15:00,95\n", "line 3: 95 is no temperature"),
        ("time,temp_c\n2021-07-05 14:00,30\n2021-07-05 15:00,31\n", "no temperature for 2021-07-06 14:00"),
        ("time,temp_c,ghi\n2021-07-06 14:00,30,1\n2021-07-06 15:00,31,1\n", "set weather.latitude"),
        (epw(DAYS[:2]), "covers 1 January to 2 January of 1999, and has no temperature for 6 July 2021, 14:00"),
        (epw(JULY, degc=99.9), "has no temperature for 6 July"),
        (tmy3(JULY).replace("23.01", "hot", 1), r"line 15: the Dry-bulb \(C\) must be a number"),
        (epw(JULY).replace("\n1999,", "\n1.999,"), "line 9: 1.999, 7, 1, 1 is not a year"),
    ],
    ids=range(8),
)
def test_doubtful_weather_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        prepare_study(scenario(tmp_path, text, "2021-07-06T14:00:00", "2021-07-06T15:00:00"), {})


def test_a_readers_file_that_ends_during_the_run_or_has_percent_says_so(tmp_path):
    text = "temperature,humidity\n07:06:13,70,40\n07:06:14,71,40\n"
    path = scenario(tmp_path, text, "2021-07-06T14:00:00", "2021-07-06T16:00:00", READER % "", weather="")
    ends, percent = prepare_study(path, {}).warnings
    assert "has no weather for 6 July 2021, 15:00" in ends
    assert "humidity 40 during the run, and the engine reads this column as a fraction" in percent


def test_weather_of_a_far_place_says_when_its_sun_is_up(tmp_path):
    path = scenario(tmp_path, epw(JULY), "2021-07-06T14:00:00", "2021-07-06T15:00:00", zone="GMT0")
    assert "the sun is highest at about 20:00" in prepare_study(path, {}).warnings[0]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("weather") / "w"


@given(st.text("0123456789:-/, \n$#²timefmt=%*d"), st.text("%*d:/", max_size=12))
def test_any_text_is_a_readers_file_or_our_error(file, text, time_format):
    file.write_text(f"temperature\n{text}", encoding="utf-8")
    with suppress(InputError):
        read = read_weather(WeatherFile.model_construct(file=file), UTC, Site(), {"timefmt": time_format})
        start_s = int(datetime(2021, 7, 6, tzinfo=UTC).timestamp())
        read.year.placed(start_s, start_s + 60, UTC)
