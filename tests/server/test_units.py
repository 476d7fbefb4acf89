"""The engine's unit file, against conversions known by definition."""

from importlib.util import find_spec
from pathlib import Path

import pytest

from gldcontrol.errors import InputError
from gldcontrol.server.units import Units

UNITS = Units((Path(find_spec("gridlabd").origin).parent / "share/unitfile.txt").read_text(encoding="latin-1"))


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
    assert UNITS.convert(1.0, source, target) == pytest.approx(factor, rel=1e-7)


@pytest.mark.parametrize("target", ["degF", "parsec", "", "W**", "#c", "k*k", "W^", "YW^9*YW^9*YW^9", "W*" * 99 + "W"])
def test_refusals(target):
    with pytest.raises(InputError):
        UNITS.convert(1.0, "kW", target)
