import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from studies import ROOT

import gldcontrol
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import houses_in
from gldcontrol.formats.times import parse_zone
from gldcontrol.results.export import export
from gldcontrol.results.recorder import Recorder

NOON = "2020-07-01 12:00:00 PDT"


def replay(tmp_path, files, address="m.voltage_1", time=""):
    (tmp_path / "data").mkdir()
    for name, text in files.items():
        (tmp_path / "data" / name).write_text(text)
    scenario = f'[time]\n{time}\n[simulator]\nreplay = "data"\n[record]\nproperties = ["{address}"]\n'
    (tmp_path / "scenario.toml").write_text(scenario)
    return gldcontrol.run(tmp_path / "scenario.toml", tmp_path / "run")


def test_the_reference_commands(reference_data, tmp_path):
    folder = reference_data / "frc-reference"
    export(gldcontrol.run(folder / "scenario.toml", tmp_path / "run").path, "commands", tmp_path / "out.csv")
    ours = pd.read_csv(tmp_path / "out.csv")
    ours["house"] = ours["object"].str.replace("_wh_|_ibat_", "_hse_", regex=True)
    expected = pd.read_csv(folder / "expected_all.csv.gz", index_col=["time", "house"])
    ours = ours.pivot(index=["time", "house"], columns="property", values="value")
    assert len(ours) == len(expected)
    np.testing.assert_allclose(ours.loc[expected.index, expected.columns], expected, rtol=0, atol=1e-6)


def test_the_shipped_scenario_runs_without_the_engine(tmp_path):
    script = "import sys; sys.modules['gridlabd'] = None; import gldcontrol; gldcontrol.run(*sys.argv[1:])"
    subprocess.run([sys.executable, "-c", script, ROOT / "configs/replay.toml", tmp_path / "run"], check=True)
    reactive = gldcontrol.load(tmp_path / "run").commands["Q_Out"]
    assert reactive.min(axis=None) < 0 < reactive.max(axis=None)


def test_a_value_holds_until_the_next_and_there_is_none_before_the_first(tmp_path):
    files = {"m.voltage_1.player": f"{NOON},1\n+10s,2\n+10s,3\n+100s,4\n", "notes.txt": "x"}
    run = replay(tmp_path, files, time="start = 2020-07-01T11:59:00\nstop = 2020-07-01T14:00:00")
    np.testing.assert_array_equal(run.measurements["voltage_1", "m"], [np.nan, 1, 3] + [4] * 119)
    assert "end long before" in run.manifest["warnings"][0]


def test_parts_are_joined_and_the_clock_comes_from_the_files(tmp_path):
    text = f"# timestamp,a.b:v.real,a.b:v.imag\n{NOON},+3,+4\n2020-07-01 12:01:00 PDT,+5,-6\n"
    run = replay(tmp_path, {"multi.csv": text}, "a.b.v")
    assert run.measurements.iloc[:, 0].tolist() == [3 + 4j, 5 - 6j]
    assert run.manifest["time"]["timezone"] == "America/Los_Angeles"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "has no OBJECT.PROPERTY.player"),
        ({"volts.player": f"{NOON},1"}, "only volts.player"),
        ({"n.voltage_1.player": f"{NOON},1\n+1m,1"}, "has no m.voltage_1"),
        ({"m.voltage_1.player": f"{NOON},1\n+1m,1", "m.csv": f"# timestamp,voltage_1\n{NOON},2"}, "keep one"),
    ],
)
def test_a_folder_that_cannot_be_replayed(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        replay(tmp_path, files)


def test_a_repeated_command_is_exported_again(tmp_path):
    recorder = Recorder(tmp_path, Clock(0, 120, 60, parse_zone("MST7")), {})
    recorder.begin(Catalog(), houses_in(Catalog()), {}, {"override": ["h"]})
    for time_s in (0, 60):
        recorder.add("commands", time_s, {"override": np.array(["ON"], object)})
    recorder.finish("complete")
    export(tmp_path, "commands", tmp_path / "out", "player")
    rows = (tmp_path / "out/h.override.player").read_text().splitlines()
    assert rows == ["1970-01-01 00:00:00 GMT,ON", "1970-01-01 00:01:00 GMT,ON"]
