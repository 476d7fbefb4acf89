"""GridLAB-D's spelling of values: `+78.02 degF`, `230.94V`, `4.0 -1.5j`, `+120.8+116.5d V`, `OFF`.

Models, players, recorders and the engine's answers are all read here. `quantity` gives a number in the unit asked
for or says why it cannot, `number` gives NaN in place of that error, and `keyword` reads an enumeration.
"""

import cmath
import math
import re
from collections.abc import Sequence

import numpy as np

from gldcontrol.core.arrays import Array
from gldcontrol.errors import InputError
from gldcontrol.formats.units import UnitError, convert, is_unit

_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|nan|inf)"
_VALUE = re.compile(
    rf"([+-]?{_UNSIGNED})(?:((?:\s*[+-]|\s+){_UNSIGNED})([ijdr]))?(?:(\s*)((?:[A-Za-z$%]|(?<=\s)1)\S*))?"
)

FULL_PRECISION = {"double_format": "%+.17lg", "complex_format": "%+.17lg%+.17lg%c"}
"""Globals that make the engine print every digit. They apply to the model's recorders too."""

_OPEN_OR_CLOSED = {0: "OPEN", 1: "CLOSED"}
_NUMBERED_KEYWORDS = {
    "bustype": {0: "PQ", 1: "PV", 2: "SWING", 3: "SWING_PQ"},
    "status": _OPEN_OR_CLOSED,
    **{f"phase_{phase}_state": _OPEN_OR_CLOSED for phase in "ABC"},
    **{f"phase_{phase}_status": {0: "BLOWN", 1: "GOOD"} for phase in "ABC"},
    **{f"switch{phase}": _OPEN_OR_CLOSED for phase in "ABC"},
    "operating_mode": {0: "INDIVIDUAL", 1: "BANKED"},
    "service_status": {0: "OUT_OF_SERVICE", 1: "IN_SERVICE"},
    "connect_type": {
        1: "WYE_WYE",
        2: "DELTA_DELTA",
        3: "DELTA_GWYE",
        4: "SINGLE_PHASE",
        5: "SINGLE_PHASE_CENTER_TAPPED",
    },
    "control": {0: "MANUAL", 1: "VAR", 2: "VOLT", 3: "VARVOLT", 4: "CURRENT"},
    "control_level": {0: "BANK", 1: "INDIVIDUAL"},
    "Control": {1: "MANUAL", 2: "OUTPUT_VOLTAGE", 3: "REMOTE_NODE", 4: "LINE_DROP_COMP"},
    "Type": {1: "A", 2: "B"},
    "inverter_type": {1: "SIX_PULSE", 2: "TWELVE_PULSE", 3: "PWM", 4: "FOUR_QUADRANT"},
    "four_quadrant_control_mode": {0: "NONE", 1: "CONSTANT_PQ", 2: "CONSTANT_PF"},
    "generator_status": {1: "OFFLINE", 2: "ONLINE"},
    "pf_reg": {2: "EXCLUDED"},
    "use_internal_battery_model": {0: "FALSE", 1: "TRUE"},
    "thermostat_control": {0: "FULL", 1: "BAND", 2: "NONE"},
    "thermostat_mode": {0: "OFF", 1: "AUTO", 2: "HEAT", 3: "COOL"},
    "cooling_system_type": {1: "NONE"},
    "heating_system_type": {1: "NONE", 2: "GAS"},
    "heat_mode": {0: "ELECTRIC", 1: "GASHEAT", 2: "HEAT_PUMP"},
    "waterheater_model": {3: "FORTRAN", 4: "MULTILAYER"},
    "re_override": {0: "OV_NORMAL"},
}
"""The keywords that we act on, by property and number.

Where classes share a property's name, these are the keywords of a link, a transformer or a capacitor.
"""


class NotANumberError(InputError):
    """The text is no finite number. It may be a schedule, a formula or a random draw, which only the engine knows."""


def quantity(text: str, unit: str) -> float | complex:
    """Read a number as the engine does for a property that is kept in `unit`.

    A plain number is already in that unit. Where `unit` is empty, a stated unit is ignored, as the engine ignores it.
    This raises `NotANumberError` or `UnitError`, which are both input errors.
    """
    value, stated = split_value(text.strip().strip("\"'"))
    if isinstance(value, str) or not cmath.isfinite(value):
        raise NotANumberError(f"{text!r} is not a plain number{unit and ' of '}{unit}")
    return convert(value, stated, unit) if stated and unit else value


def number(text: str, unit: str, default: float = math.nan) -> float:
    """Read a real number in `unit`. An empty text gives `default`, and any other that is no such number gives NaN."""
    if not text:
        return default
    try:
        value = quantity(text, unit)
    except (NotANumberError, UnitError):
        return math.nan
    return math.nan if value.imag else value.real


def keyword(text: str, prop: str) -> str:
    """Read the keyword of an enumerated property, which a model may also give by its number."""
    text = text.strip().strip("\"'").upper()
    if not re.fullmatch(r"[0-9]{1,9}|0X[0-9A-F]{1,8}", text):
        return text
    return _NUMBERED_KEYWORDS.get(prop, {}).get(int(text, 16 if "X" in text else 10), text)


def split_value(text: str) -> tuple[float | complex | str, str]:
    """Split a text into its value and its unit. What is not a number, such as a keyword, stays text."""
    text = text.strip()
    match = _VALUE.fullmatch(text)
    if not match:
        return text, ""
    first, unit = float(match[1]), match[5] or ""
    if unit and not match[4] and not (is_unit(unit) and math.isfinite(first)):
        return text, ""  # A name such as `2nd_floor` or `info`.
    if not match[2]:
        return first, unit
    second = float(match[2])
    if match[3] in "ij" or not math.isfinite(second):
        return complex(first, second), unit
    return cmath.rect(first, math.radians(second) if match[3] == "d" else second), unit


def as_array(values: Sequence[float | complex | str]) -> Array:
    """Floats, complex numbers or text: the narrowest of these that holds every value."""
    kinds = set(map(type, values))
    if str in kinds:
        return np.array([str(value) for value in values], dtype=object)
    return np.array(values, dtype=complex if complex in kinds else float)


def parse_values(texts: Sequence[str]) -> Array:
    return as_array([split_value(text)[0] for text in texts])


def format_value(value: float | complex | str) -> str:
    """Every digit and no unit, because the engine converts units wrongly on some writes."""
    if isinstance(value, complex):
        return f"{float(value.real)!r}{float(value.imag):+}j"
    return value if isinstance(value, str) else repr(float(value))


def is_given(values: Array) -> Array:
    """Which elements hold a value: NaN and the empty text stand for none."""
    given: Array = values != "" if values.dtype == object else ~np.isnan(values)
    return given
