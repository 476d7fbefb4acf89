"""The base of simulators that add something to another."""

from typing import Any

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.simulators.interface import Assignment, Simulator


class Wrapper:
    """Passes every call on."""

    def __init__(self, inner: Simulator) -> None:
        self.inner, self.overview = inner, inner.overview

    def open(self, assignment: Assignment) -> None:
        self.inner.open(assignment)

    def missing(self, addresses: Addresses) -> Addresses:
        return self.inner.missing(addresses)

    def unwritable(self, addresses: Addresses) -> Addresses:
        return self.inner.unwritable(addresses)

    def begin(self, reads: Addresses) -> Values:
        return self.inner.begin(reads)

    def step(self, commands: Values) -> Values:
        return self.inner.step(commands)

    def facts(self) -> dict[str, Any]:
        return self.inner.facts()

    def outcome(self) -> dict[str, Any]:
        """For the manifest, once it is closed."""
        return self.inner.outcome() if isinstance(self.inner, Wrapper) else {}

    def close(self) -> None:
        self.inner.close()


def innermost(simulator: Simulator) -> Simulator:
    """What remains without the wrappers, and without any buildings beside it."""
    while (inner := getattr(simulator, "inner", None)) is not None:
        simulator = inner
    return simulator
