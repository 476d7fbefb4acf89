"""How a kind of device states its test of obedience. `results.metrics.control` applies these to a run folder."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gldcontrol.core.arrays import Array, Bools, Floats
from gldcontrol.formats.values import is_given

_READ_BACK_TOLERANCE = 1e-5
"""The engine prints some numbers with only six digits."""

Seen: TypeAlias = Mapping[str, Array]
"""Arrays of steps by devices, as read at the end of each step. `asked` is the command that was in force during it."""


class Witness(NamedTuple):
    """A reading that a test needs, of one object for each device."""

    property: str
    objects: Sequence[str]
    known: Floats | None = None
    """Constants that the model's text gives. Only those that are NaN here are read."""

    def unknown(self) -> list[str]:
        read = np.ones(len(self.objects), bool) if self.known is None else np.isnan(self.known)
        return [name for name, wanted in zip(self.objects, read, strict=True) if wanted]


class Check(NamedTuple):
    """A device fails if it misses for longer than the delay of a command and its `lockout_s`, if that is a witness."""

    command: str
    devices: Sequence[str]
    witnesses: Mapping[str, Witness]
    missed: Callable[[Seen], Bools]
    metered: str
    """The witness to show beside the command."""
    other_commands: Sequence[str] = ()
    """To the same devices. They are seen under their property's name, as NaN or empty text if never given."""
    held: bool = True
    """Whether a command stays in force until the next one."""
    companions: Sequence[str] = ()
    """Further properties that are written to serve this command, and whose effect is therefore judged with it."""


def read_back(prop: str, names: Sequence[str]) -> Check:
    """Return the test that any property can be put to: the engine still holds what was written.

    A device that fails it did not obey. One that passes it has proved nothing, for the engine may never use the value.
    """
    return Check(prop, names, {"held": Witness(prop, names)}, _is_altered, "held")


def _is_altered(seen: Seen) -> Bools:
    asked, held = seen["asked"], seen["held"]
    if (asked.dtype == object) != (held.dtype == object):  # A keyword may be written by its number.
        return np.zeros(asked.shape, bool)
    if asked.dtype == object:
        return np.asarray((_plain_keywords(asked) != _plain_keywords(held)) & is_given(held))
    return np.asarray(~np.isclose(held, asked, rtol=_READ_BACK_TOLERANCE, atol=0) & is_given(held))


def _plain_keywords(texts: Array) -> Array:
    """The engine prints a keyword in capitals, and the members of a set such as `phases` in its own order."""
    plain = {text: "".join(sorted(str(text).upper().replace("|", ""))) for text in set(texts.ravel().tolist())}
    return np.asarray(np.frompyfunc(plain.get, 1, 1)(texts))
