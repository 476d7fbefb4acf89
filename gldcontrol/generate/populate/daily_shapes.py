"""Daily shapes for the loads that stay, so that a shop does not draw its peak all night.

The shapes are synthetic. Each reaches 1 at its peak, so a load's stated size stays its highest, and its vars follow
its watts. A load that has a schedule or a player of its own keeps that.
"""

from collections.abc import Iterable

from gldcontrol.formats.values import quantity
from gldcontrol.generate.homes import daily_schedule
from gldcontrol.generate.populate.changes import Editor
from gldcontrol.generate.populate.spot_loads import LOAD_PROPERTY, UNITS, SpotLoad
from gldcontrol.glm.document import Statement

SHAPES_PU = {
    "commercial": {0: 0.45, 6: 0.55, 7: 0.7, 8: 0.85, 10: 0.95, 12: 1, 17: 0.9, 18: 0.8, 20: 0.65, 22: 0.5},
    "industrial": {0: 0.7, 6: 0.85, 7: 1, 17: 0.9, 19: 0.8, 22: 0.7},
    "residential": {0: 0.45, 6: 0.55, 9: 0.6, 12: 0.7, 14: 0.8, 16: 0.9, 17: 1, 20: 0.9, 22: 0.7, 23: 0.55},
}
"""Per unit of the peak, from each hour until the next one listed."""
_SHAPE_OF_CLASS = {"R": "residential", "I": "industrial"}


def follow_daily_shapes(loads: Iterable[SpotLoad], editor: Editor) -> list[str]:
    """Put the constant ones among these loads on the shape of their class. Returns the schedules that they need."""
    schedules = {}
    for load in loads:
        block = editor.objects.blocks[load.name]
        if not load.is_constant or not all(_takes_a_schedule(block.kind, s.key) for s in load.statements):
            continue
        shape = _SHAPE_OF_CLASS.get(block.get("load_class"), "commercial")
        for statement in load.statements:
            is_impedance = "impedance" in statement.key
            schedule = f"daily_{shape}{'_inverse' * is_impedance}"
            if new := _scheduled(statement, schedule):
                values = {hour: 1 / pu if is_impedance else pu for hour, pu in SHAPES_PU[shape].items()}
                schedules[schedule] = daily_schedule(schedule, values)
                editor.document.replace(statement.start, statement.end, new)
                editor.note(load.name, statement.key, statement.value, new, "a load that stays follows a daily shape")
    return list(schedules.values())


def _takes_a_schedule(kind: str, key: str) -> bool:
    """A schedule drives only a real number, and a plain node's own load is a complex one."""
    return key.startswith(("constant_", "base_power")) or (kind == "triplex_node" and key.startswith("power"))


def _scheduled(statement: Statement, schedule: str) -> str:
    """Return the statements that replace this one, or nothing if it is 0."""
    match = LOAD_PROPERTY.fullmatch(statement.key)
    assert match is not None
    form, _, part = match.groups()
    value = quantity(statement.value, UNITS[form])
    sizes = {"": value.real} if part or form == "base_power" else {"_real": value.real, "_reac": value.imag}
    return " ".join(f"{statement.key}{suffix} {schedule}*{size:.9g};" for suffix, size in sizes.items() if size)
