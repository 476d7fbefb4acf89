"""The settlement of an auction on the meters, and what it adds to the bills, against closed forms."""

import numpy as np
import pytest
from made_runs import (
    CONSTANT_LOADS,
    HEAD,
    HOME,
    any_part_size,  # noqa: F401
    folder_of,
)
from studies import small_study

import gldcontrol
from gldcontrol.transactive.results.settlement import MONEY

MARKET_OFF_PEAK = """\
[time]
step = 300
[tariff]
preset = "tucson_tou"
price = "auction.price"
[controllers.auction]
capacity_reference_bid_price = 0.04
[controllers.later]
kind = "stubauction"
clearing_price = "tariff"
"""


def test_the_engines_meter_is_billed_at_the_cleared_price_and_then_on_peak(tmp_path):
    run = gldcontrol.run(small_study(tmp_path, MARKET_OFF_PEAK, CONSTANT_LOADS), tmp_path / "run")
    prices = [0.072152 + 0.04] * 6 + [0.138719] * 6
    assert run.signals["later.price"].tolist() == pytest.approx(prices)
    bill, usd_per_kw = run.table("bills").loc["m1"], np.mean(prices)
    assert bill.total_usd == pytest.approx(2 * usd_per_kw + 10 / 744)
    assert [bill.load_usd, bill.battery_revenue_usd] == pytest.approx([3 * usd_per_kw, usd_per_kw])


@pytest.mark.usefixtures("any_part_size")
def test_an_auction_is_settled_on_the_meters(tmp_path):
    """Two half-hour steps to a period. In the second period h is refused, g is served, and a battery sells."""
    catalog = [*HOME, *HEAD, ("n", "triplex_meter", 3, "", {}), ("g", "house", 4, "n", {})]
    catalog += [("inv", "inverter", 5, "n", {}), ("cell", "battery", 6, "inv", {})]
    readings = {
        "measured_real_energy": {"head": [0, 5000, 10000, 13000, 16000], "m": [0] * 5, "n": [0] * 5},
        "hvac_load": {"h": [0, 4, 0, 0, 0], "g": [0, 0, 4, 6, 0]},
        "VA_Out": {"inv": [0, 0, 0, 2000, 2000]},
    }

    def rows(step):
        late = step == 2
        clearing = dict.fromkeys(MONEY, 7.0) | {"congested": late, "price_usd_per_kwh": 0.3 if late else 0.1}
        clearing |= {"period_s": 3600, "limit_kw": 5.0, "feeder": "head", "feeder_property": "measured_real_power"}
        bids = {"device": ["h", "g", "inv"], "meter": ["m", "n", "n"], "side": ["buy", "buy", "sell"]}
        bids |= {"price_usd_per_kwh": [0.25, 0.5, 0.2], "quantity_kw": [4.0, 6.0, 2.0], "status": "ACCEPTED"}
        bids |= {"served_kw": [0.0, 6.0, 2.0] if late else [4.0, 6.0, 0.0], "incentive_usd": [0.6 * late, 0.0, 0.0]}
        bids |= dict.fromkeys(("payment_usd", "revenue_usd", "rebate_usd"), 9.0)
        market = {"a_clearings": clearing | {"wholesale_usd_per_kwh": 0.1}, "a_bids": bids}
        return {"signals": {"real_time": 0.1}} | ({} if step % 2 else market)

    run = folder_of(tmp_path, catalog, readings, 1800, rows)
    # The rent is 0.2 x 6 kWh. The houses drew 1 kWh less than before, for which h gets 0.15. g has 3 of 8 kWh bought.
    expected = {"congestion_rent_usd": 1.2, "incentive_usd": 0.15, "rebate_usd": 1.05, "wholesale_cost_usd": 1.6}
    expected |= {"payment_usd": 1 + 2.4, "revenue_usd": 0.6, "incentive_kwh": 1, "dispatched_incentive_kwh": 4}
    expected |= {"dispatched_rebate_usd": 14, "max_overload_percent": 100, "mean_price_usd_per_kwh": 0.2}
    assert {key: run.metrics["market"][key] for key in expected} == pytest.approx(expected)
    traders = run.table("settlement")
    assert traders.metered_kwh.to_dict() == pytest.approx({"unresponsive": 11, "h": 2, "g": 5, "inv": -2})
    assert traders.dispatched_kwh[["h", "g", "inv"]].tolist() == pytest.approx([4, 12, -2])
    assert run.table("bills").after_market_usd.to_dict() == pytest.approx({"m": -0.15, "n": -1.05 * 3 / 8})
    assert run.table("meters").market_payment_usd["n"] == pytest.approx(0.2 + 0.9)


def test_without_the_bidders_readings_the_refunds_are_those_of_the_dispatch(tmp_path):
    catalog = [*HOME, ("n", "triplex_meter", 3, "", {}), ("g", "house", 4, "n", {})]
    bids = {"meter": ["", "m", "n", "m"], "rebate_usd": [9, 0.1, 0.5, 0.2], "incentive_usd": [0, 0, 0.25, 0.01]}
    readings = {"measured_real_energy": {"m": [0, 2000, 4000], "n": [0, 0, 0]}}
    run = folder_of(tmp_path, catalog, readings, rows=lambda step: {"signals": {"real_time": 1.0}, "a_bids": bids})
    bill = run.table("bills").loc["m"]
    assert [bill.rebate_usd, bill.incentive_usd, bill.after_market_usd] == pytest.approx([0.6, 0.02, 4 - 0.62])
    assert run.metrics["bills"]["rebate_usd"] == pytest.approx(1.6)
