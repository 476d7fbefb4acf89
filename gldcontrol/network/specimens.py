"""Having the engine work out impedances, on a model with one specimen of each kind of line and transformer.

Each specimen has its own source and no load, so the model solves at once, whatever the feeder's size and state.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias
from xml.etree import ElementTree

import numpy as np

from gldcontrol.core.arrays import Array
from gldcontrol.errors import GldcontrolError, InputError
from gldcontrol.feeder.nameplates import LEGS, conductors
from gldcontrol.glm.document import Block
from gldcontrol.glm.model import Model
from gldcontrol.network.topology import Impedance

LENGTH_FT = 1000.0
DUMP_FILE = "impedances.xml"

Solve: TypeAlias = Callable[[str], str]
"""Runs a model's text for an instant, and returns the text of the `DUMP_FILE` that it writes."""

_CARRIED_OVER = ("line_capacitance", "nominal_frequency")
_NEGLIGIBLE_SHUNT = 1e-8
"""A shunt admittance times the series impedance. The engine's default shunt, of 1e9 per unit, stays below it."""
_OUR_NAMES = re.compile(r"\b(?:specimen_\d+(?:_[ab])?|part_\d+)\b")
_OUR_PLACES = re.compile(r"(?<=[a-z]):\d+\b|obj=\d+;|\S*configurations\.glm(?:\(\d+\)|:\d+)?:? ?")
"""The numbers and lines of our small model, which would mislead its user."""


class Specimen(NamedTuple):
    kind: str
    configuration: str
    phases: str


class _SpecimenRejectedError(InputError):
    """The engine refused the small model, or gave an impedance that cannot be used."""

    def __init__(self, reason: str, culprit: Specimen | None) -> None:
        super().__init__(reason)
        self.culprit = culprit


class Library:
    """The configurations of a model, with the conductors and spacings to which they refer."""

    def __init__(self, model: Model) -> None:
        self._objects, self._text = model.objects, "\n".join(model.document.source.lines)
        self._names = {block: name for name, block in model.objects.blocks.items()}

    def settings(self, block: Block) -> dict[str, str]:
        """With each object that is declared in place of a value, by its name."""
        inline = {self._text[b.start : b.end].split(None, 1)[0]: self._names[b] for b in block.inner if b.is_value}
        return {statement.key: statement.value for statement in block.statements} | inline

    def declare(self, name: str, declared: dict[str, tuple[str, str]]) -> str:
        """Add an object's new name and text to `declared`, after all that it refers to. Returns that name."""
        if name not in declared:
            block, lines = self._objects.blocks[name], []
            for key, value in self.settings(block).items():
                if key.startswith(("conductor_", "spacing")) and self._objects.resolve(value) in self._objects.blocks:
                    lines.append(f"{key} {self.declare(self._objects.resolve(value), declared)};")
                elif key not in ("name", "parent", "groupid"):
                    lines.append(f"{key} {value};")
            alias = f"part_{len(declared)}"
            declared[name] = alias, "\n".join([f"object {block.kind} {{", f"name {alias};", *lines, "}"])
        return declared[name][0]


def impedances(model: Model, users: Mapping[Specimen, str], solve: Solve) -> dict[Specimen, Impedance]:
    """Work out each specimen's impedance, which for a line is that of `LENGTH_FT`.

    `users` gives for each specimen a link of the model, which is named if the engine rejects it.
    """
    suspects = list(users)
    try:
        return _solved(model, suspects, users, solve) if users else {}
    except _SpecimenRejectedError as error:
        rejection = error
    # Where the engine names no object, halving finds the one that it rejects.
    while not rejection.culprit and suspects:
        half = (len(suspects) + 1) // 2
        tried, suspects = suspects[:half], suspects[half:]
        try:
            _solved(model, tried, users, solve)
        except _SpecimenRejectedError as error:
            rejection, suspects = error, tried
    if not (culprit := rejection.culprit):
        raise InputError(str(rejection))
    link, configuration = (
        f"{name} ({model.document.where(model.objects.blocks[name].start)})"
        for name in (users[culprit], culprit.configuration)
    )
    raise InputError(f"the engine cannot solve {link} with the configuration {configuration}: {rejection}")


