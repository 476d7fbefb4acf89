import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import InputError, RunError
from gldcontrol.results.folder import claim_folder
from gldcontrol.results.reader import Reader
from gldcontrol.results.recorder import Recorder
from gldcontrol.results.run import Run

NAN = np.nan


def test_default_folders_are_unique_when_claimed_together(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        folders = set(pool.map(lambda _: claim_folder(None, "frc"), range(16)))
    assert len(folders) == 16
    assert folders == set((tmp_path / "runs").glob("frc-*"))


def test_only_a_new_or_empty_folder_can_be_claimed(tmp_path):
    assert claim_folder(tmp_path, "frc") == tmp_path
    assert claim_folder(tmp_path / "a" / "b", "frc").is_dir()
    (tmp_path / "file").touch()
    for out in (tmp_path, tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(InputError, match="choose another"):
            claim_folder(out, "frc")


def test_one_of_two_runs_gets_a_shared_empty_folder(tmp_path, clock):
    first = Recorder(tmp_path, clock, {"seed": 1})
    with pytest.raises(InputError, match="already exists"):
        Recorder(tmp_path, clock, {"seed": 2})
    first.finish("complete")
    with pytest.raises(InputError, match="already exists"):
        Recorder(tmp_path, clock, {"seed": 2})
    assert Run(tmp_path).manifest["seed"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["manifest.json"]


def test_manifest(record):
    recorder = record({}, [{}] * 3, manifest={"simulator": {"model": Path("m.glm")}})
    assert Run(recorder.folder).status == "running"
    recorder.note(simulator={"write_delay_s": np.int64(1)})
    recorder.finish("interrupted", timing={"total_s": 2.5})
    assert Run(recorder.folder).manifest == {
        "format_version": 1,
        "status": "interrupted",
        "time": {
            "start": "2016-11-06T01:00:00-07:00",
            "stop": "2016-11-06T02:00:00-08:00",
            "step_s": 1800,
            "timezone": "America/Los_Angeles",
        },
        "simulator": {"model": "m.glm", "write_delay_s": 1},
        "steps_done": 2,
        "timing": {"total_s": 2.5},
    }


@pytest.mark.usefixtures("any_part_size")
@pytest.mark.parametrize("finished", [False, True])
def test_values_keep_their_type_through_gaps(record, finished):
    addresses = {"t": ["a", "b"], "v": ["m"], "mode": ["a"], "never": ["a"]}
    steps = [
        {"v": np.array([NAN]), "mode": np.array([NAN])},
        {"t": np.array([0.1 + 0.2, NAN])},
        {"v": np.array([120.5 - 1.2j]), "mode": np.array(["COOL"], object)},
        {"t": np.array([1, 2]), "mode": np.array([NAN])},
        {"v": np.array([119.0])},
    ]
    recorder = record(addresses, steps)
    if finished:
        recorder.finish("complete")
    frame = Run(recorder.folder).measurements
    assert frame.columns.names == ["property", "object"]
    assert list(frame.columns) == [("t", "a"), ("t", "b"), ("v", "m"), ("mode", "a"), ("never", "a")]
    assert list(frame.dtypes) == [float, float, complex, object, float]
    assert [f"{time:%H:%M%z}" for time in frame.index[:3]] == ["01:00-0700", "01:30-0700", "01:00-0800"]
    assert_array_equal(frame["t"], [[NAN, NAN], [0.1 + 0.2, NAN], [NAN, NAN], [1, 2], [NAN, NAN]])
    assert_array_equal(frame["v"]["m"], [NAN, NAN, 120.5 - 1.2j, NAN, 119])
    assert list(frame["mode"]["a"]) == ["", "", "COOL", "", ""]
    assert frame["never"]["a"].isna().all()


def test_a_value_is_never_cut_down_to_its_columns_type(record):
    with pytest.raises(RunError, match="were real and are now complex"):
        record({"v": ["m"]}, [{"v": np.array([1.0])}, {"v": np.array([1 + 1j])}])


def test_parts_are_plain_parquet_as_documented(record, clock):
    recorder = record({"t": ["a", "b"], "v": ["m"]}, [{"t": np.array([1.0, 2.0]), "v": np.array([3 - 4j])}, {}])
    recorder.finish("complete")
    (path,) = (recorder.folder / "tables" / "measurements").iterdir()
    assert path.name == "000000.parquet"
    part = pq.read_table(path)
    assert json.loads(part.schema.metadata[b"objects"]) == {"t": ["a", "b"], "v": ["m"]}
    np.testing.assert_equal(
        part.to_pylist(),
        [
            {"time_s": clock.start_s, "t": [1, 2], "v": [{"real": 3, "imag": -4}]},
            {"time_s": clock.start_s + 1800, "t": [np.nan, np.nan], "v": [{"real": np.nan, "imag": np.nan}]},
        ],
    )


def test_plain_tables_take_any_number_of_rows(record, clock):
    recorder = record({}, [])
    recorder.add_rows("bids", clock.start_s, {"bidder": [], "kw": []})
    recorder.add_rows("bids", clock.start_s + 1, {"bidder": np.array(["a", "b"], object), "kw": 3})
    recorder.add_rows("bids", clock.start_s + 2, {"bidder": "c", "kw": 0.5})
    recorder.add_rows("signals", clock.start_s, {})
    run = Run(recorder.folder)
    assert run.table("bids").to_dict("list") == {"bidder": ["a", "b", "c"], "kw": [3, 3, 0.5]}
    assert [time.second for time in run.table("bids").index] == [1, 1, 2]
    assert run.signals.shape == (1, 0)
    with pytest.raises(InputError, match="it has bids, commands"):
        run.table("bid")


def test_a_run_that_failed_before_its_first_step_loads_empty(tmp_path, clock):
    Recorder(tmp_path, clock, {}).finish("failed")
    run = Run(tmp_path)
    assert (run.status, run.manifest["steps_done"], run.metrics) == ("failed", 0, {})
    assert run.measurements.shape == run.commands.shape == run.signals.shape == (0, 0)


def test_the_model_and_clock_come_back(record, clock):
    catalog = [("m", "triplex_meter", 0, "", {"phases": "AS"}), ("h", "house", 1, "m", {})]
    run = Reader(record({}, [], catalog=catalog).folder)
    assert run.catalog.rows() == Catalog(catalog).rows()
    assert (list(run.houses.house), list(run.houses.meter), list(run.houses.battery)) == (["h"], ["m"], [""])
    assert run.clock == clock


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        (None, "has no manifest.json"),
        ('{"name": "an app"}', "not a run folder"),
        ('{"format_version": 1}', "not a run folder"),
        ("{", "damaged"),
        ('{"format_version": 2}', "has format 2.*upgrade"),
    ],
)
def test_what_is_not_a_run_is_refused(tmp_path, manifest, message):
    if manifest:
        (tmp_path / "manifest.json").write_text(manifest)
    with pytest.raises(InputError, match=message):
        Run(tmp_path)


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such run folder"):
        Run(tmp_path / "nowhere")
