import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gldcontrol.errors import InputError
from gldcontrol.results import parts
from gldcontrol.results.run import Run

WRITER = """
import itertools, resource, sys
from datetime import UTC
from pathlib import Path
import numpy as np
from gldcontrol.core.clock import Clock
from gldcontrol.errors import RunError
from gldcontrol.core.catalog import Catalog
from gldcontrol.feeder.description import houses_in
from gldcontrol.results import parts
from gldcontrol.results.recorder import Recorder

recorder = Recorder(Path(sys.argv[1]), Clock(0, 10**9, 1, UTC), {})
recorder.begin(Catalog(), houses_in(Catalog()), {"x": [f"h{n}" for n in range(100)]}, {})
if sys.argv[2] == "limited":
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
else:
    parts.PART_STEPS = 7
try:
    for step in itertools.count():
        recorder.add("measurements", step, {"x": np.full(100, float(step))})
        print(step, flush=True)
except RunError as error:
    recorder.finish("failed", error=str(error))
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX resource limits")


def counting(steps):
    return [{"x": np.array([float(step)])} for step in range(steps)]


def steps_in(folder):
    """How many steps load, given that they count up from 0 with none lost or repeated."""
    frame = Run(folder).measurements
    assert (frame.to_numpy() == np.arange(len(frame))[:, None]).all()
    return len(frame)


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


@posix_only
def test_finished_steps_load_during_a_run_and_after_it_is_killed(tmp_path):
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path, "free"], stdout=subprocess.PIPE) as writer:
        try:
            for _ in range(30):
                writer.stdout.readline()
            assert steps_in(tmp_path) >= 30
        finally:
            writer.kill()
        finished = 30 + len(writer.stdout.readlines())
    before = snapshot(tmp_path)
    assert steps_in(tmp_path) in (finished, finished + 1)
    assert Run(tmp_path).status == "interrupted"
    assert snapshot(tmp_path) == before


@posix_only
def test_a_write_that_is_cut_short_fails_the_run_and_keeps_its_steps(tmp_path):
    writer = subprocess.run([sys.executable, "-c", WRITER, tmp_path, "limited"], capture_output=True, check=True)
    manifest = Run(tmp_path).manifest
    assert manifest["status"] == "failed"
    assert "cannot write the results" in manifest["error"]
    assert steps_in(tmp_path) == len(writer.stdout.split()) == manifest["steps_done"] + 1 > 10


def test_a_journal_cut_anywhere_gives_its_whole_steps(record, clock):
    recorder = record({"x": ["a"]}, [])
    journal = recorder.folder / "tables" / "measurements" / "000000.arrows"
    ends = []
    for step, values in enumerate(counting(3)):
        recorder.add("measurements", clock.start_s + step, values)
        ends.append(journal.stat().st_size)
    content = journal.read_bytes()
    for size in range(len(content) + 1):
        journal.write_bytes(content[:size])
        assert sum(map(len, parts.read_parts(journal.parent))) == sum(end <= size for end in ends)


def test_a_crash_during_compaction_shows_no_step_twice(record):
    recorder = record({"x": ["a"]}, counting(3))
    journal = recorder.folder / "tables" / "measurements" / "000000.arrows"
    content = journal.read_bytes()
    journal.with_name(".000000.parquet.tmp").write_bytes(b"PAR1 half")
    assert steps_in(recorder.folder) == 3
    recorder.finish("complete")
    journal.write_bytes(content)
    assert_array_equal(Run(recorder.folder).measurements["x"]["a"], [0, 1, 2])


def test_a_lost_part_is_an_error_and_not_a_gap(record, monkeypatch):
    monkeypatch.setattr(parts, "PART_STEPS", 1)
    recorder = record({"x": ["a"]}, counting(3))
    (recorder.folder / "tables" / "measurements" / "000001.parquet").unlink()
    with pytest.raises(InputError, match=r"000001\.parquet is missing or damaged"):
        steps_in(recorder.folder)
