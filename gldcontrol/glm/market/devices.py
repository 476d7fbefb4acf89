"""The devices that the old controllers acted on, and gathering one table for many of them."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from gldcontrol.glm.document import Block, Document
from gldcontrol.glm.market.inputs import TRANSFORM, Inputs
from gldcontrol.glm.market.survey import NotCarried, OldObject, plain_number
from gldcontrol.glm.objects import ObjectIndex

OWNERS = {"cooling_setpoint": "house", "heating_setpoint": "house", "tank_setpoint": "waterheater"}


class ControlledDevices:
    """Names are those of the model as it was written."""

    def __init__(self, document: Document, objects: ObjectIndex, inputs: Inputs) -> None:
        self._document, self._objects, self._inputs = document, objects, inputs
        catalog = objects.catalog()
        first = {catalog.entries[name].parent: name for name in reversed(catalog.of_kind("waterheater"))}
        self._first_water_heaters = {name for parent, name in first.items() if catalog.kind(parent) == "house"}
        self._moved: dict[Block, dict[str, str]] = defaultdict(dict)
        self._relays = 0

    def kind(self, old: OldObject) -> str:
        return self._objects.blocks[old.parent].kind if old.parent in self._objects.blocks else "missing object"

    def house(self, old: OldObject, *kinds: str) -> str:
        """The house of a controller, whose parent must be of one of these classes."""
        if (kind := self.kind(old)) not in kinds:
            raise NotCarried(f"its parent is a {kind}, not a {' or '.join(kinds)}")
        house = old.parent if kind == "house" else self._objects.parent(old.parent)
        if house not in self._objects.blocks or self._objects.blocks[house].kind != "house":
            raise NotCarried(f"its {kind} is not in a house")
        if kind == "waterheater" and old.parent not in self._first_water_heaters:
            raise NotCarried("only the first water heater of a house can be controlled")
        return house

    def base(self, old: OldObject, key: str, setpoint: str) -> dict[str, Any]:
        """Make a base setpoint the device's own, so that a baseline has it too. Failing that, it is a signal."""
        statement, device = old.statement(key), self._objects.blocks[old.parent]
        if not old.player(key):
            if statement is None or (number := plain_number(statement.value)) == 0:
                return {}
            if self._can_move(old, statement.value, device) and setpoint not in self._inputs.players[old.parent]:
                self._moved[device][setpoint] = statement.value
                return {} if number is None else {key: number}
        return {key: self._inputs.series(old, key)}

    def relay_base(self, old: OldObject, key: str, setpoint: str) -> bool:
        """Drive the device's setpoint from an added object, which has the controller's player, or schedule and skew."""
        device, player, text = self._objects.blocks[old.parent], old.player(key), old.text(key)
        if not device.statements or device.copies > 1 or setpoint in self._inputs.players[old.parent]:
            return False
        name = f"gldcontrol_base_{self._relays}"
        if player and (path := self._document.source.find(player.get("file"), self._document.file_at(player.start))):
            loop = player.get("loop", "0")
            source = f'object player {{ property value; file "{path.as_posix()}"; loop {loop}; }};'
        elif (match := TRANSFORM.fullmatch(text)) and match["source"] in self._inputs.schedules:
            source = f"schedule_skew {old.block.get('schedule_skew', '0')}; value {text};"
        else:
            return False
        if not self._relays:
            self._document.append("class gldcontrol_base { double value; }")
        self._document.append(f"object gldcontrol_base {{ name {name}; {source} }}")
        self._moved[device][setpoint] = f"{name}.value*1"
        self._relays += 1
        return True

    def _can_move(self, old: OldObject, value: str, device: Block) -> bool:
        if not device.statements:
            return False
        if not (match := TRANSFORM.fullmatch(value)):
            return True
        if schedule := self._inputs.schedules.get(match["source"]):
            skews = {plain_number(block.get("schedule_skew", "0")) for block in (old.block, device)}
            return schedule.start < device.start and len(skews) == 1
        return False

    def move_base_setpoints(self) -> None:
        for device, values in self._moved.items():
            for statement in device.statements:
                if statement.key in values:
                    self._document.set_value(statement, values[statement.key])
            if added := "".join(f"{key} {value}; " for key, value in values.items() if not device.get(key)):
                first = device.statements[0]
                value = values.get(first.key) or self._inputs.text[first.start + len(first.key) : first.end - 1]
                self._document.replace(first.start, first.end, f"{added}{first.key} {value.strip()};")


@dataclass
class GroupMember:
    """One controller. Those whose `shared` settings agree go into one table, with a list for each of the `own`."""

    label: str
    house: str
    shared: dict[str, Any]
    own: dict[str, Any]
    loads: list[str] = field(default_factory=list)


def gathered(members: list[GroupMember]) -> dict[str, dict[str, Any]]:
    groups: dict[str, list[dict[str, GroupMember]]] = defaultdict(list)
    for member in members:
        form = {key: None if isinstance(value, float) else value for key, value in member.own.items()}
        alike = groups[repr((member.label, member.shared, form))]
        # A table has one row for a house, so two of its loads share a table only if their settings agree.
        group = next((g for g in alike if member.house not in g or g[member.house].own == member.own), None)
        if group is None:
            alike.append({member.house: member})
        elif group.setdefault(member.house, member) is not member:
            group[member.house].loads += member.loads
    tables: dict[str, dict[str, Any]] = {}
    counts: dict[str, int] = defaultdict(int)
    for rows in (list(group.values()) for alike in groups.values() for group in alike):
        first = rows[0]
        table = first.shared | {"houses": [row.house for row in rows]}
        for key, value in first.own.items():
            values = [row.own[key] for row in rows]
            table[key] = value if values.count(value) == len(rows) else values
        if first.loads:
            table["loads"] = [load for row in rows for load in row.loads]
        counts[first.label] += 1
        tables[first.label + (f"_{counts[first.label]}" if counts[first.label] > 1 else "")] = table
    return tables
