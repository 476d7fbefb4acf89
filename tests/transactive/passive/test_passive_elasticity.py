"""ELASTICITY_MODEL against the definitions of the two elasticities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

TARIFF = {
    "old_first_tier_price": 0.1,
    "first_tier_price": 0.08,
    "second_tier_price": 0.2,
    "second_tier_hours": 6,
    "third_tier_price": 0.6,
    "third_tier_hours": 2,
    "daily_elasticity": -0.1,
    "sub_elasticity_first_second": -0.2,
    "sub_elasticity_first_third": -0.3,
}
ORDINARY = [0.08] * 18 + [0.2] * 6
THREE_TIERS = [0.08] * 16 + [0.2] * 6 + [0.6] * 2
TWO_TIER_EVENT = [0.08] * 22 + [0.6] * 2
SUBSTITUTION = {0.2: -0.2, 0.6: -0.3}


def multipliers(driver, power_kw):
    start_s = driver.clock.start_s
    steps = [driver.step(start_s + 3600 * h, base_power=kw, own_multiplier=1) for h, kw in enumerate(power_kw)]
    return np.array([commands["multiplier"][0] for commands in steps])


def assert_elastic(prices, old_kwh, multiplier):
    prices, new_kwh = np.array(prices), old_kwh * multiplier
    assert new_kwh.sum() / old_kwh.sum() == pytest.approx((prices @ old_kwh / (0.1 * old_kwh.sum())) ** -0.1)
    first = prices == 0.08
    for price in set(prices[~first]):
        old_ratio, new_ratio = (kwh[prices == price].sum() / kwh[first].sum() for kwh in (old_kwh, new_kwh))
        assert new_ratio / old_ratio == pytest.approx((price / 0.08) ** SUBSTITUTION[price])


@pytest.mark.parametrize(
    ("day", "table"),
    [(ORDINARY, {}), (THREE_TIERS, {"critical_day": 1}), (TWO_TIER_EVENT, {"critical_day": 1, "two_tier_cpp": True})],
)
def test_a_repeated_day_has_both_elasticities(passive, day, table):
    power_kw = np.linspace(0.5, 3, 24)
    driver = passive("ELASTICITY_MODEL", day * 3, step_s=3600, **TARIFF, **table)
    forgotten_kw = power_kw[::-1]
    assert_elastic(day, power_kw, multipliers(driver, [*forgotten_kw, *power_kw, *power_kw])[48:])


@pytest.mark.parametrize("power_kw", [1.5, 0])
def test_an_event_day_counts_from_its_first_hour(passive, power_kw):
    days, others = ORDINARY + THREE_TIERS + ORDINARY, {"event": [0] * 24 + [1] * 24 + [0] * 24}
    driver = passive("ELASTICITY_MODEL", days, step_s=3600, others=others, critical_day="event", **TARIFF)
    first, event, last = multipliers(driver, [power_kw] * 72).reshape(3, 24)
    assert_elastic(ORDINARY, np.ones(24), first)
    assert_elastic(THREE_TIERS, np.ones(24), event)
    assert_allclose(last, first)


def test_an_unchanged_tariff_changes_nothing(passive):
    table = TARIFF | {"old_first_tier_price": 0.08, "old_second_tier_price": 0.2}
    assert_allclose(multipliers(passive("ELASTICITY_MODEL", ORDINARY, step_s=3600, **table), range(24)), 1)
