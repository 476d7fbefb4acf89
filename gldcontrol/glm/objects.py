"""The names, numbers and parents that the engine will give to a model's objects. It has no call for parents."""

import re
from collections.abc import Iterator

from gldcontrol.core.catalog import KEPT_FROM_TEXT, KEPT_SETTINGS, OWN_LOAD, Catalog, Entry
from gldcontrol.errors import InputError
from gldcontrol.glm.document import Block, Document, Statement
from gldcontrol.glm.preprocess import expanded

_FIELD = re.compile(r"\{(\w+)(:\w+)?\}")
_ENGINE_DEFAULTS = {"inverter": {"inverter_type": "PWM"}, "battery": {"use_internal_battery_model": "FALSE"}}
"""Stated outright, since a catalog that lacks a setting may just not know it."""
_NODES = ("node", "meter", "load", "substation", "triplex_node", "triplex_meter", "triplex_load")
_LOAD_PROPERTY = re.compile(r"(?:power|current|shunt|impedance)_?(?:[ABCN12]|12)(?:_real|_reac)?")


class ObjectIndex:
    """Each object of a model by its name in the engine, with the block that declares it."""

    def __init__(self, document: Document) -> None:
        self.blocks: dict[str, Block] = {}
        self._aliases: dict[str, str] = {}
        self._outer: dict[str, str] = {}
        self._ids: dict[str, int] = {}
        self._declared_as: dict[str, str] = {}
        self._inline: dict[str, dict[str, str]] = {}
        self._created = 0
        self._document, self._variables = document, dict(document.source.variables)
        self._computed: dict[str, dict[str, str]] = {}
        self._computes = document.has_computed_values
        pending = [_instances([block for block in document.find("object") if not _is_nested(block)], "")]
        while pending:
            if (instance := next(pending[-1], None)) is None:
                pending.pop()
            else:
                pending.append(_instances(instance[0].inner, self._create(*instance)))

    def _create(self, block: Block, copy: int, outer: str) -> str:
        computed = self._compute(block) if self._computes else {}
        name = computed.get("name") or block.get("name") or f"{block.kind}_auto_{self._created}"
        if computed:
            self._computed[name] = computed
        self.blocks[name] = block
        self._ids[name] = self._created
        self._outer[name] = "" if block.value_of else outer
        if block.value_of:
            self._inline.setdefault(outer, {})[block.value_of] = name
        self._aliases.setdefault(f"{block.kind}:{self._created}", name)
        if block.ids:
            self._declared_as[name] = f"{block.kind}:{block.ids[copy]}"
            self._aliases[self._declared_as[name]] = name
        self._created += 1
        return name

    def _compute(self, block: Block) -> dict[str, str]:
        """The values in backquotes, such as `house_{id}` and `house_{SEQ_N:INC}`, for the next object."""
        computed: dict[str, str] = {}
        own = {"id": str(self._created), "class": block.kind}

        def value_of(field: re.Match[str]) -> str:
            value = expanded(field[1], field[2] or "", (self._variables | own).get, self._variables)
            return field[0] if value is None else value

        for statement in block.statements:
            if statement.value.startswith("`"):
                text = computed[statement.key] = _FIELD.sub(value_of, statement.value.strip("`"))
                if statement.key == "name" and (unknown := _FIELD.search(text)):
                    problem = f"{unknown[0]} in a name is neither id, class nor a global: write the name out"
                    raise InputError(f"{self._document.where(statement.start)}: {problem}")
        return computed

    def _value(self, name: str, key: str) -> str:
        return self._computed.get(name, {}).get(key) or self.blocks[name].get(key)

    def resolve(self, reference: str) -> str:
        """The name of the object meant by a name or by `class:id`."""
        return reference if reference in self.blocks else self._aliases.get(reference, reference)

    def parent(self, name: str) -> str:
        return self.resolve(self._value(name, "parent")) or self._outer[name]

    def catalog(self) -> Catalog:
        played = {
            self.parent(name)
            for name, block in self.blocks.items()
            if block.kind == "player" and _LOAD_PROPERTY.match(block.get("property"))
        }
        return Catalog(
            Entry(
                name,
                block.kind,
                self._ids[name],
                self.parent(name),
                self._settings(name, block, name in played),
                self._declared_as.get(name, ""),
            )
            for name, block in self.blocks.items()
        )

    def _settings(self, name: str, block: Block, has_played_load: bool) -> dict[str, str]:
        also = KEPT_FROM_TEXT.get(block.kind, ())
        given = {s.key: self._kept(name, s) for s in block.statements if s.key in KEPT_SETTINGS or s.key in also}
        given |= {
            key: inner for key, inner in self._inline.get(name, {}).items() if key in KEPT_SETTINGS or key in also
        }
        if block.kind in _NODES:
            is_loaded = has_played_load or any(_LOAD_PROPERTY.fullmatch(s.key) for s in block.statements)
            given[OWN_LOAD] = "TRUE" if is_loaded else "FALSE"
        return _ENGINE_DEFAULTS.get(block.kind, {}) | given

    def _kept(self, name: str, statement: Statement) -> str:
        value = self._computed[name][statement.key] if statement.value.startswith("`") else statement.value
        return self.resolve(value) if statement.key in ("from", "to") else value


def _is_nested(block: Block) -> bool:
    return block.outer is not None and block.outer.keyword == "object"


def _instances(blocks: list[Block], outer: str) -> Iterator[tuple[Block, int, str]]:
    for block in blocks:
        if block.keyword == "object" and not block.removed:
            for copy in range(block.count):
                yield block, copy, outer
