"""MIT's optimal power flow, whose duals are nodal prices (NIST SP 1900-603, 5.3 to 5.5)."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Array
from gldcontrol.core.ports import Ports, Step
from gldcontrol.voltage.nodal.clearing import Cleared, Market, Prospect
from gldcontrol.voltage.nodal.constraints import LOADING
from gldcontrol.voltage.nodal.energy_price import Outlook
from gldcontrol.voltage.nodal.offers import Offers
from gldcontrol.voltage.nodal.operator import Operator
from gldcontrol.voltage.nodal.settings import NodalSettings

_PASSES, _ROUNDS = 3, 40
_HARDNESS = 1000
_TOLERANCE_VOLTAGE_PU, _TOLERANCE_LOADING_PU = 0.0025, 0.02


class OpfSettings(NodalSettings):
    objective: Literal["cost", "losses"] = "cost"
    """What the dispatch minimises."""
    limits: Literal["soft", "hard"] = "soft"
    """Hard limits have a thousand times the penalty of soft ones."""
    inverter_level: Literal[1, 2, 3] = 3
    """1 leaves inverters alone, 2 drives the vars of PV, and 3 adds curtailment and batteries."""
    max_loading_pu: PositiveFloat = 1.0
    """The limit on a link's current over its rating."""


class Opf(Operator):
    """Each pass clears the linearised problem, and then solves the full power flow for its dispatch."""

    def __init__(self, settings: OpfSettings) -> None:
        self._settings = settings

    def setup(self, setup: Setup) -> Ports:
        settings, signals = self._settings, ("real_time", "day_ahead", "tariff")
        return self.prepare(setup, settings, signals, settings.inverter_level, settings.max_loading_pu)

    def _decide(self, step: Step, outlook: Outlook, prospect: Prospect) -> dict[str, Any]:
        trading, hard = self._settings.objective == "cost", self._settings.limits == "hard"
        outlook = outlook if trading else outlook.flat()
        offers = self._resources.offers(step, outlook, trading)
        cleared, losses = self._solve(prospect, offers, outlook, _HARDNESS if hard else 1)
        if hard and (where := self._beyond_limits(cleared)):
            remedy = "At such steps the limits are taken as soft"
            self._warn_once("infeasible", step, f"no dispatch was found that keeps {where} within its limit. {remedy}")
            cleared, losses = self._solve(prospect, offers, outlook, 1)
        parts = {"losses": losses, "congestion": cleared.congestion_price}
        posted = self._posted(step, outlook, cleared.voltage_price, **parts)
        return posted | self._resources.inverter_commands(step, offers, cleared.power_kva)

    def _solve(self, prospect: Prospect, offers: Offers, outlook: Outlook, hardness: float) -> tuple[Cleared, Array]:
        """The last clearing, and the losses' part of its prices."""
        free = (
            np.arange(len(offers.customer)) >= len(self._resources.pv)
            if self._settings.objective == "losses"
            else False
        )
        for remaining in reversed(range(_PASSES)):
            by_watt, by_var = prospect.flow.marginal_losses()
            losses = -max(outlook.now, 0) * (by_watt + 1j * by_var)  # Nobody should be paid to waste power.
            # Vars cost nothing in themselves: the stiffness only limits their step, so the passes end at the optimum.
            real_kw = np.where(free, offers.present_kva.real, offers.preferred_kva.real)
            offers = replace(offers, preferred_kva=real_kw + 1j * offers.present_kva.imag)
            market = Market(prospect, self._constraints, offers, outlook.now + losses, outlook.scale)
            cleared = market.clear(self._multipliers, _ROUNDS, hardness)
            self._multipliers = cleared.multipliers
            if remaining:
                change_va = 1e3 * offers.by_customer(cleared.power_kva - offers.present_kva, len(self._meters))
                prospect = prospect._replace(flow=prospect.flow.after(change_va.real, change_va.imag))
                offers = replace(offers, present_kva=cleared.power_kva)
        return cleared, losses

    def _beyond_limits(self, cleared: Cleared) -> str:
        """The object whose limit is missed by the most, if any is."""
        limits = self._constraints
        tolerance = np.where(limits.kind == LOADING, _TOLERANCE_LOADING_PU, _TOLERANCE_VOLTAGE_PU)
        missed = np.where(limits.hard, cleared.excess / tolerance, 0)
        return str(limits.name[missed.argmax()]) if missed.max() > 1 else ""
