"""The planning tutorial, run as it is written, but for one evening in place of its two days."""

import re
import shlex
import shutil

import pandas as pd
import pytest
from studies import ROOT
from typer.testing import CliRunner

import gldcontrol
from gldcontrol.cli import app

pytest.importorskip("opendssdirect")
EVENING = {"start": "2025-07-07T19:00:00", "stop": "2025-07-07T22:00:00", "warm_up": "900"}


def test_the_planning_tutorial_leads_from_opendss_to_the_upgrades_that_control_defers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/planning-tutorial.md").read_text()
    shutil.copy(ROOT / re.search(r"`(models/.*?\.dss)`", page)[1], tmp_path / "my-feeder.dss")
    printed = ""

    for kind, text in re.findall(r"```(sh|toml)\n(.*?)```", page, re.DOTALL):
        if kind == "toml":
            shortened = re.sub(rf"(?m)^({'|'.join(EVENING)}) = .*", lambda key: f"{key[1]} = {EVENING[key[1]]}", text)
            (tmp_path / "study/evs.toml").write_text(shortened)
            continue
        for line in text.splitlines():
            done = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
            assert done.exit_code == 0, done.output
            printed += done.stdout

    assert "replaced 40 spot loads of 200 kW with 40 houses" in printed
    runs = [gldcontrol.load(tmp_path / "runs" / name) for name in ("today", "managed/baseline", "managed")]
    assert [run.metrics["adoption"]["added_ev"] for run in runs] == [0, 24, 24]
    assert all(run.metrics["audit"]["passed"] for run in runs)
    today, unmanaged, managed = (run.table("assets").query("kind == 'transformer'") for run in runs)
    quoted = re.findall(r"(?m)^\| `(transformer_\w+)` \| (\d+) \| ([\d.]+) \|", page)
    assert {name: (int(homes), float(kva)) for name, homes, kva in quoted} == {
        row.asset: (row.customers, row.rating_kva) for row in today.itertuples()
    }
    assert max(today["loss_of_life_h"].sum(), managed["loss_of_life_h"].sum()) < unmanaged["loss_of_life_h"].sum()
    assert set(pd.read_csv(tmp_path / "upgrades/changes.csv")["asset"]) & set(today["asset"])
