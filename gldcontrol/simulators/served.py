"""A model that `gldcontrol serve` holds, in a process that is not ours."""

from contextlib import suppress
from typing import Any

import requests

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.catalog import Catalog
from gldcontrol.formats.times import parse_zone
from gldcontrol.formats.wire import API
from gldcontrol.simulators.client import StepClient
from gldcontrol.simulators.connection import Connection
from gldcontrol.simulators.interface import Assignment, Overview

_SHUTDOWN_REQUEST_S = 2.0


class ServedModel:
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
