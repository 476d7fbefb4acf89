"""What nodal prices cost each customer, against sums worked out by hand."""

import pytest
from made_runs import HEAD, HOME, folder_of

# The customer n is fed through m, and has two PV inverters, of which `own` has prices of its own. A plant has no meter.
CATALOG = [
    *HOME,
    *HEAD,
    ("n", "triplex_meter", 3, "", {}),
    ("g", "house", 4, "n", {}),
    ("line", "triplex_line", 5, "", {"from": "m", "to": "n"}),
    ("pole", "node", 6, "", {}),
    ("spur", "overhead_line", 7, "", {"from": "head", "to": "pole"}),
]
for number, (inverter, parent) in enumerate({"roof": "n", "own": "n", "plant": "pole"}.items()):
    CATALOG += [(inverter, "inverter", 10 + number, parent, {}), (f"{inverter}_pv", "solar", 20 + number, inverter, {})]
READINGS = {
    "measured_real_energy": {"m": [0, 5000], "n": [0, 2000]},
    "VA_Out": {"roof": [1000 + 500j] * 2, "own": [4000 - 1000j] * 2, "plant": [90e3 + 9e3j] * 2},
}
PRICES = {
    "meter": ["plant", "n", "m", "own"],
    "price": [0.2, 0.12, 0.11, 0.13],
    "energy": 0.1,
    "losses": 0.0,
    "congestion": 0.0,
    "voltage": [0.1, 0.02, 0.01, 0.03],
    "reactive": [0.9, 0.2, 0.7, 0.3],
    "pv_curtailed_kw": [50.0, 1.0, 0.0, 2.0],
}


def charged(folder, prices, **options):
    rows = {"signals": {"tariff": 0.115, "a.price": 0.115}, "a_prices": prices}
    return folder_of(
        folder, CATALOG, READINGS, rows=lambda step: rows, controllers={"a": {"kind": "incentive"}}, **options
    )


def test_each_customer_pays_for_its_own_energy_and_its_own_inverters(tmp_path):
    run = charged(tmp_path, PRICES, tariff={"price": "a.price"})
    usd = run.table("nodal")
    assert usd.energy_usd.to_dict() == pytest.approx({"m": 0.3, "n": 0.2})
    assert usd.voltage_usd.to_dict() == pytest.approx({"m": 3 * 0.01, "n": 6 * 0.02 - 4 * 0.03})
    assert usd.reactive_usd.to_dict() == pytest.approx({"m": 0, "n": -0.5 * 0.2 + 1 * 0.3})
    assert usd.curtailment_usd.to_dict() == pytest.approx({"m": 0, "n": 1 * 0.02 + 2 * 0.03})
    assert run.metrics["bills"]["with_nodal_usd"] == pytest.approx(0.5 + 0.03 + 0.2 + 0.08)


def test_a_customer_with_a_tariff_of_its_own_pays_only_the_incentive_besides(tmp_path):
    run = charged(tmp_path, PRICES, tariff={"price": "a.price", "groups": {"flat": {"price": 1, "meters": ["m"]}}})
    assert run.table("bills").with_nodal_usd.to_dict() == pytest.approx({"m": 3 + 0.03, "n": 0.2 + 0.2 + 0.08})


def test_a_customer_without_prices_is_named(tmp_path):
    run = charged(tmp_path, PRICES | {"meter": ["plant", "n", "pole", "own"]})
    assert run.metrics["absent"]["nodal.locational_usd"] == "no prices were posted for m"
