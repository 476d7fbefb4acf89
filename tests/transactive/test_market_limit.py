"""configs/auction.toml on a fifth of its houses, with a limit of 85 % of their uncontrolled peak."""

import numpy as np
import pytest
from studies import ROOT

import gldcontrol
from gldcontrol.generate import write_study

AUCTION = "controllers.auction"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limit")
    write_study(folder, 40)
    common = {
        "simulator.model": str(folder / "feeder.glm"),
        "time.start": "2025-07-07T18:00:00",
        "time.stop": "2025-07-07T19:30:00",
        "time.warm_up": 900,
        "record.properties": ["substation.measured_real_energy"],
    }
    return lambda name, overrides: gldcontrol.run(
        ROOT / "configs/auction.toml", folder / name, overrides=common | overrides
    )


def period_means_kw(run):
    return np.diff(run.measurements["measured_real_energy", "substation"].iloc[::5]) * 12 / 1000


@pytest.fixture(scope="module")
def limit(run):
    peak_kw = period_means_kw(run("baseline", {"controllers": {}})).max()
    return {f"{AUCTION}.max_capacity_reference_bid_quantity": float(0.85 * peak_kw)}


@pytest.fixture(scope="module")
def held(run, limit):
    return run("held", limit)


def test_the_limit_is_kept(held, limit):
    (limit_kw,) = limit.values()
    over_percent = (period_means_kw(held).max() / limit_kw - 1) * 100
    assert held.metrics["market"]["congested_periods"] >= 6
    assert held.metrics["market"]["max_overload_percent"] == pytest.approx(max(over_percent, 0))
    assert over_percent <= 2


def test_the_capacity_is_used(held):
    clearings = held.table("auction_clearings")
    assert (period_means_kw(held) / clearings.limit_kw)[clearings.congested].mean() > 0.95


def test_load_drifts_without_the_hold(run, limit, held):
    off = {f"{AUCTION}.bidders.{name}.use_override": False for name in ("cooling", "water_heaters")}
    free = run("free", limit | off | {f"{AUCTION}.drift_window": 0, f"{AUCTION}.incentive_baseline": "last_hour"})
    drift_kw = [np.abs(period_means_kw(r) - r.table("auction_clearings").feeder_kw).mean() for r in (held, free)]
    assert drift_kw[1] > 3 * drift_kw[0]


@pytest.mark.parametrize("reference", ["substation", "source"])
def test_a_limit_that_cannot_be_kept_shows_as_an_overload(tmp_path, reference):
    """A line has no energy counter, so its mean comes from the solutions within each step."""
    overrides = {
        "time.start": "2025-07-07T19:00:00",
        "time.stop": "2025-07-07T19:15:00",
        "record.properties": ["substation.measured_real_energy"],
        f"{AUCTION}.capacity_reference_object": reference,
        f"{AUCTION}.max_capacity_reference_bid_quantity": 10,
    }
    run = gldcontrol.run(ROOT / "configs/market/water-heater.toml", tmp_path / "run", overrides=overrides)
    assert set(run.table("auction_clearings").type) == {"FAILURE"}
    means_kw = period_means_kw(run)
    if reference == "source":
        means_kw = run.table("within_steps")["power_out.mean", "source"].to_numpy().reshape(-1, 5).mean(axis=1) / 1000
    assert run.metrics["market"]["max_overload_percent"] == pytest.approx((means_kw.max() / 10 - 1) * 100)


def test_held_houses_stay_within_their_comfort_range(held):
    above_base = held.measurements["air_temperature"] - held.measurements["own_cooling_setpoint"]
    assert (above_base <= 5 + held.measurements["thermostat_deadband"][above_base.columns] / 2 + 0.2).all(axis=None)


def test_the_money_balances(held):
    bids, clearings = held.table("auction_bids"), held.table("auction_clearings")
    sums = bids.groupby("time").sum(numeric_only=True)
    served = bids.pivot_table("served_kw", "time", "side", "sum")
    np.testing.assert_allclose(served.buy, served.sell)
    np.testing.assert_allclose(sums.payment_usd, served.buy * clearings.price_usd_per_kwh / 12)
    spent = sums.revenue_usd + clearings.wholesale_cost_usd + sums.rebate_usd + sums.incentive_usd
    np.testing.assert_allclose(sums.payment_usd, spent)
    totals = held.metrics["market"]
    assert totals["dispatched_payment_usd"] == pytest.approx(bids.payment_usd.sum())
    assert totals["rebate_usd"] + totals["incentive_usd"] == pytest.approx(totals["congestion_rent_usd"])
    assert totals["congestion_rent_usd"] > 0


def test_incentives_are_paid_on_no_more_than_the_substation_saved(held):
    congested = held.table("auction_clearings").congested.to_numpy()
    saved_kwh = (period_means_kw(gldcontrol.load(held.path / "baseline")) - period_means_kw(held))[congested] / 12
    totals = held.metrics["market"]
    assert 0 < totals["incentive_kwh"] <= saved_kwh.clip(min=0).sum() < totals["dispatched_incentive_kwh"] / 2
    paid_usd = totals["revenue_usd"] + totals["wholesale_cost_usd"] + totals["congestion_rent_usd"]
    assert totals["payment_usd"] == pytest.approx(paid_usd)
