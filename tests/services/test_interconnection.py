"""The bulk system against closed forms (Kundur, Power System Stability and Control, chapter 11)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from driving import Driver, series

from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import InputError, RunError
from gldcontrol.feeder.description import houses_in
from gldcontrol.scenario.controller_kinds import make_controller

START = "2017-07-06T12:00:00"
UNIT = {"area": "a", "capacity_mw": 1000, "output_mw": 600, "inertia_s": 5}
STEP = {"time": START, "area": "a", "load_step_mw": 30}


def one_area(unit=(), **keys):
    """5,000 MJ, and a damping of 10 MW/Hz."""
    return {"areas": {"a": {"demand_mw": 600}}, "generators": {"g": UNIT | dict(unit)}, "events": [STEP]} | keys


def three_areas(**unit):
    return {
        "areas": {"a": {"demand_mw": 900}, "b": {"demand_mw": 500}, "c": {"demand_mw": 460}},
        "generators": {name: UNIT | {"area": name, "droop": 0.05} | unit for name in "abc"}
        | {"small": UNIT | {"capacity_mw": 100, "output_mw": 60}},
        "ties": [["a", "b"], ["b", "c"], ["c", "a"]],
        "events": [{"time": START, "trip": "small"}],
    }


def simulate(table, span_s, step_s=1, **signals):
    """Each table by the seconds since the start, and the warnings."""
    controller, _ = make_controller("interconnection", table, Path())
    stop = (pd.Timestamp(START) + pd.Timedelta(seconds=span_s + step_s)).isoformat()
    driver, rows = Driver(controller, houses_in(Catalog()), START, stop, step_s=step_s, signals=signals), {}
    for since_s in range(0, span_s + 1, step_s):
        driver.step(driver.clock.start_s + since_s)
        assert driver.published.pop("frequency") == driver.published["interconnection"]["frequency_hz"]
        for name, columns in driver.published.items():
            for row in zip(*map(np.atleast_1d, columns.values()), strict=True):
                rows.setdefault(name.split("_")[-1], []).append(dict(zip(columns, row, strict=True), s=since_s))
    return {name: pd.DataFrame(found).set_index("s") for name, found in rows.items()} | {"warnings": driver.warnings}


def test_first_rate_of_change_is_without_the_tripped_rotor():
    whole = simulate(three_areas(), 1)["interconnection"]
    assert whole.event_rocof_hz_per_s[0] == pytest.approx(-60 * 60 / (2 * 15000))
    assert whole.frequency_hz[1] - 60 == pytest.approx(-0.12, rel=0.1)


def test_damping_alone_gives_an_exponential_even_from_between_two_steps():
    whole = simulate(one_area(events=[STEP | {"time": "2017-07-06T12:00:03"}]), 20, step_s=5)["interconnection"]
    since_s = np.maximum(whole.index.to_numpy() - 3, 0)
    assert whole.frequency_hz.to_numpy() == pytest.approx(60 - 3 * (1 - np.exp(-since_s * 0.06)), abs=1e-6)


@pytest.mark.parametrize("step_s", [1, 10])
def test_droop_follows_the_second_order_solution_and_its_nadir(step_s):
    whole = simulate(one_area({"droop": 0.05}), 20, step_s)["interconnection"]
    mass, damping, gain, lag = 2 * 5000 / 60, 10, 1000 / 0.05 / 60, 5
    decay = (1 / lag + damping / mass) / 2
    omega, final = np.sqrt((damping + gain) / (mass * lag) - decay**2), -30 / (damping + gain)
    t = np.linspace(0, 20, 20001)
    swing = -final * np.cos(omega * t) + (-30 / mass - decay * final) / omega * np.sin(omega * t)
    exact_hz = 60 + final + np.exp(-decay * t) * swing
    assert whole.frequency_hz.to_numpy() == pytest.approx(exact_hz[:: 1000 * step_s], abs=1e-6)
    assert whole.lowest_hz.min() == pytest.approx(exact_hz.min(), abs=1e-5)


def test_steady_state_with_droop_and_flows_that_balance():
    tables = simulate(three_areas(), 200, step_s=10)
    assert tables["interconnection"].frequency_hz[200] == pytest.approx(60 - 60 / (1000 + 31), abs=1e-6)
    assert tables["areas"].ace_mw[200].tolist() == pytest.approx([-60, 0, 0], abs=1e-4)
    ties, areas = tables["ties"], tables["areas"].set_index("area", append=True)
    leaving, arriving = (ties.groupby(["s", end]).flow_mw.sum().to_numpy() for end in ("from_area", "to_area"))
    assert leaving - arriving == pytest.approx(areas.export_mw.to_numpy(), abs=1e-9)
    assert ties.groupby("s").flow_mw.sum().to_numpy() == pytest.approx(0, abs=1e-9)  # Nothing circles the ring.


def test_regulation_restores_frequency_and_schedules_from_the_area_at_fault():
    tables = simulate(three_areas(regulation=True), 1500, step_s=100)
    assert tables["interconnection"].frequency_hz[1500] == pytest.approx(60, abs=1e-6)
    assert tables["areas"].export_mw[1500].tolist() == pytest.approx([-240, 100, 140], abs=1e-3)
    assert tables["generators"].output_mw[1500].tolist() == pytest.approx([660, 600, 600, 0], abs=1e-3)


@pytest.mark.parametrize(("key", "sign"), [("ramp_up_mw_per_s", 1), ("ramp_down_mw_per_s", -1)])
def test_ramp_limits(key, sign):
    table = one_area({"droop": 0.05, key: 0.5}, events=[STEP | {"load_step_mw": 30 * sign}])
    assert np.diff(simulate(table, 6)["generators"].output_mw)[1:] == pytest.approx(0.5 * sign)


def test_a_generator_stops_at_its_capacity_and_does_not_wind_up():
    tables = simulate(one_area({"droop": 0.05, "regulation": True, "capacity_mw": 620}), 400, step_s=100)
    assert tables["interconnection"].frequency_hz[400] == pytest.approx(59, abs=1e-6)
    assert tables["generators"].regulation_mw.max() < 25


def test_the_feeders_scaled_change_is_load():
    table = one_area(areas={"a": {"demand_mw": 600, "feeder_scale": 100}}, events=[], damping=0)
    whole = simulate(table, 3, feeder_kw=series(START, [0, 500, 400, 400], 1))["interconnection"]
    assert whole.frequency_hz.tolist() == pytest.approx([60, 60, 60.06, 60.12])
    later = simulate(table | {"feeders_from": "2017-07-06T12:00:02"}, 3, feeder_kw=series(START, [0, 500, 400, 300], 1))
    assert later["interconnection"].frequency_hz.tolist() == pytest.approx([60, 60, 60, 60.06])


@pytest.mark.parametrize(("load_mw", "side"), [(300, "minimum_frequency of 57"), (-300, "maximum_frequency of 63")])
def test_bounds(load_mw, side):
    table = one_area(events=[STEP | {"load_step_mw": load_mw}])
    assert not simulate(table | {"frequency_bounds": "NONE"}, 4)["warnings"]
    (warning,) = simulate(table, 4)["warnings"]
    assert side in warning
    with pytest.raises(RunError, match=f"12:00:02 MST, beyond the {side}"):
        simulate(table | {"frequency_bounds": "HARD"}, 4)


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        (one_area({"output_mw": 500}), "add up to 500 and the areas' demand_mw to 600"),
        (one_area({"capacity_mw": 500}), "output_mw should lie"),
        (one_area({"area": "aa"}), r"no area aa \(did you mean a"),
        (one_area(damping=-1), "damping"),
        (one_area(minimum_frequency=61), "should lie between"),
        (one_area(events=[{"time": START, "trip": "g"}]), "no inertia would be left"),
        (one_area(events=[{"time": START, "trip": "h"}]), "no generator h"),
        (one_area(events=[{"time": START, "area": "a"}]), "either trip, or both"),
        (one_area(events=[STEP | {"time": "2017-07-06T11:00:00"}]), "before the start"),
        (three_areas() | {"ties": [["a", "b"]]}, "none leads from a to c"),
    ],
)
def test_bad_input(table, problem):
    with pytest.raises(InputError, match=problem):
        simulate(table, 1)


def test_frequency_has_one_source():
    with pytest.raises(InputError, match="both give the frequency"):
        simulate(one_area(), 1, frequency=series(START, [60]))
