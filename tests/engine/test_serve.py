"""Our own routes, on a server started as a user would start it."""

import socket

import pytest
import requests
from studies import TWO_HOUSES, cli, processes_in, recorded, serving

from gldcontrol.formats.wire import API, decode

START_S = 1499367600
BEGIN = {"run": "a", "start_s": START_S, "step_s": 60, "reads": {"VA_Out": ["inv1"]}, "writes": {"P_Out": ["inv1"]}}


@pytest.fixture
def model(tmp_path):
    recorder = "object recorder { parent h1; property air_temperature; interval 60; file h1.csv; }\n"
    (tmp_path / "model.glm").write_text(TWO_HOUSES + recorder)
    return tmp_path / "model.glm"


def test_a_client_finds_reads_writes_steps_and_shuts_down(model, tmp_path):
    with serving(model, "--out", tmp_path / "out") as (process, url):

        def post(route, body, status=200):
            response = requests.post(f"{url}{API}/{route}", json=body, timeout=30)
            assert response.status_code == status, response.text
            return response.json()

        described = requests.get(f"{url}{API}/model", timeout=30).json()
        assert described["time_s"] == START_S
        assert {name: parent for name, _, _, parent, _ in described["objects"]}["b1"] == "inv1"
        missing = post("missing", {"addresses": {"override": ["h1", "m1", "nobody"]}})
        assert missing == {"addresses": {"override": ["m1", "nobody"]}}

        post("begin", BEGIN)
        step = {"run": "a", "step": 0, "values": {"P_Out": [1234.5]}}
        reply = post("step", step)
        assert (reply["time_s"], decode(reply["values"])["VA_Out"][0].real) == (START_S + 60, pytest.approx(1234.5))
        assert post("step", step) == reply, "a retry must not advance"
        assert "not at step 5" in post("step", step | {"step": 5}, 400)["error"]

        setpoint = {"addresses": {"cooling_setpoint": ["h1"]}}
        post("write", setpoint | {"values": {"cooling_setpoint": [71.123456789012]}})
        assert "refuses" in post("write", setpoint | {"values": {"cooling_setpoint": ["warm"]}}, 400)["error"]
        assert decode(post("read", setpoint)["values"])["cooling_setpoint"].tolist() == [71.123456789012]

        for number in range(1, 10):
            post("step", {"run": "a", "step": number})
        assert "stop time" in post("step", {"run": "a", "step": 10}, 400)["error"]
        post("shutdown", {})
        assert process.wait(30) == 0
    assert len(recorded(tmp_path / "out/h1.csv")) >= 10
    assert not processes_in(tmp_path)


def test_a_busy_port_is_named(model):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        result = cli("serve", model, "--port", port)
    assert result.returncode == 2
    assert f"cannot listen on 127.0.0.1:{port}" in result.stderr
