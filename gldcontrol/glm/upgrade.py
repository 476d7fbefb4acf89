"""Changes that let a model written for an older GridLAB-D load on 6.0."""

from collections import Counter

from gldcontrol.glm.document import Document

_RENAMED = {
    "triplex_load": {
        f"power_{phase}_{part}": f"constant_power_{phase}_{part}"
        for phase in ("1", "2", "12")
        for part in ("real", "reac")
    },
}


def upgrade(document: Document) -> list[str]:
    """Edit the model, and say what was changed."""
    changes: Counter[str] = Counter()
    for block in document.find("object", *_RENAMED):
        for statement in block.statements:
            if new_key := _RENAMED[block.kind].get(statement.key):
                document.rename(statement, new_key)
                changes[f"{block.kind}: renamed {statement.key} to {new_key}"] += 1
    notes = [f"{change} ({count} times)" for change, count in changes.items()]
    for module in document.find("module", "market"):
        document.remove(module)
        notes.append("removed `module market`, which 6.0 does not have")
    return notes
