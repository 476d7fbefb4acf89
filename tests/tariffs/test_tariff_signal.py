from datetime import datetime
from types import SimpleNamespace

import pytest
from studies import small_study

from gldcontrol.errors import InputError
from gldcontrol.runner.study.prepare import prepare_study

OFF_PEAK, ON_PEAK = 0.072152 + 0.026332, 0.072152 + 0.066567
TOU = '[tariff]\npreset = "tucson_tou"\n'
NIGHT = "[tariff]\nprice = 0.3\nperiods.night = { price = 0.1, hours = %s }\n"


@pytest.fixture
def study(tmp_path):
    return lambda text, **overrides: prepare_study(small_study(tmp_path, text), overrides)


def prices(study, *times):
    moments = [datetime.fromisoformat(time) for time in times]
    seconds = [(moment if moment.tzinfo else moment.replace(tzinfo=study.clock.zone)).timestamp() for moment in moments]
    return pytest.approx(study.signals["tariff"].at(seconds).tolist())


def in_new_york(day):
    return {"time": {"start": f"{day}T00:00:00", "stop": f"{day}T12:00:00", "timezone": "America/New_York"}}


def test_the_flat_preset_is_the_challenges_fixed_rate(study):
    assert study('[tariff]\npreset = "tucson_flat"').signals["tariff"].values == pytest.approx([0.102], abs=5e-5)


def test_the_tou_preset_peaks_from_three_to_seven_on_weekdays(study):
    thursday = ("2017-07-06T14:59:59", "2017-07-06T15:00", "2017-07-06T18:59:59", "2017-07-06T19:00")
    assert prices(study(TOU), *thursday, "2017-07-08T16:00") == [OFF_PEAK, ON_PEAK, ON_PEAK, OFF_PEAK, OFF_PEAK]


def test_keys_change_a_preset_and_the_last_period_wins(study):
    critical = "periods.critical = { price = 0.5, hours = [16, 17.1], dates = [2017-07-07] }"
    made = study(TOU + critical, **{"tariff.periods.peak.hours": [14, 19]})
    times = ("2017-07-06T14:00", "2017-07-06T16:00", "2017-07-07T17:05:59", "2017-07-07T17:06")
    assert prices(made, *times) == [ON_PEAK, ON_PEAK, 0.572152, ON_PEAK]


def test_a_season_ends_at_local_midnight(study):
    made = study("[tariff]\nprice = 0.1\nperiods.summer = { price = 0.2, months = [9] }", **in_new_york("2017-09-30"))
    assert prices(made, "2017-09-30T23:59:59", "2017-10-01T00:00") == [0.2, 0.1]


def test_hours_may_pass_midnight_and_follow_daylight_saving(study):
    made = study(NIGHT % "[22, 6]", **in_new_york("2017-03-12"))
    times = ("2017-03-11T21:59-05:00", "2017-03-11T22:00-05:00", "2017-03-12T05:59-04:00", "2017-03-12T06:00-04:00")
    assert prices(made, *times) == [0.3, 0.1, 0.1, 0.3]


def test_the_repeated_hour_has_its_period_twice(study):
    made = study(NIGHT % "[1, 1.5]", **in_new_york("2017-11-05"))
    times = [f"2017-11-05T01:{minute}-0{offset}:00" for offset in (4, 5) for minute in (29, 30)]
    assert prices(made, *times) == [0.1, 0.3, 0.1, 0.3]


def test_a_followed_file_with_a_markup_and_a_period(study):
    made = study(
        '[prices]\nday_ahead = "prices.csv"\n[tariff]\nprice = "day_ahead"\ntiers = [{ price = 0.04 }]\n'
        "periods.free = { price = 0, hours = [15.5, 17] }"
    )
    assert prices(made, *(f"2017-07-06T{t}" for t in ("14:00", "15:00", "15:30", "17:00"))) == [0.09, 0.24, 0.04, 0.09]


def test_the_frc_plans_whole_days_on_the_tariff(study):
    made = study(TOU + '[prices]\nday_ahead = "tariff"\n[controllers.frc]')
    plan, published = made.controllers.members[-1].controller._plan, made.clock.local(made.clock.start_s)
    plan.learn(SimpleNamespace(time_s=int(published.replace(hour=13).timestamp())))
    assert [f"{made.clock.local(peak.centre_s):%a %H:%M}" for peak in plan.peaks.values()][1:] == [
        f"{day} 15:30" for day in ("Wed", "Thu", "Fri")
    ]


def test_the_resolved_scenario_gives_the_same_tariff(study):
    first = study(TOU + "periods.holiday = { price = 0.01, dates = [2017-07-04] }")
    assert study("", tariff=first.resolved_scenario()["tariff"]).scenario.tariff == first.scenario.tariff


@pytest.mark.parametrize(("hours", "warned"), [("[12.05, 13]", False), ("[12.06, 13]", True)])
def test_a_change_within_a_step_is_a_warning(study, hours, warned):
    assert (
        any("within a step, first at 2017-07-06 12:03:36" in text for text in study(NIGHT % hours).warnings) == warned
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[tariff]", "tariff: give a preset, a price or tiers"),
        ('[tariff]\npreset = "tucson"', "tariff.preset: should be 'tucson_flat' or 'tucson_tou'"),
        ("[tariff]\nprice = true", "tariff.price: should be a valid number"),
        (TOU + "periods.peak.hour = [1, 2]", "unknown key tariff.periods.peak.hour .did you mean hours"),
        (TOU + "periods.peak.hours = [3, 3]", "tariff.periods.peak: hours should be a start and a different end"),
        (TOU + "periods.peak.dates = [0]", "should be a date"),
        (TOU + "tiers = [{ price = 1 }, { price = 2 }]", "above_kwh should rise"),
        (TOU + 'price = "real_time"', "tariff.price needs the signal real_time.*prices.real_time"),
        (TOU + 'export_price = "avoided"', "tariff.export_price needs the signal avoided.*signals.avoided"),
        (TOU + 'price = "tariff"', "give a number or another signal"),
        (TOU + 'price = "auction.price"', "needs the signal auction.price: add .controllers.auction."),
        (TOU + 'price = "day_ahead"\n[prices]\nday_ahead = "tariff"', "day_ahead cannot be the tariff"),
        (TOU + '[signals]\ntariff = "prices.csv"', "choose another name"),
        ('[prices]\nday_ahead = "tariff"', "there is no .tariff. table"),
    ],
)
def test_a_bad_tariff_is_refused_by_key(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text)
