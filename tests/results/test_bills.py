from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from made_runs import CONSTANT_LOADS, HEAD, HOME, folder_of
from studies import small_study

import gldcontrol
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.signals import Signal
from gldcontrol.feeder.description import houses_in
from gldcontrol.results.metrics.bills import METRICS, bills
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader
from gldcontrol.results.recorder import Recorder
from gldcontrol.results.run import Run
from gldcontrol.tariffs.prices import price_signal
from gldcontrol.tariffs.settings import Tariff

CATALOG = Catalog(
    [
        ("m1", "triplex_meter", 0, "", {}),
        ("m2", "triplex_meter", 1, "", {}),
        ("h1", "house", 2, "m1", {}),
        ("h2", "house", 3, "m2", {}),
        ("pv", "inverter", 4, "m1", {}),
        ("panel", "solar", 5, "pv", {}),
        ("store", "inverter", 6, "m1", {}),
        ("cell", "battery", 7, "store", {}),
    ]
)
TIERS = [{"price": 0.1}, {"above_kwh": 31, "price": 0.2}]
CRITICAL = {"critical": {"price": 0.5, "hours": [16, 18], "dates": ["2017-07-06"]}}


@pytest.fixture
def billed(tmp_path):
    """Bills hourly steps, from Thursday 6 July. m1 has the given kW, and m2 takes nothing."""

    def billed(tariff, load, *, pv=0, battery=0, start="2017-07-06", signals=(), inverters=True):
        zone = ZoneInfo("America/New_York")
        start_s = int(datetime.fromisoformat(start).replace(tzinfo=zone).timestamp())
        clock = Clock(start_s, start_s + 3600 * len(load), 3600, zone)
        times_s = np.arange(start_s, clock.stop_s + 1, 3600)
        signals = {name: Signal(times_s[:-1], times_s[1:], np.array(v, float)) for name, v in dict(signals).items()}
        tariff = Tariff.model_validate(tariff)
        signals["tariff"] = price_signal(tariff, clock, signals)
        recorder = Recorder(tmp_path, clock, {"scenario": {"tariff": tariff.model_dump(mode="json")}})
        addresses = {"measured_real_energy": ["m1", "m2"]} | ({"VA_Out": ["pv", "store"]} if inverters else {})
        recorder.begin(CATALOG, houses_in(CATALOG), addresses, {})
        load, pv, battery = (np.append(0, 1000 * kw) for kw in np.broadcast_arrays(load, pv, battery))
        counted_wh = 777.0 + np.cumsum(load - pv - battery)
        for step, time_s in enumerate(times_s.tolist()):
            row = {
                "measured_real_energy": [counted_wh[step], 5.0],
                "VA_Out": [np.roll(pv, -1)[step] + 9j, battery[step]],
            }
            recorder.add("measurements", time_s, {prop: np.array(row[prop]) for prop in addresses})
            recorder.add_rows("signals", time_s, {name: float(signal.at(time_s)) for name, signal in signals.items()})
        sheet = Sheet()
        bills(Reader(tmp_path), sheet)
        metrics = sheet.write(tmp_path)
        return Run(tmp_path).table("bills").loc["m1"] if "bills" in metrics else None, metrics

    return billed


@pytest.mark.parametrize(
    ("tariff", "case", "usd"),
    [
        ({"price": 0.12, "monthly_fee": 31}, {}, 48 * 0.12 + 1),
        ({"preset": "tucson_flat"}, {}, 48 * 0.102013 + 13 / 31),
        ({"preset": "tucson_flat"}, {"load": [50] * 24}, 33.076 + 40.576 + 17.3304 + 43.0332 + 13 / 31),
        ({"preset": "tucson_tou"}, {}, 40 * 0.098484 + 8 * 0.138719 + 10 / 31),
        ({"preset": "tucson_tou"}, {"start": "2017-07-08"}, 48 * 0.098484 + 10 / 31),
        ({"price": 0.1, "periods": CRITICAL}, {"load": [2] * 48}, 92 * 0.1 + 4 * 0.5),
        ({"tiers": TIERS}, {}, 31 * 0.1 + 17 * 0.2),
        ({"price": 0.1, "tiers": [{"above_kwh": 31, "price": 0.1}]}, {}, 31 * 0.1 + 17 * 0.2),
        ({"tiers": TIERS, "prorate_tiers": True}, {}, 1 * 0.1 + 47 * 0.2),
        ({"price": "day_ahead"}, {"load": [1, 3], "signals": {"day_ahead": [0.1, -0.02]}}, 0.1 - 0.06),
        ({"price": "real_time", "tiers": TIERS}, {"load": [1, 3], "signals": {"real_time": [1, 2]}}, 1.1 + 3 * 2.1),
        ({"tiers": TIERS}, {"load": [40, -6]}, 31 * 0.1 + 3 * 0.2),
        ({"tiers": TIERS}, {"load": [40, -50]}, -10 * 0.1),
        ({"tiers": TIERS, "export_price": 0}, {"load": [40, -6]}, 31 * 0.1 + 9 * 0.2),
        ({"price": 0.1, "export_price": "x"}, {"load": [4, -6], "signals": {"x": [9, 0.03]}}, 0.4 - 0.18),
        ({"price": 0.1, "periods": {"p": {"price": 1, "hours": [1, 2]}}}, {"start": "2017-11-05"}, 44 * 0.1 + 4),
    ],
)
def test_a_bill_equals_the_one_worked_out_by_hand(billed, tariff, case, usd):
    assert billed(tariff, **{"load": [2] * 24} | case)[0].total_usd == pytest.approx(usd)


