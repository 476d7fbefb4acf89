"""Finding the values of a model that the engine has replaced with its own.

As it initialises, the engine works some properties out from others, limits some, and takes a zero for "not given",
mostly without a word. So we read each stated value back between initialisation and the first solution. Nothing has
moved by itself at that moment: temperatures, charges and taps are still the initial ones, and no schedule has acted.

A number is compared with the model's text, in the property's own unit. A keyword has several spellings, such as `2`
and `LOW_E_GLASS`, or `ABC` and `CBA`, so it is compared with what the engine printed for it just after the load.
Any other text, such as a schedule, a formula or a random draw, states no one value and is passed over.
"""

import cmath
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gldcontrol.errors import InputError
from gldcontrol.formats.values import quantity, split_value
from gldcontrol.glm.stated import HELD_FILE, STATED_FILE, StatedValues
from gldcontrol.server.interface import Engine

_NUMBERS = ("double", "complex", "int16", "int32", "int64")
_KEYWORDS = ("enumeration", "set", "bool")
_KEYWORD = re.compile(r"[\w|]+")
_TOLERANCE_PU = 1e-3
"""Models round their numbers. A capacitor that states 2402 V and is given its bus's 2401.78 V has lost nothing."""

Replaced = tuple[str, str, str, str]
"""The object, the property, the stated value and the held one."""


@contextmanager
def reading_back(engine: Engine) -> Iterator[None]:
    """Let the engine initialise within this block, and then list what it has replaced, if the client has asked."""
    request = Path(STATED_FILE)
    if not request.exists():
        yield
        return
    stated: StatedValues = json.loads(request.read_text("utf-8"))
    request.unlink()
    numbers, keywords = [], []
    for of_class in stated.values():
        for prop, texts in of_class.items():
            described = engine.describe(next(iter(texts)), prop)
            if described and described.kind in _NUMBERS:
                numbers.append((prop, texts, described.unit))
            elif described and described.kind in _KEYWORDS:
                keywords.append((prop, texts, _engine_spellings(engine, prop, texts)))
    yield
    with engine.full_precision():
        replaced = [row for group in numbers for row in _replaced_numbers(engine, *group)]
    replaced += [row for group in keywords for row in _replaced_keywords(engine, *group)]
    Path(HELD_FILE).write_text(json.dumps(replaced), "utf-8")


def _engine_spellings(engine: Engine, prop: str, texts: Mapping[str, str]) -> dict[str, str]:
    """Return how the engine prints each of the stated keywords, by asking one object that has just loaded it."""
    examples = {text: name for name, text in texts.items()}
    return {text: engine.text(name, prop) for text, name in examples.items() if _KEYWORD.fullmatch(text)}


def _replaced_keywords(
    engine: Engine, prop: str, texts: Mapping[str, str], spellings: Mapping[str, str]
) -> Iterator[Replaced]:
    for name, text in texts.items():
        if text in spellings and (held := engine.text(name, prop)) != spellings[text]:
            yield name, prop, text, held


def _replaced_numbers(engine: Engine, prop: str, texts: Mapping[str, str], unit: str) -> Iterator[Replaced]:
    numbers: dict[str, float | complex] = {}
    for text in set(texts.values()):
        with suppress(InputError):
            numbers[text] = quantity(text, unit)
    confirmed: dict[str, str] = {}  # Many objects state the same, and then the engine's print need be parsed only once.
    for name, text in texts.items():
        if text in numbers and (printed := engine.text(name, prop)) != confirmed.get(text):
            held = split_value(printed)[0]
            if isinstance(held, str) or cmath.isclose(held, numbers[text], rel_tol=_TOLERANCE_PU):
                confirmed[text] = printed
            else:
                yield name, prop, text, f"{held if held.imag else held.real:.6g} {unit}".strip()
