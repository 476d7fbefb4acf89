"""A span in segments gives the run that one engine would, but for the mismatch at its joints, which it states."""

import shutil
import threading
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from distributed import LocalCluster
from studies import TWO_HOUSES, small_study

import gldcontrol
from gldcontrol import api
from gldcontrol.analyses.bills import compare_tariffs
from gldcontrol.errors import InputError, RunError
from gldcontrol.gym import FeederEnv
from gldcontrol.results.metrics import work_out
from gldcontrol.results.parts import write_parquet
from gldcontrol.results.pieces.joining import _copy
from gldcontrol.results.reader import Reader
from gldcontrol.runner.pieces.planners import pickled_objects, plan_of
from gldcontrol.runner.study.prepare import prepare_study

DAY_S, STEP_S, OUTPUT_W = 86400, 3600, 100
CONTROLLER = f"""\
import os
import numpy as np
from gldcontrol import Points, Ports

class Drain:
    '''Empties the battery slowly, and gives one setpoint, which depends on the day on which it begins.'''

    def setup(self, setup):
        self.start_s, self.folder = setup.clock.start_s, os.environ["SEGMENT_NOTES"]
        writes = {{"out": Points(["inv1"], "P_Out"), "cool": Points(["h1"], "cooling_setpoint")}}
        return Ports(writes=writes, tables=["days"])

    def step(self, step):
        orders = {{"out": np.array([{OUTPUT_W}.0]), "days": {{"day": step.time.day}}}}
        if step.time_s == self.start_s:
            with open(self.folder + "/began", "a") as file:
                file.write(f"{{step.time.day}} ")
            orders["cool"] = np.array([40.0 + 5 * step.time.day])
        if step.time.day == 8 and os.path.exists(self.folder + "/fail"):
            raise ValueError("no luck")
        return orders
"""
SCENARIO = f"""\
globals = {{ minimum_timestep = 300 }}
[time]
start = 2017-07-06T00:00:00
stop = 2017-07-09T00:00:00
step = {STEP_S}
segments = 2
[tariff]
price = 0.1
[controllers.drain]
kind = "drain.py:Drain"
"""
MODEL = TWO_HOUSES.replace("state_of_charge 0.5", "state_of_charge 1").replace("rated_power 5000", "rated_power 500")
JOINT = 48
"""The row of the joint. The second segment began a day before it, and so a day after the first."""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = small_study(tmp_path_factory.mktemp("study"), SCENARIO, MODEL)
    (path.parent / "drain.py").write_text(CONTROLLER)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEGMENT_NOTES", str(path.parent))
        yield path


@pytest.fixture(scope="module")
def whole(scenario):
    return gldcontrol.run(scenario, scenario.parent / "whole", overrides={"time.segments": 1})


@pytest.fixture(scope="module")
def joined(scenario):
    return api.compare(scenario, scenario.parent / "joined")


def series(run, prop, table="measurements"):
    return np.concatenate([values[prop] for _, values in Reader(run.path).chunks(table, [prop])])


def test_every_table_has_each_step_once(whole, joined):
    ours, theirs = Reader(joined.path), Reader(whole.path)
    assert ours.tables() == theirs.tables()
    for table in ours.tables():
        assert ours.rows(table)["time_s"].equals(theirs.rows(table)["time_s"]), table
    assert ours.rows("days").equals(theirs.rows("days"))
    assert (joined.manifest["status"], joined.manifest["steps_done"]) == ("complete", 72)


def test_the_first_segment_is_the_one_run_and_the_counters_go_on(whole, joined):
    ours, theirs = (series(run, "measured_real_energy")[:, 0] for run in (joined, whole))
    assert np.array_equal(ours[: JOINT + 1], theirs[: JOINT + 1])
    mean_w = series(joined, "measured_real_power.mean", "within_steps")[:, 0]
    assert np.diff(ours) == pytest.approx(mean_w * STEP_S / 3600, abs=1e-3)


