"""From a model with market objects to a model without, and the controller tables that take their place."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gldcontrol.core.signals import Signal
from gldcontrol.formats.times import EngineZone
from gldcontrol.glm.document import Document
from gldcontrol.glm.market.auctions import CarriedMarket, Table, carry_market
from gldcontrol.glm.market.bidders import carry_controller, carry_stub_bidder
from gldcontrol.glm.market.devices import ControlledDevices, GroupMember, gathered
from gldcontrol.glm.market.inputs import DISTRIBUTIONS, Inputs
from gldcontrol.glm.market.passive import carry_passive
from gldcontrol.glm.market.removal import remove_market
from gldcontrol.glm.market.survey import CARRIED, MARKETS, Losses, NotCarried, OldObject, old_objects
from gldcontrol.glm.objects import ObjectIndex

_SET_GLOBAL = re.compile(r"\s*#set\s+(market::\w+)")
_NAMING_KEYS = ("houses", "loads", "observation_object", "capacity_reference_object")


@dataclass(frozen=True)
class OldMarket:
    """What a model's market objects became."""

    summary: str = ""
    """The objects that were taken out of the model. It is empty if there were none."""
    controllers: Mapping[str, Table] = field(default_factory=dict)
    signals: Mapping[str, Callable[[int, int], Signal]] = field(default_factory=dict)
    """Each gives its values from a start to a stop."""
    warnings: Sequence[str] = ()
    files: Sequence[Path] = ()


def carry_over(
    document: Document, zone: EngineZone, day_first: bool | None, span_s: tuple[int, int]
) -> tuple[Document, OldMarket]:
    """The document that comes back has its lines where they were."""
    if not (modules := document.find("module", "market")):
        return document, OldMarket()
    objects, losses = ObjectIndex(document), Losses(document)
    old = old_objects(objects, losses)
    inputs = Inputs(document, objects, zone, day_first)
    devices = ControlledDevices(document, objects, inputs)
    tables = _tables(old, objects, devices, inputs, span_s)
    remove_market(document, objects, old, losses)
    devices.move_base_setpoints()
    for statement in (statement for module in modules for statement in module.statements):
        losses.add(statement.start, f"market::{statement.key} is not carried over")
    edited = document.edited_source()
    lines, warnings = edited.lines, losses.warnings() + inputs.warnings
    for index, line in enumerate(lines):
        if match := _SET_GLOBAL.match(line):
            lines[index] = ""
            warnings.append(f"{document.source.where(index)}: {match[1]} is not carried over")
    remaining = Document(edited)
    # Unnamed objects are named by their number, which has changed.
    kept = (name for name, block in objects.blocks.items() if not block.removed)
    renamed = dict(zip(kept, ObjectIndex(remaining).blocks, strict=False))
    _rename(tables, lambda name: renamed.get(objects.resolve(name), name))
    summary = ", ".join(f"{count} {kind}" for kind, count in Counter(one.kind for one in old.values()).items())
    return remaining, OldMarket(summary, tables, inputs.signals, warnings, inputs.files)


def _tables(
    old: dict[str, OldObject], objects: ObjectIndex, devices: ControlledDevices, inputs: Inputs, span_s: tuple[int, int]
) -> dict[str, Table]:
    markets: dict[str, CarriedMarket] = {}
    bidders: dict[str, list[GroupMember]] = defaultdict(list)
    passive: list[GroupMember] = []
    with_stubs = {objects.resolve(one.text("market")) for one in old.values() if one.kind == "stub_bidder"}

    def market_of(reference: str) -> CarriedMarket | None:
        if (name := objects.resolve(reference)) in old and name not in markets:
            raise NotCarried(f"it depends on {reference}, which is not a market that was carried over")
        return markets.get(name)

    # Markets come first, and bidders choose the window of the statistics before passive controllers do.
    for one in sorted(old.values(), key=lambda one: (*CARRIED, one.kind).index(one.kind)):
        with one.carrying():
            if one.kind not in CARRIED:
                raise NotCarried("the class has no equivalent")
            if one.kind in MARKETS:
                markets[one.name] = carry_market(one, inputs, one.name in with_stubs)
            elif one.kind == "passive_controller":
                passive.append(carry_passive(one, market_of, devices, inputs))
            elif one.text("bid_mode") == "PROXY":
                raise NotCarried("with bid_mode PROXY its market is in another program")
            elif (market := market_of(one.text("market"))) is None:
                raise NotCarried(f"the model has no market named {one.text('market')!r}")
            elif one.kind == "controller":
                bidders[market.name].append(carry_controller(one, market, devices, inputs))
            else:
                carry_stub_bidder(one, market, inputs, span_s)
    tables = {market.name: market.table for market in markets.values()}
    for name, members in bidders.items():
        tables[name]["bidders"] = gathered(members)
    return tables | {f"{name}_" if name in tables else name: table for name, table in gathered(passive).items()}


def _rename(table: dict[str, Any], new_name: Callable[[str], str]) -> None:
    for key, value in table.items():
        if isinstance(value, dict):
            _rename(value, new_name)
        elif key in _NAMING_KEYS:
            table[key] = [new_name(name) for name in value] if isinstance(value, list) else new_name(value)


def overridden(carried: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The carried-over tables with a scenario's keys laid over them. `enabled = false` takes one out."""
    merged = dict(carried)
    for key, value in given.items():
        old = carried.get(key)
        # A distribution is one value, though it is written as a table.
        if not (isinstance(old, dict) and isinstance(value, dict)) or any(k in old for k in DISTRIBUTIONS):
            merged[key] = value
        elif value.get("enabled") is False:
            del merged[key]
        else:
            merged[key] = overridden(old, {k: v for k, v in value.items() if (k, v) != ("enabled", True)})
    return merged
