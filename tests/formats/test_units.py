"""Values with units, against conversions known by definition."""

import cmath
import math

import pytest

from gldcontrol.errors import InputError
from gldcontrol.formats.units import UnitError, convert
from gldcontrol.formats.values import NotANumberError, keyword, number, quantity, split_value


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("kW", "W", 1000),
        ("kVA", "VAr", 1000),
        ("MWh", "J", 3.6e9),
        ("h", "min", 60),
        ("sf", "m^2", 0.3048**2),
        ("gpm", "l/s", 3.785411784 / 60),
        ("%", "pu", 0.01),
        ("W/degF", "W/degC", 1.8),
    ],
)
def test_factors(source, target, factor):
    assert convert(1.0, source, target) == pytest.approx(factor, rel=1e-7)


@pytest.mark.parametrize("target", ["degF", "parsec", "", "W**", "#c", "k*k", "W^", "YW^9*YW^9*YW^9", "W*" * 99 + "W"])
def test_refusals(target):
    with pytest.raises(InputError):
        convert(1.0, "kW", target)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("230.94V", "V", 230.94),
        ("300m", "ft", 300 / 0.3048),
        ("1e3m", "km", 1),
        ("7.2\tkV", "V", 7200),
        ("4.0 -1.5j", "VA", 4 - 1.5j),
        ("4.0 1.5i kVA", "VA", 4000 + 1500j),
        ("4-1.5jkVA", "W", 4000 - 1500j),
        ("7.2 -120d kV", "V", cmath.rect(7200, -math.tau / 3)),
        ("2+0.5r", "A", cmath.rect(2, 0.5)),
        ("1+2j Ohm/km", "Ohm/mile", (1 + 2j) * 1.609344),
        ("2 1/min", "1/h", 120),
        ("95%", "pu", 0.95),
        ("2day", "h", 48),
        ('"0.5 MVAr"', "VAr", 5e5),
        ("3 kW", "", 3),
    ],
)
def test_spellings(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    "text", ["", "shape*1.2", "1.2*shape", "random.uniform(1,2)", "(1+2) kW", "nan", "1e999", "3 + 4"]
)
def test_what_only_the_engine_can_tell(text):
    with pytest.raises(NotANumberError):
        quantity(text, "kW")
    assert number(text, "kW", 7) == 7 if not text else math.isnan(number(text, "kW", 7))


def test_a_wrong_dimension_is_told_from_a_formula():
    with pytest.raises(UnitError, match="kV cannot be converted to kW"):
        quantity("3kV", "kW")


@pytest.mark.parametrize("name", ["2nd_floor", "info", "nanA", "12_b"])
def test_a_name_that_begins_like_a_number_stays_text(name):
    assert split_value(name) == (name, "")


def test_keywords_by_name_and_number():
    assert [keyword(text, "bustype") for text in ("SWING", "2", "0x2", "9")] == ["SWING", "SWING", "SWING", "9"]
