"""Users' own controllers. Only the worked example needs the engine."""

import shlex
import shutil
import sys
import threading
from contextlib import chdir

import numpy as np
import pytest
from manual import blocks
from studies import PRICES, ROOT
from typer.testing import CliRunner

import gldcontrol
from gldcontrol import InputError, Points, Ports, RunError
from gldcontrol.cli import app
from gldcontrol.results.folder import sha256
from gldcontrol.runner import loop
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.testing import MockServer

EXAMPLE, AS_OBJECT = blocks("extending.md", "python")[:2]
RECORDED = ROOT / "tests/data/run-v1"
SETBACK = 'kind = "mine.py:Setback"\nabove_usd_per_kwh = 0.01\n'


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr(loop, "write_report", lambda *_: None)


def study(folder, code=EXAMPLE, table=SETBACK):
    """A controller on a replay of h1 and h2, whose occupants cool to 75 and 76 degF, at 0.05 $/kWh."""
    (folder / "mine.py").write_text(code)
    (folder / "prices.csv").write_text(PRICES)
    tables = f"[simulator]\nreplay = '{RECORDED}'\n[prices]\nreal_time = 'prices.csv'\n"
    (folder / "s.toml").write_text(tables + (f"[controllers.mine]\n{table}" if table else ""))
    return folder / "s.toml"


def test_the_manual_shows_the_shipped_example():
    assert (ROOT / "examples/setback.py").read_text() == EXAMPLE
    assert (ROOT / "examples/setback.toml").read_text() == blocks("extending.md", "toml")[0]


def test_the_manuals_example_on_the_engine(tmp_path, monkeypatch):
    for name in ("examples", "models", "players"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)
    scenario = tmp_path / "examples/setback.toml"
    scenario.write_text(scenario.read_text().replace("T15:00", "T16:45").replace("T18:00", "T17:15"))
    check, run = (
        CliRunner().invoke(app, shlex.split(line)[1:]) for line in blocks("extending.md", "sh")[0].splitlines()
    )
    assert "drives cooling_setpoint of 12 houses" in check.output
    assert run.exit_code == 0
    live = gldcontrol.load(*tmp_path.glob("runs/*"))
    offsets = (live.commands["cooling_setpoint"] - live.measurements["own_cooling_setpoint"]).dropna()
    expensive = live.signals["real_time"] > 0.12
    assert 0 < expensive.sum() < len(expensive)
    assert (offsets[~expensive] == 0).all(axis=None)
    assert offsets[expensive].stack().between(2, 4).all()
    code = tmp_path / "examples/setback.py"
    assert live.manifest["inputs"][str(code)] == sha256(code)
    assert live.manifest["scenario"]["controllers"]["setback"]["above_usd_per_kwh"] == 0.12
    assert not (tmp_path / "examples/__pycache__").exists()

    scenario.write_text(
        scenario.read_text().replace('model = "../models/glm/feeder-12.glm"', f"replay = '{live.path}'")
    )
    assert gldcontrol.run(scenario).commands.equals(live.commands)
    monkeypatch.syspath_prepend(scenario.parent)
    with chdir(scenario.parent):
        exec(AS_OBJECT, names := {})
    del sys.modules["setback"]
    own = live.measurements["own_cooling_setpoint", "house_1"].iloc[:-1]
    wanted = own + 5 * (live.signals["real_time"] > 0.1)
    assert names["run"].commands["cooling_setpoint", "house_1"].tolist() == wanted.tolist()
    assert "keys of its table are not used: above_usd_per_kwh, offset_degf" in names["run"].manifest["warnings"][0]


@pytest.mark.parametrize("protocol", ["gldcontrol", "stock"])
def test_on_the_mock(tmp_path, protocol):
    with MockServer(protocol) as server:
        server.add_house("h1", cooling_setpoint=74)
        overrides = {"simulator.url": server.url, "time.stop": "2017-07-06T00:03:00", "time.timezone": "MST7"}
        gldcontrol.run(study(tmp_path), tmp_path / "run", overrides=overrides)
        assert server.get("h1", "cooling_setpoint") == 77


