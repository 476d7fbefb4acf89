"""Starting EnergyPlus's process, talking to it, and finding out why it stopped."""

import json
import re
import subprocess
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from gldcontrol.core.processes import start_python
from gldcontrol.errors import RunError

_LOG, _ERRORS = "energyplus.log", "eplusout.err"
_GRAVE = re.compile(r"\*\*\s*(?:Severe|Fatal)\s*\*\*\s*(.*)")


class EnergyPlusProcess:
    def __init__(self, folder: Path) -> None:
        self._folder, self._told_bytes = folder, 0
        self._lines: SimpleQueue[str] = SimpleQueue()
        self._process: subprocess.Popen[str] | None = None

    def start(self, plan: dict[str, Any]) -> None:
        (self._folder / "plan.json").write_text(json.dumps(plan), "utf-8")
        with (self._folder / _LOG).open("wb") as log:
            self._process = start_python(
                ["-m", "gldcontrol.buildings.worker"],
                cwd=self._folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        Thread(target=self._listen, args=(self._process,), daemon=True).start()

    def _listen(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdout
        with process.stdout:
            for line in process.stdout:
                self._lines.put(line)
        self._lines.put("")

    def send(self, commands: list[tuple[int, float | None]]) -> None:
        assert self._process
        assert self._process.stdin
        with suppress(OSError):  # `receive` will tell why it has gone.
            print(json.dumps(commands), file=self._process.stdin, flush=True)

    def receive(self, timeout_s: float) -> list[float | None]:
        try:
            line = self._lines.get(timeout=timeout_s)
        except Empty:
            raise RunError(f"EnergyPlus gave no answer within {timeout_s:g} s") from None
        if not line:
            raise RunError(self._last_words())
        readings: list[float | None] = json.loads(line)
        return readings

    def new_severe_errors(self) -> list[str]:
        """All of them if the engine has written more since the last call, and otherwise none."""
        log = self._folder / _ERRORS
        before, self._told_bytes = self._told_bytes, log.stat().st_size if log.exists() else 0
        return self._severe_errors() if self._told_bytes > before else []

    def _severe_errors(self) -> list[str]:
        logs = (self._folder / name for name in (_ERRORS, _LOG))
        texts = (log.read_text("utf-8", errors="replace") for log in logs if log.exists())
        return list(dict.fromkeys(said.strip() for text in texts for said in _GRAVE.findall(text)))

    def _last_words(self) -> str:
        assert self._process
        status = self._process.wait()
        ending = f"was ended by signal {-status}" if status < 0 else f"stopped with status {status}"
        said = self._severe_errors()[:5] or (self._folder / _LOG).read_text("utf-8", "replace").splitlines()[-3:]
        return "\n  ".join([f"EnergyPlus {ending}", *said])

    def stop(self) -> None:
        if process := self._process:
            process.kill()
            process.wait()
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()
