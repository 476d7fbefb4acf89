"""Scores of hand-made run folders, whose right values follow from the definitions."""

import re
from datetime import UTC

import numpy as np
import pytest

from gldcontrol.cli.summary import print_summary
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.feeder.description import houses_in
from gldcontrol.results.metrics import write_metrics
from gldcontrol.results.reader import Reader
from gldcontrol.results.recorder import Recorder
from gldcontrol.results.report import write_report
from gldcontrol.services.results.delivery import delivery

START_S = 1_500_000_000
LOAD_KW = 1000.0
DIP = np.r_[np.zeros(10), np.full(50, -100.0), np.zeros(10)]


def write_run(folder, targets, delivered, *, step_s=1, available=100.0, active=True, load_kw=LOAD_KW):
    """Each service has a reserve of 100 kW, so its band is 5 kW. The baseline swings about its mean."""
    steps = len(delivered)
    recorder = Recorder(folder, Clock(START_S, START_S + (steps + 1) * step_s, step_s, UTC), {})
    recorder.begin(Catalog(()), houses_in(Catalog(())), {}, {})
    for step, change_kw in enumerate([0.0, *delivered]):
        time_s, baseline_kw = START_S + step * step_s, load_kw + 50.0 * (-1) ** step
        recorder.add_rows("signals", time_s, {"feeder_kw": baseline_kw + change_kw, "baseline_kw": baseline_kw})
        row = {
            "service": list(targets),
            "active": bool(np.broadcast_to(active, steps)[step % steps]),
            "target_kw": [float(target[step % steps]) for target in targets.values()],
            "reserve_kw": 100.0,
            "available_kw": float(np.broadcast_to(available, steps)[step % steps]),
            "shortfall_kw": 0.0,
        }
        recorder.add_rows("services", time_s, row)
    recorder.finish("complete")
    return write_metrics(folder)


@pytest.fixture
def score(tmp_path):
    return lambda target, delivered, name="frequency", **options: write_run(
        tmp_path, {name: target}, delivered, **options
    )["services"][name]


def failed(scores):
    assert scores["all_passed"] == all(scores["passed"].values())
    return {key for key, passed in scores["passed"].items() if not passed}


def changed(series, steps, value):
    series = series.copy()
    series[steps] = value
    return series


def test_the_last_step_is_scored_from_the_measurements(tmp_path):
    catalog = Catalog([("head", "meter", 0, "", {"bustype": "SWING"})])
    baseline_kw, feeder_kw = [50.0, 51.0, 52.0, 53.0], [50.0, 41.0, 32.0]  # A baseline may go on for longer.
    for folder, loads_kw in ((tmp_path, feeder_kw), (tmp_path / "baseline", baseline_kw)):
        folder.mkdir(exist_ok=True)
        recorder = Recorder(folder, Clock(START_S, START_S + len(loads_kw) - 1, 1, UTC), {})
        recorder.begin(catalog, houses_in(catalog), {"measured_real_power": ["head"]}, {})
        for step, load_kw in enumerate(loads_kw):
            recorder.add("measurements", START_S + step, {"measured_real_power": np.array([1000 * load_kw])})
        for step, load_kw in enumerate(loads_kw[:-1]):
            recorder.add_rows("signals", START_S + step, {"feeder_kw": load_kw, "baseline_kw": baseline_kw[step]})
            powers = dict.fromkeys(("target_kw", "reserve_kw", "available_kw", "shortfall_kw"), -20.0)
            recorder.add_rows("services", START_S + step, {"service": "frequency", "active": True, **powers})
        recorder.finish("complete")
    assert delivery(Reader(tmp_path), "frequency").delivered_kw == pytest.approx([-10, -20])


def test_perfect_delivery(score):
    scores = score(DIP, DIP)
    expected = {"response_time_s": 1, "rmt_percent": 10, "rmvt_percent": 0, "ramp_time_s": 0, "duration_s": 50}
    assert {key: scores[key] for key in expected} == pytest.approx(expected)
    assert scores["availability_percent"] == 100
    assert not failed(scores)


@pytest.mark.parametrize(
    ("delivered", "options", "key", "value"),
    [
        (changed(DIP, 10, 0), {}, "response_time_s", 2),
        (changed(DIP, slice(10, 18), -50), {}, "ramp_time_s", 8),
        (DIP, {"load_kw": 5000.0}, "rmt_percent", 2),
        (changed(DIP, slice(50, 60), -130), {}, "rmvt_percent", 6),
        (changed(DIP, 40, -110), {}, "duration_s", 30),
        (DIP, {"available": changed(np.full(70, 100.0), slice(7), 90)}, "availability_percent", 90),
        (changed(DIP, slice(53, 60), -90), {}, "availability_percent", 90),
    ],
)
def test_each_row_can_fail_alone(score, delivered, options, key, value):
    scores = score(DIP, delivered, **options)
    assert scores[key] == pytest.approx(value)
    assert failed(scores) - {"worst_deviation_percent"} == {key}


@pytest.mark.parametrize("delivered", [0 * DIP, -DIP])
def test_no_response_or_the_wrong_way_fails_every_row(tmp_path, delivered):
    metrics = write_run(tmp_path, {"frequency": DIP}, delivered)
    assert len(failed(metrics["services"]["frequency"])) == 7
    assert metrics["absent"]["services.frequency.response_time_s"] == "a request was never answered"


