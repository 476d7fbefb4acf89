"""Edits of a feeder's text, each of which is noted with its reason."""

from typing import NamedTuple

from gldcontrol.glm.document import Block, Document, Statement
from gldcontrol.glm.objects import ObjectIndex


class Change(NamedTuple):
    """One row of changes.csv. `old` is empty for what was added, and `new` for what was taken out."""

    object: str
    what: str
    old: str
    new: str
    why: str


class Editor:
    """Changes a model, and keeps the list of the changes."""

    def __init__(self, document: Document, objects: ObjectIndex) -> None:
        self.document, self.objects = document, objects
        self.changes: list[Change] = []
        self._names = {block: name for name, block in objects.blocks.items()}

    def note(self, name: str, what: str, old: str, new: str, why: str) -> None:
        self.changes.append(Change(name, what, old, new, why))

    def delete(self, name: str, statement: Statement, why: str) -> None:
        """Take one property out of an object."""
        self.document.replace(statement.start, statement.end, "")
        self.note(name, statement.key, statement.value, "", why)

    def remove(self, block: Block, why: str) -> None:
        """Take out an object, a module or the clock."""
        if not block.removed:
            self.document.remove(block)
            self.note(self._names.get(block) or block.kind or block.keyword, block.keyword, block.kind, "", why)

    def change_class(self, name: str, kind: str, why: str) -> None:
        block = self.objects.blocks[name]
        self.note(name, "class", block.kind, kind, why)
        block.kind = kind
        self.document.restate(block)
