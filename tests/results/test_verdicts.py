"""The adjusted bill and the rebound, against closed forms."""

import numpy as np
import pytest
from made_runs import HEAD, HOME, folder_of

from gldcontrol.cli.summary import print_comparison
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.rebound import rebound_of
from gldcontrol.results.report import write_report


@pytest.mark.usefixtures("any_part_size")
@pytest.mark.parametrize(("stated", "price"), [({}, 1.0), ({"stored_energy_price": 0.5}, 0.5)])
def test_the_adjusted_bill_charges_for_each_kind_of_store(tmp_path, stated, price):
    tanks = {"plain": {}, "layered": {"waterheater_model": "MULTILAYER"}, "gas": {"heat_mode": "GASHEAT"}, "wild": {}}
    catalog = [*HOME, ("inv", "inverter", 3, "m", {}), ("cell", "battery", 4, "inv", {})]
    catalog += [("ev", "evcharger_det", 5, "h", {}), *((name, "waterheater", 6, "h", s) for name, s in tanks.items())]
    readings = {
        "measured_real_energy": {"m": [0, 1000, 3000]},
        "state_of_charge": {"cell": [0.9, 0.1, 0.4]},
        "battery_capacity": {"cell": [10000] * 3},
        "battery_SOC": {"ev": [50, 80, 59]},
        "battery_size": {"ev": [60] * 3},
        "charging_efficiency": {"ev": [0.9] * 3},
        "realized_charge_rate": {"ev": [0] * 3},
        "vehicle_location": {"ev": ["HOME", "HOME", "DRIVING_WORK"]},
        "tank_volume": {name: [50] * 3 for name in tanks},
        "temperature": {"plain": [130, 99, 120], "gas": [140, 120, 100], "wild": [120, 500, 100]},
        "inlet_water_temperature": {"plain": [60] * 3, "wild": [60] * 3},
        "height": {"plain": [4, 4, 3], "wild": [4] * 3},
        "tank_height": {"plain": [4] * 3, "wild": [4] * 3},
        "upper_tank_temperature": {"layered": [0, 130, 126]},  # The first reading comes before a solution.
        "lower_tank_temperature": {"layered": [0, 110, 104]},
    }
    signals = lambda step: {"signals": {"tariff": 1.0}}  # noqa: E731
    run = folder_of(tmp_path, catalog, readings, rows=signals, tariff={"price": 1.0, **stated})
    heat_kwh = 50 * 3.785 * 4.186 / 3600 * (25 + 5) / 1.8  # In litres, kJ and kelvins.
    kwh, bills = {"batteries": 5, "water_heaters": heat_kwh, "evs": -6}, run.metrics["bills"]
    assert {kind: bills[f"depleted_{kind}_kwh"] for kind in kwh} == pytest.approx(kwh, rel=0.002)
    assert bills["stored_energy_usd_per_kwh"] == pytest.approx(price)
    assert bills["depleted_usd"] == pytest.approx(price * (heat_kwh - 1), rel=0.005)
    assert run.table("bills").adjusted_total_usd["m"] == pytest.approx(3 + price * (heat_kwh - 1), rel=0.002)
    assert [run.metrics["evs"][key] for key in ("departures", "missing_at_departure_kwh")] == pytest.approx([1, 12])


TIME_OF_USE = {"price": "real_time"}
LOW_EXPORT = TIME_OF_USE | {"export_price": 0.02}
PRICES = [0.1, 0.1, 0.5, 0.4, 0.2, 0.3]
HOME_KWH = np.array([2.0, -3, 2, 2, 2, 2])


def adjusted_usd(path, charged_kwh, tariff, store="battery"):
    """A home whose lossless store of 10 kWh begins half full. A vehicle also spends 4 kWh in the third hour."""
    held_kwh = 5 + np.r_[0, np.cumsum(np.array(charged_kwh) - (store == "ev") * np.array([0, 0, 4, 0, 0, 0]))]
    readings = {"measured_real_energy": {"m": 1000 * np.r_[0, np.cumsum(HOME_KWH + charged_kwh)]}}
    if store == "battery":
        catalog = [("inv", "inverter", 3, "m", {}), ("cell", "battery", 4, "inv", {})]
        readings |= {"state_of_charge": {"cell": held_kwh / 10}, "battery_capacity": {"cell": [10000] * 7}}
    else:
        catalog, sizes = [("ev", "evcharger_det", 5, "h", {})], {"battery_size": 10, "charging_efficiency": 1}
        readings |= {"battery_SOC": {"ev": held_kwh * 10}} | {prop: {"ev": [size] * 7} for prop, size in sizes.items()}
    rows = lambda step: {"signals": {"real_time": PRICES[step]}}  # noqa: E731
    return folder_of(path, HOME + catalog, readings, rows=rows, tariff=tariff).metrics["bills"]["adjusted_total_usd"]


