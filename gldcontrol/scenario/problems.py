"""Gathering all that is wrong with a study, and keeping out what only follows from it."""

from collections.abc import Iterator
from contextlib import contextmanager

from gldcontrol.errors import InputError


class Problems:
    """The problems found so far, and the keys whose values they leave unknown."""

    def __init__(self) -> None:
        self.lost_keys: set[str] = set()
        """The scenario's keys whose value is unknown, because of a problem that has been noted."""
        self._messages: dict[str, str] = {}

    def note(self, error: InputError, place: object = None) -> None:
        """Keep a problem. One that is met again, as in a file that two keys name, counts once."""
        self._messages.setdefault(str(error), str(error.within(place) if place else error))

    @contextmanager
    def noting(self, place: object = None, *, unless: bool = False) -> Iterator[None]:
        """Leave the block at an InputError and go on. `unless` is for a block whose own input is in doubt."""
        try:
            yield
        except InputError as error:
            if not unless:
                self.note(error, place)

    def touch(self, *keys: str) -> bool:
        """Return whether one of these keys is lost, wholly or in part."""
        return any(
            f"{lost}.".startswith(f"{key}.") or key.startswith(f"{lost}.") for key in keys for lost in self.lost_keys
        )

    def refuse(self) -> None:
        """Raise one error with a line for each problem, if there is any."""
        if self._messages:
            raise InputError("\n".join(self._messages.values()))
