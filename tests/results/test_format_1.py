"""A run folder that version 0.1.0 wrote must stay readable. Never write tests/data/run-v1 again.

It is six minutes of two synthetic houses on the real engine at 0.05 $/kWh: h1 under FRC, and h2 bidding in an auction.
Its engine folder and report are left out, and the paths in its manifest are made relative.
"""

import shutil

import pytest
from studies import ROOT
from typer.testing import CliRunner

import gldcontrol
from gldcontrol.cli import app
from gldcontrol.results.metrics import write_metrics

STORED = ROOT / "tests/data/run-v1"
COOLING_KW = 3.7738686444271465
ENERGY_KWH = COOLING_KW * 6 / 60 + 4.5 / 60  # The air conditioner runs throughout, and the water heater for a minute.


def command(*arguments):
    assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0


def test_it_loads():
    run = gldcontrol.load(STORED)
    assert (run.status, run.manifest["format_version"]) == ("complete", 1)
    assert (run.measurements.shape, run.commands.shape) == ((7, 26), (6, 7))
    assert run.measurements.index[-1].isoformat() == "2017-07-06T12:06:00-07:00"
    last = run.measurements.iloc[-1]
    assert last["air_temperature"].to_dict() == {"h2": 76.47109574354045, "h1": 73.03644333626865}
    assert (last["system_mode", "h2"], last["measured_voltage_1", "m1"]) == ("COOL", 120 + 0j)
    assert run.commands["tank_setpoint", "w1"].tolist() == [130] + [117.82784919083436] * 5
    assert run.signals["real_time"].tolist() == [0.05] * 6
    assert run.table("auction_clearings")["quantity_kw"].tolist() == [COOLING_KW] * 3
    assert run.table("auction_bids")["device"].tolist() == ["h2", "feeder"] * 3
    assert run.table("houses").loc["h2", "hvac_peak_kw"] == pytest.approx(COOLING_KW)
    assert run.metrics["feeder"]["energy_kwh"] == pytest.approx(ENERGY_KWH)


def test_it_exports(tmp_path):
    command("export", STORED, "commands", "--out", tmp_path / "commands.csv")
    lines = (tmp_path / "commands.csv").read_text().splitlines()
    assert (lines[0], len(lines)) == ("time,object,property,value", 1 + 6 * 7)
    assert "2017-07-06T12:05:00-07:00,h1,cooling_setpoint,73.44537786227598" in lines
    command("export", STORED, "measurements", "--format", "player", "--out", tmp_path / "players")
    assert "78.41915826742448" in (tmp_path / "players/h2.air_temperature.player").read_text()


def test_it_reports(tmp_path):
    command("report", STORED, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "frc, auction" in page
    assert ">8.27387<" in page  # feeder.peak_kw


def test_its_metrics_can_be_worked_out_again(tmp_path):
    metrics = write_metrics(shutil.copytree(STORED, tmp_path / "run"))
    assert metrics["feeder"]["peak_kw"] == pytest.approx(COOLING_KW + 4.5)
    assert metrics["bills"]["total_usd"] == pytest.approx(0.05 * ENERGY_KWH)
    assert metrics["market"]["bids_accepted"] == 3