@pytest.mark.usefixtures("any_part_size")
@pytest.mark.parametrize(("start", "days"), [("2017-06-30T21:00", 30), ("2017-12-31T21:00", 31)])
def test_a_new_month_restarts_the_tiers_and_has_its_own_share_of_the_fee(billed, start, days):
    bill, _ = billed({"tiers": TIERS, "monthly_fee": 10}, [20] * 5, start=start)
    assert bill.tier_usd == pytest.approx((60 - 31) * 0.1 + (40 - 31) * 0.1)
    assert bill.fixed_usd == pytest.approx(10 * (3 / 24 / days + 2 / 24 / 31))


@pytest.mark.parametrize(("price", "warnings"), [(0, 1), (0.03, 0)])
def test_a_surplus_that_earns_nothing_is_warned_of(billed, price, warnings):
    bill, metrics = billed({"price": 0.1, "exports": "net_metering", "settlement_price": price}, [1, 1], pv=[7, 0])
    assert (bill.settled_kwh, bill.pv_revenue_usd) == pytest.approx((5, 0.2 + 5 * price))
    assert len(list(METRICS.warnings(metrics))) == warnings


@pytest.mark.usefixtures("any_part_size")
def test_a_bill_is_split_by_part_and_by_resource(billed):
    tariff = {"price": 0.2, "export_price": 0.05, "monthly_fee": 248}
    bill, metrics = billed(tariff, [2, 2, 4], pv=[6, 3, 0], battery=[-3, 0, 2])
    assert bill.to_dict() == pytest.approx(
        {"total_usd": 1.3, "import_kwh": 2, "export_kwh": 2, "import_usd": 0.4, "export_usd": 0.1, "tier_usd": 0}
        | {"fixed_usd": 1, "load_usd": 1.6, "pv_revenue_usd": 4 * 0.2 + 5 * 0.05, "battery_revenue_usd": 0.4 - 0.15}
        | {"demand_usd": 0, "minimum_usd": 0, "settlement_usd": 0, "settled_kwh": 0}
    )
    spread = [metrics["bills"][f"{key}_usd"] for key in ("total", "min", "p10", "median", "p90", "max")]
    assert spread == pytest.approx([2.3, 1, 1.03, 1.15, 1.27, 1.3])


def test_without_the_inverters_readings_only_the_split_is_absent(billed):
    bill, metrics = billed({"price": 0.1}, [2], inverters=False)
    assert bill.total_usd == pytest.approx(0.2)
    assert {"bills.load_usd", "bills.pv_revenue_usd", "bills.battery_revenue_usd"} <= metrics["absent"].keys()
    assert "bills.import_usd" not in metrics["absent"]


@pytest.mark.usefixtures("any_part_size")
def test_emptying_the_engines_battery_at_a_flat_price_gains_nothing(tmp_path):
    scenario = small_study(tmp_path, "[time]\nstep = 300\n[tariff]\nprice = 0.1\n", CONSTANT_LOADS)
    bills = gldcontrol.run(scenario, tmp_path / "run").metrics["bills"]
    assert bills["total_usd"] == pytest.approx(0.2)
    assert 1 / 0.97 <= bills["depleted_kwh"] < 1 / 0.97 / 0.86  # It gave 1 kWh, through the inverter.
    assert bills["adjusted_total_usd"] == pytest.approx(0.2 + 0.1 * bills["depleted_kwh"])


def test_each_chunk_of_a_long_run_is_billed_at_its_own_prices(billed, monkeypatch):
    monkeypatch.setattr("gldcontrol.results.reader.CHUNK_VALUES", 1)
    bill, _ = billed({"price": "day_ahead"}, [1, 2, 3], signals={"day_ahead": [1, 10, 100]})
    assert bill.total_usd == pytest.approx(321)


def test_the_first_gap_in_the_readings_is_named(billed):
    _, metrics = billed({"price": 0.1}, [2, 2, 2, 2], battery=[0, 0, 0, 0], pv=[0, np.nan, np.nan, 0])
    assert "2017-07-06T01:00" in metrics["absent"]["bills.total_usd"]


def test_meters_in_series_pay_each_for_its_own_energy(tmp_path):
    """n is fed through m, whose counter therefore includes it."""
    line = ("line", "triplex_line", 5, "", {"from": "m", "to": "n"})
    catalog = [*HOME, *HEAD, ("n", "triplex_meter", 3, "", {}), ("g", "house", 4, "n", {}), line]
    readings = {"measured_real_energy": {"m": [0, 5000], "n": [0, 2000]}}
    run = folder_of(tmp_path, catalog, readings, rows=lambda step: {"signals": {"day_ahead": 0.1}})
    assert run.table("bills").total_usd.to_dict() == pytest.approx({"m": 0.3, "n": 0.2})


def test_an_inverter_without_a_source_does_not_pass_for_load(tmp_path):
    readings = {"measured_real_energy": {"m": [0, 3000]}, "VA_Out": {"engine": [0, 2000]}}
    catalog = [*HOME, ("engine", "inverter", 3, "m", {})]
    bills = folder_of(tmp_path, catalog, readings, rows=lambda step: {"signals": {"real_time": 0.1}}).metrics["bills"]
    parts = [bills[key] for key in ("total_usd", "load_usd", "other_revenue_usd", "pv_revenue_usd")]
    assert parts == pytest.approx([0.3, 0.5, 0.2, 0])
