"""Starting, watching and stopping our server in a process of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import Any, Self

import requests

from gldcontrol.errors import InputError, RunError
from gldcontrol.formats.wire import API, TOKEN_VARIABLE
from gldcontrol.glm.prepared import MODEL_FILE, PORT_FILE, SHORTCUTS_FILE, PreparedModel
from gldcontrol.simulators.forked_process import ForkedProcess
from gldcontrol.simulators.warm_engines import WarmEngine

_COMPLAINT = re.compile(r"^(?:ERROR|FATAL|EXCEPTION|terminate|\s+what\(\)|\w+Error|\S+\.glm\(\d+\))", re.IGNORECASE)
_CRASHED = "the engine crashed"
_CRASH_ADVICE = (
    "GridLAB-D crashes on some faults of a model, such as a ZIPload without a parent:"
    f" check the parents and references in {MODEL_FILE}, or take objects out until it runs"
)
_SILENT = "no answer from"
_SILENCE_ADVICE = (
    "a large model can also iterate for an hour on a power flow that has no solution:"
    " see whether many loads start together in this step"
)
_LOG_TAIL_BYTES = 1 << 16
_SHUTDOWN_REQUEST_S = 2.0
_FLUSH_S = 30.0
_HUGE_PAGES = "glibc.malloc.hugetlb=1"
"""The engine visits its objects in random order, and so spends much of its time in finding their pages."""
_WINDOWS_FAULTS = 0xC0000000
"""There a crash is no signal, but an exit status from this one up."""
OWN_GROUP: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
"""Keeps Ctrl-C from a child, on POSIX and on Windows, so that we can stop it in good order."""


class ServerProcess:
    """The engine on a prepared folder. It ends with this process at the latest, even after `kill -9`."""

    _process: subprocess.Popen[bytes] | ForkedProcess

    def __init__(self, folder: Path, log: Path, host: str = "127.0.0.1", token: str = "") -> None:
        self._folder, self._log, self._host, self.token = folder, log, host, token
        self._log_start = 0
        self.url = ""
        self.shortcuts: list[str] = []

    def start(self, port: int = 0, supervised: bool = False, trunk_lifeline: int | None = None) -> Self:
        """A `supervised` engine needs no watchdog of its own, because the caller stops it after a time-out."""
        if find_spec("gridlabd") is None:
            raise InputError(
                "the gridlabd package is not installed, and has no wheel for Linux on ARM:"
                " run the engine in a container and set simulator.url"
            )
        # The package may be importable only through our own path, as in a checkout.
        search_path = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        ours = {"PYTHONPATH": os.pathsep.join(search_path), "OPENBLAS_NUM_THREADS": "1", TOKEN_VARIABLE: self.token}
        flags = ["--supervised"] * supervised + ["--trunk"] * (trunk_lifeline is not None)
        with self._log.open("wb") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "gldcontrol.server", self._host, str(port), *flags],
                cwd=self._folder,
                env={"GLIBC_TUNABLES": _HUGE_PAGES, **os.environ, **ours},
                stdin=subprocess.PIPE if trunk_lifeline is None else trunk_lifeline,
                stdout=output,
                stderr=subprocess.STDOUT,
                **OWN_GROUP,
            )
        return self

    def fork_from(self, trunk: WarmEngine) -> Self:
        shutil.copyfile(trunk.log, self._log)
        with self._log.open("ab") as output:
            self._process = ForkedProcess.of(trunk.socket, self._folder, output, self.token)
        return self

    def pin_to_cores(self, cores: Collection[int]) -> None:
        """This binds the main thread, which does the engine's work."""
        if cores and sys.platform == "linux":
            with suppress(OSError):
                os.sched_setaffinity(self._process.pid, cores)

    def keep_for_forking(self, trunk: WarmEngine, timeout_s: float) -> None:
        """Let a trunk that has warmed up begin to fork. From here on it ends with its lifeline."""
        self._ask_to_end()
        deadline = time.monotonic() + timeout_s
        while not trunk.is_ready():
            if self.wait(0.01) is not None or time.monotonic() > deadline:
                raise RunError(self.with_engine_errors("the warmed engine cannot be copied"))
        Thread(target=self._process.wait, daemon=True).start()

    def _ask_to_end(self) -> bool:
        with suppress(requests.RequestException), requests.Session() as session:
            session.trust_env = False
            headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
            return session.post(f"{self.url}{API}/shutdown", headers=headers, timeout=_SHUTDOWN_REQUEST_S).ok
        return False

    def wait_until_loaded(self, timeout_s: float) -> None:
        port_file, deadline = self._folder / PORT_FILE, time.monotonic() + timeout_s
        while not (port_file.exists() and (port := port_file.read_text(encoding="ascii")).endswith("\n")):
            if self._process.poll() is not None:
                refused = 0 < self._process.returncode < _WINDOWS_FAULTS
                what = "the server did not start" if refused else self._how_it_ended()
                raise InputError(self.with_engine_errors(f"{what} on {PreparedModel.read(self._folder).files[0]}"))
            if time.monotonic() > deadline:
                raise RunError(self.with_engine_errors(f"the model has not loaded after {timeout_s:g} s"))
            time.sleep(0.005)
        self.shortcuts = (self._folder / SHORTCUTS_FILE).read_text(encoding="ascii").split()
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._host, self._host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port.strip()}"

    def wait(self, timeout_s: float) -> int | None:
        """The exit status, or None while it runs."""
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(timeout_s)
        return None

    def check_alive(self) -> None:
        if self.wait(0.1) is not None:
            raise RunError(self._how_it_ended())

    def _how_it_ended(self) -> str:
        status = self._process.returncode
        if status >= _WINDOWS_FAULTS:
            return f"{_CRASHED} (status {status:#x})"
        if status >= 0:
            return f"the engine exited with status {status}"
        return f"{'the engine was killed' if -status in (9, 15) else _CRASHED} ({signal.Signals(-status).name})"

    def skip_log_so_far(self) -> None:
        """Leave what has been logged so far out of the last words."""
        self._log_start = self._log.stat().st_size

    def with_engine_errors(self, message: str) -> str:
        """The message, followed by the engine's errors in terms of the user's own files."""
        with self._log.open("rb") as log:
            log.seek(max(self._log_start, self._log.stat().st_size - _LOG_TAIL_BYTES))
            lines = [line.rstrip() for line in log.read().decode(errors="replace").splitlines() if line.strip()]
        words = list(dict.fromkeys(filter(_COMPLAINT.match, lines)))[-6:] or lines[-2:]
        if "\n" in message:  # It already quotes the engine.
            words = []
        elif _CRASHED in message:
            words.append(_CRASH_ADVICE)
        elif _SILENT in message:
            words = [*dict.fromkeys(words), _SILENCE_ADVICE]
        return PreparedModel.read(self._folder).in_user_terms("\n  ".join([message, *words]))

    def stop(self, orderly: bool = True) -> None:
        """An orderly stop lets the model's recorders flush. Either way the process is gone afterwards."""
        try:
            if orderly and self.url and self._process.poll() is None and self._ask_to_end():
                self.wait(_FLUSH_S)
        finally:
            self._process.kill()
            self._process.wait()
            if self._process.stdin:
                self._process.stdin.close()
