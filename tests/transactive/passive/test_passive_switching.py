"""PROBABILITY_OFF and DUTY_CYCLE against the wiki's formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gldcontrol.transactive.passive.equations import continuous, probability_off, signed_curve

FIXED = {"expectation": 10, "stdev": 2}


@pytest.mark.parametrize(
    ("distribution", "comfort", "observed", "expected"),
    [
        ("NORMAL", 1, (12, 10, 2), 0.3413447460685429),
        ("NORMAL", 2, (14, 10, 2), 0.9544997361036416),
        ("NORMAL", 1, (8, 10, 2), 0),
        ("NORMAL", 1, (11, 10, 0), 0.5),
        ("NORMAL", 1, (10, 10, 0), 0),
        ("EXPONENTIAL", 0.5, (20, 10, 2), 0.5 * (1 - np.exp(-2))),
        ("EXPONENTIAL", 1, (-9999, 0.1, 2), 0),
        ("EXPONENTIAL", 1, (1, 0, 2), 0),
        ("UNIFORM", 0.5, (15, 10, 2), 0.25),
        ("UNIFORM", 1, (50, 10, 2), 1),
        ("UNIFORM", 1, (5, 10, 2), 0),
        ("UNIFORM", 1, (5, 0, 2), 0),
    ],
)
def test_probability(distribution, comfort, observed, expected):
    assert probability_off(distribution, np.array(comfort), *observed) == pytest.approx(expected, abs=1e-12)


def test_each_device_draws_once_in_a_period(passive):
    driver = passive("PROBABILITY_OFF", [12] * 4 + [8], count=2000, period=120, **FIXED)
    off = driver.run()["re_override"] == "OV_OFF"
    assert off[0].mean() == pytest.approx(0.3413, abs=0.032)  # Three standard errors.
    assert (off[0] == off[1]).all()
    assert (off[0] & off[2]).mean() == pytest.approx(0.3413**2, abs=0.022)
    assert not off[4].any()


def test_houses_and_chosen_loads_are_switched(passive):
    table = {"distribution_type": "UNIFORM", "expectation": 10}
    houses = passive("PROBABILITY_OFF", [20, 10], device="house", **table).run()["override"]
    assert houses[:, 0].tolist() == ["OFF", "NORMAL"]
    driver = passive("PROBABILITY_OFF", [20, 10], device="ZIPload", loads="dryer*", **table)
    assert driver.run(own_multiplier=0.7)["multiplier"].tolist() == [[0], [0.7]]
    assert not driver.warnings


def test_a_load_with_its_own_duty_cycle_is_left_alone(passive):
    driver = passive("PROBABILITY_OFF", [8], device="ZIPload", **FIXED)
    assert_allclose(driver.run(own_multiplier=1, duty_cycle=[-1, 0.5, -1])["multiplier"], [[1, np.nan, 1]])
    assert "leaves plugs2 alone" in driver.warnings[0]


CONTINUOUS = {"base_setpoint": 0.8, "ramp_low": -2, "range_low": -0.5, "ramp_high": -1, "range_high": 0.5}
STEPS = {"base_setpoint": 0.8, "steps": [[1.5, 0.6], [2.5, 0.4]]}


@pytest.mark.parametrize(
    ("table", "price", "duty"),
    [
        *((CONTINUOUS, *case) for case in [(10, 0.8), (12, 0.6), (99, 0.4), (9.5, 0.9), (0, 1)]),
        *((STEPS, *case) for case in [(0, 0.8), (12.9, 0.8), (13, 0.6), (14.9, 0.6), (15, 0.4)]),
    ],
)
def test_pulses_deliver_the_duty_cycle(passive, table, price, duty):
    on = passive("DUTY_CYCLE", [price] * 40, count=500, **table, **FIXED).run()["re_override"] == "OV_NORMAL"
    assert_allclose(on.mean(axis=0), duty)
    assert_allclose(on.mean(axis=1), duty, atol=0.08)  # Staggered: the population never pulses as one.


def test_a_duty_cycle_is_never_more_than_whole():
    assert continuous(-9, np.array([0.4, 0.8]), signed_curve(-0.5, 0.5, -2, -1)) == pytest.approx([0.6, 1])
