"""Meter data drives loads of every kind, and the engine's own meters give back what the file holds."""

from datetime import UTC

import numpy as np
import pandas as pd
import pytest
import tomlkit

import gldcontrol
from gldcontrol import InputError
from gldcontrol.api import compare, resume
from gldcontrol.core.settings import overlaid
from gldcontrol.formats.meters.reading import read_meters
from gldcontrol.meter_data.gaps import filled
from gldcontrol.results.export import export
from gldcontrol.runner.study.prepare import prepare_study

PRIMARY = {
    "wye": "load { constant_power_A 3000+1500j; constant_impedance_B 41472+20736j; }",
    "zip": "load { base_power_A shape*1000; base_power_C shape*3000; impedance_fraction_A 1; impedance_pf_A 0.8;"
    " power_fraction_C 1; power_pf_C 0.8; }",
    "delta": "load { constant_power_AB 1000+500j; }",
    "played": 'load { object player { property constant_power_B; file "own.player"; }; }',
    "plain": "node { power_C 2000+1000j; }",
    "load_bare": "load { }",
}
SERVICE = """
object meter { name at_@; phases ABCN; nominal_voltage 7200; }
object overhead_line { from head; to at_@; phases ABCN; length 100; configuration z; }
"""
MODEL = """
clock { timezone MST7; starttime '2017-07-06 00:00:00'; stoptime '2017-07-06 02:00:00'; }
module tape; module powerflow { solver_method NR; }
schedule shape { 0-29 * * * * 0.5; 30-59 * * * * 2; }
object line_configuration { name z; z11 0.5+0.6j; z22 0.5+0.6j; z33 0.5+0.6j; }
object transformer_configuration { name pole; connect_type SINGLE_PHASE_CENTER_TAPPED; install_type POLETOP;
  primary_voltage 7200; secondary_voltage 120; power_rating 50; powerA_rating 50; resistance 0.006; reactance 0.01; }
object meter { name head; bustype SWING; phases ABCN; nominal_voltage 7200; }
object transformer { from head; to at_home; phases AS; configuration pole; }
object triplex_meter { name at_home; phases AS; nominal_voltage 120; }
object triplex_load { name home; parent at_home; phases AS; nominal_voltage 120;
  constant_power_1 1000+500j; constant_power_12 3000+1500j; }
object load { name pump; parent head; phases ABCN; nominal_voltage 7200; constant_power_A 100; }
""" + "".join(
    SERVICE.replace("@", name)
    + f"object {text}\n".replace("{", f"{{ name {name}; parent at_{name}; phases ABCN; nominal_voltage 7200;", 1)
    for name, text in PRIMARY.items()
)
LOADS = [*PRIMARY, "home"]
METERS = ["007", "zip", "DELTA", "played", "plain", "bare", "at_home"]
"""By the map, by the load's name in any case, by its name in OpenDSS, and by the model's meter."""
KWH = np.random.default_rng(2).integers(10, 300, (8, len(LOADS))) / 100
KWH[3, -1] = -0.5


def write_study(folder, tables=None, model=MODEL, kwh=KWH, extra=lambda meter: ""):
    rows = [
        f"{meter},2017-07-06 {row // 4:02}:{row % 4 * 15:02},{value}{extra(meter)}"
        for row, values in enumerate(kwh)
        for meter, value in zip([*METERS, "stray"], [*values, 1 + row % 2], strict=True)
    ]
    (folder / "meters.csv").write_text("\n".join([f"meter,time,kWh{',kvar' * bool(extra(''))}", *rows]))
    (folder / "map.csv").write_text("meter,object\n7,wye\n")
    (folder / "own.player").write_text("2017-07-06 00:00:00,4000+1000j\n+7m,8000+2000j\n+31m,4000+1000j\n")
    (folder / "model.glm").write_text(model)
    base = {"simulator": {"model": "model.glm"}, "time": {"step": 300}}
    base["meter_data"] = {"file": "meters.csv", "map": "map.csv"}
    (folder / "scenario.toml").write_text(tomlkit.dumps(overlaid(base, tables or {})))
    return folder / "scenario.toml"


def metered_kwh(run, rows_apart):
    counts_wh = run.measurements["measured_real_energy"][[f"at_{name}" for name in LOADS]].to_numpy()
    return np.diff(counts_wh[::rows_apart], axis=0) / 1000


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    recorded = [f"at_{name}.measured_power_{phase}" for name in PRIMARY for phase in "ABC"]
    tables = {"record": {"properties": [*recorded, "at_*.measured_reactive_power"]}}
    return gldcontrol.run(write_study(folder, tables), folder / "run", progress=False)


def test_the_engines_meters_give_back_each_intervals_energy(run):
    np.testing.assert_allclose(metered_kwh(run, 3), KWH, rtol=1e-4)
    assert abs(run.metrics["feeder"]["balance_error_percent"]) < 0.01


def test_loads_keep_their_split_and_power_factor(run):
    first = run.measurements.iloc[1]
    splits = {
        "wye": [0.75, 0.25, 0],
        "zip": [0.25, 0, 0.75],
        "played": [0, 1, 0],
        "plain": [0, 0, 1],
        "load_bare": [1 / 3] * 3,
    }
    for name, shares in splits.items():
        watts = np.array([first[f"measured_power_{phase}", f"at_{name}"].real for phase in "ABC"])
        assert watts / watts.sum() == pytest.approx(shares, abs=1e-4), name
    ratios = [
        (first["measured_reactive_power", f"at_{n}"] / first["measured_real_power", f"at_{n}"]).real for n in LOADS
    ]
    assert ratios == pytest.approx([0.5, 0.75, 0.5, 0.25, 0.5, 0, 0.5], abs=1e-4)


