"""Bills on synthetic rates, against values that are worked out by hand."""

import tracemalloc
from dataclasses import fields

import numpy as np
import pytest
from synthetic_rates import clock_of

from gldcontrol.tariffs.charges import Bills, monthly_bills
from gldcontrol.tariffs.prices import step_prices
from gldcontrol.tariffs.settings import Tariff

WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]
PEAK = {"hours": [16, 20]}
FLAT_DEMAND = {"price": 0, "demand": {"any": {"price": 10}}}
EVERYTHING = {
    "price": 0.1,
    "tiers": [{"above_kwh_per_day": 5, "price": 0.02}],
    "periods": {
        "peak": {"price": 0.3, **PEAK, "weekdays": WORKDAYS, "tiers": [{"above_kwh": 9, "price": 0.1}]},
        "night": {"price": 0.05, "hours": [22.5, 6], "also": [{"weekdays": ["sun"], "months": [11]}]},
    },
    "holidays": ["2018-11-01"],
    "demand": {"any": {"price": 5, "tiers": [{"above_kw": 1, "price": 2}]}, "peak": {"price": 7, **PEAK}},
    "ratchet": {"fraction": 0.9},
    "netting_window": 1800,
    "monthly_fee": 10,
    "monthly_minimum": 60,
}


def billed(tariff, kw, start="2018-06-01", step_s=3600):
    """The bills of one meter. June has 30 days, and 1 June 2018 is a Friday."""
    kwh = np.array(kw, float)[:, None] * step_s / 3600
    return monthly_bills(Tariff(**tariff), clock_of(start, len(kw), step_s), ["m"], [kwh])


def by_month(tariff, kwh, start="2018-01-01"):
    """The bills for whole months, each with all its energy in its first hour."""
    hours = np.diff((np.datetime64(start, "M") + np.arange(len(kwh) + 1)).astype("datetime64[h]")).astype(int)
    return billed(tariff, np.concatenate([[each] + [0] * (n - 1) for each, n in zip(kwh, hours, strict=True)]), start)


def near(values):
    return pytest.approx(np.reshape(values, (-1, 1)))


def test_each_season_has_its_own_tiers():
    summer = {"price": 0.2, "months": [6], "tiers": [{"above_kwh": 100, "price": 0.1}]}
    winter = {"price": 0.1, "months": [5], "tiers": [{"above_kwh": 300, "price": -0.05}]}
    bills = by_month({"price": 0, "periods": {"summer": summer, "winter": winter}}, [400, 400], "2018-05-01")
    assert bills.total_usd == near([300 * 0.1 + 100 * 0.05, 100 * 0.2 + 300 * 0.3])


@pytest.mark.parametrize(
    ("exports", "peak_kwh_in_the_tier"),
    [({}, 6 * 4 / 24), ({"exports": "net_metering"}, 6 * 4 / 24), ({"export_price": 0}, 2)],
)
def test_a_periods_tier_takes_its_share_of_netted_energy_and_else_the_later_kwh(exports, peak_kwh_in_the_tier):
    peak = {"price": 0, **PEAK, "tiers": [{"above_kwh": 18, "price": 1}]}
    assert billed({"price": 0, "periods": {"peak": peak}} | exports, [1] * 24).tier_usd == near(peak_kwh_in_the_tier)


def test_a_daily_tier_is_an_allowance_for_the_days_on_the_bill():
    tariff = {"tiers": [{"price": 0.1}, {"above_kwh_per_day": 10, "price": 0.3}]}
    assert by_month(tariff, [400, 400]).tier_usd == near([(400 - 310) * 0.2, (400 - 280) * 0.2])
    assert billed(tariff, [1] * 24 + [0] * 24).tier_usd == near((24 - 20) * 0.2)


def test_demand_is_charged_by_the_month_and_by_period_with_tiers():
    demand = {
        "any": {"price": 10, "tiers": [{"above_kw": 5, "price": -2}, {"above_kw": 8, "price": -5}]},
        "peak": {"price": 20, **PEAK, "weekdays": WORKDAYS},
        "winter": {"price": 99, "months": [1]},
    }
    kw = np.ones(30 * 24)
    kw[17], kw[24 + 17], kw[100] = 3, 9, -50  # Friday's and Saturday's evening, and an export.
    bills = billed({"price": 0, "demand": demand}, kw)
    assert bills.demand_usd == near(5 * 10 + 3 * 8 + 1 * 5 + 3 * 20)
    assert bills.peak_kw == near(9)