def test_the_mismatch_is_the_day_of_discharge_that_the_second_segment_lacks(whole, joined):
    charge = series(whole, "state_of_charge")[:, 0]
    lacking_percent = 100 * (charge[JOINT - 24] - charge[JOINT])
    assert lacking_percent > 100 * OUTPUT_W * 24 / 13500
    assert joined.metrics["joints"]["battery_charge_percent"] == pytest.approx(lacking_percent, rel=1e-3)
    table = pd.read_csv(joined.path / "metrics/joints.csv")
    assert list(table.object) == ["2017-07-08T00:00:00-07:00"]
    before_kw = series(whole, "measured_real_power.mean", "within_steps")[JOINT - 6 : JOINT, 0].mean() / 1000
    assert table.earlier_head_kw[0] == pytest.approx(before_kw)
    assert table.air_degf[0] != 0
    assert "joints" not in whole.metrics
    assert "The run was made in segments" in (joined.path / "report.html").read_text("utf-8")


def test_a_joint_is_no_fault_no_disobedience_and_no_gift_of_energy(whole, joined):
    assert joined.metrics["audit"]["battery_energy"] == joined.metrics["audit"]["findings"] == 0
    assert joined.metrics["control"]["unheeded_devices"] == 0
    ours, theirs = (run.metrics["bills"]["depleted_batteries_kwh"] for run in (joined, whole))
    assert ours == pytest.approx(theirs, rel=0.005)
    assert joined.metrics["bills"]["depleted_usd"] == pytest.approx(0.1 * joined.metrics["bills"]["depleted_kwh"])
    unaware = Reader(joined.path)
    del unaware.manifest["pieces"]
    metrics = work_out(unaware).metrics
    assert metrics["audit"]["battery_energy"] == metrics["control"]["unheeded_devices"] == 1


def test_billing_again_gives_the_runs_own_bills_and_tells_of_the_segments(whole, joined):
    billed = compare_tariffs(joined.path, ["own"])
    assert billed.revenue.loc["own", "total_usd"] == pytest.approx(joined.metrics["bills"]["total_usd"])
    assert any("estimates" in note and "2 segments" in note for note in billed.notes)
    assert not any("estimates" in note for note in compare_tariffs(whole.path, ["own"]).notes)


def test_the_baseline_is_joined_too(joined):
    baseline = gldcontrol.load(joined.path / "baseline")
    assert baseline.manifest["scenario"]["time"] == joined.manifest["scenario"]["time"]
    assert series(baseline, "state_of_charge")[:, 0].tolist() == [1] * 73
    assert baseline.metrics["joints"]["battery_charge_percent"] == 0
    assert not list(joined.path.glob("**/pieces/*/tables"))


def test_resuming_on_a_cluster_keeps_the_finished_segment(scenario, joined, tmp_path, monkeypatch):
    monkeypatch.setenv("SEGMENT_NOTES", str(tmp_path))
    (tmp_path / "fail").touch()
    with pytest.raises(RunError, match=r"(?s)^segment_2 \(2017-07-07 18:00.*no luck.*segment_2.failed"):
        gldcontrol.run(scenario, tmp_path / "run", workers=1)
    assert gldcontrol.load(tmp_path / "run").manifest["status"] == "failed"
    with pytest.raises(InputError, match="is a part of"):
        gldcontrol.resume(tmp_path / "run/pieces/segment_2.failed")
    (tmp_path / "fail").unlink()
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster:
        resumed = gldcontrol.resume(tmp_path / "run", scheduler=cluster.scheduler_address)
    assert (tmp_path / "began").read_text() == "6 7 7 "
    assert all(resumed.metrics[group] == joined.metrics[group] for group in ("feeder", "bills", "comfort", "joints"))
    assert sorted(path.name for path in (resumed.path / "pieces").iterdir()) == ["segment_1", "segment_2"]


def test_a_run_that_lost_only_its_metrics_is_not_simulated_again(joined, tmp_path):
    copy = shutil.copytree(joined.path, tmp_path / "run")
    (copy / "metrics.json").unlink()
    assert gldcontrol.resume(copy).metrics == joined.metrics


