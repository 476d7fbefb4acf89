import numpy as np
import pytest

from gldcontrol.population import Catalog, houses_in
from gldcontrol.results.metrics import write_metrics
from gldcontrol.results.probes import standard_measurements
from gldcontrol.results.run import Run

CATALOG = [
    ("head", "meter", 0, "", {"bustype": "SWING"}),
    ("sub", "substation", 1, "", {"bustype": "SWING"}),
    ("m1", "triplex_meter", 2, "", {}),
    ("m2", "triplex_meter", 3, "", {"nominal_voltage": "0.125 kV"}),
    ("h1", "house", 4, "m1", {}),
    ("h2", "house", 5, "m1", {}),
    ("h3", "house", 6, "m2", {}),
    ("tank", "waterheater", 7, "h1", {}),
    ("inverter", "inverter", 8, "m2", {}),
    ("cell", "battery", 9, "inverter", {}),
]
ADDRESSES = {
    "measured_real_power": ["head", "m1", "m2"],
    "distribution_load": ["sub"],
    "measured_voltage_1": ["m1", "m2"],
    "measured_real_energy": ["m1", "m2"],
    "air_temperature": ["h1", "h2", "h3"],
    "hvac_load": ["h1", "h2", "h3"],
    "temperature": ["tank"],
    "actual_load": ["tank"],
    "state_of_charge": ["cell"],
}
READINGS = {
    "measured_real_power": [[9e9, 0, 0], [5000, 1, 1], [4000, 1, 1]],
    "distribution_load": [[0j], [1000 + 9000j], [3000 + 0j]],
    "measured_voltage_1": [[0j, 0j], [114j, 125], [120 + 0j, 78 + 104j]],
    "measured_real_energy": [[100, 0], [2100, 1000], [2600, -1000]],
}


@pytest.fixture
def metrics_of(record, clock):
    def metrics_of(prices, catalog=CATALOG, steps=3, **changed):
        rows = [{prop: np.array(rows[step]) for prop, rows in (READINGS | changed).items()} for step in range(steps)]
        recorder = record(ADDRESSES, rows, catalog=catalog)
        for step in range(2):
            recorder.add_rows("signals", clock.start_s + step * clock.step_s, {k: v[step] for k, v in prices.items()})
        metrics = write_metrics(recorder.folder)
        assert Run(recorder.folder).metrics == metrics
        return metrics

    return metrics_of


def test_standard_measurements_name_each_address_once():
    catalog = Catalog(CATALOG)
    assert standard_measurements(catalog, houses_in(catalog)) == ADDRESSES


@pytest.mark.usefixtures("any_part_size")
def test_metrics_match_a_hand_calculation(metrics_of):
    assert metrics_of({"day_ahead": [9.0, 9.0], "real_time": [0.1, 0.4]}) == {
        "feeder": {"peak_kw": 4 + 3},
        "bills": {"total_usd": pytest.approx(3 * 0.1 - 1.5 * 0.4)},
        "voltage": {"min_pu": pytest.approx(114 / 120), "max_pu": pytest.approx(130 / 125)},
        "absent": {},
    }


def test_day_ahead_prices_stand_in_for_real_time(metrics_of):
    assert metrics_of({"day_ahead": [0.2, 0.2]})["bills"]["total_usd"] == pytest.approx(1.5 * 0.2)


def test_an_outage_after_the_start_is_a_reading(metrics_of):
    assert metrics_of({}, measured_voltage_1=[[0, 0], [120, 0], [120, 125]])["voltage"]["min_pu"] == 0


@pytest.mark.parametrize(
    ("case", "metric", "reason"),
    [
        ({"prices": {}}, "bills.total_usd", "no real_time or day_ahead price"),
        ({"prices": {"real_time": [0.1, np.nan]}}, "bills.total_usd", "no real_time price for 2016-11-06T01:30"),
        ({"measured_real_energy": [[0, 0], [1, np.nan], [2, 2]]}, "bills.total_usd", "at every meter"),
        ({"steps": 1}, "bills.total_usd", "no step was finished"),
        ({"steps": 1}, "voltage.min_pu", "no reading"),
        ({"steps": 1}, "feeder.peak_kw", "no reading"),
        ({"steps": 0}, "feeder.peak_kw", "not recorded for head"),
        ({"catalog": []}, "voltage.max_pu", "no house has a meter"),
        ({"catalog": [*CATALOG, ("n", "node", 10, "", {"bustype": "SWING"})]}, "feeder.peak_kw", "make it a meter"),
    ],
)
def test_a_metric_that_cannot_be_given_is_absent_with_its_reason(metrics_of, case, metric, reason):
    metrics = metrics_of(**{"prices": {"real_time": [0.1, 0.1]}} | case)
    assert metric.partition(".")[0] not in metrics
    assert reason in metrics["absent"][metric]
