"""One suite for the real server and the mock, so that they cannot drift apart. The tests share each server."""

import time
from datetime import datetime, timedelta

import pytest
import requests
from studies import TWO_HOUSES, serving

from gldcontrol.formats.wire import API, decode
from gldcontrol.server.access import MAX_BODY_BYTES, MAX_HEADER_BYTES
from gldcontrol.testing import MockServer

TOKEN = "a-token-for-this-test"
MODEL = TWO_HOUSES.replace("12:10:00", "23:00:00").replace("name h2;", "groupid east;")


class Client:
    def __init__(self, url):
        self.url = url

    def get(self, path, method="GET", **headers):
        headers = {"Authorization": f"Bearer {TOKEN}"} | {key.replace("_", "-"): v for key, v in headers.items()}
        return requests.request(method, self.url + path, headers=headers, timeout=30)

    def post(self, route, body):
        headers = {"Authorization": f"Bearer {TOKEN}"}
        return requests.post(f"{self.url}{API}/{route}", json=body, headers=headers, timeout=30)

    def raw(self, query):
        response = self.get(f"/raw/{query}")
        assert response.status_code == 200
        return response.text

    def clock(self):
        return datetime.fromisoformat(self.raw("clock")[:19])

    def wait(self):
        while self.raw("mainloop_state") != "PAUSED":
            time.sleep(0.005)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contract")
    (folder / "model.glm").write_text(MODEL + "#ifdef GLDCONTROL_TOKEN\n#error the model can see the token\n#endif\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GLDCONTROL_TOKEN", TOKEN)
        with serving(folder / "model.glm", "--out", folder / "out") as (_, url):
            patch.undo()
            yield Client(url)
    assert not [path for path in folder.rglob("*") if path.is_file() and TOKEN.encode() in path.read_bytes()]


@pytest.fixture(params=["real", "mock"])
def server(request):
    if request.param == "real":
        yield request.getfixturevalue("real")
        return
    with MockServer(starttime="2017-07-06 12:00:00", stoptime="2017-07-06 23:00:00", token=TOKEN) as mock:
        mock.add("triplex_meter", "m1", measured_voltage_1="120+0j V")
        mock.add("house", "h1", "m1", cooling_setpoint="75 degF", system_mode="OFF")
        mock.add("waterheater", "w1", "h1", tank_setpoint="125 degF")
        mock.add("house", parent="m1", cooling_setpoint="76 degF", groupid="east")
        mock.add("inverter", "inv1", "m1", P_Out="0 VA")
        yield Client(mock.url)


@pytest.mark.parametrize("path", ["/raw/clock", "/control/shutdown", f"{API}/model", "/nowhere"])
@pytest.mark.parametrize("authorization", [None, "Bearer wrong", f"Basic {TOKEN}", "Bearer \xe9"])
def test_every_route_but_health_needs_the_token(server, path, authorization):
    assert server.get(path, Authorization=authorization).status_code == 401
    assert server.get(f"{API}/health", Authorization=authorization).json() == {}


@pytest.mark.parametrize(
    "header", [{"Origin": "null"}, {"Referer": "http://localhost:8888/"}, {"Sec_Fetch_Site": "cross-site"}]
)
def test_a_web_page_is_refused(server, header):
    assert server.get("/control/shutdown", **header).status_code == 403
    assert server.raw("mainloop_state") == "PAUSED"


def test_units_are_converted_both_ways(server):
    server.raw("h1/cooling_setpoint=22 degC")
    # The engine's unit file puts absolute zero at -273.14 degC and -459.65 degF.
    assert server.raw("h1/cooling_setpoint") == "+71.602 degF"
    assert server.raw("h1/cooling_setpoint[degC,3f]") == "22.000 degC"
    server.get("/modify/inv1.P_Out=1.5 kVA")
    assert server.raw("inv1/P_Out=0") == "+1500 VA"
    assert server.raw("m1/measured_voltage_1[kV,3fM]") == "0.120 kV"


