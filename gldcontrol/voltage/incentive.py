"""NREL's incentive prices for real and reactive power (NIST SP 1900-603, 3.4)."""

from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from gldcontrol.control import Setup
from gldcontrol.core.ports import Ports, Step
from gldcontrol.voltage.nodal.clearing import NetworkForecast
from gldcontrol.voltage.nodal.energy_price import PriceOutlook
from gldcontrol.voltage.nodal.operator import Dispatch, NodalOperator
from gldcontrol.voltage.nodal.settings import NodalSettings


class IncentiveSettings(NodalSettings):
    CAPACITOR_INSET: ClassVar[float] = 0.15
    """A few rounds leave the prices less exact than a whole solve does, so more of the band is kept clear."""

    rounds: PositiveInt = 15
    """About how many trial prices are quoted in a step."""
    price_cap: PositiveFloat = 1.0
    """The largest incentive, as $ for a kVAh."""


class Incentive(NodalOperator):
    """The operator only posts prices, and each house does what pays it best at its own."""

    def __init__(self, settings: IncentiveSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        return self._prepare(setup, self._settings, prefers_tariff=True, inverter_level=3, max_loading_pu=None)

    def _dispatch(self, step: Step, outlook: PriceOutlook, forecast: NetworkForecast) -> Dispatch:
        offers = self._inverters.offers(step, outlook)
        tariff = np.full(len(self._customers), outlook.now, complex)
        clearing = self._clear(forecast, offers, outlook, tariff, rounds=self._settings.rounds)
        uncapped = clearing.voltage_price + clearing.congestion_price
        share = 1 / np.maximum(abs(uncapped) / self._settings.price_cap, 1)
        power_kva = offers.best_response((tariff + share * uncapped)[offers.customer])
        return Dispatch(
            commands=self._inverters.commands(step, offers, power_kva),
            outlook=outlook,
            voltage_price=share * clearing.voltage_price,
            congestion_price=share * clearing.congestion_price,
        )
