"""The values that a model's private copy states, in the form in which the server reads them back."""

from collections.abc import Callable

from gldcontrol.glm.document import Document
from gldcontrol.glm.files import INPUTS
from gldcontrol.glm.objects import ObjectIndex

STATED_FILE = f"{INPUTS}/stated.json"
"""The client writes the stated values here while the model loads. Without this file, nothing is read back."""
HELD_FILE = f"{INPUTS}/held.json"
"""The server lists here each of them that the engine does not hold, as object, property, stated and held value."""

StatedValues = dict[str, dict[str, dict[str, str]]]
"""The text of each value, by class, property and object."""

_HEADER = frozenset({"name", "parent", "groupid", "schedule_skew", "latitude", "longitude", "flags", "from", "to"})
"""These place an object in the model, and say nothing of its physics."""


def stated_values(document: Document, objects: ObjectIndex, is_wanted: Callable[[str, str], bool]) -> StatedValues:
    """Gather the values of each class and property that `is_wanted`, except those that a player will overwrite."""
    schedules = {block.kind for block in document.find("schedule")}
    stated: StatedValues = {}
    for name, block in objects.blocks.items():
        of_class = stated.setdefault(block.kind, {})
        for key, text in document.stated(block).items():
            if key not in _HEADER and text not in schedules:
                of_class.setdefault(key, {})[name] = text
    for name, block in objects.blocks.items():
        if block.kind == "player" and (played := objects.blocks.get(target := objects.parent(name))):
            for key in document.stated(block).get("property", "").split(","):
                stated[played.kind].get(key.strip(), {}).pop(target, None)
    return {
        kind: {key: texts for key, texts in of_class.items() if texts and is_wanted(kind, key)}
        for kind, of_class in stated.items()
    }
