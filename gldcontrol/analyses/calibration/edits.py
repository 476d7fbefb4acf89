"""What a fit changes in the user's model, in a form that can be applied to any reading of that model."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from gldcontrol.errors import InputError, some_of
from gldcontrol.glm.document import Block, Document
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.preprocess import OURS


@dataclass
class ModelEdits:
    """Changes to a model. The edited model runs in plain GridLAB-D if the original does."""

    changes: dict[str, dict[str, str | None]] = field(default_factory=dict)
    """By object and property, the new value. None leaves the property to the engine's default."""
    removed: list[str] = field(default_factory=list)
    schedules: str = ""
    """GLM that goes before the first object, since a schedule must come before its use."""
    additions: str = ""
    """GLM that goes after the model's end."""
    modules: dict[str, dict[str, str]] = field(default_factory=dict)
    """The modules that the additions need, each with the settings that it must have."""

    def apply(self, document: Document) -> list[str]:
        """Edit a document, and return what the user should be told. The edits take effect with its `reread`."""
        objects = ObjectIndex(document)
        if unknown := [name for name in (*self.changes, *self.removed) if name not in objects.blocks]:
            raise InputError(f"the fit was made for another model: this one has no {some_of(unknown)}")
        first = document.find("object")[0]
        for name, properties in self.changes.items():
            _set_properties(document, objects.blocks[name], properties)
        for name in self.removed:
            document.remove(objects.blocks[name])
        preamble = "".join(self._require_modules(document)) + self.schedules
        if preamble:
            _insert_before(document, first, f"\n{preamble}\n")
        if self.additions:
            document.append(self.additions)
        return [f"the fit changed {len(self.changes):,} objects"] if self.changes else []

    def _require_modules(self, document: Document) -> Iterable[str]:
        """Give the model's modules their settings, and yield the declarations of those that it lacks."""
        for module, settings in self.modules.items():
            blocks = document.find("module", module)
            for block in blocks if settings else ():
                document.replace(block.start, block.end, _module(module, document.stated(block) | settings))
            if not blocks:
                yield _module(module, settings) + "\n"


def _insert_before(document: Document, block: Block, text: str) -> None:
    """The user's later lines keep their numbers in messages."""
    lines, origins = document.source.lines, document.source.origins
    at = "\n".join(lines).count("\n", 0, block.start)
    document.replace(block.start, block.end if block.removed else block.start, text)
    document.source = replace(document.source, origins=[*origins[:at], *[OURS] * text.count("\n"), *origins[at:]])


def _module(name: str, settings: dict[str, str]) -> str:
    body = "".join(f" {key} {value};" for key, value in settings.items())
    return f"module {name} {{{body} }}" if body else f"module {name};"


def _set_properties(document: Document, block: Block, properties: dict[str, str | None]) -> None:
    for key, value in properties.items():
        if value is not None:
            document.assign(block, key, value)
    for statement in block.statements:
        if properties.get(statement.key, "") is None:
            document.replace(statement.start, statement.end, "")
