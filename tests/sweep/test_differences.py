import pandas as pd
import pytest
from studies import FRC, TWO_HOUSES, cli, small_study

from gldcontrol.analyses.sweep.differences import differences, paired
from gldcontrol.analyses.sweep.grid import seeded_combinations
from gldcontrol.errors import InputError
from gldcontrol.results.metrics import headline_figures

# Student's own example: the extra sleep of ten patients under two drugs.
FIRST = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
SECOND = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]


def test_the_interval_is_that_of_the_paired_t_test():
    peak = headline_figures()["feeder.peak_kw"]
    found = paired(peak.key, FIRST, SECOND, peak)
    assert found[1:-1] == pytest.approx((10, 0.75, 2.33, 1.58, 0.7001, 2.4599), abs=1e-4)
    assert (found.verdict, paired(peak.key, SECOND, FIRST, peak).verdict) == ("worse", "better")
    assert paired(peak.key, FIRST[:2], SECOND[:2], peak).verdict == ""


def test_only_numbers_that_both_runs_have_are_paired():
    pairs = [({"a": 1.0, "b": True}, {"a": 3.0, "b": False, "c": 1.0, "rebound.peak_kw": 5.0}), ({"a": 9.0}, {})]
    assert [(d.metric, d.seeds, d.difference) for d in differences(pairs, {})] == [
        ("a", 1, 2),
        ("rebound.peak_kw", 1, 5),
    ]


def test_cases_share_a_baseline_unless_they_differ_in_more_than_their_controllers():
    cases = seeded_combinations(["controllers.frc.share=0.5,1", "time.step=60,300"], {}, 3)
    assert [case.baseline is None for case in cases] == [True] * 6 + [False] * 12
    assert cases[-1].baseline.overrides == {"controllers": {}, "time.step": 300, "seed": 3}
    with pytest.raises(InputError, match="remove seed"):
        seeded_combinations(["seed=1,2"], {}, 2)


def test_the_command_pairs_each_run_with_the_baseline_of_its_seed(tmp_path):
    model = TWO_HOUSES.replace("name h2;", "name h2; floor_area random.uniform(900,3000);")
    options = "--seeds", 2, "--set", "baseline_controller=self_consumption", "--workers", 1, "--out", tmp_path / "out"
    result = cli("sweep", small_study(tmp_path, FRC, model), *options)
    assert result.returncode == 0, result.stderr
    runs = pd.read_csv(tmp_path / "out/sweep.csv")["feeder.energy_kwh"]
    row = pd.read_csv(tmp_path / "out/differences.csv").set_index("metric").loc["feeder.energy_kwh"]
    first, second = runs[2] - runs[0], runs[3] - runs[1]
    assert runs[0] != runs[1]
    assert row.difference == pytest.approx((first + second) / 2)
    assert row.high - row.low == pytest.approx(12.706 * abs(first - second), rel=1e-4)
    assert "95% interval" in result.stdout
    assert "a baseline that runs self_consumption" in result.stdout
    assert pd.read_csv(tmp_path / "out/differences.csv").set_index("metric").baseline["batteries.discharged_kwh"] > 0