def _solved(
    model: Model, specimens: Sequence[Specimen], users: Mapping[Specimen, str], solve: Solve
) -> dict[Specimen, Impedance]:
    library, declared = Library(model), dict[str, tuple[str, str]]()
    parts = [library.declare(specimen.configuration, declared) for specimen in specimens]
    named = {f"specimen_{at}": specimen for at, specimen in enumerate(specimens)}
    text = [*_header(model), *(text for _, text in declared.values()), *map(_declaration, named, specimens, parts)]
    try:
        dump = solve("\n".join(text) + "\n")
    except GldcontrolError as error:
        theirs = {alias: name for name, (alias, _) in declared.items()}
        for name, specimen in named.items():
            link = theirs[name] = users[specimen]
            theirs |= {f"{name}_a": model.catalog.setting(link, "from"), f"{name}_b": model.catalog.setting(link, "to")}
        reason = _OUR_NAMES.sub(lambda name: theirs.get(name[0], name[0]), _OUR_PLACES.sub("", str(error)))
        culprit = next((named[name] for name in _OUR_NAMES.findall(str(error)) if name in named), None)
        culprit = culprit or (specimens[0] if len(specimens) == 1 else None)
        raise _SpecimenRejectedError(reason, culprit) from None
    elements = {element.findtext("name"): element for element in ElementTree.fromstring(dump)}
    found = {}
    for name, specimen in named.items():
        found[specimen] = _impedance(elements[name], specimen, is_newton_raphson=model.solver == "NR")
        series_ohm = found[specimen].series_ohm
        if not np.isfinite(series_ohm).all() or np.linalg.matrix_rank(series_ohm) < len(series_ohm):
            raise _SpecimenRejectedError(f"it gives no impedance to one of the phases {specimen.phases}", specimen)
    return found


def ends(specimen: Specimen) -> tuple[str, str]:
    """The conductors at the start and at the end."""
    start = specimen.phases.replace("S", "") if specimen.kind == "transformer" else specimen.phases
    return conductors(start), conductors(specimen.phases)


def powerflow_options(model: Model, *further: str) -> str:
    """The model's options that change impedances, and these further ones, as statements for another model's module."""
    given = {s.key: s.value for block in model.document.find("module", "powerflow") for s in block.statements}
    given |= {key.removeprefix("powerflow::"): value for key, value in model.document.source.variables.items()}
    return " ".join(f"{key} {given[key]};" for key in (*_CARRIED_OVER, *further) if key in given)


def _header(model: Model) -> list[str]:
    return [
        f"module powerflow {{ solver_method FBS; line_limits FALSE; {powerflow_options(model)} }}",
        f"object impedance_dump {{ filename {DUMP_FILE}; }}",
    ]


def _declaration(name: str, specimen: Specimen, configuration: str) -> str:
    kind, _, phases = specimen
    start = phases.replace("S", "N") if kind == "transformer" else phases
    classes = ["triplex_node" if "S" in each else "node" for each in (start, phases)]
    length = "" if kind == "transformer" else f"length {LENGTH_FT};"
    return (
        f"object {classes[0]} {{ name {name}_a; phases {start}; nominal_voltage 120; bustype SWING; }}\n"
        f"object {classes[1]} {{ name {name}_b; phases {phases}; nominal_voltage 120; }}\n"
        f"object {kind} {{ name {name}; phases {phases}; from {name}_a; to {name}_b;"
        f" configuration {configuration}; {length} }}"
    )


def _impedance(element: ElementTree.Element, specimen: Specimen, is_newton_raphson: bool) -> Impedance:
    def matrix(letter: str) -> Array:
        return np.array([complex(cell.text or "") for cell in element.iterfind(f"{letter}_matrix/*")]).reshape(3, 3)

    start, end = ([(LEGS if each in LEGS else "ABC").index(each) for each in side] for side in ends(specimen))
    if specimen.kind == "transformer":
        ratio, series = matrix("A")[np.ix_(end, start)], matrix("B")[np.ix_(end, end)]
        shunt = matrix("c")[np.ix_(start, end)] @ ratio
        if (
            is_newton_raphson
            and "S" not in specimen.phases
            and abs(shunt @ series / ratio[0, 0] ** 2).max() > _NEGLIGIBLE_SHUNT
        ):
            # The specimen was solved by the sweep. Newton-Raphson leaves out a wye-wye transformer's no-load loss.
            turns = matrix("d")[np.ix_(start, end)]
            ratio, series, shunt = turns, series * turns[0, 0] / ratio[0, 0], 0 * shunt
        if len(end) == 3 and series[2, 2] == 0:  # Delta to delta, whose secondary has no path for a third current.
            series = series[0, 0] * np.eye(3)
    else:
        ratio, (series, shunt) = np.eye(len(end)), (matrix(letter)[np.ix_(end, end)] for letter in "bc")
    if "S" in specimen.phases:
        series = series * [1, -1]  # The engine counts the second leg's current against its voltage.
    return Impedance(ratio, series, shunt)
