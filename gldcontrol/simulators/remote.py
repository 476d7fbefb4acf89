"""A server that someone else started: ours, or a stock GridLAB-D."""

from contextlib import suppress
from datetime import tzinfo
from typing import Any

import requests

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.catalog import Catalog
from gldcontrol.errors import InputError
from gldcontrol.formats.times import parse_zone
from gldcontrol.formats.wire import API
from gldcontrol.simulators.client import StepClient
from gldcontrol.simulators.connection import Connection
from gldcontrol.simulators.discovery import discover
from gldcontrol.simulators.interface import Assignment, Overview, Simulator
from gldcontrol.simulators.readback import Readback
from gldcontrol.simulators.stock.server import StockServer

_SHUTDOWN_REQUEST_S = 2.0


class GldcontrolServer:
    """A model that `gldcontrol serve` holds, in a process that we did not start."""

    def __init__(self, connection: Connection, model: dict[str, Any]) -> None:
        self._connection, self._engine = connection, model["engine"]
        self.overview = Overview(
            Catalog(model["objects"]),
            model["time_s"],
            model["stop_s"],
            parse_zone(model["zone"]),
            model["minimum_step_s"],
        )

    def open(self, assignment: Assignment) -> None:
        self._client = StepClient(self._connection, assignment)

    def missing(self, addresses: Addresses) -> Addresses:
        return self._client.missing(addresses)

    def read(self, addresses: Addresses) -> Values:
        return self._client.read(addresses)

    def begin(self, reads: Addresses) -> Values:
        self._client.warm_up()
        return self._client.begin(reads)

    def step(self, commands: Values) -> tuple[Values, list[str]]:
        """The readings, and the addresses at which the engine stored another value."""
        return self._client.step(commands), self._client.adjusted

    def facts(self) -> dict[str, Any]:
        return {"server": "gldcontrol", "engine": self._engine, "write_delay_s": self._client.write_delay_s}

    def end(self) -> None:
        """The model's recorders flush only when the server exits."""
        with suppress(requests.RequestException):
            self._connection.request_once("POST", f"{API}/shutdown", timeout_s=_SHUTDOWN_REQUEST_S)


class RemoteServer(Simulator):
    def __init__(self, url: str, timeout_s: float, zone: tzinfo | None) -> None:
        self._connection, model = discover(url, timeout_s)
        self._server = (
            GldcontrolServer(self._connection, model) if model else StockServer(self._connection, timeout_s, zone)
        )
        self.overview = self._server.overview
        self._at_stop = False

    def preflight(self, assignment: Assignment, reads: Addresses) -> None:
        self.open(assignment)

    def open(self, assignment: Assignment) -> None:
        clock, now_s, stop_s = assignment.clock, self.overview.start_s, self.overview.stop_s
        if now_s is not None and clock.start_s < now_s:
            raise InputError(
                f"time.start ({clock.label(clock.start_s)}) is before the server's clock ({clock.label(now_s)}):"
                " leave it out, or restart the server"
            )
        if now_s is not None and clock.start_s - assignment.warm_up_s < now_s:
            raise InputError(
                f"time.warm_up would begin before the server's clock ({clock.label(now_s)}):"
                " set a later time.start, or serve a model with an earlier starttime"
            )
        if stop_s is not None and clock.stop_s > stop_s:
            raise InputError(
                f"time.stop ({clock.label(clock.stop_s)}) is after the server's stop time ({clock.label(stop_s)}):"
                " leave it out, or serve a model with a later stoptime"
            )
        self._time_s, self._step_s = clock.start_s, clock.step_s
        self._server.open(assignment)
        self._readback = Readback(assignment, self._server.read)

    def missing(self, addresses: Addresses) -> Addresses:
        return self._server.missing(addresses)

    unwritable = missing

    def begin(self, reads: Addresses) -> Values:
        return self._server.begin(reads)

    def step(self, commands: Values) -> Values:
        values, adjusted = self._server.step(commands)
        self._time_s += self._step_s
        self._at_stop = self.overview.stop_s is not None and self._time_s + self._step_s > self.overview.stop_s
        if not self._at_stop:  # A stock server may be gone by then.
            self._readback.check(commands, adjusted)
        return values

    def read(self, addresses: Addresses) -> Values:
        return self._server.read(addresses)

    def facts(self) -> dict[str, Any]:
        return {"kind": "url"} | self._server.facts()

    def close(self) -> None:
        """A server with time left stays paused."""
        if self._at_stop:
            self._at_stop = False
            self._server.end()
        self._connection.close()
