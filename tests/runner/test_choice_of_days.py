"""Which days stand for a span. Nothing is simulated here."""

import numpy as np
import pandas as pd
import pytest
from studies import TWO_HOUSES, small_study

from gldcontrol.errors import InputError
from gldcontrol.runner.pieces.planners import plan_of
from gldcontrol.runner.study.prepare import prepare_study

ZONE = "America/Los_Angeles"
HOURS = pd.date_range("2016-12-30", "2018-01-03", freq="h", tz=ZONE)
DATES = HOURS.strftime("%Y-%m-%d")
HOTTEST, COLDEST, DEAREST = "2017-08-12", "2017-01-17", "2017-10-04"
SCENARIO = """\
[time]
start = 2017-01-01T00:00:00
stop = 2018-01-01T00:00:00
step = 900
typical_days = 24
[weather]
file = "weather.csv"
latitude = 37
longitude = -120
[prices]
day_ahead = "year.csv"
[tariff]
price = 0.1
[tariff.periods.summer]
price = 0.3
hours = [15, 19]
months = [6, 7, 8, 9]
weekdays = ["mon", "tue", "wed", "thu", "fri"]
"""


def synthetic_year():
    """Return hourly weather and prices, in which each day departs from its season at random."""
    day = (HOURS - HOURS[0]).days.to_numpy()
    spell, cloud, level = np.random.default_rng(5).uniform(-1, 1, (3, day.max() + 1))[:, day]
    summer, daytime = -np.cos(2 * np.pi * (day - 20) / 365), -np.cos(2 * np.pi * (HOURS.hour.to_numpy() - 1) / 24)
    return pd.DataFrame(
        {
            "temperature_degF": 62
            + 20 * summer
            + 9 * (daytime + spell)
            + 25 * (DATES == HOTTEST)
            - 25 * (DATES == COLDEST),
            "ghi": np.maximum(daytime, 0) * (700 + 200 * summer) * (0.7 + 0.3 * cloud),
            "price_usd_per_kwh": 0.05 + 0.01 * (level + daytime) + 0.5 * ((DATES == DEAREST) & (HOURS.hour == 18)),
        },
        pd.Index([time.isoformat() for time in HOURS], name="time"),
    )


YEAR = synthetic_year()


@pytest.fixture(scope="module")
def plan_with(tmp_path_factory):
    model = TWO_HOUSES.replace("MST7", "PST8PDT") + "module climate;\nobject climate { name sky; }\n"
    scenario = small_study(tmp_path_factory.mktemp("study"), SCENARIO, model)
    YEAR[["temperature_degF", "ghi"]].to_csv(scenario.parent / "weather.csv")
    YEAR["price_usd_per_kwh"].to_csv(scenario.parent / "year.csv")

    def plan_with(overrides):
        study = prepare_study(scenario, overrides)
        study.simulator.close()
        return plan_of(study)

    return plan_with


@pytest.fixture(scope="module")
def plan(plan_with):
    return plan_with({})


def local(time_s):
    return pd.Timestamp(time_s, unit="s", tz=ZONE)


def test_the_extremes_are_simulated_and_each_day_settles_first(plan):
    extremes = plan.facts["extremes"]
    assert (extremes["hottest"], extremes["coldest"], extremes["dearest"]) == (HOTTEST, COLDEST, DEAREST)
    assert len(plan.pieces) == 24
    assert all(plan.facts["stand_ins"][day] == day for day in (*extremes.values(), *(p.name for p in plan.pieces)))
    assert {piece.settle_s for piece in plan.pieces} == {86400}


def test_the_layout_fills_the_year_by_the_clock_on_the_wall(plan):
    pieces, layout = {piece.name: piece for piece in plan.pieces}, plan.layout
    assert [each.start_s for each in layout[1:]] == [each.stop_s for each in layout[:-1]]
    assert (len(layout), layout[-1].stop_s - layout[0].start_s) == (365 + 2, 365 * 86400)
    for each in layout:
        assert pieces[each.piece].start_s <= each.start_s - each.shift_s
        assert each.stop_s - each.shift_s <= pieces[each.piece].stop_s
        assert all(local(at_s).time() == local(at_s - each.shift_s).time() for at_s in (each.start_s, each.stop_s - 1))


def test_a_day_is_filled_only_from_its_own_kind(plan):
    def kind(text):
        day = pd.Timestamp(text)
        return "weekend" if day.day_of_week > 4 else day.month in (6, 7, 8, 9)

    assert all(kind(day) == kind(stand_in) for day, stand_in in plan.facts["stand_ins"].items())


def test_the_filled_year_has_the_degree_hours_sunshine_and_prices_of_the_real_one(plan):
    degf = YEAR["temperature_degF"]
    drivers = YEAR[["ghi", "price_usd_per_kwh"]].assign(cooling=(degf - 65).clip(0), heating=(60 - degf).clip(0))
    by_day, stand_ins = drivers.groupby(DATES).sum(), plan.facts["stand_ins"]
    filled, real = by_day.loc[list(stand_ins.values())], by_day.loc[list(stand_ins)]
    assert filled.sum().tolist() == pytest.approx(real.sum().tolist(), rel=0.02)


def test_an_extreme_day_sets_the_peak_of_no_other_month(plan):
    filled = {day[:7] for day, stand_in in plan.facts["stand_ins"].items() if stand_in in (HOTTEST, COLDEST)}
    assert filled == {HOTTEST[:7], COLDEST[:7]}


def test_the_choice_does_not_depend_on_the_controllers(plan, plan_with):
    assert plan_with({"controllers.frc": {"battery": {"real": True}}}) == plan


def test_an_extreme_on_the_first_day_is_simulated_but_stands_for_no_other(plan_with):
    plan = plan_with({"time.start": f"{HOTTEST}T06:00:00", "time.stop": "2017-09-01", "time.typical_days": 7})
    assert [day for day, stand_in in plan.facts["stand_ins"].items() if stand_in == HOTTEST] == [HOTTEST]
    assert local(plan.pieces[0].start_s).hour == 6


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"time.typical_days": 2}, r"2 is too few.*hottest.*set it to \d or more"),
        ({"time.typical_days": 40}, "40 is too many for a span of 31 days"),
        ({"time.stop": "2017-03-02T12:00:00"}, "no whole day"),
        ({"time.start": "2017-03-01T00:05:00", "time.stop": "2017-04-01T00:05:00"}, "time.step .* does not fit"),
        ({"time.stop": "2017-04-01T01:00:00", "record.every": 7200}, "record.every .* does not fit"),
        ({"prices.real_time": "year.csv", "controllers.auction": {"period": 6300}}, "auction.period .* does not fit"),
    ],
)
def test_a_span_that_cannot_be_filled_is_refused_by_name(plan_with, overrides, message):
    with pytest.raises(InputError, match=f"time.typical_days: .*{message}"):
        plan_with({"time.start": "2017-03-01", "time.stop": "2017-04-01"} | overrides)
