"""The emulated fan against Tables 8 and 9 of PNNL-28724, its controller, and PJM's score."""

from datetime import UTC
from pathlib import Path

import numpy as np
import pytest
from studies import ROOT

import gldcontrol
from gldcontrol.buildings.fan import EmulatedFan
from gldcontrol.commercial.fan_regulation import BandFilter
from gldcontrol.core.clock import Clock
from gldcontrol.services.results.pjm import pjm_scores

SECONDS = np.arange(2400)
SIGNAL = np.sin(2 * np.pi * SECONDS / 700) + 0.5 * np.sin(2 * np.pi * SECONDS / 170)


def power_kw(setpoints_inh2o):
    fan, powers = EmulatedFan("fan", seed=1), []
    fan.start(Clock(0, len(setpoints_inh2o), 1, UTC), Path(), [])
    for setpoint in setpoints_inh2o:
        fan.write({("fan", "duct_pressure_setpoint"): setpoint})
        powers.append(fan.power_w / 1000)
    return np.array(powers)


def test_a_step_of_pressure_is_answered_as_in_table_8():
    change_kw = power_kw(np.full(150, 2.0)) - power_kw(np.full(150, 1.75))
    share = change_kw / change_kw[-1]
    assert 4 <= np.argmax(share > 0.02) + 1 <= 6
    assert 38 <= np.flatnonzero(abs(share - 1) > 0.05)[-1] + 1 <= 64


@pytest.mark.parametrize("period_s", [45, 180])
def test_the_fan_gives_the_reserve_of_table_9(period_s):
    powers = power_kw(1.75 + np.sin(2 * np.pi * SECONDS[:720] / period_s))[360:]
    assert np.ptp(powers) / 2 >= 1.7


@pytest.mark.parametrize(("period_s", "gain"), [(180, 0.5**0.5), (90, 1), (45, 0.5**0.5)])
def test_the_band_filter_has_half_power_at_its_edges(period_s, gain):
    band = BandFilter((1 / 180, 1 / 45), 1)
    filtered = [band(value) for value in np.sin(2 * np.pi * SECONDS[:900] / period_s)]
    assert max(filtered[540:]) == pytest.approx(gain, abs=0.01)


def test_pjm_scores_a_response_that_is_late_or_small():
    assert pjm_scores(SIGNAL, SIGNAL, 1)["pjm_score"] == pytest.approx(1)
    half = pjm_scores(SIGNAL, SIGNAL / 2, 1)
    assert (half["pjm_correlation"], half["pjm_delay"], half["pjm_precision"]) == pytest.approx((1, 1, 0.5))
    assert half["tracking_error_ratio"] == pytest.approx(np.sqrt(np.mean(SIGNAL**2)) / 2 / abs(SIGNAL).max())
    noise = np.repeat(np.random.default_rng(1).normal(size=240), 10)
    late = pjm_scores(noise, np.roll(noise, 70), 1)
    assert (late["pjm_correlation"], late["pjm_delay"]) == pytest.approx((1, 1 - 60 / 300))
    assert pjm_scores(SIGNAL, 0 * SIGNAL, 1)["pjm_score"] == 0


def test_the_example_scores_as_the_papers_best_test_and_says_that_it_is_emulated(tmp_path):
    run = gldcontrol.run(ROOT / "configs/commercial/regulation.toml", tmp_path / "run")
    scores = run.metrics["services"]["regulation"]
    table_11 = {"pjm_correlation": 0.98, "pjm_delay": 0.99, "pjm_precision": 0.78, "pjm_score": 0.92}
    assert not [key for key, papers in table_11.items() if scores[key] < papers]
    assert scores["tracking_error_ratio"] <= 0.08  # The least of the three in section 4.2.2.
    assert scores["all_passed"]
    assert run.metrics["buildings"]["emulated"] is True
    assert "The fan is emulated" in (run.path / "report.html").read_text("utf-8")


def test_an_earlier_baseline_serves_a_building_without_a_feeder(tmp_path):
    example, short = ROOT / "configs/commercial/regulation.toml", {"time.stop": "2025-07-07T20:06:00"}
    first = gldcontrol.run(example, tmp_path / "first", overrides=short)
    again = gldcontrol.run(example, tmp_path / "again", overrides=short | {"baseline.run": str(first.path)})
    assert again.metrics["services"] == first.metrics["services"]
