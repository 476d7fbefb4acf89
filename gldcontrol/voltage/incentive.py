"""NREL's incentive prices for real and reactive power (NIST SP 1900-603, 3.4)."""

from typing import Any, ClassVar

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from gldcontrol.control import Setup
from gldcontrol.core.ports import Ports, Step
from gldcontrol.voltage.nodal.clearing import Market, Prospect
from gldcontrol.voltage.nodal.energy_price import Outlook
from gldcontrol.voltage.nodal.operator import Operator
from gldcontrol.voltage.nodal.settings import NodalSettings


class IncentiveSettings(NodalSettings):
    VAR_INSET: ClassVar[float] = 0.15
    """A few rounds leave the prices less exact than a whole solve does."""

    rounds: PositiveInt = 15
    """About how many trial prices are quoted in a step."""
    price_cap: PositiveFloat = 1.0
    """The largest incentive, as $ for a kVAh."""


class Incentive(Operator):
    """The operator only posts prices, and each house does what pays it best at its own."""

    def __init__(self, settings: IncentiveSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        return self.prepare(setup, self._settings, ("tariff", "real_time", "day_ahead"), 3, None)

    def _decide(self, step: Step, outlook: Outlook, prospect: Prospect) -> dict[str, Any]:
        offers, tariff = self._resources.offers(step, outlook), np.full(len(self._meters), outlook.now, complex)
        market = Market(prospect, self._constraints, offers, tariff, outlook.scale)
        cleared = market.clear(self._multipliers, self._settings.rounds)
        self._multipliers = cleared.multipliers
        incentive = cleared.voltage_price / np.maximum(abs(cleared.voltage_price) / self._settings.price_cap, 1)
        posted = self._posted(step, outlook, incentive)
        answers_kva = offers.answer((tariff + incentive)[offers.customer])
        return posted | self._resources.inverter_commands(step, offers, answers_kva)
