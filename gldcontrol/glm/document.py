"""A flattened model as blocks and statements, with edits that keep every line where it was."""

import re
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from gldcontrol.errors import InputError
from gldcontrol.glm.preprocess import OURS, Source
from gldcontrol.limits import MODEL_OBJECTS

_STATEMENT = re.compile(
    r"""\s*+((?:[^{};"'$`]++|`[^`\n]*+`|"[^"\n]*+"|'[^'\n]*+'|\$\{[^}\n]*+\}|["'$`])*+)([{};]|\Z)"""
)
_DIRECTIVE_LINE = re.compile(r"^[ \t]*+#.*", re.MULTILINE)
_OBJECT = re.compile(r"(?:(\S+)\s+)?object\s+(?:\w+\.)?(\w+)\s*(?::\s*(\d{0,18})(?:\.\.(\d{1,18}))?)?")
_SEMICOLON = re.compile(r"\s*+;")


class Statement(NamedTuple):
    """`key value;` and its place in the text."""

    key: str
    value: str
    start: int
    end: int


@dataclass(eq=False)
class Block:
    """`object house { ... }`, `module tape;`, `clock { ... }` and the like."""

    keyword: str
    kind: str
    start: int
    outer: "Block | None"
    end: int = 0
    ids: range | None = None
    """The numbers by which the model refers to this object, as in `node:12`."""
    has_bare_colon: bool = False
    count: int = 1
    copies: int = 1
    """`count` times that of every block around it."""
    value_of: str = ""
    """The outer object's property whose value this object is, if any. Such an object is not its child."""
    statements: list[Statement] = field(default_factory=list)
    inner: list["Block"] = field(default_factory=list)
    removed: bool = False

    @property
    def is_value(self) -> bool:
        return bool(self.value_of)

    def get(self, key: str, default: str = "") -> str:
        """The last value given to a property, without quotes."""
        return next((s.value for s in reversed(self.statements) if s.key == key), default)


def _key_and_value(statement: str) -> tuple[str, str]:
    key, *rest = statement.strip().split(None, 1)
    return key, "".join(rest).strip("\"'")


