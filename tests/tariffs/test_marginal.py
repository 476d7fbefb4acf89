"""What a controller and the signal `tariff` know of tiers and demand charges while the month goes on."""

import numpy as np
import pytest
from driving import PHOENIX, seconds
from made_runs import CONSTANT_LOADS
from studies import small_study

import gldcontrol
from gldcontrol.core.clock import Clock
from gldcontrol.tariffs.charges import monthly_bills
from gldcontrol.tariffs.marginal import RunningAccounts, samples_of
from gldcontrol.tariffs.settings import Tariff

START_S = seconds("2025-07-31T12:00:00")
CLOCK = Clock(START_S, START_S + 86400, 300, PHOENIX)


def after(kw, settling_steps=0, **keys):
    """Return the accounts after these steps, which are by meters, and the edges of the next 24 hours."""
    kw = np.array(kw, float)
    accounts, first_s = RunningAccounts(Tariff(**keys), CLOCK, kw.shape[1]), START_S - 300 * settling_steps
    for step, kwh in enumerate([0 * kw[0], *kw / 12]):
        accounts.advance(first_s + 300 * step, kwh)
    return accounts, first_s + 300 * len(kw) + 3600 * np.arange(25)


def test_each_meter_is_in_its_own_tier_until_the_month_ends():
    tiers = [{"price": 0.1}, {"above_kwh": 5, "price": 0.15}, {"above_kwh": 10, "price": 0.3}]

    accounts, edges_s = after([[1, 6, 12]] * 12, tiers=tiers)

    assert accounts.tier_surcharge(*samples_of(edges_s)) == pytest.approx(np.outer([0, 0.05, 0.2], np.arange(24) < 11))


@pytest.mark.parametrize(("export_price", "on_imports", "on_exports"), [(None, [0, 0.1], [0, 0.1]), (0.03, 0.1, 0)])
def test_exports_take_a_meter_out_of_a_tier_only_if_they_are_netted(export_price, on_imports, on_exports):
    tiers = [{"above_kwh": 5, "price": 0.1}]

    accounts, edges_s = after([[6, 6]] * 12 + [[-3, 0]] * 12, tiers=tiers, export_price=export_price)

    assert accounts.tier_surcharge(*samples_of(edges_s))[:, 0] == pytest.approx(on_imports)
    assert accounts.tier_surcharge(*samples_of(edges_s), "export_price")[:, 0] == pytest.approx(on_exports)


@pytest.mark.parametrize(("netting_window", "surcharge"), [(None, 0.1), (1800, 0)])
def test_what_cancels_within_a_netting_window_reaches_no_tier(netting_window, surcharge):
    tiers = [{"above_kwh": 5, "price": 0.1}]  # The meter imports 6 kWh step by step, and 1 kWh by half hours.

    accounts, edges_s = after([[12], [-10]] * 6, tiers=tiers, export_price=0.03, netting_window=netting_window)

    assert accounts.tier_surcharge(*samples_of(edges_s))[0, 0] == pytest.approx(surcharge)


def test_the_peak_so_far_is_by_period_and_by_month_and_a_ratchet_carries_it_on():
    demand = {"any": {"price": 3, "tiers": [{"above_kw": 4, "price": 2}]}, "peak": {"price": 15, "hours": [12.25, 14]}}
    kw = [[9], [3], [3], [2], [2], [2], [30]]  # The last window is still open.

    accounts, edges_s = after(kw, price=0.1, demand=demand, ratchet={"fraction": 0.6})

    charges = accounts.demand_charges(edges_s)
    assert [each.billed_kw[0] for each in charges] == pytest.approx([5, 2, 3, 0])
    assert [each.usd_per_kw[0] for each in charges] == [5, 15, 3, 15]
    assert [np.flatnonzero(each.applies)[[0, -1]].tolist() for each in charges] == [[0, 11], [0, 1], [11, 23], [23, 23]]
    assert (accounts.window_kwh, accounts.window_remaining_s) == (pytest.approx([2.5]), 600)


def test_what_was_used_while_settling_does_not_count():
    accounts, edges_s = after([[9]] * 3 + [[2]] * 3, settling_steps=3, price=0.1, demand={"any": {"price": 3}})

    assert accounts.demand_charges(edges_s)[0].billed_kw == pytest.approx([2])


def test_the_peak_so_far_is_the_one_that_the_bill_finds():
    kw, keys = np.random.default_rng(1).uniform(-3, 9, (120, 4)), {"price": 0.1, "demand": {"any": {"price": 3}}}

    accounts, edges_s = after(kw, demand_window=1800, **keys)

    clock = Clock(START_S, int(edges_s[0]), 300, PHOENIX)
    bills = monthly_bills(Tariff(demand_window=1800, **keys), clock, list("abcd"), [kw / 12])
    assert accounts.demand_charges(edges_s)[0].billed_kw == pytest.approx(bills.peak_kw[0])


def test_the_signals_follow_the_engines_meter_into_the_next_tier_and_spread_a_demand_charge(tmp_path):
    # The meter takes 2 kW from 14:30, so it passes 1.1 kWh within the step that ends at 15:05.
    scenario = """
        [time]
        step = 300
        [tariff]
        price = 0.2
        demand.peak = { price = 12.4, hours = [15, 19] }
        [tariff.groups.tiered]
        meters = ["m1"]
        tiers = [{ price = 0.1 }, { above_kwh = 1.1, price = 0.3 }]
    """

    run = gldcontrol.run(small_study(tmp_path, scenario, CONSTANT_LOADS), tmp_path / "run", progress=False)

    assert run.signals["tariff"].tolist() == pytest.approx([0.2] * 6 + [0.2 + 12.4 / (31 * 4)] * 6)
    assert run.signals["tariff.tiered"].tolist() == pytest.approx([0.1] * 7 + [0.3] * 5)
    assert run.metrics["bills"]["total_usd"] == pytest.approx(0.1 * 1.1 + 0.3 * 0.9, rel=0.01)
