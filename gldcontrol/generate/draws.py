"""Random numbers that are the same on every platform and Python version."""

from collections.abc import Sequence
from random import Random
from typing import TypeVar

T = TypeVar("T")


class Draws:
    """A stream for one subject, so that adding a house or a device changes no other.

    It uses only `Random.random`, the one method whose sequence Python promises to keep.
    """

    def __init__(self, seed: int, subject: str) -> None:
        self._random = Random(f"{seed}/{subject}").random

    def between(self, low: float, high: float, digits: int = 0) -> float:
        return round(low + (high - low) * self._random(), digits)

    def one_of(self, choices: Sequence[T]) -> T:
        return choices[int(len(choices) * self._random())]
