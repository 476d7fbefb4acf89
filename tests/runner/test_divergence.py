"""A power flow without a solution fails the run at that step, and the message explains it."""

import re
import shutil

import numpy as np
import pytest
from studies import ROOT, cli, serving

import gldcontrol
from gldcontrol.errors import RunError
from gldcontrol.glm.prepared import PreparedModel
from gldcontrol.testing import MockServer

CASES = ROOT / "tests/data/cases/solver"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def case(name, folder):
    shutil.copytree(CASES / name, folder, dirs_exist_ok=True)
    return folder / "scenario.toml"


def failure(scenario, out, **overrides):
    with pytest.raises(RunError) as caught:
        gldcontrol.run(scenario, out=out, overrides=overrides)
    run = gldcontrol.load(out)
    assert run.manifest["status"] == "failed"
    return str(caught.value), run


@pytest.mark.parametrize("command", [("run", "--out", "run"), ("check", "--engine")], ids=["run", "check"])
def test_no_solution_at_the_start_names_the_overloaded_transformer(tmp_path, command):
    result = cli(command[0], case("diverged_exit_0", tmp_path), *command[1:], cwd=tmp_path)
    assert result.returncode == 1
    assert "the power flow has no solution at 2025-07-07 12:00:00 MST" in result.stderr
    assert "t3 has a load of 3,000 kVA, 200.0 times its 15 kVA (pad.power_rating)" in result.stderr
    assert not re.search("last good|gldcontrol report|Warning|Traceback", result.stderr)


def overloaded_later(folder, until="12:20:00"):
    """The same model, whose 3 MW come only at 12:05:20, which is between two steps."""
    scenario, model = case("diverged_exit_0", folder), folder / "model.glm"
    (folder / "lamps.player").write_text(
        f"2025-07-07 11:00:00,1000\n2025-07-07 12:05:20,3e6\n2025-07-07 {until},1000\n"
    )
    text = model.read_text().replace("#set minimum_timestep=60", "module tape;").replace("base_power_B 3000000;", "")
    model.write_text(text + "object player { parent lamps; property base_power_B; file lamps.player; }\n")
    return scenario


@pytest.mark.parametrize("way", ["patched", "unpatched", "fast", "no meter"])
def test_a_divergence_between_steps_keeps_only_the_finished_steps(tmp_path, monkeypatch, way):
    scenario = overloaded_later(tmp_path, until="12:05:40")
    if way == "unpatched":
        monkeypatch.setenv("GLDCONTROL_SHORTCUTS", "0")
    if way == "no meter":
        model = tmp_path / "model.glm"
        model.write_text(re.sub(r"object (triplex_)?meter", r"object \1node", model.read_text()))
    message, run = failure(scenario, tmp_path / "run", **{"simulator.fast": way == "fast"})
    assert "failed at 2025-07-07 12:05:00 MST: the power flow has no solution at 2025-07-07 12:05:20 MST" in message
    assert re.search(r"the last good voltages, at 2025-07-07 12:05:00 MST.*: lowest 0\.9\d\d pu at \w+ \(", message)
    assert "t3 has a load of 3,000 kVA" in message
    assert f"{run.measurements.index[-1]:%H:%M}" == "12:05"
    assert np.abs(run.measurements.select_dtypes("number").to_numpy()).max() < 1e6


def test_a_divergence_in_the_warm_up_fails_the_run(tmp_path):
    times = {"time.start": "2025-07-07T12:10:00", "time.warm_up": 600}
    message, _ = failure(overloaded_later(tmp_path), tmp_path / "run", **times)
    assert "in the warm-up, at 2025-07-07 12:05:00 MST: the power flow has no solution" in message
    assert "no step was finished" in message


