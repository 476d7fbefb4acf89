"""The shipped office on the real engine, against Tables 1 and 13 of PNNL-28724."""

import pytest
from studies import ROOT

import gldcontrol
from gldcontrol.runner.study.prepare import prepare_study

pytest.importorskip("pyenergyplus")
EXAMPLE = ROOT / "configs/commercial/ramping.toml"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return gldcontrol.run(EXAMPLE, tmp_path_factory.mktemp("office") / "run")


@pytest.fixture(scope="module")
def own_hvac_kw(run):
    return gldcontrol.load(run.path / "baseline").measurements["hvac_load", "office"]


@pytest.mark.long
def test_the_office_meets_the_ramping_column_on_its_own_estimate(run):
    scores = run.metrics["services"]["ramping"]
    assert scores["rmt_percent"] > 10
    assert scores["rmvt_percent"] < 5
    assert scores["all_passed"]
    assert not scores["perfect_forecast"]
    assert (run.table("building_models")["error_percent"] < 10).all()  # The paper's models are within 10 %.


@pytest.mark.long
def test_it_commits_its_offer_and_the_meters_show_the_papers_share(run, own_hvac_kw):
    offered_kw = run.table("building_flexibility")["less_kw"].at_time("13:00").item()
    assert run.metrics["services"]["ramping"]["reserve_kw"] == pytest.approx(offered_kw)
    less_kw = (own_hvac_kw - run.measurements["hvac_load", "office"]).between_time("13:35", "16:50")
    assert less_kw.mean() == pytest.approx(offered_kw, rel=0.05)
    assert less_kw.mean() > 0.4 * own_hvac_kw.between_time("13:35", "16:50").mean()


@pytest.mark.long
def test_it_keeps_comfort_and_lets_go_gently(run, own_hvac_kw):
    assert run.metrics["buildings"]["comfort_violation_degf"] < 0.2 * 1.8
    assert run.measurements["relative_humidity"].max(axis=None) < 65
    moves_degf = run.commands["chilled_water_setpoint"].diff().abs().max().item()
    assert 0 < moves_degf <= 40 / 12 + 1e-6
    rebound_kw = (run.measurements["hvac_load", "office"] - own_hvac_kw).between_time("16:55", "19:00").max()
    assert rebound_kw < run.metrics["services"]["ramping"]["reserve_kw"] / 2


def test_a_request_during_the_training_is_refused():
    with pytest.raises(gldcontrol.InputError, match=r"trains until .* set time\.settle to 2419200"):
        prepare_study(EXAMPLE, {"time.settle": 0})
