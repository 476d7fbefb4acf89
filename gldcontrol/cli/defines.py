"""What `init`, `serve` and `federate` share, since they take a model without a scenario.

They get the model's macros from `--define`. The code that reads a model advises keys of a scenario in its messages,
so that advice is put here into terms that the user of these commands can follow.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

from gldcontrol.errors import InputError

Defines = Annotated[
    list[str] | None, typer.Option("--define", "-D", metavar="NAME=VALUE", help="Set a macro or a global.")
]

_ADVICE = {
    r"set simulator\.macros\.(\w+)": r"give the option -D \1=VALUE, or add #define \1=VALUE to the model",
    r", or set weather\.(?:file|temperature_unit|timezone)$|: as weather\.file, it would come on time$": "",
    r"set weather\.file$": "give the model a climate with a tmyfile",
    r"set weather\.latitude and weather\.longitude": "give the model's climate a latitude and a longitude",
    r"set (?=weather\.)": "use `gldcontrol run`, with the file as the scenario's weather.file, and set ",
    r"the scenario's settings(?=:)": "the command's options",
}


def macros_of(defines: Sequence[str] | None) -> dict[str, str]:
    """Return the macros by name. A bare name is 1, since scripts switch a part of a model on with `-D USE_HELICS`."""
    if malformed := [text for text in defines or () if text.startswith("=") or "\n" in text]:
        raise InputError(f"--define {malformed[0]}: write it as NAME=VALUE")
    return {name: value or "1" for name, _, value in (text.partition("=") for text in defines or ())}


def without_scenario(message: str) -> str:
    """Return the message with advice that needs no scenario."""
    for advice, instead in _ADVICE.items():
        message = re.sub(advice, instead, message, flags=re.MULTILINE)
    return message


@contextmanager
def advising_without_scenario() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(without_scenario(str(error))) from None
