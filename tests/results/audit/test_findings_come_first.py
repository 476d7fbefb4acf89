"""Wherever a run's results are shown, a finding stands first."""

import csv
import json
import shutil

import pytest
from audited_feeder import TARIFF, changed
from studies import FRC, cli, small_study
from studios import studio_in

import gldcontrol
from gldcontrol.results.report import write_report

STUCK = changed(band=("band_center 7300", "band_center 122"), short=("18:30:00", "18:05:00"))
SEEN = "reg stood at its last tap"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("stuck"), FRC + TARIFF, STUCK).parent


@pytest.fixture(scope="module")
def compared(folder):
    return cli("run", "scenario.toml", "--compare", "--strict", "--out", "runs/stuck", cwd=folder)


def test_strict_fails_and_keeps_everything(folder, compared):
    assert compared.returncode == 1
    heading, finding = compared.stdout.splitlines()[:2]
    assert heading.startswith("The AUDIT FAILED")
    assert finding.startswith("  baseline")
    assert SEEN in finding
    assert "Peak load" in compared.stdout
    assert "--strict" in compared.stderr.splitlines()[-1]
    assert gldcontrol.load(folder / "runs/stuck").status == "complete"


def test_resume_fails_only_if_it_is_strict(folder, compared):
    assert [cli("resume", folder / "runs/stuck", *flag).returncode for flag in ([], ["--strict"])] == [0, 1]


def test_the_report_begins_with_the_finding(folder, compared):
    page = (folder / "runs/stuck/report.html").read_text("utf-8")
    assert page.index("<h1>") < page.index(SEEN) < page.index("Remedy: ") < page.index("What changed")


def test_a_run_from_before_the_audit_is_not_judged(folder, compared, tmp_path):
    old = shutil.copytree(folder / "runs/stuck/baseline", tmp_path / "old")
    metrics = json.loads((old / "metrics.json").read_text())
    del metrics["audit"]
    (old / "metrics.json").write_text(json.dumps(metrics))
    write_report([old], tmp_path / "report.html")
    assert "old is not judged: an earlier release" in (tmp_path / "report.html").read_text("utf-8")


def test_the_studio_shows_it_with_the_run_and_in_the_list(folder, compared):
    with studio_in(folder) as studio:
        live, listed = studio.get("runs/live", run="runs/stuck").json(), studio.get("runs/").text
    assert SEEN in live["audit_messages"][0]["seen"]
    assert live["audit"] == "1 finding"
    assert "audit: 2 findings" in listed


def test_a_sweep_names_the_cases_that_have_it(folder):
    vary = "simulator.set.taps.band_center=7300,122"
    done = cli("sweep", "scenario.toml", "--vary", vary, "--workers", 1, "--strict", "--out", "sweep", cwd=folder)
    assert done.returncode == 1, done.stderr
    with (folder / "sweep/sweep.csv").open(newline="") as file:
        sound, stuck = csv.DictReader(file)
    assert (sound["status"], sound["audit.passed"]) == ("complete", "true")
    assert (stuck["status"], stuck["audit.passed"]) == ("complete", "false")
    assert list(stuck)[4] == "audit.passed"
    assert done.stdout.splitlines()[1].startswith(f"  {stuck['case']}: {SEEN}")
    assert SEEN in (folder / "sweep/report.html").read_text("utf-8")