def test_a_column_of_commands_goes_on_through_a_segment_that_never_gave_it(tmp_path):
    mode = pa.field("system_mode", pa.list_(pa.string()))
    write_parquet(pa.table({"time_s": [0, 60]}), tmp_path / "000000.parquet")
    _copy(tmp_path, 0, None, {}, [mode], tmp_path / "joined.parquet")
    assert pd.read_parquet(tmp_path / "joined.parquet").system_mode.tolist() == [None, None]


@pytest.mark.parametrize(
    ("days", "count", "overlap_days"), [(2, 2, 1), (7, 7, 1), (30, 2, 2), (31, 8, 1), (365, 12, 4), (365, 2, 7)]
)
def test_the_segments_cover_the_span_and_take_about_equally_long(scenario, days, count, overlap_days):
    stop = pd.Timestamp("2017-07-06T05:00") + pd.Timedelta(days=days)
    keys = {"time.stop": stop.isoformat(), "time.segments": count, "time.warm_up": 7200, "time.settle": 3600}
    study = prepare_study(scenario, keys)
    plan, clock = plan_of(study), study.clock
    assert (plan.layout[0].start_s, plan.layout[-1].stop_s) == (clock.start_s, clock.stop_s)
    assert all(earlier.start_s < earlier.stop_s == later.start_s for earlier, later in pairwise(plan.layout))
    first_steps_s = [piece.start_s - piece.settle_s + 3600 for piece in plan.pieces]
    assert first_steps_s == [clock.start_s, *(each.start_s - overlap_days * DAY_S for each in plan.layout[1:])]
    assert {piece.warm_up_s for piece in plan.pieces} == {7200}
    assert np.ptp([piece.simulated_s for piece in plan.pieces]) < 2 * DAY_S


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time.segments": 4}, "4 segments need 4 whole days or more, and the run has 3: set it to 3 or less"),
        ({"time.segments": 0}, "time.segments"),
        ({"time.typical_days": 2}, "not both"),
        ({"time.speed": 60}, "time.segments cannot be used with time.speed"),
    ],
)
def test_what_cannot_run_in_segments_is_refused_and_leaves_nothing(scenario, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        gldcontrol.run(scenario, tmp_path / "run", overrides=keys)
    assert not (tmp_path / "run").exists()


def test_a_replay_and_an_event_at_one_instant_are_refused(scenario, whole):
    with pytest.raises(InputError, match=r"cannot be used with simulator\.replay"):
        plan_of(prepare_study(scenario, {"simulator.replay": str(whole.path), "controllers": {}}))
    ramping = {"start": "2017-07-07T12:00:00", "request": -1}
    with pytest.raises(InputError, match=r"cannot be used with controllers\.services\.ramping\.start"):
        plan_of(prepare_study(scenario, {"time.step": 300, "controllers": {"services": {"ramping": ramping}}}))


def test_a_cluster_needs_pieces(scenario):
    with pytest.raises(InputError, match=r"set time\.segments or time\.typical_days"):
        gldcontrol.run(scenario, overrides={"time.segments": 1}, scheduler="tcp://127.0.0.1:1")


class Idle:
    def setup(self, setup):
        return gldcontrol.Ports()

    def step(self, step):
        return {}


@pytest.mark.parametrize(("held", "message"), [(lambda: 0, "idle cannot be pickled"), (threading.Lock(), "be copied")])
def test_an_object_that_cannot_reach_another_process_is_refused(scenario, held, message):
    controller = Idle()
    assert pickled_objects(prepare_study(scenario, {}, {"idle": controller}))
    controller.held = held
    with pytest.raises(InputError, match=message):
        pickled_objects(prepare_study(scenario, {}, {"idle": controller}))


def test_an_environment_refuses_segments(scenario):
    with pytest.raises(InputError, match=r"time\.segments cannot be used in an environment"):
        FeederEnv(
            scenario,
            observations={"air": "h2.air_temperature"},
            actions={"h2.cooling_setpoint": (70, 80)},
            reward=lambda *_: 0,
        )
