"""The parts of the controller `building`, on made-up logs whose answers can be worked out by hand."""

import numpy as np
import pytest

from gldcontrol.commercial import flexibility
from gldcontrol.commercial.automation import Sample
from gldcontrol.commercial.baseline import _moisture_g_per_kg, like_days
from gldcontrol.commercial.flexibility import Capability, Held, lowest_baseline_kw
from gldcontrol.commercial.models import ridge
from gldcontrol.commercial.settings import BuildingControlSettings
from gldcontrol.commercial.tracking import SetpointMover

HOUR_S = 3600


def made_up_log(steps, **columns):
    zones = {"air_degf": 75, "own_degf": 75, "cooling_kw": 10, "humidity_percent": 50}
    defaults = {name: np.zeros(steps) for name in Sample._fields} | {"workday": np.ones(steps)}
    defaults |= {name: np.full((steps, 2), float(value)) for name, value in zones.items()}
    return Sample(**defaults | {"other_kw": np.full(steps, 900.0)} | columns)


def test_the_humidity_ratio_is_that_of_ashraes_example():
    """Fundamentals, chapter 1, example 1: 100 degF dry and 65 degF wet give 0.00523."""
    log = made_up_log(1, outdoor_degf=np.array([100.0]), wet_bulb_degf=np.array([65.0]))
    assert _moisture_g_per_kg(log).item() == pytest.approx(5.23, rel=0.02)


def test_like_days_leave_out_weekends_holidays_and_days_with_a_move():
    log = made_up_log(6 * 24 + 14)
    log.workday[24:48] = 0
    log.other_kw[48:72] = 300
    log.water_offset_degf[3 * 24 + 15] = 1
    assert like_days(log, 6 * 24 + 13, 4 * HOUR_S, HOUR_S).tolist() == [13, 4 * 24 + 13, 5 * 24 + 13]


def test_the_offer_counts_on_the_fall_that_three_days_in_four_stayed_above():
    log = made_up_log(5 * 24 + 14, hvac_kw=np.full(5 * 24 + 14, 500.0))
    log.hvac_kw[16::24] = [500, 300, 450, 400, 475]
    assert lowest_baseline_kw(log, 600, 4 * HOUR_S, HOUR_S) == pytest.approx(600 * 400 / 500)
    assert lowest_baseline_kw(log, 600, 2 * HOUR_S, HOUR_S) == pytest.approx(600)
    assert lowest_baseline_kw(log.at(slice(14)), 600, 4 * HOUR_S, HOUR_S) == 0


@pytest.mark.parametrize(("baseline_kw", "proven_kw"), [(700, 350), (500, 250), (400, 150), (300, 90), (200, 0)])
def test_a_test_proves_its_share_for_heavier_days_and_its_power_for_lighter_ones(baseline_kw, proven_kw):
    """The warm test came down to 250 kW, and the cool one to 210 kW."""
    tests = [Held(share=0.5, baseline_kw=500), Held(share=0.3, baseline_kw=300)]
    assert Capability(less=tests, more=[]).less_kw(baseline_kw) == pytest.approx(0.92 * proven_kw)
    assert Capability(less=[], more=tests).less_kw(baseline_kw) == 0


def test_a_day_much_heavier_than_any_tested_is_tested_out_of_turn():
    assert flexibility.tested_effort(1, hvac_kw=520, highest_tested_kw=400) == 1
    assert flexibility.tested_effort(1, hvac_kw=420, highest_tested_kw=400) == 0


def test_a_weighted_regression_is_that_of_numpy():
    load, importance = np.linspace(0, 1, 20), np.linspace(1, 0.01, 20)
    fitted = ridge(load[:, None], load**2, 1e-12, importance)
    assert [fitted.weights.item(), fitted.constant] == pytest.approx(np.polyfit(load, load**2, 1, w=importance**0.5))


def at_full_effort(log, **settings):
    mover = SetpointMover(BuildingControlSettings(**settings), has_plant=True, step_s=300)
    for _ in range(8):
        mover.head_for(log, 1)
    assert mover.moves_degf[1] == pytest.approx(10)
    return mover


@pytest.mark.parametrize(("reading", "value"), [("air_degf", 75 + 3.7), ("humidity_percent", 66)])
def test_the_water_is_lowered_for_a_zone_that_passes_its_limit(reading, value):
    mover = at_full_effort(log := made_up_log(2))
    getattr(log, reading)[:, 0] = value
    mover.head_for(log, 1)
    assert mover.moves_degf[1] < 9.6
    at_full_effort(log)  # A zone that was beyond it from the start holds nothing back.


def test_the_setpoints_return_evenly_in_the_time_of_recovery():
    mover, water_degf = at_full_effort(log := made_up_log(2), recovery=3000), []
    for _ in range(10):
        mover.recover(log)
        water_degf.append(mover.moves_degf[1])
    assert water_degf == pytest.approx(np.arange(9, -1, -1))
    assert not mover.moves_degf.any()


def test_a_chiller_that_has_just_stopped_is_not_called_back():
    mover = at_full_effort(made_up_log(2))
    mover.head_for(made_up_log(2, chillers_on=np.array([2.0, 1.0])), 0)
    assert mover.moves_degf[1] == pytest.approx(10)
