"""A run by typical days, of a load whose energy and bills are known in closed form.

The span begins in an evening, crosses the end of a month and a day of 25 hours, and ends in a morning.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from studies import small_study

import gldcontrol
from gldcontrol.analyses.bills import compare_tariffs
from gldcontrol.analyses.sweep.grid import combinations
from gldcontrol.analyses.sweep.table import CaseResult, short_table, write_summary
from gldcontrol.errors import InputError
from gldcontrol.results.export import export
from gldcontrol.results.metrics import work_out
from gldcontrol.results.pieces import repeating
from gldcontrol.results.reader import Reader
from gldcontrol.results.thinning import thin

MODEL = """\
clock { timezone PST8PDT; }
module tape;
module powerflow { solver_method NR; }
schedule watts {
  * 0-16 * * 1-5 1000;
  * 17-23 * * 1-5 3000;
  * 0-8 * * 6,0 500;
  * 9-23 * * 6,0 2000;
}
object triplex_meter { name m1; phases AS; bustype SWING; nominal_voltage 120; }
object triplex_load { name l1; parent m1; phases AS; nominal_voltage 120; constant_power_12_real watts*1; }
"""
SCENARIO = """\
globals = { minimum_timestep = 1800 }
[time]
start = 2017-10-26T18:00:00
stop = 2017-11-08T06:00:00
step = 1800
typical_days = 2
[tariff]
price = 0.1
periods.november = { price = 0.2, months = [11] }
tiers = [{ above_kwh = 100, price = 0.05 }]
demand.all = { price = 10 }
demand_window = 3600
[controllers.diary]
kind = "diary.py:Diary"
"""
CONTROLLER = """\
from gldcontrol import Ports

class Diary:
    def setup(self, setup):
        return Ports(tables=["hours", "weekends"])

    def step(self, step):
        return {"hours": {"hour": step.time.hour}} | ({"weekends": {"n": 1}} if step.time.weekday() > 4 else {})
