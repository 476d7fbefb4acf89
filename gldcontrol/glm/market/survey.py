"""The market's objects in a model, and an account of what becomes of each of their settings."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from gldcontrol.errors import some_of
from gldcontrol.glm.document import Block, Document, Statement
from gldcontrol.glm.objects import ObjectIndex

MARKETS = ("auction", "stubauction")
CARRIED = (*MARKETS, "controller", "passive_controller", "stub_bidder")
CLASSES = (*CARRIED, "controller2", "double_controller", "generator_controller", "supervisory_control")

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_SECONDS = {"": 1, "s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "day": 86400, "wk": 604800}
_HEADER = ("name", "parent", "groupid", "rank", "schedule_skew", "verbose")
"""These say where an object stands and how much it prints, and have no effect of their own."""


class NotCarried(Exception):
    """An object has no equivalent. The message says why."""


class Losses:
    """What could not be carried over. A fault shared by a thousand objects makes one warning."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._offsets: dict[str, set[int]] = defaultdict(set)

    def add(self, offset: int, message: str) -> None:
        self._offsets[message].add(offset)

    def warnings(self) -> list[str]:
        lines = []
        for message, offsets in sorted(self._offsets.items(), key=lambda item: min(item[1])):
            first, *others = dict.fromkeys(self._document.where(offset) for offset in sorted(offsets))
            file = first.rpartition(":")[0]
            also = some_of([place.replace(f"{file}:", "line ") for place in others], 10)
            lines.append(f"{first}: {message}" + (f" (also {also})" if also else ""))
        return lines


class OldObject:
    """One object of the market module. Whatever is never asked of it is reported as lost."""

    def __init__(self, name: str, block: Block, parent: str, players: dict[str, Block], losses: Losses) -> None:
        self.name, self.block, self.kind, self.parent, self.players = name, block, block.kind, parent, players
        self._losses = losses
        self._statements = {statement.key: statement for statement in block.statements}
        self._asked = set(_HEADER)
        self._played: set[str] = set()

    def statement(self, *keys: str) -> Statement | None:
        """The setting that goes by any of these names."""
        self._asked.update(keys)
        return next((self._statements[key] for key in keys if key in self._statements), None)

    def text(self, *keys: str, default: str = "") -> str:
        statement = self.statement(*keys)
        return statement.value if statement else default

    def flag(self, key: str) -> bool:
        return self.text(key).upper() in ("TRUE", "ON", "1")

    def player(self, *keys: str) -> Block | None:
        self._played.update(keys)
        return next((self.players[key] for key in keys if key in self.players), None)

    def number(self, *keys: str, default: float = 0.0) -> float:
        if not (text := self.text(*keys)):
            return default
        if (value := plain_number(text)) is None:
            raise NotCarried(f"{keys[0]} must be a plain number, not {text}")
        return value

    def seconds(self, key: str, default: int = 0) -> int:
        if not (text := self.text(key)):
            return default
        if not (match := re.fullmatch(rf"({NUMBER})\s*({'|'.join(_SECONDS)})", text)):
            raise NotCarried(f"{key} must be a duration like 300 or 5 min, not {text}")
        return round(float(match[1]) * _SECONDS[match[2]])

    def expect(self, key: str, *usual: str) -> None:
        """Accept a setting at a value that describes what we do anyway."""
        text = self.text(key)
        if text and text.upper() not in map(str.upper, usual) and str(plain_number(text)) not in usual:
            self.lose(key, f"it runs as with {usual[0].removesuffix('.0')}")

    def lose(self, key: str, consequence: str) -> None:
        offset = (self.statement(key) or self.block).start
        self._losses.add(offset, f"{self.kind}: {key} is not carried over: {consequence}")

    @contextmanager
    def carrying(self) -> Iterator[None]:
        """Report the object if it turns out to have no equivalent, or else each setting that was left."""
        try:
            yield
        except NotCarried as reason:
            self._losses.add(self.block.start, f"{self.kind} is not carried over: {reason}")
            return
        for key in sorted(self._statements.keys() - self._asked):
            self.lose(key, "it has no equivalent")
        for key in sorted(self.players.keys() - self._played):
            self._losses.add(self.players[key].start, f"{self.kind}: the player of {key} is not carried over")


def plain_number(text: str) -> float | None:
    match = re.fullmatch(rf"({NUMBER})(?:\s*(?:degF|\$))?", text)
    return float(match[1]) if match else None


def players_by_parent(objects: ObjectIndex) -> dict[str, dict[str, Block]]:
    """For each object, its players by the property that they feed."""
    players: dict[str, dict[str, Block]] = defaultdict(dict)
    for name, block in objects.blocks.items():
        if block.kind == "player":
            players[objects.parent(name)][block.get("property")] = block
    return players


def old_objects(objects: ObjectIndex, losses: Losses) -> dict[str, OldObject]:
    players = players_by_parent(objects)
    return {
        name: OldObject(name, block, objects.parent(name), players[name], losses)
        for name, block in objects.blocks.items()
        if block.kind in CLASSES
    }
