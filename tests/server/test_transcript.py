"""Stock 4.3's transcript, replayed against our server."""

import json
import re
import socket
import time
from urllib.parse import unquote, urlsplit

import pytest
from studies import ROOT, recorded, serving

DATA = ROOT / "tests/data/stock-server"
TRANSCRIPT = json.loads((DATA / "stock-4.3-transcript.json").read_text())
ROUND_OFF = re.compile(r"[+-][\d.]+e-1[3-9]d")


def ask(url, request):
    """As the simplest scripts do: no headers, and read until the server hangs up."""
    with socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=20) as connection:
        close = "Connection: close\r\n" if "/no/such" in request else ""
        connection.sendall(f"{request} HTTP/1.1\r\n{close}\r\n".encode())
        return parsed(connection.makefile("rb").read().decode().replace("\r\n", "\n"))


def parsed(reply):
    head, _, body = reply.partition("\n\n")
    content_type = re.search("Content-Type: (.*)", head)
    return head[9:12], content_type and content_type[1], body


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    out, rows = tmp_path_factory.mktemp("transcript") / "out", []
    with serving(DATA / "probe.glm", "--out", out, "-D", "pauseat=2017-07-06 00:00:00") as (process, url):
        for row in TRANSCRIPT[:-1]:
            rows.append((row["request"], parsed(row["reply"]), ask(url, row["request"])))
            while "pauseat" in row["request"] and row is not TRANSCRIPT[-2]:
                if ask(url, "GET /raw/mainloop_state")[2] == "PAUSED":
                    break
                time.sleep(0.005)
        status = process.wait(30)
        with pytest.raises(ConnectionRefusedError):
            ask(url, "GET /raw/clock")
    return rows, status, out


def test_each_reply_is_stocks_or_differs_as_the_manual_lists(replayed):
    different = {}
    for request, stock, ours in replayed[0]:
        if (*stock[:2], ROUND_OFF.sub("", stock[2])) != (*ours[:2], ROUND_OFF.sub("", ours[2])):
            assert request not in different
            different[request] = ours
    manual = (ROOT / "docs/server.md").read_text()
    assert [request for request in different if f"`{unquote(request[4:])}`" not in manual] == []

    assert different.pop("GET /no/such/route")[0] == "404"
    bodies = {request[4:]: body for request, (status, _, body) in different.items() if status == "200"}
    assert len(bodies) == len(different) == 6
    assert (bodies["/raw/version.major"], bodies["/raw/version.minor"]) == ("6", "0")
    assert bodies["/raw/m1/measured_voltage_1"].startswith("+120")
    assert json.loads(bodies["/read/house:8.cooling_setpoint"])[0]["value"] == "+76 degF"
    # The lowered setpoint has acted for most of a minute here, and not yet on stock.
    assert re.fullmatch(r"\+72\.\d{10} degF", bodies["/raw/h1/air_temperature"])
    described = json.loads(bodies["/json/w1/*%5Bdict%5D"])
    expected = {"id": "6", "class": "waterheater", "name": "w1", "parent": "h1", "tank_volume": "+50 gal"}
    assert expected.items() <= described.items()


def test_at_the_stop_time_the_recorders_flush_and_the_process_exits(replayed):
    _, status, out = replayed
    assert status == 0
    assert len(recorded(out / "probe.csv")) >= 60
