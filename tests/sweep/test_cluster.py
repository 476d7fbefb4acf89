"""A real scheduler and workers on loopback. The inputs are moved away before the first worker starts."""

import hashlib
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster
from studies import PRICES, TWO_HOUSES

import gldcontrol
from gldcontrol.analyses.sweep import runner

SCENARIO = """\
[time]
start = 2017-07-06T12:00:00
stop = 2017-07-06T12:05:00
timezone = "MST7"
[prices]
real_time = "../data/prices.csv"
[controllers.hold]
kind = "hold.py:Hold"
"""
MODEL = """\
#include "{data}/houses.inc"
#include "linked.glm"
object player {{ parent h2; property cooling_setpoint; file "${{DATA}}/h2.player"; }}
object player {{ parent h2; property heating_setpoint; file on_glpath.player; }}
"""


def write_inputs(home, controller_code):
    files = {
        "study/scenario.toml": SCENARIO,
        "study/hold.py": controller_code,
        "study/model.glm": MODEL.format(data=home / "data"),
        "data/houses.inc": TWO_HOUSES,
        "data/target.glm": "object house { name h3; parent m1; }\n",
        "data/h2.player": "2017-07-06 00:00:00,68\n",
        "data/prices.csv": PRICES,
        "library/on_glpath.player": "2017-07-06 00:00:00,50\n",
        "tapes/h1.air_temperature.player": "2017-07-06 12:00:00,71.5\n",
    }
    for name, text in files.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    (home / "study/linked.glm").symlink_to(home / "data/target.glm")
    return home / "study/scenario.toml"


@contextmanager
def worker(address, folder):
    options = ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", *options]
    with psutil.Popen([*command, "--local-directory", folder], cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()


def are_gone(processes):
    return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes)


@pytest.fixture(scope="module")
def swept(tmp_path_factory, controller_code, sweep, until):
    top = tmp_path_factory.mktemp("cluster")
    home, scratch, out = top / "home", tmp_path_factory.mktemp("worker"), top / "out"
    scenario = write_inputs(home, controller_code)
    model = {"model": "model.glm", "macros": {"DATA": f"{home}/data"}}
    sources = f"{{model='model.glm', macros={{DATA='{home}/data'}}}},{{replay='{home}/tapes'}},{{model='absent.glm'}}"
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        ThreadPoolExecutor(1) as pool,
        LocalCluster(n_workers=0, **options) as cluster,
        pytest.MonkeyPatch.context() as env,
    ):
        address = cluster.scheduler_address
        env.setenv("GLPATH", str(home / "library"))
        arguments = ["--vary", f"simulator={sources}", "--set", f"controllers.hold.gate={top}/gate"]
        running = pool.submit(sweep, scenario, *arguments, "--out", out, "--scheduler", address)
        until(lambda: running.done() or sum(key.startswith("run_") for key in list(cluster.scheduler.tasks)) == 2)
        assert not running.done(), running.exception()
        home.rename(top / "hidden")
        with worker(address, scratch) as doomed:
            until(lambda: running.done() or (top / "gate").exists())
            orphans = doomed.children(recursive=True)
        with worker(address, scratch) as survivor:
            error = running.exception(timeout=180)
            (top / "hidden").rename(home)
            yield SimpleNamespace(**locals())


def test_a_killed_worker_costs_no_case_and_a_bad_value_only_its_own(swept):
    table = pd.read_csv(swept.out / "sweep.csv")
    assert list(table.status) == ["complete", "complete", "failed"], swept.error
    assert "absent.glm does not exist" in table.error[2]
    assert "1 of 3 cases failed" in str(swept.error)
    assert swept.orphans
    assert are_gone(swept.orphans)


def test_a_case_is_the_run_that_the_user_would_get_at_home(swept, tmp_path):
    overrides = {"simulator": swept.model, "controllers.hold.gate": f"{swept.top}/gate"}
    here = gldcontrol.run(swept.scenario, tmp_path / "run", overrides=overrides)
    there = gldcontrol.load(swept.out / pd.read_csv(swept.out / "sweep.csv").case[0])
    assert there.metrics == here.metrics
    for key in ("name", "scenario", "inputs"):
        assert there.manifest[key] == here.manifest[key]
    assert {p.relative_to(there.path) for p in there.path.rglob("*")} == {
        p.relative_to(here.path) for p in here.path.rglob("*")
    }


def test_nothing_that_returns_names_the_workers_folder(swept):
    files = [path for path in swept.out.rglob("*") if path.is_file()]
    assert not [path for path in files if str(swept.scratch).encode() in path.read_bytes()]
    name = pd.read_csv(swept.out / "sweep.csv").case[1]
    inputs = json.loads((swept.out / name / "manifest.json").read_text())["inputs"]
    tape = swept.home / "tapes/h1.air_temperature.player"
    assert inputs[str(tape)] == f"sha256:{hashlib.sha256(tape.read_bytes()).hexdigest()}"


def test_an_interrupt_stops_the_case_and_leaves_the_cluster(swept, sweep, until, tmp_path, monkeypatch):
    gate, started = tmp_path / "gate", []

    def interrupted(*_):
        until(gate.exists)
        started.extend(swept.survivor.children(recursive=True))
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "outcomes", interrupted)
    arguments = ["--set", f"simulator.replay={swept.home}/tapes", "--vary", f"controllers.hold.gate={gate}"]
    assert sweep(swept.scenario, *arguments, "--out", tmp_path / "out", "--scheduler", swept.address) == 130
    assert started
    until(lambda: are_gone(started), timeout_s=20)
    assert swept.survivor.poll() is None
