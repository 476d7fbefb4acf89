"""A live run, its replay and its commands in the engine alone must all agree."""

import numpy as np
import pandas as pd
import pytest
from studies import batch_run, recorded

import gldcontrol
from gldcontrol.generate import write_study
from gldcontrol.results.export import export


@pytest.fixture(scope="module", params=[15, 1])
def live(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    write_study(folder, 3)
    model = folder / "feeder.glm"
    text = model.read_text().replace("minimum_timestep=15", f"minimum_timestep={request.param}")
    model.write_text(text.replace("07 00:00:00", "07 15:00:00").replace("08 00:00:00", "07 18:00:00"))
    return gldcontrol.run(folder / "frc.toml", folder / "run")


@pytest.mark.parametrize("source", ["run", "players"])
def test_a_replay_gives_the_runs_commands(live, source, tmp_path):
    folder = live.path.parent
    scenario = folder / f"{source}.toml"
    scenario.write_text((folder / "frc.toml").read_text().replace('model = "feeder.glm"', f'replay = "{source}"'))
    overrides = {}
    if source == "players":
        export(live.path, "measurements", folder / source, "player")
        overrides = {"time.timezone": live.manifest["time"]["timezone"]}
    again = gldcontrol.run(scenario, tmp_path / "again", overrides=overrides)
    assert again.manifest["simulator"]["kind"] == "replay"
    assert any(path.endswith((".player", ".parquet")) for path in again.manifest["inputs"])
    pd.testing.assert_frame_equal(again.commands, live.commands, check_exact=True)
    pd.testing.assert_frame_equal(again.measurements, live.measurements, check_exact=True)


def test_exported_commands_give_the_runs_temperatures_in_the_engine_alone(live):
    setpoints = live.commands["cooling_setpoint"]
    assert (setpoints.max() - setpoints.min()).max() > 1, "control should act"
    assert (setpoints - live.measurements["own_cooling_setpoint"]).abs().max(axis=None) > 1
    engine = live.path / "engine"
    export(live.path, "commands", engine / "commands", "player")
    # The private copy is the model without the schedules that would overwrite the players.
    lines = [(engine / "inputs/model.glm").read_text(), "#set double_format=%+.17lg"]
    for path in sorted((engine / "commands").iterdir()):
        name, prop = path.stem.split(".")
        lines.append(f'object player {{ parent {name}; property {prop}; file "commands/{path.name}"; }}')
    probes = [(prop, name) for prop, name in live.measurements if prop in ("air_temperature", "temperature")]
    lines += [f"object recorder {{ parent {n}; property {p}; interval 60; file {n}.csv; }}" for p, n in probes]
    (engine / "alone.glm").write_text("\n".join([*lines, ""]))
    batch_run(engine / "alone.glm")
    alone = np.column_stack([recorded(engine / f"{name}.csv")[1].map(float)[:180] for _, name in probes])
    largest_degf = np.abs(live.measurements[probes].to_numpy()[:180] - alone).max()
    print(f"largest difference on {len(probes)} temperatures: {largest_degf:.3g} degF")
    assert largest_degf < 1e-6
