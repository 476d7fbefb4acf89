"""Telling the user which of the model's values the engine has replaced. `server/read_back.py` finds them.

The server leaves its list in its working folder. A fork of a warm engine gets a copy of that folder, so every run that
shares a load has the list, and the values are read only once.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gldcontrol.devices.replaced_values import Explanation, explain, is_read_back
from gldcontrol.errors import some_of
from gldcontrol.glm.model import Model
from gldcontrol.glm.stated import HELD_FILE, STATED_FILE, stated_values

REPLACED_FILE = "replaced.json"
_MOST_WARNINGS = 8


class Replacement(NamedTuple):
    """One value that the engine does not hold."""

    name: str
    kind: str
    prop: str
    stated: str
    held: str
    place: str
    explanation: Explanation

    def record(self) -> dict[str, Any]:
        named = {"object": self.name, "class": self.kind, "property": self.prop}
        return named | {"stated": self.stated, "held": self.held, "place": self.place} | self.explanation._asdict()


def request_read_back(model: Model, engine_folder: Path) -> None:
    """Leave the stated values for the server. It needs them only when it starts, so this can be done as it loads."""
    stated = stated_values(model.document, model.objects, is_read_back)
    (engine_folder / STATED_FILE).write_text(json.dumps(stated), "utf-8")


def report_read_back(model: Model, engine_folder: Path, run_folder: Path, warn: Callable[[str], None]) -> None:
    """Keep the whole list in the run folder, and give one warning for each cause that changes results."""
    rows = json.loads((engine_folder / HELD_FILE).read_text("utf-8"))
    replacements = [_replacement(model, *row) for row in rows]
    if replacements:
        lines = ",\n".join(json.dumps(each.record()) for each in replacements)
        (run_folder / REPLACED_FILE).write_text(f"[\n{lines}\n]\n", "utf-8")
    groups: dict[tuple[str, str], list[Replacement]] = {}
    for each in replacements:
        if each.explanation.affects_results:
            groups.setdefault((each.kind, each.explanation.cause or each.prop), []).append(each)
    # Known causes come first, since their warnings say what to do.
    ordered = sorted(groups.values(), key=lambda group: not group[0].explanation.cause)
    for group in ordered[:_MOST_WARNINGS]:
        warn(_warning(group))
    if rest := [f"{group[0].kind}.{group[0].prop}" for group in ordered[_MOST_WARNINGS:]]:
        warn(f"the engine also replaced values of {some_of(rest)}: a run lists them all in {REPLACED_FILE}")


def _replacement(model: Model, name: str, prop: str, stated: str, held: str) -> Replacement:
    block = model.objects.blocks[name]
    offset = next((s.start for s in reversed(block.statements) if s.key == prop), block.start)
    explanation = explain(block.kind, prop, model.document.stated(block))
    return Replacement(name, block.kind, prop, stated, held, model.document.where(offset), explanation)


def _warning(group: list[Replacement]) -> str:
    """Describe the first replacement in full, and count the others."""
    first = group[0]
    text = f"{first.place}: {first.name} is given {first.prop} {first.stated}, but the engine holds {first.held}"
    if first.explanation.cause:
        text += f", because {first.explanation.cause}: {first.explanation.remedy}"
    if group[1:]:
        props, names = dict.fromkeys(each.prop for each in group), dict.fromkeys(each.name for each in group)
        text += f"\n  it replaced {some_of([*props])} of {some_of([*names])}; a run lists all in {REPLACED_FILE}"
    return text
