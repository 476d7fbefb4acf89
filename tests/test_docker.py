"""The container files, without a container engine: their text, and the script against a `docker` that records."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from gldcontrol.formats.wire import API

DOCKER = Path(__file__).parents[1] / "docker"
DOCKERFILE = (DOCKER / "Dockerfile").read_text()
COMPOSE = (DOCKER / "compose.yaml").read_text()
RECORDING_DOCKER = """#!/bin/sh
echo "$*" >> "$RECORD/calls"
case "$*" in *" run --rm "*) echo "$GLDCONTROL_TOKEN $GLDCONTROL_USER"; exit "$RUN_STATUS" ;; esac
"""


@pytest.fixture
def run_script(tmp_path):
    (tmp_path / "docker").write_text(RECORDING_DOCKER)
    (tmp_path / "docker").chmod(0o755)
    (tmp_path / "my study.toml").touch()
    (tmp_path / "feeder.glm").touch()

    def run(model="feeder.glm", status=0):
        env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "RECORD": str(tmp_path), "RUN_STATUS": str(status)}
        command = [DOCKER / "run.sh", "my study.toml", model, "--set", "time.step=300"]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=30)

    return run


def test_the_image_does_not_run_as_root():
    assert int(re.findall(r"^USER (\d+)$", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_the_controller_waits_for_the_health_route():
    assert re.search(rf"^HEALTHCHECK .*\\\n.*'{API}/health'", DOCKERFILE, re.MULTILINE)
    assert "condition: service_healthy" in COMPOSE


def test_ports_are_published_on_loopback_only():
    ports = [line for block in re.findall(r"ports:(.*\n(?: +- .*\n)*)", COMPOSE) for line in block.strip().split("\n")]
    assert ports
    assert all(line.strip().startswith('- "127.0.0.1:') for line in ports)
    assert "network_mode" not in COMPOSE


def test_the_token_has_no_default():
    assert "TOKEN" not in DOCKERFILE
    (line,) = re.findall(r".*TOKEN.*", COMPOSE)
    assert re.fullmatch(r' +GLDCONTROL_TOKEN: "\$\{GLDCONTROL_TOKEN:\?[^}]*\}"', line)


def test_each_run_has_a_new_token_that_is_in_no_file_or_argument(run_script, tmp_path):
    (first, user), (second, _) = (run_script().stdout.split()[:2] for _ in range(2))
    assert re.fullmatch("[0-9a-f]{64}", first)
    assert first != second
    assert not any(first in path.read_text() for path in tmp_path.rglob("*") if path.is_file())
    assert user == f"{os.getuid()}:{os.getgid()}"


@pytest.mark.parametrize("status", [0, 1])
def test_the_script_cleans_up_and_ends_with_the_controllers_status(run_script, tmp_path, status):
    assert run_script(status=status).returncode == status
    calls = (tmp_path / "calls").read_text()
    assert "--set time.step=300\n" in calls
    assert ("logs engine" in calls) == bool(status)
    assert calls.endswith("down --remove-orphans\n")


@pytest.mark.parametrize(
    ("model", "remedy"), [("/a/feeder.glm", "relative"), ("../feeder.glm", "relative"), ("absent.glm", "no such file")]
)
def test_a_model_that_the_container_cannot_see_is_refused(run_script, tmp_path, model, remedy):
    result = run_script(model)
    assert result.returncode == 2
    assert remedy in result.stderr
    assert not (tmp_path / "calls").exists()
