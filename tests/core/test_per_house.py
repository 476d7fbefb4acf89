"""Settings that differ from house to house, as a controller gets them from `Setup.values`."""

from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np
import pytest

from gldcontrol.control import Setup
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.per_house import Parameter
from gldcontrol.core.settings import Settings
from gldcontrol.core.validation import validated
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder, houses_in
from gldcontrol.feeder.house_table import read_house_table

CATALOG = Catalog((f"h{number}", "house", 0, "", {}) for number in range(10000))
MANY = houses_in(CATALOG)
TWO = MANY.take(np.arange(2))
SPREAD = {"uniform": [0, 1]}


class Table(Settings):
    ramp: Parameter


def setup(seed=1):
    return Setup("mine", Clock(0, 60, 60, UTC), MANY, Feeder(CATALOG), {}, np.random.default_rng([seed, 7]), print)


def values(setting, houses=TWO, key="ramp", within=None):
    return (within or setup()).values(key, validated(Table, {"ramp": setting}, Path()).ramp, houses)


def test_a_number_and_a_list():
    assert values(2).tolist() == [2, 2]
    assert values([2, 3]).tolist() == [2, 3]


@pytest.mark.parametrize(
    ("setting", "mean", "deviation"),
    [
        ({"uniform": [1, 3]}, 2, 2 / 12**0.5),
        ({"normal": [5, 2]}, 5, 2),
        ({"lognormal": [0, 0.25]}, np.exp(0.25**2 / 2), (np.expm1(0.25**2) * np.exp(0.25**2)) ** 0.5),
        ({"triangle": [1, 3]}, 2, 2 / 24**0.5),
        ({"triangle": [2, 2]}, 2, 0),
    ],
)
def test_distributions_have_their_moments(setting, mean, deviation):
    drawn = values(setting, MANY)
    assert drawn.mean() == pytest.approx(mean, abs=0.04 * deviation)  # Four standard errors.
    assert drawn.std() == pytest.approx(deviation, rel=0.04)


def test_min_and_max_clip():
    drawn = values({"normal": [0, 1], "min": 0, "max": 1}, MANY)
    assert (drawn.min(), drawn.max()) == (0, 1)


def test_draws_depend_on_the_seed_and_the_key_alone():
    first, used = values(SPREAD).tolist(), setup()
    used.rng.random(5)
    assert values(SPREAD, key="other", within=used).tolist() != first
    assert values(SPREAD, within=used).tolist() == first
    assert values(SPREAD, within=setup(seed=2)).tolist() != first


@pytest.mark.parametrize("heading", ["Slope", "tau", "lambda"])
def test_a_column_goes_by_its_heading(tmp_path, heading):
    (tmp_path / "houses.csv").write_text(f"house,{heading}\nh5,0.25\nh2,0.75\n")
    assert values({"column": heading}, read_house_table(tmp_path / "houses.csv", CATALOG)).tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("column", "message"), [("slope", "houses.csv has no slope for h1"), ("slop", "did you mean slope")]
)
def test_a_missing_column_or_cell(column, message):
    with pytest.raises(InputError, match=message):
        values({"column": column}, replace(TWO, columns={"slope": np.array([1, np.nan])}, source="houses.csv"))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ([1, 2, 3], "controllers.mine.ramp: 3 values for 2 houses"),
        ({"column": "slope"}, "needs a house table"),
        ({}, "exactly one of"),
        ({"uniform": [0, 1], "normal": [0, 1]}, "exactly one of"),
        ({"unifrom": [0, 1]}, "did you mean uniform"),
        ({"uniform": [2, 1]}, "lower end, 2, is above"),
        ({"normal": [0, 1], "min": 1, "max": 0}, "lower end, 1, is above"),
        ({"normal": [0, -1]}, "deviation cannot be -1"),
        ({"lognormal": [1000, 1]}, "not finite"),
        (float("inf"), "ramp: should be a finite number"),
        ("steep", "ramp: should be a valid number"),
    ],
)
def test_bad_settings(setting, message):
    with pytest.raises(InputError, match=message):
        values(setting)
