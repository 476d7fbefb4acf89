"""Changes that let a model load on 6.0 and be stepped there. None of them alters its physics."""

import re
from collections import Counter
from itertools import product

from gldcontrol.errors import InputError
from gldcontrol.glm.document import Block, Document, Statement
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.preprocess import Source

_PHASES, _PARTS = ("1", "2", "12"), ("_real", "_reac")
_MOVED_LOADS = frozenset(
    [f"power_{phase}{part}" for phase, part in product(_PHASES, _PARTS)]
    + [f"impedance_{phase}{part}" for phase, part in product(_PHASES, ("", *_PARTS))]
)
"""Now on `triplex_load` alone, with `constant_` in front."""
_LOST_CURRENTS = frozenset(f"current_{phase}{part}" for phase, part in product((*_PHASES, "N"), _PARTS))
_TRIPLEX = ("triplex_node", "triplex_load", "triplex_meter")
_WITHOUT_EFFECT = {
    "solar": ("generator_mode", "generator_status", "phases", "power_type", "VA_Out", "INSTALLATION_TYPE"),
    "battery": ("Rated_kVA", "V_In"),
    "inverter": ("VA_In",),
}
"""Still published by 4.3, which made no use of their values."""
_NODE_GROUP = re.compile(r"class\s*=\s*triplex_node\b")
_PROPERTY_NAME = re.compile(r"(?<![\w.:\[])\w+")


def upgrade(document: Document) -> tuple[Document, list[str]]:
    """The model for 6.0, with its lines where they were, and what was changed. What cannot be is refused."""
    edits = _Upgrade(document)
    if edits.problems:
        raise InputError("\n".join(edits.problem_lines()))
    notes = [change + f" ({count} times)" * (count > 1) for change, count in edits.changes.items()]
    for module in document.find("module", "market"):
        document.remove(module)
        notes.append("removed `module market`, which 6.0 does not have")
    if edits.restated:
        document = document.reread()
    return document, notes


