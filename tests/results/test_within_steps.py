"""Metrics see every solution of the engine, or else say that they are samples."""

import shutil

import numpy as np
import pandas as pd
import pytest
from engine_recorders import disagreements, feeder_with_evs, recorded_study, recording, weak_feeder
from studies import FRC, ROOT, TWO_HOUSES, small_study

import gldcontrol
from gldcontrol.results.metrics.readings import sampling_note
from gldcontrol.results.report.cases import open_cases
from gldcontrol.results.report.sections import feeder, feeder_map, voltage
from gldcontrol.results.thinning import thin
from gldcontrol.testing import MockServer

PRINTED_DIGITS = 1e-4
"""The recorders print six digits."""


def run_of(scenario, name="run", **overrides):
    return gldcontrol.run(scenario, scenario.parent / name, overrides=overrides, progress=False)


@pytest.fixture(scope="module")
def under_opf(tmp_path_factory):
    tables = {"controllers": {"opf": {}}}
    return run_of(recorded_study(tmp_path_factory.mktemp("opf"), weak_feeder(), "11:00", 12, 60, tables))


def test_a_controller_cannot_aim_at_the_instant_that_is_scored(under_opf):
    legs = [under_opf.measurements[f"measured_voltage_{leg}"].abs().iloc[:-1] for leg in (1, 2)]
    sampled_hours = ((legs[0] + legs[1]) / 2 > 126).sum(axis=None) / 60
    assert under_opf.metrics["voltage"]["hours_above_range_a"] != pytest.approx(sampled_hours, rel=0.1)
    assert max(disagreements(under_opf).values()) < PRINTED_DIGITS
    assert sampling_note(under_opf.metrics) == ""


def test_each_customer_has_the_peak_of_its_own_recorder(under_opf):
    meters = under_opf.table("meters")
    assert meters["peak_kw"].to_numpy() == pytest.approx(
        recording(under_opf, "meters", meters.index).max(axis=0) / 1000, rel=PRINTED_DIGITS
    )


def test_the_charts_and_the_map_show_the_extremes_of_the_tables(under_opf):
    (case,), metrics = open_cases([under_opf.path]), under_opf.metrics
    load, volts = list(feeder._load(case))[-1], voltage._envelope(case)[0]
    assert (load.low.min(), load.y.max()) == (metrics["feeder"]["min_kw"], metrics["feeder"]["peak_kw"])
    assert (volts.low.min(), volts.y.max()) == (metrics["voltage"]["min_pu"], metrics["voltage"]["max_pu"])
    (layer,) = feeder_map._voltage_layer(case, case.times_s[[6, 12]])
    assert layer.values.max() == metrics["voltage"]["max_pu"]


def test_thinning_joins_the_statistics_and_can_be_repeated(under_opf, tmp_path):
    folder = shutil.copytree(under_opf.path, tmp_path / "run")
    thin(folder, 240)
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"done": true', '"done": false'))
    thin(folder, 240)
    before, after = under_opf.table("within_steps"), gldcontrol.load(folder).table("within_steps")
    assert list(after.index) == list(before.index[3::4])
    rules = {"hvac_load.mean": np.mean, "voltage.min": np.min, "total.max": np.max, "above_range_a.seconds": np.sum}
    for column, rule in rules.items():
        assert after[column].to_numpy() == pytest.approx(rule(before[column].to_numpy().reshape(3, 4, -1), axis=1))


def test_a_replay_says_that_it_has_samples(under_opf, tmp_path):
    (tmp_path / "replay.toml").write_text(f"[simulator]\nreplay = '{under_opf.path}'\n")
    replay = run_of(tmp_path / "replay.toml")
    assert all(replay.metrics["sampled"].values())
    assert "voltage" in sampling_note(replay.metrics)
    assert "one reading a step" in replay.metrics["absent"]["water_heaters.starts"]
    head_w = under_opf.measurements["measured_real_power", "substation"]
    assert replay.metrics["feeder"]["peak_kw"] == pytest.approx(head_w.iloc[1:].max() / 1000)


@pytest.mark.parametrize("server", ["stock", "of an earlier release", "of this release"])
def test_only_a_server_that_can_watch_gives_more_than_samples(tmp_path, server):
    with MockServer("stock" if server == "stock" else "gldcontrol") as mock:
        mock.add_house("h1", hvac_load="3 kW")
        if server == "of an earlier release":
            mock.inject(404, "/watch")
        time = 'time = { timezone = "MST7", stop = 2017-07-06T00:03:00 }'
        (tmp_path / "scenario.toml").write_text(f'simulator.url = "{mock.url}"\n{time}\n')
        metrics = run_of(tmp_path / "scenario.toml").metrics
    assert metrics["sampled"]["houses"] == (server != "of this release")
    assert metrics["houses"]["hvac_energy_kwh"] == pytest.approx(3 * 3 / 60)


def test_a_long_step_loses_no_energy_peak_or_start(tmp_path):
    run = run_of(recorded_study(tmp_path, feeder_with_evs(), "17:30", 60, 900))
    assert run.metrics["evs"]["energy_kwh"] > 0 < run.metrics["water_heaters"]["starts"]
    assert max(disagreements(run).values()) < PRINTED_DIGITS
    is_on = recording(run, "hvac", run.table("houses").index) > 1
    # A compressor that the first solution starts has no solution before it, and so is no start.
    assert run.table("houses")["compressor_starts"].tolist() == (is_on[1:] > is_on[:-1]).sum(axis=0).tolist()
    assert abs(run.metrics["feeder"]["balance_error_percent"]) < 0.01


def test_a_battery_is_not_set_against_a_counter_that_has_not_seen_it(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/cases/battery_step_lag", tmp_path / "case")
    houses = run_of(folder / "scenario.toml").metrics["houses"]
    assert houses["peak_kw"] == pytest.approx(3.58, abs=0.01)
    assert houses["energy_kwh"] == pytest.approx(houses["hvac_energy_kwh"], rel=0.01)


def test_an_engine_without_its_patches_gives_the_same(tmp_path, monkeypatch):
    scenario = small_study(tmp_path, FRC)
    patched = run_of(scenario).table("within_steps")
    monkeypatch.setenv("GLDCONTROL_SHORTCUTS", "0")
    pd.testing.assert_frame_equal(run_of(scenario, "plain").table("within_steps"), patched, rtol=1e-6, atol=1e-9)


def test_several_feeders_have_the_peak_of_their_sum(tmp_path):
    """The pulses lie between the readings, and overlap only in part."""
    for name, (on, off, watts) in {"a": (10, 20, 5000), "b": (15, 30, 3000), "c": (40, 50, 6000)}.items():
        rows = {0: 0, on: watts, off: 0}
        (tmp_path / f"{name}.player").write_text("".join(f"2017-07-06 12:00:{s:02},{w}\n" for s, w in rows.items()))
        (tmp_path / f"{name}.glm").write_text(
            TWO_HOUSES.partition("object house")[0]
            + "object triplex_load { name pulse; parent m1; phases AS; nominal_voltage 120;"
            f" object player {{ property constant_power_12; file {name}.player; }}; }}"
        )
    (tmp_path / "scenario.toml").write_text("".join(f'feeders.{name}.model = "{name}.glm"\n' for name in "abc"))
    run = run_of(tmp_path / "scenario.toml")
    assert run.metrics["feeder"]["peak_kw"] == pytest.approx(8)
    assert run.table("feeders")["peak_kw"].tolist() == pytest.approx([5, 3, 6])
