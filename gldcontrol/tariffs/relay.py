"""The signal of a tariff that follows a price made during the run, such as an auction's."""

from gldcontrol.control import Setup
from gldcontrol.core.ports import Ports, Step
from gldcontrol.tariffs.prices import price_at
from gldcontrol.tariffs.settings import TARIFF, Tariff


class Relay:
    """Runs right after the last controller whose signal the tariff follows."""

    ports = Ports(signals=[TARIFF])

    def __init__(self, tariff: Tariff) -> None:
        self._tariff = tariff

    def setup(self, setup: Setup) -> Ports:
        return self.ports

    def step(self, step: Step) -> dict[str, float]:
        price = price_at(self._tariff, step.time)
        if isinstance(price, str):
            price = step.signals.get(price, float("nan"))
        return {TARIFF: price + self._tariff.first_tier_price}
