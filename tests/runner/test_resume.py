"""A stopped run, once resumed, equals one that was never stopped."""

import json
import shutil
import subprocess
import time

import pytest
from pandas.testing import assert_frame_equal
from studies import FRC, GLDCONTROL, TWO_HOUSES, cli, small_study

import gldcontrol
from gldcontrol.api import resume
from gldcontrol.errors import InputError, RunError
from gldcontrol.results import parts
from gldcontrol.runner.study import point_list

# It has state, a random stream and a table. The files `stop` and `wait` halt it at 12:06.
WANDERER = """
import pathlib, time
import numpy as np
from gldcontrol import Points, Ports

class Wanderer:
    def setup(self, setup):
        self.rng, self.degf = RNG, 72.0
        setup.require(NEEDS)
        return Ports(writes={"degf": Points(["h2"], "cooling_setpoint")}, tables=["walk"])

    def step(self, step):
        here = pathlib.Path(__file__).parent
        if step.time.minute == 6 and (here / "stop").exists():
            raise KeyboardInterrupt
        if step.time.minute == 6 and (here / "wait").exists():
            (here / "waiting").touch()
            time.sleep(100)
        self.degf += self.rng.normal()
        return {"degf": np.array([self.degf]), "walk": {"degf": self.degf}}
"""
CONTROLLERS = f'{FRC}pattern = "h1"\n[controllers.own]\nkind = "wanderer.py:Wanderer"\n'


def study(folder, rng="setup.rng", needs="feeder_kw", model=TWO_HOUSES):
    scenario = small_study(folder, CONTROLLERS, model)
    (folder / "wanderer.py").write_text(WANDERER.replace("RNG", rng).replace("NEEDS", repr(needs)))
    return scenario


def stopped(scenario, overrides=None):
    (scenario.parent / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        gldcontrol.run(scenario, scenario.parent / "run", overrides=overrides)
    (scenario.parent / "stop").unlink()
    return gldcontrol.load(scenario.parent / "run")


def files(run):
    return sorted(str(path.relative_to(run.path)) for path in (run.path / "tables").rglob("*"))


def assert_equal(run, whole):
    assert (run.status, run.manifest["steps_done"], run.metrics) == ("complete", 10, whole.metrics)
    for table in ("measurements", "commands", "signals", "walk"):
        assert_frame_equal(run.table(table), whole.table(table), check_exact=True)
    assert files(run) == files(whole)


def test_a_killed_run_is_refused_while_it_lives_and_then_finished(tmp_path):
    scenario, out = study(tmp_path), tmp_path / "run"
    whole = gldcontrol.run(scenario, tmp_path / "whole", overrides={"time.settle": 60, "time.warm_up": 120})
    (tmp_path / "wait").touch()
    command = [*GLDCONTROL, "run", scenario, "--out", out, "--set", "time.settle=60", "--set", "time.warm_up=120"]
    with subprocess.Popen(command) as process:
        try:
            while not (tmp_path / "waiting").exists():
                assert process.poll() is None
                time.sleep(0.05)
            assert gldcontrol.load(out).status == "running"
            with pytest.raises(InputError, match="still running"):
                resume(out)
        finally:
            process.kill()
    (tmp_path / "wait").unlink()
    assert gldcontrol.load(out).status == "interrupted"
    journal = max((out / "tables/measurements").iterdir())
    journal.write_bytes(journal.read_bytes()[:-20])  # As a full disk leaves it.
    result = cli("resume", out)
    assert result.returncode == 0, result.stderr
    assert_equal(gldcontrol.load(out), whole)
    assert gldcontrol.load(out).manifest["resumed_after_steps"] == [5]


def test_an_interrupted_run_with_a_baseline_and_several_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "PART_STEPS", 4)
    scenario = study(tmp_path, needs="baseline_kw")
    whole = gldcontrol.run(scenario, tmp_path / "whole")
    run = resume(stopped(scenario).path)
    assert_equal(run, whole)
    (run.path / "metrics.json").unlink()  # Killed after its last step.
    assert_equal(resume(run.path), whole)


def test_changed_inputs_are_refused_and_nothing_is_touched(tmp_path):
    run = stopped(study(tmp_path))
    before = (run.path / "manifest.json").read_bytes()
    additions = {
        "prices.csv": b"\n",
        "model.glm": b"module climate;",
        "wanderer.py": b"\n",
        "scenario.toml": b"[time]\nsettle = 60",
    }
    for name, addition in additions.items():
        original = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(original + addition)
        with pytest.raises(InputError, match=f"{name} changed"):
            resume(run.path)
        (tmp_path / name).write_bytes(original)
    assert (run.path / "manifest.json").read_bytes() == before