@pytest.mark.parametrize("kind", ["my_package.mine:Setback", "my_kind"])
def test_an_installed_class(tmp_path, monkeypatch, request, kind):
    package, metadata = tmp_path / "my_package", tmp_path / "my_package-1.dist-info"
    package.mkdir(), metadata.mkdir()
    (package / "mine.py").write_text(EXAMPLE)
    (metadata / "METADATA").write_text("Name: my_package\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[gldcontrol.controllers]\nmy_kind = my_package.mine:Setback\n")
    monkeypatch.syspath_prepend(tmp_path)
    request.addfinalizer(lambda: [sys.modules.pop(name) for name in ("my_package", "my_package.mine")])
    run = gldcontrol.run(study(tmp_path, "", SETBACK.replace("mine.py:Setback", kind)), tmp_path / "run")
    assert run.commands["cooling_setpoint"].iloc[-1].to_dict() == {"h1": 78, "h2": 79}
    assert str(package / "mine.py") in run.manifest["inputs"]
    with pytest.raises(InputError, match="did you mean my_kind"):
        prepare_study(tmp_path / "s.toml", {"controllers.mine.kind": "my_kynd"})


class Counter:
    """Keeps its state outside `setup`, against the manual's advice."""

    def __init__(self):
        self.steps = 0

    def setup(self, setup):
        setup.require("baseline_kw")
        return Ports(writes={"cooling": Points(setup.houses.house, "cooling_setpoint")}, signals=["count"])

    def step(self, step):
        self.steps += 1
        return {"cooling": 70, "count": self.steps}


def test_an_object_sees_the_main_run_only(tmp_path):
    counter = Counter()
    run = gldcontrol.run(study(tmp_path, table='houses = ["h2"]'), tmp_path / "run", controllers={"mine": counter})
    baseline = gldcontrol.load(run.path / "baseline")
    assert run.signals["count"].tolist() == baseline.signals["count"].tolist() == [1, 2, 3, 4, 5, 6]
    assert counter.steps == 6
    assert run.commands["cooling_setpoint"].iloc[0].to_dict() == {"h2": 70}
    assert baseline.commands.isna().all(axis=None)


def test_a_file_is_read_afresh_and_runs_with_a_baseline(tmp_path):
    prepare_study(study(tmp_path), {})
    scenario = study(tmp_path, EXAMPLE.replace("3.0", "1.0").replace('"real_time")', '"baseline_kw")'))
    run = gldcontrol.run(scenario, tmp_path / "run")
    assert run.commands["cooling_setpoint", "h1"].tolist() == [76] * 6
    assert gldcontrol.load(run.path / "baseline").status == "complete"