@pytest.mark.usefixtures("any_part_size")
@pytest.mark.parametrize(
    ("charged_kwh", "tariff", "gain_usd"),
    [
        ([3, 0, 0, 0, 0, 0], TIME_OF_USE, 0),  # It hoards at the lowest price,
        ([0, 3, 0, 0, 0, 0], LOW_EXPORT, 0),  # or keeps what it would have exported,
        ([0, 0, 3, 0, 0, 0], TIME_OF_USE, -3 * (0.5 - 0.3)),  # or pays more than the mean of the last three hours.
        ([0, 0, 0, -4, 0, 0], TIME_OF_USE, 0),  # It empties at the highest price of those hours,
        ([0, 0, 0, 0, 0, -4], LOW_EXPORT, -2 * (0.3 - 0.02)),  # or exports what it must then import.
        ([0, 0, -3, 0, 0, 0], TIME_OF_USE, 3 * (0.5 - 0.3)),  # To stay empty after the peak earns no more
        ([0, 0, -3, 1, 1, 1], TIME_OF_USE, 3 * (0.5 - 0.3)),  # than to refill.
        ([3, 0, -3, 0, 0, 0], TIME_OF_USE, 3 * (0.5 - 0.1)),  # A closed cycle earns its spread,
        ([3, 0, -3, 0, 4, 0], TIME_OF_USE, 3 * (0.5 - 0.1)),  # and no more if it then hoards
        ([3, 0, -3, -2, 0, -1], TIME_OF_USE, 3 * (0.5 - 0.1)),  # or empties.
        ([0, 3, -2, 0, 0, 0], LOW_EXPORT, 2 * (0.5 - 0.02)),
    ],
)
def test_a_battery_gains_nothing_by_how_it_ends(tmp_path, charged_kwh, tariff, gain_usd):
    idle_usd = HOME_KWH @ np.where(HOME_KWH > 0, PRICES, tariff.get("export_price", PRICES))
    assert idle_usd - adjusted_usd(tmp_path, charged_kwh, tariff) == pytest.approx(gain_usd, abs=1e-9)


@pytest.mark.usefixtures("any_part_size")
def test_a_vehicle_that_is_left_empty_costs_what_charging_it_in_the_last_hours_would(tmp_path):
    for name, charged_kwh in (("never", [0] * 6), ("last", [0, 0, 0, 4 / 3, 4 / 3, 4 / 3])):
        assert adjusted_usd(tmp_path / name, charged_kwh, TIME_OF_USE, "ev") == pytest.approx(HOME_KWH @ PRICES + 1.2)


EXTRA_KW = np.repeat([30.0, -6, 6, -60, 120, -12, 24, 0, -6], [10, 5, 5, 30, 5, 5, 15, 10, 5])


def test_a_rebound_is_what_comes_back_after_the_largest_relief():
    # 10 - 1 + 6 kWh come back, and 95 % of them with the 14th minute at 24 kW.
    expected = {"peak_kw": 120, "energy_kwh": 15, "duration_s": 24 * 60, "relief_kwh": 30}
    assert rebound_of(EXTRA_KW, 60) == pytest.approx(expected)
    assert rebound_of(np.array([-60.0, 60, 0, 0, 0, 0]), 60)["peak_kw"] == pytest.approx(12)
    assert not any(rebound_of(np.abs(EXTRA_KW), 60).values())
    with pytest.raises(Absent, match="ends before its relief"):
        rebound_of(EXTRA_KW[:40], 60)


def test_a_relief_in_the_first_step_counts_whole_and_a_long_step_is_its_own_peak():
    expected = {"peak_kw": 8, "energy_kwh": 10, "duration_s": 7200, "relief_kwh": 12}
    assert rebound_of(np.array([-12.0, 8, 2, 0]), 3600) == pytest.approx(expected)


def test_a_comparison_gives_the_rebound_and_says_what_became_worse(tmp_path, capsys):
    for name, kw in (("plain", 100 + 0 * EXTRA_KW), ("control", 100 + EXTRA_KW)):
        wh = np.r_[0, np.cumsum(kw)] * 1000 / 60
        readings = {"measured_real_energy": {"head": wh, "m": wh}, "measured_real_power": {"head": np.r_[0, kw] * 1e3}}
        folder_of(tmp_path / name, HOME + HEAD, readings, 60, lambda step: {"signals": {"real_time": 1.0}})
    print_comparison({name: tmp_path / name for name in ("plain", "control")})
    printed = " ".join(capsys.readouterr().out.split())
    assert printed.startswith("plain control Adjusted cost ($) 150.00 139.50 better")
    assert "Peak load (kW) 100.0 220.0 WORSE" in printed
    assert printed.endswith("Rebound peak (kW) 120.0 Rebound energy (kWh) 15.0 Rebound length (s) 1,440")
    write_report([tmp_path / "plain", tmp_path / "control"], page := tmp_path / "report.html")
    assert all(word in page.read_text("utf-8") for word in (">worse<", ">better<", "Rebound length"))
