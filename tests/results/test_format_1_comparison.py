"""A comparison that version 0.2.0 wrote must stay readable. Never write tests/data/run-v1-opf again.

It is eight minutes of four synthetic houses on the real engine under `opf`, with the baseline within it. The engine's
folders and the report are left out, and the paths in the manifests are made relative.
"""

import json
import shutil

import pandas as pd
import pytest
from studies import ROOT
from typer.testing import CliRunner

import gldcontrol
from gldcontrol.cli import app
from gldcontrol.results.metrics import write_metrics

STORED = ROOT / "tests/data/run-v1-opf"


def test_both_runs_load_with_every_table():
    run, baseline = gldcontrol.load(STORED), gldcontrol.load(STORED / "baseline")
    assert (run.status, baseline.status, run.manifest["versions"]["gldcontrol"]) == ("complete", "complete", "0.2.0")
    assert (len(run.measurements), len(baseline.measurements), len(run.commands)) == (9, 9, 8)
    assert run.commands["power_factor"].notna().any(axis=None)
    assert baseline.commands.isna().all(axis=None)
    assert len(run.table("opf_prices")) > 0
    assert list(run.table("nodal").index) == [f"meter_{number}" for number in range(1, 5)]


@pytest.mark.parametrize("part", [".", "baseline"])
def test_every_stored_figure_comes_out_again(tmp_path, part):
    folder = shutil.copytree(STORED, tmp_path / "run") / part
    shutil.rmtree(folder / "metrics")
    again, stored = write_metrics(folder), json.loads((STORED / part / "metrics.json").read_text())
    for group in stored.keys() - {"absent"}:
        then, now = (pd.json_normalize(metrics[group]).iloc[0].to_dict() for metrics in (stored, again))
        assert {key: now.get(key) for key in then} == pytest.approx(then, rel=1e-9, abs=1e-12)
    for path in (STORED / part / "metrics").glob("*.csv"):
        then = gldcontrol.load(STORED / part).table(path.stem)
        pd.testing.assert_frame_equal(gldcontrol.load(folder).table(path.stem)[then.columns], then)


def test_it_reports_the_comparison_with_the_nodal_prices(tmp_path):
    arguments = ["report", STORED / "baseline", STORED, "--out", tmp_path / "report.html"]
    assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Price of vars" in page
    assert "Rebound peak" in page
