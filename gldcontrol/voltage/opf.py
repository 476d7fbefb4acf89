"""MIT's optimal power flow, whose duals are nodal prices (NIST SP 1900-603, 5.3 to 5.5).

It is solved by successive linearisation. Each pass clears the linearised problem, and then solves the full power flow
for its dispatch, about which the next pass linearises.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Ports, Step
from gldcontrol.voltage.equipment_settings import EquipmentSettings
from gldcontrol.voltage.nodal.clearing import NetworkForecast, NodalClearing
from gldcontrol.voltage.nodal.constraints import LOADING
from gldcontrol.voltage.nodal.energy_price import PriceOutlook
from gldcontrol.voltage.nodal.equipment import EquipmentDispatch
from gldcontrol.voltage.nodal.offers import Offers
from gldcontrol.voltage.nodal.operator import Dispatch, NodalOperator
from gldcontrol.voltage.nodal.settings import NodalSettings

_PASSES, _ROUNDS_PER_PASS = 3, 40
"""Each step starts from the last one's multipliers, so the dispatch goes on converging from step to step."""
_SETTLED_SHARE = 0.1
"""No further pass is made once a pass has moved no inverter by more than this share of its rating."""
_HARD_PENALTY_FACTOR = 1000
_TOLERANCE_VOLTAGE_PU, _TOLERANCE_LOADING_PU = 0.0025, 0.02
"""A hard limit counts as kept if it is missed by less than this."""


class OpfSettings(NodalSettings):
    objective: Literal["cost", "losses"] = "cost"
    """What the dispatch minimises."""
    limits: Literal["soft", "hard"] = "soft"
    """Hard limits have a thousand times the penalty of soft ones."""
    inverter_level: Literal[1, 2, 3] = 3
    """1 leaves inverters alone, 2 drives the vars of PV, and 3 adds curtailment and batteries."""
    max_loading_pu: PositiveFloat = 1.0
    """The limit on a link's loading, which for a service transformer is that of its worst phase or leg."""
    curtailment_penalty: NonNegativeFloat = 4
    """What a kWh of lost sun costs beyond its price, in kWh at the usual price of energy. It makes curtailment the last
    resort, even where energy is cheap at noon. It does not apply while the price of energy is negative."""
    peak_reserve_share: float = Field(default=0.2, ge=0, lt=1)
    """With `hold_peak`, this share of each battery's usable capacity is discharged only to hold the feeder's peak or
    to relieve its transformer. The default lasted through the evening on the TE Challenge's small feeder."""
    equipment: EquipmentSettings = EquipmentSettings()
    """Which of the regulators, the capacitors and the substation's voltage are set, and what their wear costs."""


class Opf(NodalOperator):
    """The operator dispatches every inverter, and posts the prices at which each would have chosen that dispatch."""

    def __init__(self, settings: OpfSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings = self._settings
        self._equipment = equipment = (
            EquipmentDispatch(setup, settings.equipment, minimises_cost=settings.objective == "cost")
            if settings.equipment.sets_any
            else None
        )
        ports = self._prepare(
            setup,
            settings,
            prefers_tariff=False,
            inverter_level=settings.inverter_level,
            max_loading_pu=settings.max_loading_pu,
            peak_reserve_share=settings.peak_reserve_share if settings.hold_peak else 0,
            network=equipment.network if equipment else None,
        )
        if equipment is None:
            return ports
        return replace(ports, reads={**ports.reads, **equipment.reads}, writes={**ports.writes, **equipment.writes})

    def step(self, step: Step) -> Mapping[str, Any]:
        decided = super().step(step)
        return {**decided, **self._equipment.commands(step)} if self._equipment else decided

    def _dispatch(self, step: Step, outlook: PriceOutlook, forecast: NetworkForecast) -> Dispatch:
        minimises_cost, is_hard = self._settings.objective == "cost", self._settings.limits == "hard"
        outlook = outlook if minimises_cost else outlook.flat()
        pv_premium = self._settings.curtailment_penalty if outlook.now >= 0 else 0
        offers = self._inverters.offers(
            step,
            outlook,
            arbitrage=minimises_cost,
            pv_premium=pv_premium,
            least_injection_kw=forecast.least_injection_kw,
            transformers=self._transformers,
        )
        penalty_factor = _HARD_PENALTY_FACTOR if is_hard else 1
        clearing, losses_price = self._solve(forecast, offers, outlook, penalty_factor)
        equipment = self._equipment
        if equipment and (moved := equipment.decide(step, forecast, self._constraints, offers, clearing, outlook)):
            forecast = moved
            clearing, losses_price = self._solve(forecast, offers, outlook, penalty_factor)
        if is_hard and (where := self._worst_violation(clearing)):
            remedy = "At such steps the limits are taken as soft"
            self._warn_once("infeasible", step, f"no dispatch was found that keeps {where} within its limit. {remedy}")
            clearing, losses_price = self._solve(forecast, offers, outlook, penalty_factor=1)
        return Dispatch(
            commands=self._inverters.commands(step, offers, clearing.power_kva),
            outlook=outlook,
            voltage_price=clearing.voltage_price,
            losses_price=losses_price,
            congestion_price=clearing.congestion_price,
        )

    def _solve(
        self, forecast: NetworkForecast, offers: Offers, outlook: PriceOutlook, penalty_factor: float
    ) -> tuple[NodalClearing, Array]:
        """Return the last pass's clearing, and the part of its prices that pays for losses."""
        for passes_left in reversed(range(_PASSES)):
            per_watt, per_var = forecast.flow.marginal_losses()
            losses_price = -max(outlook.now, 0) * (per_watt + 1j * per_var)  # Nobody should be paid to waste power.
            offers = self._recentred(offers)
            base_price = outlook.now + losses_price
            clearing = self._clear(
                forecast, offers, outlook, base_price, rounds=_ROUNDS_PER_PASS, penalty_factor=penalty_factor
            )
            change_kva = clearing.power_kva - offers.present_kva
            if not passes_left or (abs(change_kva) <= _SETTLED_SHARE * offers.rating_kva).all():
                break
            change_va = 1e3 * offers.by_customer(change_kva, len(self._customers))
            forecast = forecast._replace(flow=forecast.flow.after(change_va.real, change_va.imag))
            offers = replace(offers, present_kva=clearing.power_kva)
        return clearing, losses_price

    def _recentred(self, offers: Offers) -> Offers:
        """Centre the quadratic cost of whatever is free on its present value, as a proximal method does.

        That cost then only limits each pass's step, and vanishes at the optimum. Vars are always free, and so are the
        batteries' watts when losses are minimised.
        """
        is_battery = np.arange(len(offers.customer)) >= len(self._inverters.pv)
        is_free = is_battery & (self._settings.objective == "losses")
        preferred_kw = np.where(is_free, offers.present_kva.real, offers.preferred_kva.real)
        return replace(offers, preferred_kva=preferred_kw + 1j * offers.present_kva.imag)

    def _worst_violation(self, clearing: NodalClearing) -> str:
        """Name the object whose limit is missed by the most, or nothing if all are kept."""
        constraints = self._constraints
        tolerance = np.where(constraints.kind == LOADING, _TOLERANCE_LOADING_PU, _TOLERANCE_VOLTAGE_PU)
        missed = np.where(constraints.is_limit, clearing.excess / tolerance, 0)
        return str(constraints.name[missed.argmax()]) if missed.max() > 1 else ""
