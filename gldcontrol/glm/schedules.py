"""Checking a model's schedules, and keeping them and its players from overwriting our commands."""

import re
from collections import defaultdict
from collections.abc import Iterator

from gldcontrol.core.addresses import OWN, Addresses
from gldcontrol.errors import InputError
from gldcontrol.glm.document import Block, Document, Statement
from gldcontrol.glm.objects import ObjectIndex

_SOURCE = re.compile(r"(?<![\w.])[A-Za-z_][\w:-]*?(?=\.\w|[*+\s]|-[\d.]+$|$)")
_KEYWORD_SETTINGS = frozenset({"override", "re_override", "system_mode", "thermostat_control"})
_UNITS = {"P_Out": "[VA]", "Q_Out": "[VAr]", "base_power": "[kW]", "maximum_charge_rate": "[W]"}


def driven_settings(objects: ObjectIndex, document: Document) -> Iterator[tuple[str, str, Statement]]:
    """Each object and setting that a schedule, another object or a player drives, with the statement that says so."""
    schedules = {block.kind for block in document.find("schedule")}
    for name, block in objects.blocks.items():
        for statement in block.statements:
            if block.kind == "player" and statement.key == "property":
                yield objects.parent(name), statement.value, statement
            elif statement.key not in ("name", "parent") and (source := _SOURCE.search(statement.value)):
                is_property = statement.value[source.end() :].startswith(".")
                if source[0] in (objects.blocks if is_property else schedules):
                    yield name, statement.key, statement


def detach_schedules(objects: ObjectIndex, document: Document, controlled: Addresses) -> dict[str, list[str]]:
    """Make whatever drives a controlled setting drive `own_<setting>` instead. Returns the objects by setting."""
    if not controlled:
        return {}
    wanted = {(name, setting) for setting, names in controlled.items() for name in names}
    driven = [item for item in driven_settings(objects, document) if item[0] in objects.blocks]
    # One statement can serve many objects, as in `object house:..10`, and then it moves for all of them.
    moved = {statement for name, setting, statement in driven if (name, setting) in wanted}
    redirected: dict[str, dict[str, None]] = defaultdict(dict)
    declarations: dict[str, dict[str, None]] = defaultdict(dict)
    for name, setting, statement in driven:
        if statement in moved:
            if statement.key == setting:
                document.rename(statement, OWN + setting)
            else:
                document.set_value(statement, OWN + setting)
            redirected[setting][name] = None
            declarations[objects.blocks[name].kind][_declaration(setting)] = None
    # A class can only be extended before its first object exists.
    insertions: dict[int, str] = defaultdict(str)
    for kind, lines in declarations.items():
        insertions[_outermost(document.find("object", kind)[0]).start] += f"class {kind} {{ {' '.join(lines)} }} "
    for start, text in insertions.items():
        document.replace(start, start, text)
    return {setting: list(names) for setting, names in redirected.items()}


def _declaration(setting: str) -> str:
    if setting in _KEYWORD_SETTINGS:
        return f"char32 {OWN}{setting};"
    return f"double {OWN}{setting}{'[degF]' if setting.endswith('setpoint') else _UNITS.get(setting, '')};"


def _outermost(block: Block) -> Block:
    while block.outer:
        block = block.outer
    return block


_ROW = re.compile(r"(?<=[{;\n])[ \t]*+([*\d][^;{}\n#]*+)(?!\s*\{)")
_CUT_SHORT = re.compile(r"[+-]?[\d.]*,\d.*")
_NUMBER = re.compile(r"[+-]?\.?\d.*", re.ASCII)


def schedule_doubts(document: Document) -> list[str]:
    """Warn of each schedule's first short row, which the engine drops. Refuse a value like `1,5`, which it cuts."""
    doubts: dict[int, str] = {}
    problems = []
    for schedule in document.find("schedule"):
        for row in _ROW.finditer(document.written(schedule)):
            fields, at = row[1].split(), schedule.start + row.start(1)
            if len(fields) < 5:
                problem = f"{row[1].strip()!r} lacks some of minute, hour, day, month and weekday"
                doubts.setdefault(schedule.start, f"{document.where(at)}: {problem}, so the engine leaves it out")
            elif fields[5:] and (_CUT_SHORT.fullmatch(fields[5]) or not _NUMBER.fullmatch(fields[5])):
                problems.append(f"{document.where(at)}: {fields[5][:40]!r} is no value: write a number like 1234.5")
    if problems:
        raise InputError("\n".join(problems[:10]))
    return list(doubts.values())
