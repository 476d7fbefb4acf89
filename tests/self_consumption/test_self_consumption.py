"""Batteries that follow their meter, judged by that meter."""

import pytest
from made_runs import CONSTANT_LOADS
from studies import small_study

import gldcontrol
from gldcontrol import InputError
from gldcontrol.api import compare

OWN = "[controllers.self_consumption]\n"
IDLE = CONSTANT_LOADS.replace("P_Out 1000;", "").replace("15:30:00", "14:40:00")
SECOND = IDLE[IDLE.index("object inverter") :].replace("inv1", "inv2").replace("b1", "b2")


def with_load(kw):
    return IDLE.replace("object house", "object triplex_load { parent m1; phases AS; nominal_voltage 120;"
                        f" constant_power_12 {1000 * (kw - 3)}; }}\nobject house")  # fmt: skip


@pytest.mark.parametrize(
    ("model", "meter_kw"),
    [
        (IDLE, 0),
        (with_load(-2), 0),
        (with_load(8), 3),
        (with_load(8) + SECOND, 0),
        (with_load(4) + SECOND.replace("state_of_charge 0.9", "state_of_charge 0"), 0),
        (with_load(-2).replace("state_of_charge 0.9", "state_of_charge 1"), -2),
    ],
    ids=["import", "export", "beyond the rating", "two batteries", "one of two is empty", "full"],
)
def test_the_meter_stands_still_as_far_as_the_batteries_allow(tmp_path, model, meter_kw):
    run = gldcontrol.run(small_study(tmp_path, OWN, model), tmp_path / "run", progress=False)
    assert run.measurements["measured_real_power", "m1"].iloc[2:].to_numpy() == pytest.approx(1000 * meter_kw, abs=5)
    assert run.metrics["control"]["unheeded_devices"] == 0


def test_it_can_be_the_baseline_of_a_comparison(tmp_path):
    tables = '[prices]\nday_ahead = "prices.csv"\nreal_time = "prices.csv"\n[controllers.frc]\n'
    scenario = small_study(tmp_path, tables, IDLE)
    run = compare(scenario, tmp_path / "run", overrides={"baseline_controller": "self_consumption"})
    baseline = gldcontrol.load(run.path / "baseline")
    assert list(run.manifest["scenario"]["controllers"]) == ["frc"]
    assert baseline.metrics["batteries"]["discharged_kwh"] == pytest.approx(3 / 6, rel=0.01)
    assert "sit idle" not in (run.path / "report.html").read_text("utf-8")
    with pytest.raises(InputError, match=r"baseline_controller.*did you mean self_consumption"):
        gldcontrol.run(scenario, tmp_path / "other", overrides={"baseline_controller": "self_consumtion"})