@pytest.mark.parametrize(("window_s", "peak_kw"), [(300, 12), (900, 4), (1800, 2), (3600, 2)])
def test_demand_is_the_mean_over_windows_of_the_clock(window_s, peak_kw):
    kw = [0] * 25 + [12] * 10 + [0] * 25
    assert billed(FLAT_DEMAND | {"demand_window": window_s}, kw, step_s=60).peak_kw == near(peak_kw)


def test_a_window_that_the_run_only_touches_is_still_a_whole_one():
    assert billed(FLAT_DEMAND, [15] + [0] * 15 + [15], "2018-06-01T00:14", 60).peak_kw == near(1)


def test_a_holiday_counts_as_a_sunday():
    times = {**PEAK, "weekdays": WORKDAYS}
    tariff = {"price": 0.1, "periods": {"peak": {"price": 1, **times}}, "demand": {"peak": {"price": 30, **times}}}
    assert billed(tariff, [1] * 24).total_usd == near(20 * 0.1 + 4 + 1)
    assert billed(tariff | {"holidays": ["2018-06-01"]}, [1] * 24).total_usd == near(24 * 0.1)


@pytest.mark.parametrize(
    ("ratchet", "billed_kw"),
    [({}, [10, 8, 9, 8]), ({"months_back": 1}, [10, 8, 9, 7.2]), ({"months": [2, 3]}, [10, 2, 9, 7.2])],
)
def test_a_ratchet_is_a_floor_from_earlier_peaks(ratchet, billed_kw):
    demand = {"any": {"price": 10}, "night": {"price": 1, "hours": [0, 1]}, "july": {"price": 99, "months": [7]}}
    bills = by_month({"price": 0, "demand": demand, "ratchet": {"fraction": 0.8} | ratchet}, [10, 2, 9, 1])
    assert bills.demand_usd == near(10 * np.array(billed_kw) + [10, 2, 9, 1])


def test_a_minimum_counts_the_fee_and_the_demand_charge():
    tariff = {"price": 1, "monthly_fee": 5, "demand": {"any": {"price": 1}}, "monthly_minimum": 20}
    bills = by_month(tariff, [0, 3, 10])
    assert (bills.minimum_usd, bills.total_usd) == (near([15, 9, 0]), near([20, 20, 25]))


def test_the_yearly_minimum_is_made_up_at_the_end_of_each_billing_year():
    bills = by_month({"price": 1, "yearly_minimum": 120, "settlement_month": 6}, [3] * 14, "2018-07-01")
    assert bills.minimum_usd == near([0] * 11 + [120 - 36, 0, 20 - 6])


def test_part_of_a_month_pays_its_share_of_demand_and_minimum():
    bills = billed(FLAT_DEMAND | {"monthly_minimum": 90}, [6] * 72)
    assert (bills.demand_usd, bills.minimum_usd) == (near(60 / 10), near(30 / 10))


def test_net_metering_carries_kwh_to_the_settlement():
    tariff = {"tiers": [{"price": 0.1}, {"above_kwh": 100, "price": 0.2}], "exports": "net_metering"}
    bills = by_month(tariff | {"settlement_month": 4, "settlement_price": 0.03}, [-150, 50, 250, -40, 10])
    assert bills.total_usd == near([0, 0, 100 * 0.1 + 50 * 0.2, -40 * 0.03, 10 * 0.1])
    assert bills.settled_kwh == near([0, 0, 0, 40, 0])


def test_net_metering_keeps_periods_apart_and_hands_credit_to_the_period_at_that_hour():
    noon = {"hours": [13, 15]}
    periods = {"may": {"price": 0.2, "months": [5], **noon}, "june": {"price": 0.5, "months": [6], **noon}}
    kw = [0] * 13 + [-10] + [0] * 9 + [4] + [0] * 13 + [12] + [0] * 10
    bills = billed({"price": 0.1, "periods": periods, "exports": "net_metering"}, kw, "2018-05-31")
    assert bills.total_usd == near([4 * 0.1, (12 - 10) * 0.5])


def test_net_billing_prices_exports_by_period_and_tier():
    tariff = {"price": 1, "export_price": 0.1, "periods": {"p": {"price": 1, "export_price": 0.5, "hours": [2, 3]}}}
    tiers = [{"above_kwh": 5, "price": 0, "export_price": -0.05}]
    assert billed(tariff | {"tiers": tiers}, [2, -4, -3]).total_usd == near(2 - 4 * 0.1 - 1 * 0.5 - 2 * 0.45)


@pytest.mark.parametrize(("netting", "usd"), [({}, 3 - 0.2), ({"netting_window": 3600}, 1)])
def test_imports_and_exports_cancel_within_the_netting_window(netting, usd):
    assert billed({"price": 1, "export_price": 0.1} | netting, [6, -4], step_s=1800).total_usd == near(usd)