class _Upgrade:
    def __init__(self, document: Document) -> None:
        self._document, self._objects = document, ObjectIndex(document)
        self.changes: Counter[str] = Counter()
        self.problems: dict[str, list[int]] = {}
        self.restated = False
        self._new_loads: set[Block] = set()
        for block in document.find("object", *_TRIPLEX, *_WITHOUT_EFFECT):
            for statement in block.statements:
                self._upgrade_setting(block, statement)
        for name, block in self._objects.blocks.items():
            if block.kind in ("player", "recorder") and (
                target := self._objects.blocks.get(self._objects.parent(name))
            ):
                self._upgrade_tape(block, target)
        self._make_loads()
        self._mend_ids()

    def problem_lines(self) -> list[str]:
        return [
            f"{self._document.where(places[0])}: {problem}" + (f" ({len(places)} times)" if places[1:] else "")
            for problem, places in self.problems.items()
        ]

    def _refuse(self, statement: Statement, problem: str) -> None:
        self.problems.setdefault(problem, []).append(statement.start)

    def _upgrade_setting(self, block: Block, statement: Statement) -> None:
        if statement.key in _WITHOUT_EFFECT.get(block.kind, ()):
            self._document.replace(statement.start, statement.end, "")
            self.changes[f"{block.kind}: removed {statement.key}, which had no effect"] += 1
        elif (key := self._new_name(block, statement.key, statement)) != statement.key:
            self._document.rename(statement, key)

    def _upgrade_tape(self, tape: Block, target: Block) -> None:
        if statement := next((s for s in reversed(tape.statements) if s.key == "property"), None):
            names = _PROPERTY_NAME.sub(lambda name: self._new_name(target, name[0], statement), statement.value)
            if names != statement.value:
                self._document.set_value(statement, f'"{names}"')

    def _new_name(self, block: Block, key: str, at: Statement) -> str:
        """What 6.0 calls this property of the object."""
        gone = f"6.0 has no {key} on {block.kind}"
        if key in _WITHOUT_EFFECT.get(block.kind, ()):
            self._refuse(at, f"{gone}: take it out")
        elif block.kind in _TRIPLEX and key in _LOST_CURRENTS:
            self._refuse(at, f"{gone}: use a triplex_load's constant_current, whose angle follows the voltage's")
        elif block.kind in _TRIPLEX and key in _MOVED_LOADS:
            quantity, phase, *_ = key.split("_")
            # These used to add to the old property or to outrank it. Under its new name they would do otherwise.
            rivals = [f"constant_{quantity}_{phase}{part}" for part in ("", *_PARTS)]
            rivals += [f"base_power_{phase}", f"{'power' if quantity == 'power' else 'shunt'}_{phase}"]
            if block.kind == "triplex_meter" or any(map(block.get, rivals)):
                self._refuse(at, f"{gone}: move it to a triplex_load of its own under this one, as constant_{key}")
            else:
                if block.kind == "triplex_node":
                    self._new_loads.add(block)
                self.changes[f"{block.kind}: renamed {key} to constant_{key}"] += 1
                return f"constant_{key}"
        return key

    def _make_loads(self) -> None:
        """A `triplex_load` is a `triplex_node` with loads."""
        if not self._new_loads:
            return
        for statement in (s for block in self._document.find("object") for s in block.statements):
            if statement.value.startswith("triplex_node:"):
                if self._objects.blocks.get(self._objects.resolve(statement.value)) in self._new_loads:
                    self._document.set_value(statement, statement.value.replace("_node:", "_load:"))
            elif _NODE_GROUP.search(statement.value):
                self._refuse(statement, "this group would lose the nodes that 6.0 needs as triplex_load: use a groupid")
        for block in self._new_loads:
            block.kind = "triplex_load"
            self._restate(block, "triplex_node: made a triplex_load, which now has its load properties")

    def _mend_ids(self) -> None:
        """6.0 refuses a number that two objects have. Older engines let the last one have it."""
        taken: set[int] = set()
        for block in reversed(self._document.find("object")):
            ids = block.ids or ()
            if len(ids) == 1 and ids[0] in taken:
                block.ids = None
                self._restate(block, "removed an object's number, which a later object has too")
            elif block.has_bare_colon:  # To 6.0, each of these is number 0.
                self._restate(block, "removed a colon that no object's number follows")
            taken.update(ids)

    def _restate(self, block: Block, change: str) -> None:
        self._document.restate(block)
        self.changes[change] += 1
        self.restated = True


_SETTING = re.compile(r"\s*#\s*(?:set|define)\s+(\w+)\s*=\s*[\"']?([^\s;\"']*)")
_REAL_TIME = "the model asks for real time, and runs at full speed"
_OVERRULED = {
    "run_realtime": (("0", "FALSE"), _REAL_TIME),
    "enter_realtime": (("NEVER",), _REAL_TIME),
    "dateformat": (("ISO",), "its recorders write dates with the year first, whatever its dateformat"),
    "warn": (("1", "TRUE"), "the engine's warnings stay on, since some of them change results"),
    "quiet": (("0", "FALSE"), "the engine's warnings stay on, since some of them change results"),
}
"""By global, the values that do no harm, and what the user is told of any other."""


def overrule(source: Source) -> list[str]:
    """Blank the globals that would keep a model from being stepped, or hide the engine's warnings, and say so.

    `source.variables` keeps what they said.
    """
    notes: dict[str, str] = {}
    for index, line in enumerate(source.lines):
        if "#" in line and (setting := _SETTING.match(line)) and setting[1] in _OVERRULED:
            harmless, note = _OVERRULED[setting[1]]
            if setting[2].upper() not in harmless:
                source.lines[index] = ""
                notes.setdefault(note, f"removed {setting[1]}={setting[2]}: {note}")
    return list(notes.values())
