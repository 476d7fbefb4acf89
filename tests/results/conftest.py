from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from made_runs import any_part_size  # noqa: F401

from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.feeder.description import houses_in
from gldcontrol.results.recorder import Recorder


@pytest.fixture
def clock():
    """Half-hour steps across the autumn's repeated hour."""
    start_s = int(datetime.fromisoformat("2016-11-06T01:00:00-07:00").timestamp())
    return Clock(start_s, start_s + 4 * 1800, 1800, ZoneInfo("America/Los_Angeles"))


@pytest.fixture
def record(tmp_path, clock):
    """Records steps into tmp_path/run, and returns the recorder unfinished."""

    def record(addresses, steps, *, table="measurements", catalog=(), manifest=None):
        (tmp_path / "run").mkdir()
        recorder = Recorder(tmp_path / "run", clock, manifest or {})
        catalog = Catalog(catalog)
        recorder.begin(catalog, houses_in(catalog), addresses, addresses)
        for step, values in enumerate(steps):
            recorder.add(table, clock.start_s + step * clock.step_s, values)
        return recorder

    return record