def as_release_2_left_it(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    del manifest["for_resuming"]
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_moved_comparison_with_new_comments_is_finished(tmp_path):
    scenario = study(tmp_path / "a")
    absolute = f"prices.day_ahead={tmp_path / 'a/prices.csv'}"
    assert cli("run", scenario, "--out", tmp_path / "whole", "--compare").returncode == 0
    whole = gldcontrol.load(tmp_path / "whole")
    (tmp_path / "a/stop").touch()
    assert cli("run", scenario, "--out", tmp_path / "a/runs/x", "--compare", "--set", absolute).returncode == 130
    (tmp_path / "a/stop").unlink()
    moved = tmp_path / "b"
    (tmp_path / "a").rename(moved)
    (moved / "scenario.toml").write_text("# For Tuesday.\n" + (moved / "scenario.toml").read_text().replace(" = ", "="))
    (moved / "model.glm").write_text("// Two houses.\n\n" + TWO_HOUSES.replace("\n", " // checked\r\n  "))
    assert_equal(resume(moved / "runs/x"), whole)
    assert gldcontrol.load(moved / "runs/x/baseline").status == "complete"


def test_a_moved_run_of_release_2_is_finished_unless_a_setting_changed(tmp_path):
    scenario = study(tmp_path / "a")
    whole, text = gldcontrol.run(scenario, tmp_path / "whole"), scenario.read_text()
    as_release_2_left_it(stopped(scenario).path)
    moved = tmp_path / "deeper/b"
    moved.parent.mkdir()
    (tmp_path / "a").rename(moved)
    head, own = text.split("[controllers.own]")
    for edited, named in (
        (f"seed = 5\n{text}", "seed"),
        (text.replace('pattern = "h1"', 'pattern = "h1"\nshare = 1.0'), "controllers"),
        (f"[controllers.own]{own}{head}", "controllers"),
        (f"{text}[time]\nwarm_up = 60\n", "time"),
    ):
        (moved / "scenario.toml").write_text(edited)
        with pytest.raises(InputError, match=f"scenario.toml changed, and .* other {named}:"):
            resume(moved / "run")
    (moved / "scenario.toml").write_text(f"# Moved.\n{text}")
    assert_equal(resume(moved / "run"), whole)


def test_a_run_keeps_the_measurements_that_its_own_release_chose(tmp_path, monkeypatch):
    scenario = study(tmp_path)
    with monkeypatch.context() as earlier:
        earlier.setattr(point_list, "audit_readings", lambda feeder: {"floor_area": ["h2"]})
        whole, first = gldcontrol.run(scenario, tmp_path / "whole"), stopped(scenario)
    monkeypatch.setattr(point_list, "audit_readings", lambda feeder: {"envelope_UA": ["h1"]})
    assert_frame_equal(resume(first.path).measurements, whole.measurements, check_exact=True)


def test_a_copy_is_judged_by_its_own_inputs_and_a_run_moved_alone_by_the_old_ones(tmp_path):
    stopped(study(tmp_path / "a"))
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b")
    (copy / "model.glm").write_text(TWO_HOUSES.replace("cooling_setpoint 76", "cooling_setpoint 77"))
    with pytest.raises(InputError, match=r"b.model\.glm"):
        resume(copy / "run")
    (tmp_path / "kept").mkdir()
    assert resume((copy / "run").rename(tmp_path / "kept/run")).status == "complete"


@pytest.mark.parametrize("outside", ["hardware", "helics"])
def test_recorded_commands_are_never_sent_outside_again(tmp_path, outside):
    time = {"start": "2017-07-06T12:00:00Z", "stop": "2017-07-06T13:00:00Z", "step_s": 60, "timezone": "UTC"}
    manifest = {"format_version": 1, "status": "failed", "time": time, "scenario": {outside: {}}}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="must not be given the recorded commands again"):
        resume(tmp_path)


def test_recorded_commands_outrank_a_controller_that_does_not_repeat_itself(tmp_path):
    first = stopped(study(tmp_path, rng="np.random.default_rng()"))
    commands = first.commands
    run = resume(first.path)
    assert_frame_equal(run.commands.iloc[:6], commands, check_exact=True)
    assert (len(run.commands), len(run.table("walk"))) == (10, 10)
    assert "does not repeat its decisions" in run.manifest["warnings"][-1]


def test_an_engine_that_does_not_repeat_itself_ends_the_attempt_and_the_steps_stay(tmp_path):
    first = stopped(study(tmp_path, model=f"#set randomseed=0\n{TWO_HOUSES}"))
    measurements = first.measurements
    with pytest.raises(RunError, match="does not repeat the recorded"):
        resume(first.path)
    assert_frame_equal(gldcontrol.load(first.path).measurements, measurements)
    assert gldcontrol.load(first.path).manifest["steps_done"] == 6


def test_thinning_keeps_the_metrics_and_can_be_resumed(tmp_path):
    scenario = study(tmp_path, needs="baseline_kw")
    whole = gldcontrol.run(scenario, tmp_path / "whole")
    thin = gldcontrol.run(scenario, tmp_path / "thin", overrides={"record.every": 300})
    assert thin.metrics == whole.metrics
    assert len(gldcontrol.load(thin.path / "baseline").measurements) == 3
    # A run that was killed just after its manifest had announced the thinning.
    manifest = thin.manifest | {"thinned": {"from_step_s": 60, "done": False}}
    expected = {table: whole.table(table).iloc[::5] for table in ("measurements", "commands", "signals")}
    (whole.path / "manifest.json").write_text(json.dumps(manifest))
    for opened in (lambda: thin, lambda: gldcontrol.load(whole.path), lambda: resume(whole.path)):
        run = opened()
        for table, rows in expected.items():
            assert_frame_equal(run.table(table), rows, check_exact=True)
        assert len(run.table("walk")) == 10
    assert run.manifest["thinned"]["done"]
    assert cli("report", thin.path, "--out", tmp_path / "again.html").returncode == 0