def test_among_several_feeders_the_one_that_diverges_is_named(tmp_path):
    scenario = overloaded_later(tmp_path)
    (tmp_path / "sound.glm").write_text((CASES / "diverged_exit_0/model.glm").read_text().replace("3000000", "1000"))
    feeders = '[feeders.a]\nmodel = "sound.glm"\n[feeders.b]\nmodel = "model.glm"\n'
    scenario.write_text(feeders)
    message, run = failure(scenario, tmp_path / "run")
    assert "feeders.b: the power flow has no solution at 2025-07-07 12:05:20 MST" in message
    assert len(run.measurements) == 6


def test_our_own_server_tells_a_client_of_a_divergence(tmp_path):
    scenario = overloaded_later(tmp_path)
    with serving(tmp_path / "model.glm") as (process, url):
        scenario.write_text(f'[simulator]\nurl = "{url}"\n')
        message, _ = failure(scenario, tmp_path / "run")
        assert process.wait(30) == 1
    assert "no solution at 2025-07-07 12:05:20 MST" in message
    assert "t3 has a load of 3,000 kVA" in message


@pytest.mark.parametrize("volts", [complex(np.nan, np.nan), 1e127 + 0j])
def test_a_stock_server_is_judged_by_its_readings(tmp_path, volts):
    with MockServer("stock", stoptime="2017-07-06 00:10:00") as server:
        server.add_house("h")
        server.set("h_meter", measured_voltage_1=lambda time: 114 + 0j if time.minute < 3 else volts)
        (tmp_path / "s.toml").write_text(f'[time]\ntimezone = "MST7"\n[simulator]\nurl = "{server.url}"\n')
        message, run = failure(tmp_path / "s.toml", tmp_path / "run")
    assert "no solution at 2017-07-06 00:03:00 MST: h_meter.measured_voltage_1 reads" in message
    assert "lowest 0.950 pu at h_meter (leg 1)" in message
    assert len(run.measurements) == 3


def test_a_tap_written_under_automatic_control_is_the_likely_cause(tmp_path):
    cli("init", "study", "--houses", 4, "--pv-share", 0, "--battery-share", 0, cwd=tmp_path)
    message, run = failure(case("tap_write_blowup", tmp_path), tmp_path / "run")
    assert "likely cause: a tap of regulator_1 was written in the last step" in message
    assert len(run.measurements) == 1


def test_a_weak_feeder_runs_until_it_collapses_and_can_be_reported(tmp_path):
    cli("init", "study", "--ev-share", 0.5, cwd=tmp_path)
    sound = (tmp_path / "study/feeder.glm").read_text()
    (tmp_path / "study/weak.glm").write_text(sound.replace("length 15840", "length 63360"))
    message, run = failure(case("weak_feeder", tmp_path), tmp_path / "a")
    lowest_pu = run.measurements.filter(like="measured_voltage").iloc[-1].abs().min() / 120
    assert lowest_pu < 0.9
    assert f"lowest {lowest_pu:.3f} pu at meter_" in message
    assert "for object substation" in message
    assert "the feeder is probably overloaded" in message
    assert f"`gldcontrol report {tmp_path / 'a'}`" in message
    assert cli("report", tmp_path / "a").returncode == 0
    assert (tmp_path / "a/report.html").exists()


@pytest.mark.parametrize(
    ("said", "meant"),
    [
        ("limit reached for object meter:0", "limit reached for object head"),
        ("node:0 - head has no phases", "head has no phases"),
        ("house_e:1 (home) is hot", "home is hot"),
        ("link:2 is overloaded", "overhead_line:0 is overloaded"),
        ("at 12:01:00, exec.cpp:1 and house:0 and meter:9", "at 12:01:00, exec.cpp:1 and house:0 and meter:9"),
    ],
)
def test_the_engines_numbers_become_the_models_names(said, meant):
    objects = [
        ["head", "meter", 0, "", {}, "meter:2"],
        ["home", "house", 1, "", {}, ""],
        ["overhead_line_auto_2", "overhead_line", 2, "", {}, "overhead_line:0"],
    ]
    assert PreparedModel(0, 0, "UTC0", objects, {}, [], []).with_own_names(said) == meant
