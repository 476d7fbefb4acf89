import statistics

import numpy as np
import pytest

from gldcontrol.errors import InputError
from gldcontrol.transactive.statistics import PriceStatistics


def after(prices, window=3, failed=(), **options):
    rolling = PriceStatistics(window, init_price=0.1, init_stdev=0.02, price_cap=4.0, **options)
    for period, price in enumerate(prices):
        rolling.add(price, failed=period in failed)
    return rolling.mean, rolling.stdev


def of(*prices):
    return pytest.approx((statistics.mean(prices), statistics.pstdev(prices)), abs=1e-14)


def test_the_initial_values_last_until_the_window_has_filled():
    assert after([]) == (0.1, 0.02)
    assert after([0.4, 0.7]) == pytest.approx((0.4, 0.02))
    assert after([0.4, 0.7, 0.1]) == of(0.4, 0.7, 0.1)


@pytest.mark.parametrize("window", [1, 2, 7, 288])
def test_any_window(window):
    prices = np.random.default_rng(1).normal(0.1, 0.05, 300).tolist()
    assert after(prices, window) == of(*prices[-window:])


def test_a_constant_price_has_no_deviation_even_after_a_spike():
    assert after([4.0] + [0.1] * 7, window=7) == (0.1, 0.0)


def test_ignored_prices_take_a_place_in_the_window():
    prices = [0.9, 0.2, 4.0, -4.0, 0.4]
    assert after(prices, 4, failed=[2]) == of(0.2, 4.0, -4.0, 0.4)
    assert after(prices, 4, ignore_pricecap=True) == of(0.2, 0.4)
    assert after(prices, 4, failed=[2], ignore_failedmarket=True) == of(0.2, -4.0, 0.4)


def test_a_window_of_ignored_prices_keeps_the_last_statistics():
    assert after([0.2, 0.3, 4.0, 4.0, 4.0, 4.0], ignore_pricecap=True) == (0.3, 0.0)


@pytest.mark.parametrize(
    ("arguments", "cause"), [((0, 0.1, 0.0), "window"), ((1, np.nan, 0.0), "init_price"), ((1, 0.1, -1), "init_stdev")]
)
def test_bad_settings(arguments, cause):
    with pytest.raises(InputError, match=cause):
        PriceStatistics(*arguments)


def test_nan_cannot_poison_the_window():
    with pytest.raises(InputError, match="must be a number"):
        after([np.nan])
