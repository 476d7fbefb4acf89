"""configs/services/generator-trip.toml on the real engine, with fewer houses and a shorter span."""

import tomllib

import numpy as np
import pytest
from studies import ROOT

import gldcontrol

CONFIG = ROOT / "configs/services/generator-trip.toml"
SCALE = 50_000


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    trip = tomllib.loads(CONFIG.read_text())["controllers"]["interconnection"]["events"][0]
    overrides = {
        "simulator.model": str(ROOT / "models/glm/feeder-12.glm"),
        "time.start": "2025-07-07T16:00:00",
        "time.stop": "2025-07-07T16:00:25",
        "controllers.interconnection.feeders_from": "2025-07-07T16:00:10",
        "controllers.interconnection.events": [trip | {"time": "2025-07-07T16:00:10"}],
        "controllers.interconnection.areas.valley.feeder_scale": SCALE,
        "controllers.services.frequency": {"reserve": 10},
    }
    run = gldcontrol.run(CONFIG, tmp_path_factory.mktemp("trip") / "run", overrides=overrides)
    return run, gldcontrol.load(run.path / "baseline")


def test_the_service_raises_the_nadir(runs):
    served, baseline = (run.metrics["interconnection"] for run in runs)
    assert served["nadir_hz"] > baseline["nadir_hz"] + 0.02
    assert served["final_frequency_hz"] == runs[0].signals.frequency.dropna().iloc[-1]
    kinetic_mj = 5 * (11000 + 10000 + 9000 + 8000) + 3 * 15000
    assert baseline["first_rocof_hz_per_s"] == pytest.approx(-60 * 1500 / (2 * kinetic_mj))


def test_the_area_carries_what_the_engine_measured(runs):
    run = runs[0]
    valley_mw = run.table("interconnection_areas").query("area == 'valley'").feeders_mw.iloc[10:]
    feeder_kw = run.signals.feeder_kw[valley_mw.index]
    assert np.ptp(feeder_kw) > 1
    assert valley_mw.to_numpy() == pytest.approx(SCALE * (feeder_kw - feeder_kw.iloc[0]).to_numpy() / 1000)
