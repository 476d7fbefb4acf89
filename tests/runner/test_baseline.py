"""The signals `feeder_kw` and `baseline_kw`, and the run behind the second."""

from importlib import import_module

import numpy as np
import pytest
from studies import TWO_HOUSES, processes_in, small_study
from typer.testing import CliRunner

import gldcontrol
from gldcontrol.cli import app
from gldcontrol.core.ports import Points, Ports
from gldcontrol.core.settings import ControllerSettings
from gldcontrol.errors import InputError, RunError
from gldcontrol.runner.loop import Loop
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.scenario import controller_kinds

SCHEDULED = "schedule cooling { 0-4 * * * * 75; 5-59 * * * * 70; }\n" + TWO_HOUSES.replace(
    "cooling_setpoint 75", "cooling_setpoint cooling*1"
).replace("cooling_setpoint 76", "cooling_setpoint 76; air_temperature 75; mass_temperature 75")


class AskerSettings(ControllerSettings):
    setpoint: float = 0


class Asker:
    def __init__(self, settings: AskerSettings):
        self._setpoint = settings.setpoint

    def setup(self, setup):
        setup.require("feeder_kw")
        self._baseline = setup.signal("baseline_kw")
        return Ports(writes={"cooling": Points(["h1", "h2"], "cooling_setpoint")}, tables=["seen"])

    def step(self, step):
        seen = {"seen": {"next_kw": [float(self._baseline.at(step.time_s + 60))]}}
        return seen | ({"cooling": self._setpoint} if self._setpoint else {})


def of_the_baseline(warnings):
    return [warning for warning in warnings if "baseline" in warning]


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        kinds = controller_kinds.built_in_kinds() | {"asker": f"{__name__}:Asker"}
        patch.setattr(controller_kinds, "built_in_kinds", lambda: kinds)
        yield small_study(tmp_path_factory.mktemp("baseline"), "[controllers.asker]\n", SCHEDULED)


@pytest.fixture(scope="module")
def idle(scenario):
    return gldcontrol.run(scenario, scenario.parent / "idle")


def test_without_a_request_the_two_runs_agree_to_the_bit(idle):
    baseline = gldcontrol.load(idle.path / "baseline")
    assert baseline.status == "complete"
    assert baseline.measurements.equals(idle.measurements)
    head_kw = idle.measurements["measured_real_power", "m1"].to_numpy() / 1000
    assert np.ptp(head_kw) > 0
    assert idle.signals["feeder_kw"].tolist() == idle.signals["baseline_kw"].tolist() == pytest.approx(head_kw[:-1])
    assert idle.table("seen")["next_kw"].tolist() == pytest.approx(head_kw[1:])


def test_an_earlier_baseline_is_taken_into_the_folder(scenario, idle, tmp_path):
    overrides = {"baseline.run": "idle", "controllers.asker.setpoint": 62, "time.stop": "2017-07-06T12:05:00"}
    run = gldcontrol.run(scenario, tmp_path / "run", overrides=overrides)
    assert run.signals["baseline_kw"].tolist() == idle.signals["baseline_kw"].tolist()[:5]
    assert (run.signals["feeder_kw"] - run.signals["baseline_kw"]).iloc[2] > 1
    assert gldcontrol.load(run.path / "baseline").measurements.equals(idle.measurements)
    assert not (run.path / "baseline" / "engine").exists()
    assert not of_the_baseline(run.manifest["warnings"])
    (run.path / "baseline" / "manifest.json").unlink()
    with pytest.raises(InputError, match="it commands cooling_setpoint of h1, h2"):
        gldcontrol.run(scenario, tmp_path / "next", overrides=overrides | {"baseline.run": str(run.path)})


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("seed", 2, "its seed is 1, not 2"),
        ("time.step", 120, "its step is 60 s, not 120 s"),
        ("time.start", "2017-07-06T12:01:00", "it starts at 2017-07-06 12:00:00"),
        ("time.stop", "2017-07-06T12:11:00", "it ends at 2017-07-06 12:10:00"),
        ("simulator.globals.randomseed", 5, "its macros, globals or simulator.set differ"),
        ("simulator.model", "other.glm", "it was made with another other.glm"),
    ],
)
def test_a_baseline_that_does_not_fit_is_refused(scenario, idle, tmp_path, key, value, message):
    (scenario.parent / "other.glm").write_text(SCHEDULED.replace("tank_volume 50", "tank_volume 40"))
    with pytest.raises(InputError, match=f"baseline.run: .* is no baseline of this scenario: {message}"):
        gldcontrol.run(scenario, tmp_path / "run", overrides={"baseline.run": "idle", key: value})
    assert not (tmp_path / "run").exists()


def test_check_tells_of_the_baseline_and_runs_nothing(scenario, monkeypatch):
    monkeypatch.setattr("subprocess.Popen", None)
    result = CliRunner().invoke(app, ["check", str(scenario)])
    assert result.exit_code == 0
    assert "without the commands of controllers.asker" in result.output


@pytest.mark.parametrize(("error", "status"), [(RunError("broken"), "failed"), (KeyboardInterrupt(), "interrupted")])
def test_a_baseline_cut_short_leaves_loadable_folders(scenario, idle, tmp_path, monkeypatch, error, status):
    def step(loop, real=Loop.step):
        real(loop)
        raise error

    monkeypatch.setattr(Loop, "step", step)
    overrides = {"simulator.replay": "idle"} if status == "failed" else {}
    with pytest.raises(type(error), match="^the baseline run failed at" if status == "failed" else None):
        gldcontrol.run(scenario, tmp_path / "run", overrides=overrides | {"controllers.asker.setpoint": 62})
    run, baseline = gldcontrol.load(tmp_path / "run"), gldcontrol.load(tmp_path / "run" / "baseline")
    assert (run.status, baseline.status, len(run.measurements), len(baseline.measurements)) == (status, status, 0, 2)
    assert baseline.commands["cooling_setpoint"].isna().all(axis=None)
    assert not processes_in(tmp_path)


@pytest.mark.parametrize(
    ("model", "minimum_timestep", "reason"),
    [
        (TWO_HOUSES, 60, ""),
        (TWO_HOUSES, 30, "the engine solves once more in each step"),
        (SCHEDULED, 60, "takes h1.cooling_setpoint off the model's schedule"),
    ],
    ids=["same physics", "extra solve", "schedule"],
)
def test_a_run_without_controllers_warns_only_where_it_can_differ(scenario, tmp_path, model, minimum_timestep, reason):
    path = small_study(tmp_path, "[controllers.asker]\n", f"#set minimum_timestep={minimum_timestep}\n{model}")
    gldcontrol.run(path, tmp_path / "free", overrides={"controllers": {}})
    overrides = {"baseline.run": "free"}
    if reason:
        (warning,) = of_the_baseline(prepare_study(path, overrides).warnings)
        assert reason in warning
    else:
        run = gldcontrol.run(path, tmp_path / "run", overrides=overrides)
        assert not of_the_baseline(run.manifest["warnings"])
        assert run.signals["feeder_kw"].tolist() == run.signals["baseline_kw"].tolist()


def test_unstable_tanks_give_one_warning(scenario, idle, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(import_module("gldcontrol.results.metrics.comfort"), "_BOILING_DEGF", 100)
    run = gldcontrol.run(scenario, tmp_path / "run", overrides={"simulator.replay": "idle"})
    (warning,) = run.manifest["warnings"]
    assert "took 1 of the water heaters below freezing or above boiling" in warning
    assert caplog.messages.count(warning) == 1
