"""Taking the market's objects, and all that depends on them, out of the private copy."""

import re
from collections.abc import Collection

from gldcontrol.glm.document import Block, Document
from gldcontrol.glm.market.survey import CLASSES, Losses
from gldcontrol.glm.objects import ObjectIndex

_PRICED_BILLS = ("HOURLY", "TIERED_RTP")
_GROUP_TERM = re.compile(r"(?:class|isa|groupid|module)\s*=\s*([\w.-]+)")


def remove_market(document: Document, objects: ObjectIndex, names: Collection[str], losses: Losses) -> None:
    gone = _with_dependants(objects, names)
    for name in gone:
        block = objects.blocks[name]
        # A player is accounted for with what it feeds.
        if name not in names and not (block.kind == "player" and objects.parent(name) in gone):
            _report(block, losses)
    for name in gone:
        document.remove(objects.blocks[name])
    for block in document.find("class", *CLASSES):
        document.remove(block)
    for block in document.find("object"):
        if block.kind == "multi_recorder":
            _drop_columns(document, block, objects, gone, losses)
        else:
            _drop_references(document, block, objects, gone, losses)


def _with_dependants(objects: ObjectIndex, names: Collection[str]) -> set[str]:
    groups = {objects.blocks[name].get("groupid") for name in names}
    groups -= {block.get("groupid") for name, block in objects.blocks.items() if name not in names}
    groups |= {*CLASSES, "market"}
    gone = {*names, *(n for n, b in objects.blocks.items() if groups.intersection(_GROUP_TERM.findall(b.get("group"))))}
    # An assert on a controlled device tests the old controller, to the second, and would end the run.
    devices = {objects.parent(name) for name in names if "controller" in objects.blocks[name].kind}
    gone |= {n for n, block in objects.blocks.items() if block.kind.endswith("assert") and objects.parent(n) in devices}
    while more := {
        name
        for name, block in objects.blocks.items()
        if name not in gone and (objects.parent(name) in gone or (block.outer and block.outer.kind in CLASSES))
    }:
        gone |= more
    return gone


def _report(block: Block, losses: Losses) -> None:
    records = block.kind.endswith(("recorder", "collector"))
    remedy = ": the run folder has the market's results, and record.properties takes the rest" if records else ""
    losses.add(block.start, f"{block.kind} is removed with the market object that it depends on{remedy}")


def _drop_columns(document: Document, block: Block, objects: ObjectIndex, gone: set[str], losses: Losses) -> None:
    for statement in (statement for statement in block.statements if statement.key == "property"):
        columns = [column.strip() for column in statement.value.split(",")]
        lost = [column for column in columns if objects.resolve(column.rpartition(":")[0]) in gone]
        if lost == columns:
            _report(block, losses)
            document.remove(block)
        elif lost:
            losses.add(statement.start, f"multi_recorder loses the market's columns: {', '.join(lost)}")
            document.set_value(statement, '"' + ",".join(column for column in columns if column not in lost) + '"')


def _drop_references(document: Document, block: Block, objects: ObjectIndex, gone: set[str], losses: Losses) -> None:
    """A meter that bills at the market's price, or a setting that follows one of the market's properties."""
    for statement in block.statements:
        owner, dot, rest = statement.value.partition(".")
        follows = dot and owner in gone and rest[:1].isalpha() and "file" not in statement.key
        if follows or (statement.key == "power_market" and objects.resolve(statement.value) in gone):
            document.replace(statement.start, statement.end, "")
            losses.add(statement.start, f"{block.kind}: {statement.key} is removed, as it refers to a market object")
            for mode in block.statements:
                if statement.key == "power_market" and mode.key == "bill_mode" and mode.value in _PRICED_BILLS:
                    document.set_value(mode, "NONE")
                    losses.add(mode.start, f"{block.kind}: bill_mode {mode.value} needs the market, so it is now NONE")
