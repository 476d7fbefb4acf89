"""The report's curves of overloads against adoption, from the metrics of a made-up sweep."""

from types import SimpleNamespace

from gldcontrol.adoption.section import section
from gldcontrol.results.report.charts import Page


def run(index, share, seed, controllers, overloaded):
    metrics = {"adoption.ev_percent": 100 * share}
    if overloaded is not None:
        metrics["assets.overloaded_transformers"] = overloaded
    return SimpleNamespace(
        index=index,
        status="complete",
        manifest={},
        scenario={"seed": seed, "adoption": {"ev": share}, "controllers": controllers},
        groups={"adoption": {}},
        metrics=metrics,
        why_not=lambda key: "no transformer has a rating",
    )


def transformers_chart(rows):
    return section(Page([run(index, *row) for index, row in enumerate(rows)])).charts[0]


def test_each_controller_gets_a_curve_with_the_spread_over_the_seeds():
    managed = {"managed_charging": {"limit_pu": 1.0}}
    rows = [(0.6, 1, {}, 9), (0.6, 2, {}, 4), (0.1, 1, {}, 1), (0.1, 2, {}, 2)]
    rows += [(0.1, 1, managed, 0), (0.1, 2, managed, 0), (0.6, 1, managed, 3), (0.6, 2, managed, 1)]
    traces = {(trace.name, trace.kind): trace for trace in transformers_chart(rows).traces}

    band = traces["no controller", "band"]
    assert (band.x.tolist(), band.low.tolist(), band.y.tolist()) == ([10, 60], [1, 4], [2, 9])
    assert traces["no controller", "line"].y.tolist() == [1.5, 6.5]
    assert traces["managed_charging", "line"].y.tolist() == [0, 2]


def test_a_feeder_without_ratings_gets_the_reason_and_no_curve_at_zero():
    chart = transformers_chart([(0.1, 1, {}, None), (0.6, 1, {}, None)])
    assert (chart.traces, chart.missing) == ([], {"no transformer has a rating": [0, 1]})
