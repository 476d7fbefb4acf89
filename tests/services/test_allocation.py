"""Equations 5a to 5g against closed forms, and the two cases of section 2.3 of PNNL-28724."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gldcontrol.services.allocation import allocate
from gldcontrol.services.virtual_battery import VirtualBattery, of_batteries, of_thermostats

PERIODS, PERIOD_H, NU_H = 12, 0.25, 10 / 3600


def battery(kwh=1e6, kw=1e3, per_h=0.0, holds_kwh=0.0):
    return VirtualBattery(0, holds_kwh, per_h, -kwh, kwh, -kw, kw)


def plan(batteries, e=0, r=0, m=0, weight=0.001, signed_up=None):
    request_kw = np.array([np.broadcast_to(kw, PERIODS) for kw in (e, r, m)], float)
    signed_up = np.ones((3, len(batteries)), bool) if signed_up is None else signed_up
    return allocate(batteries, signed_up, request_kw, np.full(PERIODS, PERIOD_H), weight)


def test_energy_follows_the_battery_equation():
    result, time_h = plan([battery(per_h=0.5, holds_kwh=8)], m=-10), PERIOD_H * np.arange(1, PERIODS + 1)
    assert_allclose(result.energy_kwh[0], -20 + 28 * np.exp(-0.5 * time_h), atol=1e-6)
    assert not result.shortfall_kw.any()


@pytest.mark.parametrize("sign", [1, -1])
def test_too_little_energy_is_spread_evenly(sign):
    result = plan([battery(kwh=60), battery(kwh=30)], m=sign * 50)
    assert_allclose(result.power_kw[2].sum(axis=0), sign * 90 / 3)
    assert_allclose(result.shortfall_kw, np.outer([0, 0, 20], np.ones(PERIODS)))


def test_leakage_adds_to_what_can_be_sustained():
    sustained_kw = 60 * 0.4 / (1 - np.exp(-0.4 * 3))
    assert plan([battery(kwh=60, per_h=0.4)], m=50).shortfall_kw.max() == pytest.approx(50 - sustained_kw, abs=1e-3)


def test_too_little_power_is_shared_by_the_services():
    assert_allclose(plan([battery(kw=90)], e=30, r=40, m=-50).shortfall_kw, 10)


def test_frequency_response_sets_energy_aside():
    assert_allclose(plan([battery(kwh=1)], e=100).power_kw[0], 1 / (NU_H * PERIODS))


def test_a_later_shortfall_costs_the_present_nothing():
    result = plan([battery(kw=40)], r=10, m=np.repeat([0, 100], 6))
    assert not result.shortfall_kw[:, :6].any()
    assert_allclose(result.shortfall_kw[2, 6:], 60)


def test_a_group_beyond_its_bounds_can_only_return():
    assert_allclose(plan([battery(kwh=10, holds_kwh=15)], m=5).power_kw, 0, atol=1e-9)
    assert not plan([battery(kwh=10, holds_kwh=15)], m=-5).shortfall_kw.any()


def test_appendix_f():
    # Two air conditioners with R = 2 K/kW, C = 2 kWh/K and efficiency 2.5, 12 K below the outdoors, deadband 1 K.
    each = np.array([[5.6, 12 / (2.5 * 2), 2 / 2.5, 1 / (2 * 2), 0.25, 0.5, 0.5]] * 2).T
    assert_allclose(of_thermostats(*each), [4.8, 0.4, 0.25, -0.8, 0.8, -4.8, 6.4])


def test_real_batteries():
    own_kw, rating_kw, taken_kwh, stock_kwh, room_kwh = np.array([[1.0], [5], [-2], [3], [9]])
    assert of_batteries(own_kw, rating_kw, taken_kwh, stock_kwh, room_kwh) == (1, -2, 0, -5, 7, -6, 4)


def papers_groups(heaters, coolers):
    """500 to 1,000 devices each. The paper gives no parameters, so these are synthetic. Also their rated power."""
    rng, groups = np.random.default_rng(1), []
    for typical in [(4.5, 0.6, 0.12, 0.1, 0, 10, 10)] * heaters + [(4.5, 2, 0.8, 0.1, 0, 4, 4)] * coolers:
        groups.append(of_thermostats(*np.c_[list(typical)] * rng.uniform(0.8, 1.2, (7, rng.integers(500, 1001)))))
    return groups, sum(group.highest_kw - group.lowest_kw for group in groups)


def test_the_papers_first_case():
    groups, rated_kw = papers_groups(3, 2)
    signed_up = np.ones((3, 5), bool)
    signed_up[:2, 1] = False
    ramp_kw = np.repeat([0, 0.12 * rated_kw], [2, 10])
    (e, r, m), x, _ = plan(groups, 0.05 * rated_kw, 0.1 * rated_kw, ramp_kw, signed_up=signed_up)
    assert_allclose(e.sum(axis=0), 0.05 * rated_kw)
    assert_allclose(r.sum(axis=0), 0.1 * rated_kw)
    assert_allclose(m.sum(axis=0), ramp_kw, atol=1e-6)
    assert not e[1].any()
    assert not r[1].any()
    *_, low_kwh, high_kwh, low_kw, high_kw = np.array(groups).T[:, :, None]
    margin_kwh = NU_H * e.cumsum(axis=1)
    assert min(np.min(gap) for gap in (high_kw - e - r - m, m - e - r - low_kw)) > -1e-6
    assert min(np.min(gap) for gap in (high_kwh - margin_kwh - x, x - margin_kwh - low_kwh)) > -1e-6


def test_the_papers_second_case_trades_tracking_for_comfort():
    groups, rated_kw = papers_groups(10, 10)
    low, high = (plan(groups, *rated_kw * np.array([0.02, 0.05, 0.1]), weight=weight) for weight in (0.2, 2))
    assert low.shortfall_kw.max() == 0 < high.shortfall_kw.max()
    assert abs(high.energy_kwh).sum() < abs(low.energy_kwh).sum()


def test_a_costly_group_gives_only_what_the_others_lack_and_gives_it_last():
    thermostats, batteries = (VirtualBattery(0, 0, 0, -kwh, kwh, -50, 50) for kwh in (100, 25))
    request_kw, signed_up = np.outer([0, 0, -10.0], np.ones(3)), np.ones((3, 2), bool)
    plan = allocate([thermostats, batteries], signed_up, request_kw, np.ones(3), 0.01, np.array([0.1, 0]))
    assert plan.power_kw[2] == pytest.approx(np.array([[0, 0, -5], [-10, -10, -5]]), abs=1e-6)
