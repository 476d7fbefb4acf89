"""A model in its working folder, as the server finds it."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gldcontrol.core.catalog import Entry
from gldcontrol.glm.files import INPUTS

MODEL_FILE = f"{INPUTS}/model.glm"
EVENTS_FILE = f"{INPUTS}/events.player"
PORT_FILE = f"{INPUTS}/port"
"""The server writes its port here once the model has loaded."""
SHORTCUTS_FILE = f"{INPUTS}/shortcuts"
"""Before that it names here the shortcuts that it takes."""
FORK_SOCKET = "socket"
"""Here an engine that has warmed up for several runs is asked for copies of itself."""
_FACTS_FILE = f"{INPUTS}/model.json"
_NUMBERED = re.compile(r"\b([A-Za-z_]\w*):(\d+)\b")
_BASE_CLASSES = ("node", "triplex_node", "load", "meter", "link", "line", "switch", "powerflow_object", "object", "obj")
"""A message may call an object by a class that its own is derived from."""


@dataclass(frozen=True)
class PreparedModel:
    """What the server must know beyond the model's text."""

    start_s: int
    stop_s: int
    zone: str
    objects: list[Any]
    redirected: dict[str, list[str]]
    """For each setting, the objects on which the model's schedule now drives `own_<setting>`."""
    files: list[str]
    origins: list[tuple[int, int]]
    """For each line, an index into `files` and a line number. The index is -1 on lines that we added."""
    fast: bool = False
    """Whether the server may change results within the solver's tolerance."""

    def save(self, folder: Path) -> None:
        (folder / _FACTS_FILE).write_text(json.dumps(vars(self)), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "PreparedModel":
        return cls(**json.loads((folder / _FACTS_FILE).read_text(encoding="utf-8")))

    def with_own_names(self, message: str) -> str:
        """Turn each `class:number` in a message of the running engine into the name that the model uses.

        The engine counts its objects from 0, whatever numbers the model declares. An object without a name keeps the
        number that the model gave it, so a message must not pass through here twice.
        """
        names = []

        def own_name(reference: re.Match[str]) -> str:
            word, number = reference[1].lower(), int(reference[2])
            entry = next((Entry(*row) for row in self.objects if row[2] == number), None)
            if entry is None or not (word in _BASE_CLASSES or word.startswith(entry.kind.lower())):
                return reference[0]
            names.append((entry.alias or entry.name) if entry.name == f"{entry.kind}_auto_{number}" else entry.name)
            return names[-1]

        message = _NUMBERED.sub(own_name, message)
        for name in names:  # Some messages give the name after the number.
            once = re.escape(name)
            message = re.sub(rf"(?<!\S)({once})(?:[ ,:-]+{once}(?![\w.-])| ?\({once}\))", r"\1", message)
        return message

    def in_user_terms(self, message: str) -> str:
        """Turn the engine's references to our copy into the user's own file and line."""

        def origin(reference: re.Match[str]) -> str:
            file_index, number = self.origins[min(max(int(reference[1]), 1), len(self.origins)) - 1]
            return "the scenario's settings" if file_index < 0 else f"{self.files[file_index]}({number})"

        located = re.sub(rf"(?:\./)?{re.escape(MODEL_FILE)}\((\d+)\)", origin, message)
        return located.replace(MODEL_FILE, self.files[0])
