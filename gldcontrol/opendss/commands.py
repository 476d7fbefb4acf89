"""Which commands, options and properties of a script are obeyed: those that build or solve the circuit.

Commands and options are listed by what is allowed, so that one which a later OpenDSS adds is not obeyed.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


EDITING_COMMANDS = _words("new edit batchedit")
CONTINUING_COMMANDS = _words("more m ~")
COORDINATE_COMMANDS = _words("buscoords latlongcoords")
PLAIN_COMMANDS = _words(
    "select enable disable open close reset clear calcvoltagebases setkvbase buildy init allocateloads makebuslist"
    " makeposseq reduce interpolate rotate reconductor setloadandgenkv setbusxy reprocessbuses var remove //"
)

OPTIONS = _words(
    "type element class object year tolerance maxiterations miniterations loadmodel loadmult genmult %growth"
    " normvminpu normvmaxpu emergvminpu emergvmaxpu %normal allowduplicates zonelock voltagebases algorithm"
    " controlmode maxcontroliter defaultdaily defaultyearly allocationfactors cfactors numallociterations cktmodel"
    " terminal bus basefrequency defaultbasefrequency earthmodel neglectloady longlinecorrection keeplist"
    " reduceoption keepload zmag pricesignal pricecurve"
)

REFUSED_PROPERTIES = _words("usermodel userdata shaftmodel shaftdata dynadll dynadata debugtrace memorymapping")
"""They load a library or write a trace. A memory map would only hide a shape's values from us."""
CLASSES_THAT_SAVE = _words("loadshape tshape priceshape monitor energymeter")
HARMLESS_ACTIONS = ("n", "a", "c", "r")
"""Of those classes, by the first letter as in OpenDSS: normalize, allocate, clear, and reduce or reset."""

TEXT_FILE_PROPERTIES = _words("file csvfile pqcsvfile")
BINARY_FILE_PROPERTIES = _words("sngfile dblfile")

_QUOTES = (('"', '"'), ("'", "'"), ("[", "]"), ("(", ")"), ("{", "}"))


class Parameter(NamedTuple):
    """A word of a command, as the parser of OpenDSS returns it. One that is given by its position has no name."""

    name: str
    value: str

    def text(self) -> str:
        """The parameter as OpenDSS would read it again. Whatever it has read lacks one of the closing quotes."""
        is_bare = not any(character in self.value for character in " \t,=!/\"'[({")
        opening, closing = ("", "") if is_bare else next((q for q in _QUOTES if q[1] not in self.value), ("", ""))
        if not is_bare and not opening:
            raise ValueError(f"{self.value} holds every kind of quote")
        return f"{self.name}{'=' if self.name else ''}{opening}{self.value}{closing}"


@cache
def full_name(word: str, names: tuple[str, ...]) -> str | None:
    """The name that OpenDSS takes a word for: that very name, or else the first which begins so."""
    word = word.lower()
    return word if word in names else next((name for name in names if name.startswith(word)), None)


def with_full_names(parameters: Sequence[Parameter], names: tuple[str, ...]) -> list[Parameter]:
    """The parameters, each under its full name. One without a name sets whatever follows the one before it."""
    named, position = [], -1
    for name, value in parameters:
        known = full_name(name, names) if name else None
        position = names.index(known) if known else -1 if name else position + 1
        named.append(Parameter(names[position] if 0 <= position < len(names) else name, value))
    return named
