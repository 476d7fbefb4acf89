"""Runs that lack readings which the feeder's description would use: replays, and runs of earlier releases."""

import numpy as np

from gldcontrol.results.metrics import warnings_in, write_metrics

PHASE_A = {"phases": "AN", "nominal_voltage": "7200"}
HEAD = ("head", "meter", 0, "", PHASE_A | {"bustype": "SWING"})


def metrics_of(record, catalog, readings):
    steps = [{prop: np.array([*series.values()])[:, step] for prop, series in readings.items()} for step in range(2)]
    return write_metrics(record({prop: [*series] for prop, series in readings.items()}, steps, catalog=catalog).folder)


def meter_readings(*meters):
    series = {"real_power": [1e3, 1e3], "real_energy": [0, 500], "reactive_power": [0, 0], "reactive_energy": [0, 0]}
    return {f"measured_{key}": dict.fromkeys(meters, values) for key, values in series.items()}


def test_an_earlier_run_keeps_the_customer_that_it_recorded(record):
    catalog = [HEAD, ("farm", "load", 1, "", PHASE_A), ("span", "overhead_line", 2, "", {"from": "head", "to": "farm"})]
    metrics = metrics_of(record, catalog, meter_readings("head") | {"measured_voltage_A": {"head": [7200, 7200]}})
    assert (metrics["feeder"]["metered_kwh"], metrics["voltage"]["min_pu"]) == (0.5, 1)


def test_a_meter_that_cannot_be_corrected_is_warned_of(record):
    catalog = [
        HEAD,
        ("mill", "meter", 1, "", PHASE_A),
        ("spur", "overhead_line", 2, "", {"from": "mill", "to": "head"}),
    ]
    metrics = metrics_of(record, catalog, meter_readings("head", "mill"))
    assert metrics["feeder"]["miscounted_meters"] == 2
    assert any("drawn against the supply" in warning for warning in warnings_in(metrics))
