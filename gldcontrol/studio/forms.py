"""A scenario as a tree of fields, made from the settings classes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gldcontrol.core.settings import ControllerSettings
from gldcontrol.errors import InputError
from gldcontrol.scenario.controller_kinds import schema_of
from gldcontrol.scenario.file import parse_override
from gldcontrol.scenario.keys import Key, controller_keys, keys_of
from gldcontrol.scenario.schema import scenario_schema
from gldcontrol.studio.editing import as_toml

CONTROLLERS = "controllers"
_FIRST = ("simulator", "time", CONTROLLERS, "prices", "tariff", "weather")


@dataclass
class Field:
    key: Key
    path: tuple[str, ...]
    value: Any
    """None if the file does not give it."""
    kept: int
    """The depth of the named table that it lies in, which stays when it is emptied."""
    fields: list["Field"] = field(default_factory=list)
    more: list["Field"] = field(default_factory=list)
    """Those that few need."""

    @property
    def dotted(self) -> str:
        return ".".join(self.path)

    def spelled(self, value: Any) -> str:
        """As the user would type it."""
        is_bare = isinstance(value, str) and value and value_of(value, self.key.shape) == value
        return "" if value is None else value if is_bare else as_toml(value)

    def spelled_choices(self) -> list[str]:
        return [self.spelled(choice) for choice in self.key.choices]

    def every(self) -> Iterator["Field"]:
        for inner in (*self.fields, *self.more):
            yield inner
            yield from inner.every()


def value_of(text: str, shape: str) -> Any:
    """What a field's text means: as for `--set`, TOML or else a bare string. None if it is empty."""
    if not (text := text.strip()):
        return None
    return text if shape in ("path", "text") else parse_override(f"value={text}")[1]


def form_of(tables: dict[str, Any], folder: Path) -> Field:
    keys = sorted(keys_of(scenario_schema()), key=lambda key: (*_FIRST, key.name).index(key.name))
    root = Field(Key("", "table", ""), (), tables, 0)
    for each in _fields(root, keys, folder):
        (root.fields if each.key.name in _FIRST or each.value is not None else root.more).append(each)
    return root


def _fields(outer: Field, keys: Sequence[Key], folder: Path) -> list[Field]:
    given = outer.value if isinstance(outer.value, dict) else {"file": outer.value}
    made = [Field(key, (*outer.path, key.name), given.get(key.name), outer.kept) for key in keys]
    for each in made:
        if each.path == (CONTROLLERS,):
            each.key = each.key._replace(shape="tables")
        if each.key.shape == "tables":
            entries = each.value if isinstance(each.value, dict) else {}
            each.fields = [_entry(each, name, table, folder) for name, table in entries.items()]
        elif each.key.schema:
            _fill(each, keys_of(each.key.schema), folder)
    return made


def _entry(outer: Field, name: str, table: Any, folder: Path) -> Field:
    entry = Field(Key(name, "table", ""), (*outer.path, name), table, len(outer.path) + 1)
    if outer.key.schema:
        _fill(entry, keys_of(outer.key.schema), folder)
        return entry
    try:
        schema = schema_of(str(table.get("kind", name)) if isinstance(table, dict) else name, folder)
    except InputError:  # The check tells of it.
        schema = ControllerSettings
    own, common = controller_keys(schema)
    entry.fields, entry.more = _fields(entry, own, folder), _fields(entry, common, folder)
    return entry


def _fill(table: Field, keys: Sequence[Key], folder: Path) -> None:
    """The options of a file are seldom needed."""
    fields = _fields(table, keys, folder)
    shown = 1 if keys and keys[0].name == "file" else len(fields)
    table.fields, table.more = fields[:shown], fields[shown:]
