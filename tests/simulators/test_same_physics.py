"""Stepping must not change what the engine computes or what the model records."""

import re

import numpy as np
import pandas as pd
import pytest
from studies import TWO_HOUSES, batch_run, recorded, small_study

import gldcontrol
from gldcontrol.generate import write_study

PROBES = [("house_1", "air_temperature"), ("house_3", "hvac_load"), ("substation", "measured_real_power")]
ROUND_OFF = {"air_temperature": 1e-9, "hvac_load": 1e-9, "measured_real_power": 1e-3}  # degF, kW, W
RECORDERS = "".join(
    f"object recorder {{ parent {name}; property {prop}; interval 60; file {name}.csv; }}\n" for name, prop in PROBES
)


@pytest.mark.parametrize("minimum_timestep", [1, 15])
def test_a_run_without_control_equals_the_batch_run(tmp_path, minimum_timestep):
    write_study(tmp_path, 3)
    model = tmp_path / "feeder.glm"
    text = model.read_text().replace("minimum_timestep=15", f"minimum_timestep={minimum_timestep}")
    text = text.replace("07 00:00:00", "07 14:00:00").replace("08 00:00:00", "07 17:00:00")
    model.write_text(f"#set randomseed=1\n#set double_format=%+.17lg\n{text}module tape;\n{RECORDERS}")
    run = gldcontrol.run(tmp_path / "baseline.toml", tmp_path / "run")
    assert run.measurements["hvac_load", "house_3"].gt(0).diff().sum() > 4, "the air conditioner should cycle"
    private_copy = run.path / "engine" / "copy.glm"
    private_copy.write_text((run.path / "engine/inputs/model.glm").read_text())
    weather = tmp_path / "weather.csv"  # On its own, the engine follows every row only if the rows have dates.
    weather.write_text(re.sub(r"(?m)^(\d\d):(\d\d):", r"2017-\1-\2 ", weather.read_text()))
    # The engine shuffles the order of its objects, so any added object, such as our event player, changes the order
    # of its sums. The original is therefore matched to round-off, and the copy with that player bit for bit.
    for batch_model, round_off in ((private_copy, {}), (model, ROUND_OFF)):
        batch_run(batch_model)
        for name, prop in PROBES:
            expected = recorded(batch_model.parent / f"{name}.csv")[1].map(float).to_numpy()
            assert len(expected) >= 180
            stepped = run.measurements[prop, name][: len(expected)]
            np.testing.assert_allclose(stepped, expected, rtol=0, atol=round_off.get(prop, 0))


def test_the_models_own_recorders_write_what_they_would_alone(tmp_path):
    recorder = "object recorder { parent h2; property air_temperature,panel.power; interval 60; file out/h2.csv; }\n"
    scenario = small_study(tmp_path / "study", model=f"#set randomseed=5\n{TWO_HOUSES}{recorder}")
    run = gldcontrol.run(scenario, tmp_path / "run")
    assert not (scenario.parent / "out").exists()
    (scenario.parent / "out").mkdir()
    batch_run(scenario.parent / "model.glm")
    alone = recorded(scenario.parent / "out/h2.csv")
    pd.testing.assert_frame_equal(recorded(run.path / "engine/out/h2.csv"), alone)
    assert len(repr(float(run.measurements["air_temperature", "h2"].iloc[3]))) > 12 > len(alone[1].iloc[3])


def test_the_seed_decides_the_run(tmp_path):
    scenario = small_study(tmp_path, '[prices]\nday_ahead = "prices.csv"\n[controllers.frc]\n')
    first, again, other = (
        gldcontrol.run(scenario, tmp_path / f"run{index}", overrides={"seed": seed})
        for index, seed in enumerate((7, 7, 8))
    )
    pd.testing.assert_frame_equal(first.measurements, again.measurements, check_exact=True)
    pd.testing.assert_frame_equal(first.commands, again.commands, check_exact=True)
    assert not first.measurements["air_temperature", "h2"].equals(other.measurements["air_temperature", "h2"])
    assert not first.commands["cooling_setpoint"].equals(other.commands["cooling_setpoint"])