def test_a_slow_request_is_timed_at_its_peak(score):
    target = -np.minimum(2.0 * np.arange(80), 100)
    assert "ramp_time_s" in failed(score(target, np.maximum(target, -50)))


def test_errors_that_cancel_show_in_the_strict_figures(score):
    scores = score(DIP, changed(DIP, slice(20, 60), -100 + 20 * (-1) ** np.arange(40)))
    assert scores["rmvt_percent"] == pytest.approx(0)
    assert (scores["tracking_error_percent"], scores["worst_deviation_percent"]) == pytest.approx((16, 20))


def test_one_window_outside_the_band_fails_a_service_whose_totals_agree(score):
    scores = score(DIP, changed(DIP, [55, 56], [-106, -94]))
    assert scores["rmvt_percent"] == pytest.approx(0)
    assert failed(scores) == {"worst_deviation_percent"}


def test_up_and_down_do_not_offset_each_other(score):
    target = np.repeat([100.0, -100.0], 60)
    scores = score(target, target + 4, "regulation", step_s=4)
    assert (scores["rmvt_percent"], scores["duration_s"]) == pytest.approx((4, 480))


def test_ramping_is_judged_by_its_worst_ten_minutes_and_not_in_recovery(score):
    target = np.r_[np.full(40, -100.0), np.full(4, 50.0)]
    delivered = changed(changed(target, 10, -84), slice(40, None), 0)
    scores = score(target, delivered, "ramping", step_s=300, active=target < 0)
    assert (scores["rmvt_percent"], scores["duration_s"]) == pytest.approx((8, 28 * 300))
    assert scores["availability_percent"] == pytest.approx(95)


@pytest.mark.parametrize(("steps", "passes"), [(29, True), (30, False)])
def test_a_ramp_must_take_less_than_half_an_hour(score, steps, passes):
    target = np.full(240, -100.0)
    scores = score(target, changed(target, slice(0, steps), -50), "ramping", step_s=60)
    assert (scores["ramp_time_s"], scores["passed"]["ramp_time_s"]) == (60 * steps, passes)


def test_other_services_targets_are_taken_off(tmp_path):
    regulation = np.full(70, 40.0)
    metrics = write_run(tmp_path, {"frequency": DIP, "regulation": regulation}, DIP + regulation)
    assert [scores["tracking_error_percent"] for scores in metrics["services"].values()] == pytest.approx([0, 0])


@pytest.mark.parametrize(
    ("target", "delivered", "reason"),
    [(DIP / 25, 0 * DIP, "nothing beyond the tolerance band"), (DIP, changed(DIP, 30, np.nan), "are missing")],
)
def test_no_score_without_a_request_or_readings(tmp_path, target, delivered, reason):
    metrics = write_run(tmp_path, {"frequency": target}, delivered)
    assert "services" not in metrics
    assert reason in metrics["absent"]["services.frequency.rmvt_percent"]


def test_the_report_and_the_summary_give_each_verdict(tmp_path, capsys):
    metrics = write_run(tmp_path, {"frequency": DIP}, changed(DIP, 10, 0))
    print_summary({"late": metrics})
    printed = " ".join(capsys.readouterr().out.split())
    assert "Frequency: Response time (< 2 s) 2 s FAIL Frequency: RMT (> 2 %) 10.00 % pass" in printed
    write_report([tmp_path], page := tmp_path / "report.html")
    text = page.read_text("utf-8")
    assert re.findall(r'class="verdict \w+">(\w+)', text) == ["FAIL", *["pass"] * 6]
    assert all(f'"name":"{trace}"' in text for trace in ("tolerance", "target", "delivered"))


def test_a_window_that_falls_short_within_the_band_is_still_available(score):
    target = np.full(150, -100.0)
    assert score(target, target + 3, "regulation", step_s=4)["availability_percent"] == 100


def test_a_head_without_a_counter_is_put_right_by_the_customers_counters(tmp_path):
    """Each reading shows 10 kW shed, while the counters show that only 4 kW were shed between the readings."""
    catalog = [("head", "node", 0, "", {"bustype": "SWING"}), ("m", "triplex_meter", 1, "", {})]
    catalog = Catalog([*catalog, ("line", "triplex_line", 2, "", {"from": "head", "to": "m"})])
    addresses = {"power_in": ["line"], "measured_real_power": ["m"], "measured_real_energy": ["m"]}
    for folder, read_kw, mean_kw in ((tmp_path, 40.0, 46.0), (tmp_path / "baseline", 50.0, 50.0)):
        folder.mkdir(exist_ok=True)
        recorder = Recorder(folder, Clock(START_S, START_S + 120, 60, UTC), {"simulator": {"write_delay_s": 15}})
        recorder.begin(catalog, houses_in(catalog), addresses, {})
        for step in range(3):
            values = 1000 * np.array([[read_kw + 1], [read_kw], [mean_kw * step / 60]])
            recorder.add("measurements", START_S + 60 * step, dict(zip(addresses, values, strict=True)))
        for time_s in (START_S, START_S + 60):
            recorder.add_rows("signals", time_s, {"feeder_kw": read_kw + 1, "baseline_kw": 51.0})
            powers = dict.fromkeys(("target_kw", "reserve_kw", "available_kw", "shortfall_kw"), -10.0)
            recorder.add_rows("services", time_s, {"service": "ramping", "active": True, **powers})
        recorder.finish("complete")
    assert delivery(Reader(tmp_path), "ramping").delivered_kw == pytest.approx([-4, -4])
