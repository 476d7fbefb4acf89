"""A model in its working folder, as the server finds it."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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

    def in_user_terms(self, message: str) -> str:
        """Turn the engine's references to our copy into the user's own file and line."""

        def origin(reference: re.Match[str]) -> str:
            file_index, number = self.origins[min(max(int(reference[1]), 1), len(self.origins)) - 1]
            return "the scenario's settings" if file_index < 0 else f"{self.files[file_index]}({number})"

        located = re.sub(rf"(?:\./)?{re.escape(MODEL_FILE)}\((\d+)\)", origin, message)
        return located.replace(MODEL_FILE, self.files[0])
