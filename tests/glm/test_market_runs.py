"""An old market model on the real engine. The expected setpoints are the wiki's equation 2, worked by hand."""

import numpy as np
import pytest
from studies import small_study

import gldcontrol
from gldcontrol.errors import InputError
from gldcontrol.glm.model import Model
from gldcontrol.runner.study.prepare import prepare_study
from gldcontrol.simulators import standalone_server as serving

MODEL = """\
clock { timezone MST7; starttime '2017-07-06 12:00:00'; stoptime '2017-07-06 12:20:00'; }
module market;
module tape;
module residential { implicit_enduses NONE; }
schedule price { 0-9 * * * * 1; 10-59 * * * * 3; }
schedule comfort { 0-14 * * * * 75; 15-59 * * * * 77; }
class auction { double current_price_mean_1h; double current_price_stdev_1h; }
object auction {
  name retail; unit kW; period 300; warmup 0; init_price 0.1; init_stdev 0.2;
  special_mode BUYERS_ONLY; fixed_price price*0.1;
  object recorder { property current_market.clearing_price; file prices.csv; };
}
object house {
  name bidding; cooling_setpoint 70; heating_setpoint 55; air_temperature 74;
  object controller {
    market retail; bid_mode ON; simple_mode HOUSE_COOL; base_setpoint comfort*1;
    average_target current_price_mean_1h; standard_deviation_target current_price_stdev_1h;
  };
}
object house {
  cooling_setpoint 70; heating_setpoint 55;
  object passive_controller {
    control_mode RAMP; period 300; setpoint cooling_setpoint; base_setpoint 78;
    ramp_low 1; ramp_high 1; range_low -2; range_high 3;
    observation_object retail; observation_property current_market.clearing_price;
    expectation_object retail; expectation_property current_price_mean_1h;
    stdev_observation_property current_price_stdev_1h;
  };
}
"""
DEVIATIONS = np.array([0, 0, (0.3 - 1.4 / 12) / 0.2, (0.3 - 1.6 / 12) / 0.2])
"""The window has 12 periods, and starts full of 0.1."""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return small_study(tmp_path_factory.mktemp("old"), model=MODEL)


@pytest.fixture(scope="module")
def run(scenario):
    return gldcontrol.run(scenario, scenario.parent / "run", progress=False)


def test_setpoints_answer_the_models_price_around_the_models_base(run):
    late_in_each_period = run.commands.iloc[4::5]
    assert late_in_each_period["cooling_setpoint"]["bidding"].tolist() == pytest.approx(
        [75, 75, 75, 77] + DEVIATIONS * 2.5
    )
    assert late_in_each_period["cooling_setpoint"]["house_auto_1"].tolist() == pytest.approx(78 + DEVIATIONS * 3)


def test_the_manifest_has_the_tables_and_the_losses(run, scenario):
    assert run.manifest["scenario"]["controllers"]["retail"]["statistics_window"] == 3600
    assert [warning for warning in run.manifest["warnings"] if "model.glm:11: recorder is removed" in warning]
    assert (scenario.parent / "model.glm").read_text() == MODEL


def test_the_baseline_keeps_the_base_setpoints(scenario):
    overrides = {"controllers": {}, "record.properties": ["*_1.cooling_setpoint", "bidding.cooling_setpoint"]}
    baseline = gldcontrol.run(scenario, scenario.parent / "baseline", overrides=overrides, progress=False)
    assert baseline.manifest["scenario"]["controllers"] == {}
    assert baseline.measurements["cooling_setpoint"]["bidding"].iloc[[14, 15]].tolist() == [75, 77]
    assert set(baseline.measurements["cooling_setpoint"]["house_auto_1"]) == {78}


def test_a_scenario_changes_and_drops_tables(scenario):
    overrides = {"controllers.retail.period": 600, "controllers.passive_cooling.enabled": False}
    tables = prepare_study(scenario, overrides).resolved_scenario()["controllers"]
    assert list(tables) == ["retail"]
    assert (tables["retail"]["period"], tables["retail"]["init_stdev"]) == (600, 0.2)


def test_an_invalid_table_says_where_it_came_from(tmp_path):
    with pytest.raises(InputError, match=r"(?s)retail.init_stdev.*comes from the model"):
        prepare_study(small_study(tmp_path, model=MODEL.replace("init_stdev 0.2", "init_stdev -1")), {})


def test_serve_says_that_it_runs_no_market(scenario, tmp_path):
    said = []

    def say(line):
        said.append(line)
        if line.startswith("serving"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        serving.serve(Model(scenario.parent / "model.glm"), "127.0.0.1", 0, "", "", tmp_path, say)
    assert any("serve runs no controllers" in line for line in said)