"""
STARTS = pd.date_range("2017-10-26 18:00", "2017-11-08 06:00", freq="30min", tz="America/Los_Angeles")[:-1]
LOAD_KW = np.where(STARTS.day_of_week < 5, np.where(STARTS.hour < 17, 1, 3), np.where(STARTS.hour < 9, 0.5, 2))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scenario = small_study(tmp_path_factory.mktemp("study"), SCENARIO, MODEL)
    (scenario.parent / "diary.py").write_text(CONTROLLER)
    return gldcontrol.run(scenario, scenario.parent / "run")


@pytest.mark.parametrize("limit", [None, "KEPT_BYTES", "PART_BYTES"])
def test_each_step_has_the_load_of_its_kind_of_day_and_its_time_on_the_clock(run, limit, monkeypatch):
    if limit:
        monkeypatch.setattr(repeating, limit, 1)
    counted_wh = gldcontrol.load(run.path).measurements["measured_real_energy"]["m1"]
    assert counted_wh.index[:-1].tolist() == STARTS.tolist()
    assert np.diff(counted_wh) / 500 == pytest.approx(LOAD_KW)


def test_the_controllers_tables_are_laid_out_too(run):
    assert run.table("hours")["hour"].tolist() == STARTS.hour.tolist()
    assert run.table("weekends").index.tolist() == STARTS[STARTS.day_of_week > 4].tolist()


def test_each_month_is_billed_by_its_own_prices_tiers_and_demand(run):
    october_kwh, november_kwh = (LOAD_KW[STARTS.month == month].sum() / 2 for month in (10, 11))
    shares = (STARTS.month == 10).sum() / 2 / (31 * 24) + (STARTS.month == 11).sum() / 2 / (30 * 24 + 1)
    bills = run.metrics["bills"]
    assert run.metrics["feeder"]["energy_kwh"] == pytest.approx(october_kwh + november_kwh)
    assert bills["import_usd"] == pytest.approx(0.1 * october_kwh + 0.2 * november_kwh)
    assert bills["tier_usd"] == pytest.approx(0.05 * (october_kwh - 100 + november_kwh - 100))
    assert bills["demand_usd"] == pytest.approx(10 * 3 * shares)
    assert run.metrics["audit"]["passed"]


def test_the_results_say_that_they_are_estimates(run, caplog):
    assert run.metrics["estimate"] == {"simulated_days": 2, "days": 14}
    assert "These figures are estimates: 2 typical days" in (run.path / "report.html").read_text()
    assert any("no changing outdoor temperature" in text for text in run.manifest["warnings"])
    days = run.table("typical_days")
    assert days.index[days["simulated"] == 1].tolist() == sorted(set(days["filled_from"]))
    assert sorted(path.name for path in (run.path / "pieces").iterdir()) == sorted(set(days["filled_from"]))
    loaded = gldcontrol.load(run.path)
    assert "estimated" in repr(loaded)
    caplog.clear()
    assert len(loaded.signals) == len(loaded.commands)
    assert sum("is an estimate" in record.message for record in caplog.records) == 1


def copy_of(run, folder, change=lambda manifest: None):
    manifest = json.loads((shutil.copytree(run.path, folder) / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def test_billing_again_gives_the_runs_own_bills_as_estimates_even_without_its_metrics(run, tmp_path):
    (copy_of(run, tmp_path / "run") / "metrics.json").unlink()
    billed = compare_tariffs(tmp_path / "run", ["own"])
    for key in ("total_usd", "tier_usd", "demand_usd"):
        assert billed.revenue.loc["own", key] == pytest.approx(run.metrics["bills"][key])
    assert any("estimates: 2 typical days" in note for note in billed.notes)


def test_a_stopped_run_has_no_bills_until_a_cluster_has_simulated_its_missing_day(run):
    folder = copy_of(run, run.path.with_name("stopped"), lambda manifest: manifest.update(status="interrupted"))
    kept, lost = sorted((folder / "pieces").iterdir())
    for path in (lost, folder / "joints", folder / "metrics"):
        shutil.rmtree(path)
    (folder / "metrics.json").unlink()
    (kept / "mark").touch()
    with pytest.raises(InputError, match="finish it with `gldcontrol resume`"):
        compare_tariffs(folder, ["own"])
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster:
        resumed = gldcontrol.resume(folder, scheduler=cluster.scheduler_address)
    assert resumed.metrics == run.metrics
    assert (kept / "mark").exists()


def test_a_sweep_takes_no_rebound_between_cases_that_simulated_other_days(run, tmp_path):
    rows = [CaseResult(case, case.name) for case in combinations(["seed=1,2,3"], {})]
    for row in rows[:2]:
        copy_of(run, tmp_path / row.name)
    copy_of(run, tmp_path / "seed=3", lambda each: each["pieces"]["stand_ins"].update({"2017-10-26": "2017-10-26"}))
    write_summary(rows, tmp_path)
    assert [row.metrics.get("rebound.peak_kw") for row in rows] == [None, 0, None]
    *_, estimates, other_days = short_table(rows)
    assert estimates.startswith("These figures are estimates")
    assert other_days.startswith("seed=3 simulated other days")


def test_an_export_says_when_each_row_was_simulated(run, tmp_path):
    export(run.path, "measurements", tmp_path / "all.csv")
    rows = pd.read_csv(tmp_path / "all.csv").query("property == 'measured_real_power'")
    days = [gldcontrol.load(path).measurements for path in (run.path / "pieces").iterdir()]
    simulated = {t.isoformat(): w for day in days for t, w in day["measured_real_power"]["m1"].items()}
    assert rows["simulated_time"].map(simulated).tolist() == pytest.approx(rows["value"].astype(float).tolist())
    assert (rows["time"].str[11:19] != rows["simulated_time"].str[11:19]).sum() == 1  # The clock is put back.
    export(run.path, "measurements", tmp_path / "players", "player")
    assert (tmp_path / "players" / "m1.measured_real_power.player").read_text().startswith("# An estimate")


def test_a_thinned_run_keeps_its_energy(run, tmp_path):
    thin(shutil.copytree(run.path, tmp_path / "run"), 3600)
    thinned = Reader(tmp_path / "run")
    assert len(thinned.times_s) == len(STARTS) / 2 + 1
    assert thinned.watched
    assert work_out(thinned).value("feeder.energy_kwh") == pytest.approx(LOAD_KW.sum() / 2)


def test_a_folder_that_has_lost_a_day_is_refused(run, tmp_path):
    day = next((shutil.copytree(run.path, tmp_path / "run") / "pieces").iterdir())
    (day / "tables" / "measurements" / "000000.parquet").unlink()
    with pytest.raises(InputError, match=f"{day.name}.*restore it"):
        _ = gldcontrol.load(tmp_path / "run").measurements
    shutil.rmtree(day)
    with pytest.raises(InputError, match=f"{day.name}.*restore it"):
        _ = gldcontrol.load(tmp_path / "run").commands


def test_an_estimate_cannot_be_replayed_as_if_it_were_a_record(run, tmp_path):
    (tmp_path / "replay.toml").write_text(f'[simulator]\nreplay = "{run.path.as_posix()}"\n')
    with pytest.raises(InputError, match="estimate from typical days"):
        gldcontrol.run(tmp_path / "replay.toml", tmp_path / "replayed")
