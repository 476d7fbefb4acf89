"""The statistics of a step, on engines whose values and events are given."""

from itertools import cycle

import numpy as np
import pytest

from gldcontrol.core.within import Addend, Quantity, Watch, WatchedMeter, cells
from gldcontrol.formats.times import EngineZone
from gldcontrol.server import watching
from gldcontrol.server.watching import Watcher
from gldcontrol.simulators.joint_watch import JointWatch
from gldcontrol.testing.engine import MockEngine

STEP_S = 60
RANGE = ("mean", "min", "max")
LIMITS_V = (110, 114, 126, 127, 10)


def engine_with(gaps_s, **series):
    """Each series has a value for the start and one for each event, and belongs to an object called `x`."""
    engine = MockEngine(EngineZone.parse("UTC0"), 0, 10**6, 1, "6.0.0")
    engine.start(0, gaps_s)
    times_s = np.cumsum([0, *(gap for gap, _ in zip(cycle(gaps_s), range(1000)))]).tolist()
    for prop, values in series.items():
        engine.hold("x", prop, lambda now, values=values: values[times_s.index(int(now.timestamp()))])
    return engine


def step(engine, watcher):
    end_s = engine.time_s + STEP_S
    while engine.time_s < end_s:
        engine.next_event()
        watcher.observe()
    return watcher.end_step()


def by_column(watch, within):
    return dict(zip((column for column, _ in cells(watch.columns())), within.values, strict=True))


@pytest.fixture(params=[2, 100], ids=["a full table", "a roomy table"])
def table_rows(request, monkeypatch):
    monkeypatch.setattr(watching, "_FEWEST_ROWS", request.param)
    monkeypatch.setattr(watching, "_MOST_ROWS", request.param)


def test_a_value_holds_until_the_next_solution(table_rows):
    engine = engine_with([10, 20, 30], load=[0, 6, 0, 9, 3, 3, 0], count=[4, 5, 5, 6, 6, 6, 6])
    load = Quantity((*RANGE, "starts"), {"x": [Addend("load", "x")]})
    watch = Watch({"load": load, "count": Quantity(("gain",), {"x": [Addend("count", "x")]})})
    watcher = Watcher(engine, watch, STEP_S)
    assert step(engine, watcher).values == pytest.approx([6 * 20 / 60, 0, 9, 2, 2])
    assert step(engine, watcher).values == pytest.approx([(9 * 10 + 3 * 50) / 60, 0, 9, 0, 0])


def test_the_peak_of_a_sum_is_not_the_sum_of_the_peaks(table_rows):
    engine = engine_with([30], meter=[5, 1, 1], output=[-3 + 4j, 2 + 0j, 0j])
    sums = {part: [Addend("output", "x", part)] for part in ("imag", "abs", "positive", "negative")}
    sums["load"] = [Addend("meter", "x", factor=2), Addend("output", "x")]
    within = step(engine, Watcher(engine, Watch({"power": Quantity(("max", "mean"), sums)}), STEP_S))
    assert within.values.reshape(2, -1).tolist() == [[4, 5, 2, 3, 7], [2, 3.5, 1, 1.5, 5.5]]


def test_a_short_run_is_counted_in_the_step_in_which_it_ends(table_rows):
    # The first run began before the watch. The others last 180 s, 210 s and 30 s.
    on = [1, 0, *[1] * 6, 0, *[1] * 7, 0, 1, 0, 0, 0]
    engine = engine_with([30], on=on)
    watcher = Watcher(engine, Watch({"on": Quantity(("short_runs",), {"x": [Addend("on", "x")]})}), STEP_S)
    assert [step(engine, watcher).values[0] for _ in range(10)] == [0, 0, 0, 1, 0, 0, 0, 0, 1, 0]


def test_a_flow_counts_only_while_another_reading_is_below_its_limit(table_rows):
    engine = engine_with([10, 20, 30], gpm=[3, 6, 1, 9], degf=[120, 112, 105, 100])
    sums = {str(degf): [Addend("gpm", "x", while_below=("degf", degf))] for degf in (110, 115)}
    sums["no such gate"] = [Addend("gpm", "x", while_below=("other", 0))]
    watcher = Watcher(engine, Watch({"draw": Quantity(("mean",), sums)}), STEP_S)
    assert watcher.lacking == {"other": ["x"]}
    assert step(engine, watcher).values == pytest.approx([30 / 60, (6 * 20 + 30) / 60])


def test_voltage_bands_nest_and_a_dead_meter_is_in_none(table_rows):
    volts = [120, 128, 120, 126.5, 0, 112, 120]
    engine = engine_with([10], one=[complex(0, v) for v in volts], two=[complex(v) for v in volts])
    watch = Watch(meters={"x": WatchedMeter("x", ("one", "two"), LIMITS_V)})
    found = by_column(watch, step(engine, Watcher(engine, watch, STEP_S)))
    assert {column: value for column, value in found.items() if value} == pytest.approx({
        "voltage.mean": sum(volts[:-1]) / 6, "voltage.min": 112, "voltage.max": 128,
        "above_range_a.seconds": 20, "above_range_b.seconds": 10, "below_range_a.seconds": 10, "outage.seconds": 10,
        "above_range_a.entries": 2, "above_range_b.entries": 1, "below_range_a.entries": 1, "outage.entries": 1,
    })  # fmt: skip


def test_an_imbalance_between_two_readings_is_seen():
    a, b, c = (120 * np.exp(-2j * np.pi * phase / 3) for phase in range(3))
    engine = engine_with([30], A=[a, 0j, a], B=[b] * 3, C=[c] * 3)
    watch = Watch(meters={"x": WatchedMeter("x", tuple("ABC"), LIMITS_V)})
    mean = (2 + np.sqrt(3)) / 3  # Without phase A, the line voltages are 1, 1 and the root of 3.
    found = by_column(watch, step(engine, Watcher(engine, watch, STEP_S)))
    assert found["imbalance_percent.max"] == pytest.approx(100 * (np.sqrt(3) - mean) / mean)


def test_a_sum_that_needs_what_the_model_lacks_is_left_out():
    engine = engine_with([60], load=[1, 2], mode=["ON", "OFF"])
    sums = {"known": [Addend("load", "x")], "text": [Addend("mode", "x")]}
    sums["partly known"] = [Addend("load", "x"), Addend("load", "y")]
    watcher = Watcher(engine, Watch({"load": Quantity(("max",), sums)}), STEP_S)
    assert watcher.lacking == {"load": ["y"], "mode": ["x"]}
    assert step(engine, watcher).values.tolist() == [2]


def test_feeders_that_solve_at_different_times_are_added_at_each():
    engines = {"a": engine_with([10, 50], load=[9, 1, 1]), "b": engine_with([5, 25, 30], load=[0, 2, 7, 0])}
    sums = {"b": [Addend("load", "b/x")], "both": [Addend("load", "a/x"), Addend("load", "b/x")]}
    joint = JointWatch(Watch({"load": Quantity(RANGE, sums)}), engines)
    watchers = {name: Watcher(engine, joint.shares[name], STEP_S) for name, engine in engines.items()}
    joint.settle({"a": {}, "b": {}}, {})
    within = joint.gather({name: step(engine, watchers[name]) for name, engine in engines.items()})
    assert within.values.reshape(3, 2) == pytest.approx(np.array([[260 / 60, 400 / 60], [0, 1], [7, 11]]))
