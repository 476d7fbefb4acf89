"""A simulator whose run is a federate from its first reading to its end."""

from importlib.metadata import version
from typing import Any

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.helics.exchange import Exchange
from gldcontrol.simulators.interface import Simulator
from gldcontrol.simulators.wrapper import Wrapper


class Federated(Wrapper):
    def __init__(self, inner: Simulator, exchange: Exchange) -> None:
        super().__init__(inner)
        self._exchange = exchange

    def begin(self, reads: Addresses) -> Values:
        readings = self.inner.begin(reads)
        self._exchange.join()
        return readings

    def facts(self) -> dict[str, Any]:
        return self.inner.facts() | {"helics": version("helics")}

    def close(self) -> None:
        try:
            self.inner.close()
        finally:
            self._exchange.leave()