def test_objects_that_cannot_serve(tmp_path):
    locked = Counter()
    locked.lock = threading.Lock()
    for given, message in [
        ({"a": Counter}, r"give an object, as in Counter\(\)"),
        ({"a": print}, "needs a method setup"),
        ([Counter()], "should be a dict"),
        (dict.fromkeys("ab", Counter()), "are one object"),
        ({"a": locked}, "the baseline run needs a deep copy"),
    ]:
        with pytest.raises(InputError, match=message):
            gldcontrol.run(study(tmp_path, table=""), tmp_path / "run", controllers=given)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("from gldcontrol", "from gldcontrl", "ModuleNotFoundError: No module named 'gldcontrl'", 3),
        ("class Setback:", "class Setback", "SyntaxError", 11),
        (": SetbackSettings)", ")", "annotated with a subclass of gldcontrol.ControllerSettings", 12),
        (": SetbackSettings)", ": SetbackSettings, gain)", "should take nothing, or only `settings`", 12),
        ("= settings\n", "= 1 / 0\n", "Setback.__init__ raised ZeroDivisionError", 13),
        ("def step(self, step: Step)", "def step(self)", "Setback.step should take (self, step)", 23),
        ("def step(", "def stepp(", "Setback needs a method step", 11),
        ("setup.require(", "setup.requires(", "setup raised AttributeError", 16),
        ("return Ports(", "Ports(", "setup should return gldcontrol.Ports, not None", 15),
        ('setup.houses.house, "cool', 'setup.houses, "cool', "should be a list or array of names", 15),
        ('setup.houses.house, "cool', 'setup.houses.water_heater, "cool', "with setup.having", 15),
        ('"cooling_setpoint")', '"cooling_setpoint", (80, 70))', "the bounds should be", 15),
        ("reads={", 'signals="mine", reads={', "Ports.signals should be a list of names", 15),
        ("reads={", 'signals=["cooling"], reads={', "cooling is declared twice", 15),
    ],
)
def test_a_mistake_before_the_run_shows_its_line(tmp_path, old, new, message, line):
    assert old in EXAMPLE
    with pytest.raises(InputError) as caught:
        prepare_study(study(tmp_path, EXAMPLE.replace(old, new)), {})
    heading, place = str(caught.value).split("\n")
    assert "controllers.mine: " in heading
    assert message in heading
    assert place.startswith(f"  {tmp_path / 'mine.py'}:{line}: ")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("kind", "other.py:Setback", "other.py does not exist"),
        ("kind", "mine.py", "name the class too"),
        ("kind", "mine.py:Setbak", "did you mean Setback"),
        ("kind", "mine:Setback", "for the file beside the scenario, write mine.py"),
        ("kind", "no_such.package:Setback", "there is no module no_such.package"),
        ("kind", ":", "as file.py:Class"),
        ("offset_deg", 1, "did you mean offset_degf"),
        ("above_usd_per_kwh", "much", "controllers.mine.above_usd_per_kwh: should be a valid number"),
    ],
)
def test_a_mistake_in_the_table(tmp_path, key, value, message):
    with pytest.raises(InputError, match=message):
        prepare_study(study(tmp_path), {f"controllers.mine.{key}": value})


FAILS_AT_THE_THIRD_STEP = """\
from gldcontrol import Points, Ports
class Mine:
    def setup(self, setup):
        return Ports(writes={"cooling": Points(setup.houses.house, "cooling_setpoint")}, signals=["s"], tables=["t"])
    def step(self, step):
        if step.time.minute < 2:
            return {"cooling": 72}
        %s
"""


@pytest.mark.parametrize(
    ("statement", "message", "line"),
    [
        ("step.readings['air']", "step raised KeyError: 'air'", 8),
        ("raise SystemExit(0)", "step raised SystemExit", 8),
        ("return [72, 72]", "should return a dict by port, not a value of type list", 5),
        ("return {'coolnig': 72}", "did you mean cooling", 5),
        ("return {'cooling': [72, 72, 72]}", "gave 3 values of cooling_setpoint for 2 objects", 5),
        ("return {'cooling': float('nan')}", "commanded nan", 5),
        ("return {'cooling': {'h1': 72}}", "returned cooling, which cannot be used", 5),
        ("return {'s': [1, 2]}", "a signal is one number", 5),
        ("return {'t': {'a': [1, 2], 'b': [1, 2, 3]}}", "returned t, which cannot be used", 5),
    ],
)
def test_a_mistake_in_a_step_shows_its_line_and_keeps_the_finished_steps(tmp_path, statement, message, line):
    with pytest.raises(RunError, match=message) as caught:
        gldcontrol.run(study(tmp_path, FAILS_AT_THE_THIRD_STEP % statement, 'kind = "mine.py:Mine"'), tmp_path / "run")
    assert f"\n  {tmp_path / 'mine.py'}:{line}: " in str(caught.value)
    assert isinstance(caught.value.__cause__, KeyError | SystemExit) == (line == 8)
    run = gldcontrol.load(tmp_path / "run")
    assert run.status == "failed"
    assert np.array_equal(run.commands, np.full((2, 2), 72))
