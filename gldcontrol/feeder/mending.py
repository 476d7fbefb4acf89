"""Mending a model's private copy where the engine would miscount the model as it is written.

Newton-Raphson solves a line the same whichever way it is drawn, but a meter adds up only the links whose `from` end it
is. A source at a line's `to` end misses all that the line carries, and a customer's meter at its feeding line's `from`
end reads 0. The sweep solver goes further, and takes `from` and `to` for the direction of supply.

Swapping the ends of a line or a switch changes no voltage, so that is done wherever it sets a reading right. A
transformer or a regulator is not the same both ways, and another object may rely on the sign of a link's flow. Such
links stay as they are, and the metrics correct the meter by the link's own readings.

The engine also starts each node at its `nominal_voltage`, and a house takes its first step on that guess. On a
120/240 V service that is labelled 240, it would cool twice as fast for that step. Such nodes start at their base.
"""

import re
from collections.abc import Iterator

from gldcontrol.errors import some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LINES, SWITCHES, TRIPLEX_NODES
from gldcontrol.feeder.nameplates import LEGS
from gldcontrol.glm.model import Model

_SYMMETRIC = (*LINES, *SWITCHES, "fuse", "series_reactor")
_PHASE_DEGREES = {"A": 0, "B": -120, "C": 120}
_SWITCH_STATE = re.compile(r"status|phase_[ABC]_(?:state|status)")
_REFERENCE = re.compile(r"[^\s,:;\"']+(?::\d+)?")


def mend(model: Model) -> list[str]:
    """Edit a model's document, and return what the user should be told. This is for the `mend` argument of `Model`."""
    feeder = Feeder(model.catalog)
    return [*_turn_links(model, feeder), *_start_at_base(model, feeder)]


def _start_at_base(model: Model, feeder: Feeder) -> list[str]:
    housed = {feeder.bus_of(house) for house in feeder.wired_houses} - feeder.source_buses
    started = []
    for node in feeder.catalog.of_kind(*TRIPLEX_NODES):
        bus, block = feeder.buses[node], model.objects.blocks[node]
        is_mislabelled = bus.nominal_v > 0 and bus.nominal_v != bus.base_v
        if is_mislabelled and feeder.bus_of(node) in housed and block.copies == 1 and not block.get("voltage_1"):
            degrees = next((angle for phase, angle in _PHASE_DEGREES.items() if phase in bus.phases), 0)
            for leg in LEGS:
                model.document.assign(block, f"voltage_{leg}", f"{bus.base_v}{degrees:+}d")
            started.append(node)
    note = (
        f"gave {some_of(started)} a first guess of the voltage that its transformer gives, in a private copy of the"
        " model, because its houses would take their first step at its nominal_voltage"
    )
    return [note] if started else []


def _turn_links(model: Model, feeder: Feeder) -> list[str]:
    is_swept = model.solver == "FBS"
    backward = list(filter(feeder.is_drawn_inward, feeder.links)) if is_swept else _miscounted(feeder)
    if not backward:
        return []
    watched = set(_watched(model))
    can_turn = [link for link in backward if feeder.kind(link) in _SYMMETRIC and _states_its_ends(model, link)]
    turned = dict.fromkeys(link for link in can_turn if is_swept or link not in watched)
    left = [link for link in backward if link not in turned]
    for link in turned:
        for statement in model.objects.blocks[link].statements:
            if statement.key in ("from", "to"):
                model.document.rename(statement, "to" if statement.key == "from" else "from")
    notes = []
    if turned:
        notes.append(
            f"swapped from and to of {some_of(list(turned))} in a private copy of the model, because the engine"
            " miscounts a link that is drawn against the supply: power_in and power_out refer to the new ends"
        )
    if left and is_swept:
        notes.append(
            f"{some_of(left)} is drawn towards the SWING bus, so the FBS solver takes its from end for a source and the"
            " feeder's totals are wrong: draw it the other way, move the SWING bus, or use solver_method NR"
        )
    elif left:
        notes.append(
            f"{some_of(left)} is drawn against the supply and cannot be turned without changing the model, so the"
            " meter or load at its end reads wrongly: the metrics correct for that, but its own readings stay wrong"
        )
    return notes


def _miscounted(feeder: Feeder) -> list[str]:
    """The links that fewer meters and loads would miscount if they were drawn the other way."""
    return [
        link
        for link, (start, end) in feeder.links.items()
        if len(feeder.miscounting(link, end, start)) < len(feeder.miscounting(link, start, end))
    ]


def _states_its_ends(model: Model, link: str) -> bool:
    block = model.objects.blocks[link]
    return block.copies == 1 and bool(block.get("from") and block.get("to"))


def _watched(model: Model) -> Iterator[str]:
    """The objects that a recorder, a player or a control refers to, other than for a switch's state."""
    objects = model.objects
    for name, block in objects.blocks.items():
        if not _SWITCH_STATE.fullmatch(block.get("property")):
            yield objects.parent(name)
        for statement in block.statements:
            if statement.key not in ("name", "parent"):
                for word in _REFERENCE.findall(statement.value):
                    yield from (objects.resolve(word), word.partition(".")[0])
