"""The examples of configs/services/, as they are shipped, against Table 1 of PNNL-28724.

None keeps every window within the band, for the reason that docs/service-baselines.md gives. `test_generator_trip.py`
has the fourth example.
"""

import pytest
from studies import ROOT

import gldcontrol
from gldcontrol.results.reader import Reader
from gldcontrol.services.results.delivery import delivery

EVERY_WINDOW = {"worst_deviation_percent", "duration_s"}


@pytest.mark.parametrize(
    ("service", "missed"),
    [
        ("frequency", {"worst_deviation_percent"}),
        ("regulation", EVERY_WINDOW),
        ("ramping", EVERY_WINDOW | {"rmvt_percent", "availability_percent"}),  # These go by its windows too.
    ],
)
def test_an_example_meets_its_other_limits_on_real_sensors(tmp_path, service, missed):
    run = gldcontrol.run(ROOT / f"configs/services/{service}.toml", tmp_path / "run")

    assert {key for key, passed in run.metrics["services"][service]["passed"].items() if not passed} <= missed
    assert not run.manifest["knowledge"]
    if service == "ramping":
        delivered = delivery(Reader(run.path), service)
        assert delivered.delivered_kw[delivered.active].mean() == pytest.approx(-100, rel=0.02)
