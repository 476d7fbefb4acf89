"""The client against a real 4.3's recorded bytes, played on a bare socket."""

import json
import socketserver
import threading
from datetime import UTC, datetime

import pytest
from studies import ROOT

from gldcontrol.errors import RunError
from gldcontrol.simulators.connection import Connection
from gldcontrol.simulators.discovery import discover
from gldcontrol.simulators.stock.pacing import StockClock
from gldcontrol.simulators.stock.routes import Routes

TRANSCRIPT = json.loads((ROOT / "tests/data/stock-server/stock-4.3-transcript.json").read_text())
START_S = int(datetime(2017, 7, 6, 7, tzinfo=UTC).timestamp())
SAFE = ("/raw/", "/json/", "/read/", "/modify/", "/find/", "/control/pauseat=", "/gldcontrol/v1/model")


def first(request):
    return next(row for row, entry in enumerate(TRANSCRIPT) if entry["request"] == f"GET {request}")


class Player(socketserver.BaseRequestHandler):
    """Gives the first recorded reply at or after `server.row`, or else what the transcript shows for the unknown."""

    def handle(self):
        data = self.request.recv(1 << 16)
        path = data.split()[1].decode()
        self.server.paths.append(path)
        replies = [e["reply"] for e in TRANSCRIPT[self.server.row :] if e["request"] == f"GET {path}"]
        if len(data) >= 1024 or not path.startswith(SAFE) or (path.startswith("/find/") and not replies):
            self.server.offences.append(data)
        like = {
            "raw": "/raw/no_such_global",
            "read": "/read/house:8.cooling_setpoint",
            "modify": "/modify/nobody.x=1;h1.cooling_setpoint=warm",
            "control": "/control/pauseat=2017-07-06%2000:05:00",
        }.get(path.split("/")[1], "/no/such/route")
        self.request.sendall((replies or [TRANSCRIPT[first(like)]["reply"]])[0].encode())


@pytest.fixture
def player():
    with socketserver.TCPServer(("127.0.0.1", 0), Player) as server:
        server.row, server.paths, server.offences = 0, [], []
        server.url = f"http://127.0.0.1:{server.server_address[1]}"
        server.routes = Routes(Connection(server.url, 5, pooled=False))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
    assert not server.offences


def test_two_requests_tell_a_stock_server(player):
    assert discover(player.url, 5)[1] is None
    assert player.paths == ["/gldcontrol/v1/model", "/raw/version.major"]


def test_the_clock_comes_from_the_server(player):
    pacer = StockClock(player.routes, 5, None)
    assert (pacer.paused_time_s(), pacer.instant("stoptime")) == (START_S, START_S + 3600)


def test_what_is_missing_is_left_out_and_unnamed_objects_are_read_singly(player):
    asked = [("h1", "air_temperature"), ("nobody", "x"), ("h1", "nothing"), ("h1", "cooling_setpoint")]
    assert player.routes.read([*asked, ("house:8", "cooling_setpoint"), ("house:8", "nothing")]) == {
        ("h1", "air_temperature"): "+73.0322 degF",
        ("h1", "cooling_setpoint"): "+72 degF",
        ("house:8", "cooling_setpoint"): "+76 degF",
    }


def test_objects_and_their_parents(player):
    assert player.routes.find("class=house") == ["h1", "house:8"]
    assert player.routes.header("w1") == {"id": "6", "class": "waterheater", "name": "w1", "parent": "h1"}


def test_batches_fit_and_carry_every_write_once(player):
    writes = {(f"house_{n}", "cooling_setpoint"): f"{70 + n / 7}" for n in range(200)}
    player.routes.write(writes | {("a.b", "P_Out"): "1e+20"})
    single, *batches = player.paths
    assert single == "/raw/a.b/P_Out=1e%2B20"
    assert len(batches) < 15
    sent = [item for path in batches for item in path.removeprefix("/modify/").split(";")]
    assert sent == [f"{name}.{prop}={text}" for (name, prop), text in writes.items()]


def test_a_request_that_cannot_fit_is_not_sent(player):
    with pytest.raises(RunError, match="too long"):
        player.routes.read([("h" * 1000, "air_temperature")])
    assert not player.paths


def test_a_late_pause_names_the_remedy(player):
    player.row = first("/control/pauseat=2017-07-06%2000:07:30")
    with pytest.raises(RunError, match=r"paused 30 s after 2017-07-06 07:07:30 GMT.*recorder"):
        StockClock(player.routes, 5, None).wait_for(START_S + 450)


def test_a_clock_that_stays_is_a_hang(player):
    with pytest.raises(RunError, match="has not moved"):
        StockClock(player.routes, 0.05, None).wait_for(START_S + 60)


def test_the_formats_are_put_back_after_a_failure(player):
    with pytest.raises(KeyboardInterrupt), player.routes.full_precision({"double_format": "%+lg"}):
        raise KeyboardInterrupt
    assert player.paths == ["/raw/double_format=%25%2B.17lg", "/raw/double_format=%25%2Blg"]
