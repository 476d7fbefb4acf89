"""The mock itself, and whole runs against it."""

import subprocess
import sys

import pytest
import requests
from studies import FRC, PRICES

import gldcontrol
from gldcontrol.testing import MockServer, mock_gridlabd  # noqa: F401

PROTOCOLS = ["gldcontrol", "stock"]


@pytest.fixture
def stock():
    with MockServer("stock") as mock:
        mock.add_house("h1", air_temperature=lambda now: 70 + now.minute)
        mock.add("house", "h.2", air_temperature="71 degF")
        yield mock


def get(mock, path):
    return requests.get(mock.url + path, timeout=1)


def test_the_fixture_holds_values_and_records_writes(mock_gridlabd):  # noqa: F811
    mock = mock_gridlabd
    mock.add_house("h1", air_temperature=lambda now: 70 + now.minute)
    get(mock, "/control/pauseat=2017-07-06 00:05:00")
    assert [get(mock, "/raw/mainloop_state").text for _ in range(2)] == ["RUNNING", "PAUSED"]
    assert get(mock, "/raw/h1/air_temperature").text == "+75 degF"
    get(mock, "/modify/h1_inverter.P_Out=2 kVA")
    assert mock.writes == [(mock.time, "h1_inverter", "P_Out", 2000)]
    assert mock.time.isoformat() == "2017-07-06T00:05:00-07:00"


def test_it_does_not_import_the_engine():
    script = "import sys, gldcontrol.testing; sys.exit('gridlabd' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("path", ["/gldcontrol/v1/model", "/read/" + "h1.UA;" * 170], ids=["unknown", "long"])
def test_stock_hangs_up_and_lives_on(stock, path):
    with pytest.raises(requests.ConnectionError):
        get(stock, path)
    assert get(stock, "/raw/version.major").text == "4"


def test_stock_leaves_out_what_it_cannot_address(stock):
    rows = get(stock, "/read/house:1.UA;h.2.air_temperature;nobody.x;h1_meter.measured_voltage_1").json()
    assert [row["value"] for row in rows] == ["+0+0j V"]


@pytest.mark.parametrize("path", ["/control/pauseat=2017-07-06 01:00:00", "/control/pauseat=soon"])
def test_stock_exits_at_the_stop_time(stock, path):
    get(stock, path)
    get(stock, "/raw/clock")
    with pytest.raises(requests.ConnectionError, match="exited"):
        get(stock, "/raw/clock")


def test_stock_crashes_on_a_find_without_a_match(stock):
    for path in ("/find/class=nothing", "/raw/clock"):
        with pytest.raises(requests.ConnectionError):
            get(stock, path)


@pytest.mark.parametrize("after", [False, True])
def test_a_fault_comes_before_or_after_the_effect(stock, after):
    stock.inject("timeout", "/modify/", after=after)
    with pytest.raises(requests.Timeout):
        get(stock, "/modify/h1.cooling_setpoint=70")
    assert stock.get("h1", "cooling_setpoint") == (70 if after else 76)


def run_frc(folder, protocol, fault=None, after=False):
    """Ten steps. The temperature tells the minute, so that a skipped one would show."""
    folder.mkdir(exist_ok=True)
    (folder / "prices.csv").write_text(PRICES)
    with MockServer(protocol, starttime="2017-07-06 14:55:00", stoptime="2017-07-06 15:05:00") as mock:
        mock.add_house("h1", air_temperature=lambda now: 70 + now.minute / 10)
        scenario = f'[simulator]\nurl = "{mock.url}"\n[time]\ntimezone = "MST7"\n{FRC}'
        (folder / "scenario.toml").write_text(scenario)
        if fault:
            mock.inject(fault, "pauseat" if protocol == "stock" else "/step", after=after, skip=3)
        return gldcontrol.run(folder / "scenario.toml", folder / "run", progress=False), mock


@pytest.fixture(scope="module", params=PROTOCOLS)
def undisturbed(request, tmp_path_factory):
    return request.param, *run_frc(tmp_path_factory.mktemp("undisturbed"), request.param)


def test_a_run_commands_each_device(undisturbed):
    _, _, mock = undisturbed
    assert {write.object for write in mock.writes} == {"h1", "h1_water_heater", "h1_inverter"}
    assert f"{mock.time:%H:%M}" == "15:05"


@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("fault", ["reset", "timeout", 503])
def test_a_fault_never_advances_the_clock_twice(undisturbed, tmp_path, fault, after):
    protocol, expected, calm = undisturbed
    run, mock = run_frc(tmp_path, protocol, fault, after)
    assert mock.pending_faults == 0
    assert mock.writes == calm.writes
    assert run.measurements.equals(expected.measurements)
    assert run.measurements["air_temperature"]["h1"].tolist()[:-1] == pytest.approx(
        [70 + minute % 60 / 10 for minute in range(55, 65)]
    )


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_crash_fails_the_run(tmp_path, protocol):
    with pytest.raises(gldcontrol.RunError):
        run_frc(tmp_path, protocol, "crash")