def test_a_runs_export_is_meter_data_again(run, tmp_path):
    export(run.path, "measurements", tmp_path / "export.csv")
    data = read_meters(tmp_path / "export.csv", UTC)
    kw = data.on_grid(data.start_s, data.stop_s, 900).frame(UTC)[[f"at_{name}" for name in LOADS]]
    np.testing.assert_allclose(kw / 4, KWH, rtol=1e-4)


def test_what_found_no_partner_is_named(tmp_path):
    notes = prepare_study(write_study(tmp_path), {}).simulator.overview.notes
    assert "meter_data: meters that found no load, and are left out (1): stray" in notes
    assert "meter_data: loads that have no meter data, and stay as they are (1): pump" in notes


def test_a_draft_with_a_warm_up_a_gap_and_vars(tmp_path):
    kwh = KWH.copy()
    kwh[2, 0] = np.nan
    tables = {"time": {"step": 600, "warm_up": 3600}}
    model = "#set minimum_timestep=600\n" + MODEL.replace("solver_method NR", "solver_method FBS")
    scenario = write_study(tmp_path, tables, model, kwh, extra=lambda meter: ",2")
    run = gldcontrol.run(scenario, tmp_path / "run", progress=False)
    kwh[2, 0] = (kwh[1, 0] + kwh[3, 0]) / 2
    np.testing.assert_allclose(metered_kwh(run, 3), kwh[::2] + kwh[1::2], rtol=1e-3)
    assert run.measurements["measured_reactive_power", "head"].to_numpy() == pytest.approx(2000 * len(LOADS), rel=0.01)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"time": {"stop": "2017-07-06T03:00:00"}}, "the readings run from 2017-07-06 00:00.* set time.start"),
        ({"meter_data": {"gaps": "refuse"}}, "1 of the run's 56 readings are gaps, first at 2017-07-06 00:30.* 007"),
        ({"meter_data": {"meter_column": "time"}}, "meter_data: .*meters.csv"),
    ],
)
def test_check_refuses(tmp_path, tables, message):
    kwh = KWH.copy()
    kwh[2, 0] = np.nan
    with pytest.raises(InputError, match=message):
        prepare_study(write_study(tmp_path, tables, kwh=kwh), {})


def test_a_long_gap_gets_the_mean_at_that_time_of_day_in_the_weeks_around_it():
    day, hour = np.divmod(np.arange(30 * 24), 24)
    values = hour + np.where(day < 20, 0.0, 100)
    expected = values.copy()
    values[5 * 24 + 20 : 6 * 24 + 4] = values[[3, 4]] = np.nan
    assert filled(values, np.arange(len(values)), 3600, day, 3600 * hour) == pytest.approx(expected)


WATCHER = """
import pathlib
from gldcontrol import Ports

class Watcher:
    def setup(self, setup):
        return Ports()

    def step(self, step):
        if step.time.hour == 1 and pathlib.Path(__file__).with_name("stop").exists():
            raise KeyboardInterrupt
        return {}
"""


def test_a_stopped_run_resumes_unless_the_readings_have_changed(tmp_path):
    scenario = write_study(tmp_path, {"controllers": {"own": {"kind": "watcher.py:Watcher"}}})
    (tmp_path / "watcher.py").write_text(WATCHER)
    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        gldcontrol.run(scenario, tmp_path / "run", progress=False)
    (tmp_path / "stop").unlink()
    readings = (tmp_path / "meters.csv").read_text()
    (tmp_path / "meters.csv").write_text(readings.replace("-0.5", "0.5"))
    with pytest.raises(InputError, match=r"meters\.csv"):
        resume(tmp_path / "run", progress=False)
    (tmp_path / "meters.csv").write_text(readings)
    np.testing.assert_allclose(metered_kwh(resume(tmp_path / "run", progress=False), 3), KWH, rtol=1e-4)


def test_segments_and_their_baseline_give_back_the_energy_across_a_change_of_the_clocks(tmp_path):
    span = {"start": "2017-11-04T00:00:00", "stop": "2017-11-06T00:00:00", "step": 3600, "segments": 2}
    tables = {"time": span, "controllers": {"own": {"kind": "watcher.py:Watcher"}}, "meter_data": {"unit": "kWh"}}
    scenario = write_study(tmp_path, tables, MODEL.replace("MST7", "EST+5EDT"))
    (tmp_path / "watcher.py").write_text(WATCHER)
    kwh = np.random.default_rng(3).integers(10, 300, (49, len(LOADS))) / 100
    hours = pd.date_range("2017-11-04", periods=len(kwh), freq="h", tz="America/New_York").tz_localize(None)
    pd.DataFrame(kwh, hours, METERS).to_csv(tmp_path / "meters.csv")
    run = compare(scenario, tmp_path / "run", workers=1)
    for each in (run, gldcontrol.load(run.path / "baseline")):
        np.testing.assert_allclose(metered_kwh(each, 1), kwh, rtol=1e-4)
