"""Fitness, thresholds and the droop curve, against the equations of PNNL-28724."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gldcontrol.services.prioritization import (
    availability,
    droop,
    fitness,
    priority_order,
    quality,
    responding_devices,
    rising_and_falling,
    thresholds_kw,
)


@pytest.mark.parametrize(
    ("in_state", "switches_in_s", "lockout_left_s", "usable_s"),
    [
        (True, 200, 50, 150),  # eq. 17
        (True, 40, 50, 0),
        (True, 200, 0, 200),  # eq. 13, 14, 18
        (True, np.inf, 0, 300),
        (False, 100, 0, 80),  # eq. 19
        (False, 250, 0, 0),
    ],
)
def test_availability_is_the_share_of_the_window_past_the_lockout(in_state, switches_in_s, lockout_left_s, usable_s):
    assert availability(in_state, switches_in_s, lockout_left_s, 120, 300) == pytest.approx(usable_s / 300)


def test_a_delay_lowers_fitness_and_a_failure_ends_it():
    assert_allclose(fitness(0.5, quality(np.array([0, 10, np.inf]), 0.1)), [0.5, 0.5 / np.e, 0])


def test_droop_is_flat_in_the_deadband_and_beyond_the_ranges():
    shares = [droop(hz, (59.7, 59.9), (60.1, 60.5)) for hz in (59, 59.8, 59.95, 60.1, 60.2, 61)]
    assert_allclose(shares, [-1, -0.5, 0, 0, 0.25, 1])


def test_the_fittest_lead_and_the_unfit_are_left_out():
    assert priority_order(np.array([0.2, 1, 0, 1]), np.array([9, 1, 9, 2])).tolist() == [3, 1, 0]


def test_thresholds_lie_halfway_up_each_device():
    assert_allclose(thresholds_kw(np.array([4.0, 2, 6])), [2, 5, 9])


def test_called_power_is_within_half_a_device_of_any_request():
    rng = np.random.default_rng(1)
    power_kw, order = rng.uniform(2, 8, 50), rng.permutation(50)
    for wanted_kw in np.linspace(0, power_kw.sum(), 200):
        chosen = responding_devices(order, power_kw, wanted_kw)
        assert len(set(chosen)) == len(chosen)
        assert abs(power_kw[chosen].sum() - wanted_kw) <= 4
    assert responding_devices(order, power_kw, 1e6).tolist() == order.tolist()


def test_rising_and_falling_parts_are_monotonic_and_add_up_to_the_signal():
    signal = np.sin(np.arange(40) / 3 - 1)
    rising, falling = np.cumsum([rising_and_falling(change) for change in np.diff(signal, prepend=0)], axis=0).T
    assert_allclose(rising + falling, signal, atol=1e-12)
    assert (np.diff(rising) >= 0).all()
    assert (np.diff(falling) <= 0).all()