def test_carried_credit_pays_for_later_energy_and_the_rest_is_paid_out():
    tariff = {"price": 1, "export_price": 0.5, "exports": "net_billing_carried", "monthly_fee": 2}
    assert by_month(tariff, [-100, 20, 10]).total_usd == near([2, 2, 2 - 20])


def test_each_group_is_billed_by_its_own_tariff():
    tariff = Tariff(price=1, monthly_fee=720, groups={"cheap": {"price": 0.1, "meters": ["b"]}})
    bills = monthly_bills(tariff, clock_of("2018-06-01", 1), ["a", "b", "c"], [np.array([[1.0, 2, 3]])])
    assert (bills.tariffs, bills.total_usd[0].tolist()) == (["", "cheap", ""], pytest.approx([2, 0.2, 4]))


@pytest.mark.parametrize("step_s", [60, 420])
@pytest.mark.parametrize("exports", [{}, {"exports": "net_metering"}, {"export_price": 0.04}])
def test_the_size_of_the_pieces_changes_no_bill(exports, step_s):
    clock = clock_of("2018-10-31T05:07", 110 * 3600 // step_s, step_s, "America/New_York")  # The clock goes back.
    random = np.random.default_rng(1)
    kwh = random.normal([2, 0.2, -1], 3, (clock.steps, 3)) * step_s / 3600
    cuts = np.sort(random.integers(0, clock.steps, 25))
    whole, cut = (monthly_bills(Tariff(**EVERYTHING | exports), clock, "abc", p) for p in ([kwh], np.split(kwh, cuts)))
    for field in fields(Bills)[2:]:
        assert getattr(cut, field.name) == pytest.approx(getattr(whole, field.name)), field.name


def test_memory_does_not_grow_with_the_steps():
    days, meters = 20, [f"m{index}" for index in range(100)]
    pieces = (np.ones((1440, len(meters))) for _ in range(days))
    tracemalloc.start()
    monthly_bills(Tariff(**EVERYTHING), clock_of("2018-06-01", days * 1440, 60), meters, pieces)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8 * 1440 * len(meters) * days / 2


def test_too_few_steps_are_an_error():
    with pytest.raises(ValueError, match="for 3 steps, but the energy of 2"):
        monthly_bills(Tariff(price=1), clock_of("2018-06-01", 3), ["m"], [np.ones((2, 1))])


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kathmandu"])
def test_the_periods_follow_the_local_clock_and_calendar(zone):
    tariff, clock = Tariff(**EVERYTHING), clock_of("2018-10-27", 1000, 900, zone)
    times_s = np.arange(clock.start_s, clock.stop_s, clock.step_s)

    def price_at(moment):
        hour, weekday = moment.hour + moment.minute / 60, 6 if f"{moment:%m-%d}" == "11-01" else moment.weekday()
        if not 6 <= hour < 22.5 or (weekday, moment.month) == (6, 11):
            return 0.05
        return 0.3 if weekday < 5 and PEAK["hours"][0] <= hour < PEAK["hours"][1] else 0.1

    one_by_one = [price_at(clock.local(time_s)) for time_s in times_s.tolist()]
    assert step_prices(tariff, times_s, clock.zone, None).import_price.tolist() == one_by_one
    assert set(one_by_one) == {0.05, 0.1, 0.3}


def test_scaling_multiplies_all_but_fees_and_minimums():
    tariff = Tariff(**EVERYTHING | {"monthly_minimum": 0, "export_price": 0.04})
    kwh, clock = np.random.default_rng(2).normal(1, 2, (99, 1)), clock_of("2018-10-30", 99)
    before, after = (monthly_bills(each, clock, ["m"], [kwh]) for each in (tariff, tariff.scaled(1.5)))
    assert after.total_usd == pytest.approx(1.5 * (before.total_usd - before.fixed_usd) + before.fixed_usd)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ratchet": {"fraction": 0.8}}, "ratchet needs a demand charge"),
        ({"exports": "net_metering", "export_price": 0.1}, "export_price has no effect"),
        ({"exports": "net_billing"}, "needs an export_price"),
        ({"settlement_price": 0.1}, "settlement_price has an effect only"),
        ({"demand_window": 15}, "number of seconds"),
        ({"leave_out": ["x"]}, "leave_out names fields of a file"),
        ({"tiers": [{"above_kwh": 1, "price": 1}, {"above_kwh_per_day": 9, "price": 2}]}, "all have above_kwh"),
        ({"periods": {"p": {"price": 1, "tiers": [{"price": 1}]}}}, "should start above 0"),
        ({"groups": {"g": {"price": 1}}}, "say who has this tariff"),
    ],
)
def test_a_key_that_could_not_work_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Tariff(price=0.1, **keys)
