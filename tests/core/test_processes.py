"""Every child process is started in one way."""

import json
import os
import subprocess
import sys

import pytest
from studies import FRC, TWO_HOUSES, small_study

import gldcontrol
from gldcontrol.core.processes import start_python


def printed_by(script, **options):
    with start_python(["-c", script], stdout=subprocess.PIPE, text=True, **options) as child:
        return child.communicate(timeout=60)[0].strip()


def test_a_child_imports_our_package_and_nothing_from_its_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    (tmp_path / "gldcontrol.py").write_text("")
    assert printed_by("import gldcontrol; print(gldcontrol.__file__)", cwd=tmp_path) == gldcontrol.__file__


def test_a_child_keeps_the_users_path_and_gets_more(tmp_path, monkeypatch):
    for name in ("users", "extra"):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.py").write_text("")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "users"))
    script = "import extra, os, users; print(os.environ['ADDED'])"
    assert printed_by(script, search_path=[str(tmp_path / "extra")], environment={"ADDED": "yes"}) == "yes"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not tell a process's group")
@pytest.mark.parametrize("own_group", [True, False])
def test_only_a_child_in_our_group_gets_our_ctrl_c(own_group):
    group = int(printed_by("import os; print(os.getpgrp())", own_group=own_group))
    assert (group != os.getpgrp()) == own_group


def test_a_child_ends_when_its_input_closes():
    script = "import time; from gldcontrol.core import processes; processes.die_with_parent(); print(); time.sleep(60)"
    with start_python(["-u", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        assert child.poll() is None
        child.stdin.close()
        assert child.wait(20) != 0


def test_without_fork_a_child_process_finds_the_schedules_first_values(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os\nvars(os).pop('fork', None)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    model = TWO_HOUSES.replace("object triplex_meter", "schedule wanted { * * * * * 77; }\nobject triplex_meter")
    scenario = small_study(tmp_path / "study", FRC, model.replace("cooling_setpoint 75", "cooling_setpoint wanted*1"))
    run = gldcontrol.run(scenario, tmp_path / "run")
    assert json.loads((run.path / "engine/inputs/first-values.json").read_text())["cooling_setpoint"] == [77]