@pytest.mark.parametrize("value", ["nan", "inf", "1e999", "warm", "5 kW", "1+2j", "70 parsec", "%s%n"])
def test_a_bad_value_changes_nothing(server, value):
    before = server.raw("w1/tank_setpoint")
    assert server.get(f"/raw/w1/tank_setpoint={value}").status_code == 404
    body = {"addresses": {"tank_setpoint": ["w1"]}, "values": {"tank_setpoint": [value]}}
    assert server.post("write", body).status_code == 400
    assert server.raw("w1/tank_setpoint") == before


@pytest.mark.parametrize(
    "assignment", ["double_format=%25s", "double_format=%25.999f", "complex_format=%25g", "starttime=0", "clock=0"]
)
def test_only_harmless_globals_can_be_set(server, assignment):
    before = server.raw(assignment.partition("=")[0])
    assert server.get(f"/raw/{assignment}").status_code == 403
    assert server.raw(assignment.partition("=")[0]) == before


@pytest.mark.parametrize(
    "path",
    ["/raw/PATH", "/raw/a:-b", "/raw/h1/" + "x" * 5000, "/raw/h1/system_mode[kW]", "/raw/", "/find/", "/output/x"],
    ids=lambda path: path[:24],
)
def test_what_does_not_exist_is_not_found(server, path):
    assert server.get(path).status_code == 404


@pytest.mark.parametrize(
    ("expression", "names"),
    [
        ("class=house", ["h1", "house:3"]),
        ("class=house AND groupid=east", ["house:3"]),
        ("parent=h1", ["w1"]),
        ("class=house;cooling_setpoint>75.5", ["house:3"]),
        ("class=nothing", []),
    ],
)
def test_find(server, expression, names):
    assert [row["name"] for row in server.get(f"/find/{expression}").json()] == names


def test_an_unnamed_object_has_a_parent_and_values(server):
    assert server.get("/json/house:3/*[dict]").json()["parent"] == "m1"
    assert {"cooling_setpoint": "+76 degF"} in server.get("/json/house:3/*").json()
    assert "<value>+76 degF</value>" in server.get("/xml/house:3/*").text
    assert [row["value"] for row in server.get("/read/house:3.cooling_setpoint;h1.x").json()] == ["+76 degF"]


def test_a_pause_at_a_whole_minute_is_exact_and_a_bad_time_moves_nothing(server):
    target = server.clock().replace(second=0) + timedelta(minutes=3)
    assert server.get(f"/control/pauseat={target}").status_code == 202
    server.wait()
    assert server.clock() == target
    assert server.get("/control/pauseat=soon").status_code == 404
    assert (server.raw("mainloop_state"), server.clock()) == ("PAUSED", target)


def test_a_step_writes_advances_and_reads_once(server):
    now_s = server.get(f"{API}/model").json()["time_s"]
    start_s, setting = now_s + -now_s % 60, {"P_Out": ["inv1"]}
    server.post("begin", {"run": "a", "start_s": start_s, "step_s": 60, "reads": setting, "writes": setting})
    step = {"run": "a", "step": 0, "values": {"P_Out": [1234.56789012]}}
    reply = server.post("step", step).json()
    assert (reply["time_s"], decode(reply["values"])["P_Out"][0]) == (start_s + 60, 1234.56789012)
    assert server.post("step", step).json() == reply
    assert server.post("step", step | {"step": 5}).status_code == 400
    missing = server.post("missing", {"addresses": {"tank_setpoint": ["w1", "m1", "nobody"]}}).json()
    assert missing == {"addresses": {"tank_setpoint": ["m1", "nobody"]}}


def test_sizes_are_limited(real):
    assert real.get("/raw/" + "x" * MAX_HEADER_BYTES).status_code == 414
    assert real.get("/raw/clock", Padding="x" * MAX_HEADER_BYTES).status_code == 413
    request = requests.Request("POST", f"{real.url}{API}/read", {"Authorization": f"Bearer {TOKEN}"}).prepare()
    for length, status in ((MAX_BODY_BYTES + 1, 413), (-1, 400)):
        request.headers["Content-Length"] = str(length)
        with requests.Session() as session:
            assert session.send(request, timeout=30).status_code == status


def test_text_properties_are_not_written(real):
    assert real.get("/raw/gldcontrol_events/file=other").status_code == 404
    reply = real.post("write", {"addresses": {"file": ["gldcontrol_events"]}, "values": {"file": ["other"]}})
    assert "does not write" in reply.json()["error"]
