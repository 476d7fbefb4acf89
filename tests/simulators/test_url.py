"""`simulator.url` against our own server."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from studies import FRC, TWO_HOUSES, recorded, serving, small_study

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.simulators.remote import RemoteServer

TOKEN = "a-token-for-this-test"


def run_at(url, folder, scenario, out="run"):
    (folder / "url.toml").write_text(f'[simulator]\nurl = "{url}"\n{scenario}')
    return gldcontrol.run(folder / "url.toml", folder / out, progress=False)


def test_a_url_gives_the_run_of_the_model_and_ends_the_server(tmp_path, monkeypatch):
    model = TWO_HOUSES + "object recorder { parent h1; file own.csv; interval 60; property air_temperature; }\n"
    local = gldcontrol.run(small_study(tmp_path, FRC, model), tmp_path / "local", progress=False)
    monkeypatch.setenv("GLDCONTROL_TOKEN", TOKEN)
    with serving(tmp_path / "model.glm", "--out", tmp_path / "served") as (process, url):
        for wrong in ("", "another-token", "two\nlines-token"):
            monkeypatch.setenv("GLDCONTROL_TOKEN", wrong)
            with pytest.raises(InputError, match="GLDCONTROL_TOKEN") as refusal:
                RemoteServer(url, 10, None)
            assert "-token" not in str(refusal.value)
        monkeypatch.setenv("GLDCONTROL_TOKEN", TOKEN)
        remote = run_at(url, tmp_path, FRC)
        assert process.wait(30) == 0
    pd.testing.assert_frame_equal(remote.commands, local.commands, check_exact=True)
    pd.testing.assert_frame_equal(remote.measurements, local.measurements, check_exact=True)
    # The server tells of the model's missing weather itself.
    assert remote.manifest["warnings"] == [each for each in local.manifest["warnings"] if "no weather" not in each]
    assert remote.manifest["simulator"]["write_delay_s"] == 1
    assert len(recorded(tmp_path / "served/own.csv")) >= 10
    assert not [p for p in (tmp_path / "run").rglob("*") if p.is_file() and TOKEN.encode() in p.read_bytes()]


def test_part_of_a_run_leaves_the_server_paused_and_reports_a_schedule(tmp_path):
    schedule = "schedule cool { 0-2 * * * * 75; 3-59 * * * * 78; }\nobject triplex_meter"
    model = TWO_HOUSES.replace("object triplex_meter", schedule).replace("setpoint 75", "setpoint cool*1")
    small_study(tmp_path, model=model)
    with serving(tmp_path / "model.glm") as (_, url):
        result = run_at(url, tmp_path, f"[time]\nstart = 2017-07-06T12:01:00\nstop = 2017-07-06T12:05:00\n{FRC}")
        assert RemoteServer(url, 10, None).overview.start_s == result.measurements.index[-1].timestamp()
        with pytest.raises(InputError, match=r"before the server's clock \(2017-07-06 12:05:00"):
            run_at(url, tmp_path, "[time]\nstart = 2017-07-06T12:00:00\n", "early")
        with pytest.raises(InputError, match=r"after the server's stop time \(2017-07-06 12:10:00"):
            run_at(url, tmp_path, "[time]\nstop = 2017-07-06T12:11:00\n", "late")
    (warning,) = [text for text in result.manifest["warnings"] if "overwrites" in text]
    assert "first at h1.cooling_setpoint\n" in warning


def test_nothing_listening_is_bad_input(monkeypatch):
    monkeypatch.setattr("gldcontrol.simulators.discovery._STARTING_S", 0)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no GridLAB-D server answers"):
            RemoteServer(f"http://127.0.0.1:{unused.getsockname()[1]}", 10, None)


def test_another_kind_of_server_gets_no_token_and_its_redirect_is_not_followed(monkeypatch):
    seen = []

    class Redirecting(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append((self.path, self.headers["Authorization"]))
            self.send_response(302)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    monkeypatch.setenv("GLDCONTROL_TOKEN", TOKEN)
    with HTTPServer(("127.0.0.1", 0), Redirecting) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with pytest.raises(InputError, match="not a GridLAB-D server"):
            RemoteServer(f"http://127.0.0.1:{server.server_port}", 10, None)
        server.shutdown()
    assert seen == [("/gldcontrol/v1/model", None), ("/raw/version.major", None)]
