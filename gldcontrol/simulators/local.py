"""A model file, run by our server in a child process."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from threading import Lock
from typing import Any

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.errors import GldcontrolError, InputError, RunError
from gldcontrol.glm.model import Model
from gldcontrol.glm.prepared import PreparedModel
from gldcontrol.simulators.client import StepClient
from gldcontrol.simulators.connection import Connection, Unreachable
from gldcontrol.simulators.engine_warnings import EngineWarnings
from gldcontrol.simulators.interface import Assignment, Overview, Simulator
from gldcontrol.simulators.process import ServerProcess
from gldcontrol.simulators.warm_engines import WarmEngine

_LOAD_TIMEOUTS = 10
"""Loading may take this many times as long as a step."""


class LocalEngine(Simulator):
    def __init__(self, model: Model, seed: int, timeout_s: float, fast: bool = False) -> None:
        self.model, self._seed, self._timeout_s, self._fast = model, seed, timeout_s, fast
        self._process: ServerProcess | None = None
        self._connection: Connection | None = None
        self._trunk: WarmEngine | None = None
        self._hung = self._closed = self._is_branch = False
        self._launching = Lock()  # Among several feeders, `close` may come while another thread is in `open`.
        self.overview = Overview(
            model.catalog,
            model.start_s,
            model.stop_s,
            model.zone.zone,
            model.minimum_timestep_s,
            [
                *(f"upgraded a private copy of the model: {change}" for change in model.changes),
                *model.assigned,
                *model.warnings,
            ],
            model.input_files,
            model.market,
            models={"": model},
            is_loaded=False,
        )

    def preflight(self, assignment: Assignment, reads: Addresses) -> None:
        """Nothing more can be told of a model until the engine has loaded it."""
        return

    def open(self, assignment: Assignment) -> None:
        self._assignment, clock = assignment, assignment.clock
        self._folder, self._log = assignment.folder / "engine", assignment.folder / "engine.log"
        with self._launching:
            self._require_open()
            first_s = clock.start_s - assignment.warm_up_s
            self.model.write(self._folder, first_s, clock.stop_s, self._seed, assignment.commanded)
            if self._fast:
                replace(PreparedModel.read(self._folder), fast=True).save(self._folder)
        if assignment.warm_engines:
            stepping = clock.start_s, clock.step_s, bool(assignment.commanded)
            self._trunk = assignment.warm_engines.claim(self._folder, stepping, self._require_open)
        self._launch()
        if self._trunk and assignment.is_part:  # Another feeder may be waiting for this very trunk.
            self._warm_up()

    def _require_open(self) -> None:
        if self._closed:
            self._release_trunk()
            raise RunError("the run ended before this model was loaded")

    def _launch(self) -> None:
        """Start our own engine, or a branch, or else the trunk, which we then hold until we have warmed it up."""
        trunk, token = self._trunk, secrets.token_hex(16)  # Loopback is open to every user of this machine.
        with self._launching:
            self._require_open()
            if trunk is None:
                self._process = ServerProcess(self._folder, self._log, token=token).start(supervised=True)
            elif trunk.is_ready():
                self._process = ServerProcess(self._folder, self._log, token=token).fork_from(trunk)
                self._is_branch = True
            else:
                trunk.copy_model_from(self._folder)
                with trunk.lifeline() as lifeline:
                    self._process = ServerProcess(trunk.engine, trunk.log, token=token).start(0, True, lifeline)
        self._warnings = EngineWarnings(self._log, self._assignment.warn)
        self._process.wait_until_loaded(self._timeout_s * _LOAD_TIMEOUTS)
        if self._is_branch:
            self._release_trunk()
        self._connection = Connection(self._process.url, self._timeout_s, self._process.check_alive)
        self._connection.authorise(token)
        self._client = StepClient(self._connection, self._assignment)

    def _warm_up(self) -> None:
        assert self._process is not None
        assert self._connection is not None
        self._process.skip_log_so_far()
        with self._quoting_the_engine(InputError):
            self._client.warm_up()
        if self._trunk:
            self._connection.close()
            self._process.keep_for_forking(self._trunk, self._timeout_s)
            self._process = None
            self._launch()

    def _release_trunk(self) -> None:
        if trunk := self._trunk:
            self._trunk = None
            trunk.lock.release()

    def missing(self, addresses: Addresses) -> Addresses:
        with self._quoting_the_engine(InputError):
            return self._client.missing(addresses)

    unwritable = missing

    def begin(self, reads: Addresses) -> Values:
        if not self._is_branch:
            self._warm_up()
        assert self._process is not None
        self._process.pin_to_cores(self._assignment.cores)
        with self._quoting_the_engine(InputError):
            return self._client.begin(reads)

    def step(self, commands: Values) -> Values:
        with self._quoting_the_engine(RunError):
            return self._client.step(commands)

    def read(self, addresses: Addresses) -> Values:
        with self._quoting_the_engine(RunError):
            return self._client.read(addresses)

    @contextmanager
    def _quoting_the_engine(self, kind: type[GldcontrolError]) -> Iterator[None]:
        assert self._process is not None
        try:
            yield
        except GldcontrolError as error:
            self._hung = isinstance(error, Unreachable)
            raise (RunError if self._hung else kind)(self._process.with_engine_errors(str(error))) from None
        self._warnings.relay()

    def facts(self) -> dict[str, Any]:
        assert self._process is not None
        return {
            "kind": "model",
            "engine": version("gridlabd"),
            "shortcuts": self._process.shortcuts,
            **({"branched": True} if self._is_branch else {}),
            "write_delay_s": self._client.write_delay_s,
            "model_changes": [*self.model.changes, *self.model.assigned],
        }

    def close(self) -> None:
        with self._launching:
            self._closed = True
        if self._connection:
            self._connection.close()
        growing = None if self._is_branch else self._trunk
        try:
            if self._process:
                self._process.stop(orderly=not self._hung and not growing)
            if growing:
                with suppress(OSError):
                    shutil.copyfile(growing.log, self._log)
        finally:
            self._release_trunk()