class Document:
    """A model that can be searched and edited."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._text = "\n".join(source.lines)
        self._line_starts = [0, *accumulate(len(line) + 1 for line in source.lines)]
        self._edits: dict[int, tuple[int, str]] = {}
        self._insertions: dict[int, str] = defaultdict(str)
        self._appended: list[str] = []
        self.blocks: list[Block] = []
        """Every block, nested ones included, in the order in which they open."""
        self._object_count = 0
        self._parse()

    def _parse(self) -> None:
        text = _DIRECTIVE_LINE.sub(lambda line: " " * len(line[0]), self._text)
        current: Block | None = None
        for match in _STATEMENT.finditer(text):
            body, mark, start = match[1].rstrip(), match[2], match.start(1)
            if mark == "{":
                current = self._open(body, start, current)
                continue
            if body and current:
                key, *rest = body.split(None, 1)
                end = match.end() if mark == ";" else start + len(body)
                current.statements.append(Statement(key, "".join(rest).strip("\"'"), start, end))
            elif body.startswith("module"):
                self._open(body, start, None).end = match.end()
            if mark == "}":
                if current is None:
                    raise InputError(f"{self.where(match.end() - 1)}: this }} closes nothing")
                if text[match.end() - 2] == ";":  # The engine cannot read `;}`.
                    self.replace(match.end() - 1, match.end(), " }")
                semicolon = _SEMICOLON.match(text, match.end())
                current.end = (semicolon or match).end()
                current = current.outer
        if current:
            raise InputError(f"{self.where(current.start)}: this {current.keyword} has no closing }}")

    def _open(self, header: str, start: int, outer: Block | None) -> Block:
        if match := _OBJECT.fullmatch(header):
            block = Block("object", match[2], start, outer, value_of=match[1] or "")
            first, last = match[3], match[4]
            if first:
                block.ids = range(int(first), int(last or first) + 1)
            block.has_bare_colon = first == "" and not last
            block.count = max(int(last) - int(first or 1) + 1, 0) if last else 1
            block.copies = block.count * (outer.copies if outer else 1)
            self._object_count += max(block.copies, block.count)
            if self._object_count > MODEL_OBJECTS:
                raise InputError(f"{self.where(start)}: the model is past the limit of {MODEL_OBJECTS:,} objects")
        else:
            keyword, kind, *_ = [*header.split(), "", ""]
            block = Block(keyword, kind, start, outer)
        self.blocks.append(block)
        if outer:
            outer.inner.append(block)
        return block

    @property
    def has_computed_values(self) -> bool:
        return "`" in self._text

    def written(self, block: Block) -> str:
        """A block's text before any edit."""
        return self._text[block.start : block.end]

    def stated(self, block: Block) -> dict[str, str]:
        """The last value that a block gives each property, with the edits that `reread` has yet to take in."""
        values: dict[str, str] = {}
        if inserted := self._insertions.get(self._text.find("{", block.start) + 1):
            values.update(_key_and_value(text) for text in inserted.split(";") if text.strip())
        for key, value, start, end in block.statements:
            if start not in self._edits:
                values[key] = value
            elif edited := (self._edits[start][1] + self._text[self._edits[start][0] : end]).strip("; \n"):
                values.update([_key_and_value(edited)])
        return values

    def find(self, keyword: str, *kinds: str) -> list[Block]:
        """The blocks that start with this keyword and are of one of these kinds, or of any kind."""
        return [b for b in self.blocks if b.keyword == keyword and not b.removed and (not kinds or b.kind in kinds)]

    def _line_index(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset) - 1

    def where(self, offset: int) -> str:
        """The user's file and line for a place in the text."""
        return self.source.where(self._line_index(offset))

    def file_at(self, offset: int) -> Path:
        return self.source.files[max(self.source.origins[self._line_index(offset)][0], 0)]

    def replace(self, start: int, end: int, text: str) -> None:
        self._edits[start] = (end, text + "\n" * self._text.count("\n", start, end))

    def rename(self, statement: Statement, key: str) -> None:
        self.replace(statement.start, statement.start + len(statement.key), key)

    def set_value(self, statement: Statement, value: str) -> None:
        self.replace(statement.start, statement.end, f"{statement.key} {value};")

    def assign(self, block: Block, key: str, value: str) -> None:
        """Give a property this value in place of any that the block gives it, be that a number or a schedule."""
        for statement in block.statements:
            if statement.key == key:
                self.replace(statement.start, statement.end, "")
        self._insertions[self._text.index("{", block.start) + 1] += f" {key} {value}; "

    def append(self, text: str) -> None:
        """Add GLM after the model's end, which renumbers no object. It takes effect with `reread`."""
        self._appended += text.split("\n")

    def reread(self) -> "Document":
        """A document that has every edit in its text."""
        if not (self._edits or self._insertions or self._appended):
            return self
        return Document(self.edited_source())

    def edited_source(self) -> Source:
        origins = self.source.origins + [OURS] * len(self._appended)
        return replace(self.source, lines=self.text().split("\n") + self._appended, origins=origins)

    def restate(self, block: Block) -> None:
        """Write an object's header again, after a change of its class or the loss of its number."""
        end = self._text.index("{", block.start)
        header = _OBJECT.fullmatch(self._text[block.start : end].rstrip())
        if header is None:
            raise InputError(f"{self.where(block.start)}: a directive stands between this object and its {{")
        numbers = header[0][header.end(2) :].strip() if block.ids or block.count != 1 else ""
        self.replace(block.start, end, f"{header[1] or ''} object {block.kind}{numbers} ")

    def remove(self, block: Block) -> None:
        self.replace(block.start, block.end, "")
        pending = [block]
        while pending:
            pending[-1].removed = True
            pending.extend(pending.pop().inner)

    def text(self) -> str:
        """The model with every edit made. An edit inside a removed block goes with the block."""
        pieces, position = [], 0
        insertions = [(start, (start, text)) for start, text in self._insertions.items()]
        for start, (end, replacement) in sorted([*insertions, *self._edits.items()]):
            if start >= position:
                pieces += [self._text[position:start], replacement]
                position = end
        return "".join([*pieces, self._text[position:]])
