"""Keeping each customer's demand down, in the plan and between two plans.

A demand charge bills the highest mean load that a meter has had in any window of the month, usually a quarter of an
hour. The plan pays for what it adds to that peak, and so chooses a demand for each meter. But the plan knows only
means, and a tank and an air conditioner that happen to run together would pass that demand in a single window.

A plan that trusted its forecasts would also aim too low. It would spend the battery and the house's comfort early, and
then every load would have to run at once. So it allows for some more load than it expects, except in the present slot.

Each window has a budget of energy, which is the planned demand times its length. A thermostat's load runs while the
budget will still carry the house's other loads to the end of the window, and is then held off until the next window.
Cars and batteries take up what is left. No load is held beyond the range of temperatures that the plan may use.
"""

from collections.abc import Sequence

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.control.accounts import CustomerAccounts
from gldcontrol.core.addresses import rows_of
from gldcontrol.core.arrays import Bools, Floats
from gldcontrol.core.ports import Step
from gldcontrol.devices.fleet import Fleet
from gldcontrol.devices.meter import Meters
from gldcontrol.predictive.groups import HouseGroups, OtherLoad, fading
from gldcontrol.predictive.program import DemandCost, Horizon
from gldcontrol.predictive.settings import MpcTuning


class DemandLimiter:
    """Gives the plan its demand charges, and each step its budgets. Arrays are over the customers' meters."""

    def __init__(self, setup: Setup, accounts: CustomerAccounts, tuning: MpcTuning) -> None:
        self.meters = Meters.named(setup, accounts.meters)
        self.meters.sense("load_w")
        self._accounts, self._tuning, self._step_h = accounts, tuning, setup.clock.step_s / 3600
        self._houses = HouseGroups(rows_of(setup.houses.meter, accounts.meters, absent=-1), len(self.meters))
        self._other_load = OtherLoad(self._houses, setup.clock)

    def observe(self, step: Step, driven_kw: Sequence[tuple[Fleet, Floats]], expected_house_kw: Floats) -> None:
        """Take each meter's load. `expected_house_kw` is each house's share of the feeder's base load and PV."""
        self._other_load.observe(step, self.meters.read("load_w", step) / 1e3, driven_kw, expected_house_kw)

    def cost(self, horizon: Horizon, house_kw: Floats, fleets: Sequence[Fleet]) -> DemandCost:
        """Return the demand charges of the meters behind which these fleets have a device."""
        customer_of_device = self._houses.of_devices(fleets)
        charges = self._accounts.demand_charges(horizon.edges_s)
        usd_per_kw = charges.usd_per_kw * self._tuning.demand_price_share
        counts = np.isin(charges.customer, customer_of_device) & (usd_per_kw > 0)
        reserve_kw = self._tuning.demand_reserve_kw * (1 - fading(horizon))
        return DemandCost(
            customer_of_device=customer_of_device,
            base_kw=self._other_load.expected_kw(horizon, house_kw + reserve_kw),
            customer=charges.customer[counts],
            applies=charges.applies[counts],
            free_kw=charges.billed_kw[counts],
            usd_per_kw=usd_per_kw[counts],
        )

    def adopt(self, cost: DemandCost, demand_kw: Floats) -> None:
        """Until the next plan, keep each meter to the lowest planned demand of the charges that apply now."""
        self._cap_kw = np.full(len(self.meters), np.inf)
        np.minimum.at(self._cap_kw, cost.customer[cost.applies[:, 0]], demand_kw[cost.applies[:, 0]])

    def budgets(self) -> "Budgets":
        """Return the energy that the driven devices may take in the rest of each meter's window."""
        window = self._accounts.demand_window()
        kwh = self._cap_kw * window.length_h - window.kwh - self._other_load.present_kw * window.remaining_h
        return Budgets(np.where(np.isnan(kwh), np.inf, kwh), window.remaining_h, self._step_h, self._houses)


class Budgets:
    """The energy that is left in each meter's window, as one step's loads are granted in turn."""

    def __init__(self, kwh: Floats, remaining_h: Floats, step_h: float, houses: HouseGroups) -> None:
        self._kwh, self._remaining_h, self._step_h, self._houses = kwh, remaining_h, step_h, houses

    def grant(self, fleet: Fleet, load_kw: Floats, for_one_step: bool = False) -> None:
        """Take loads out of the budgets, as if they lasted to the end of the window. A negative load adds to them."""
        hours = self._step_h if for_one_step else self._remaining_h
        self._kwh = self._kwh - self._houses.total(load_kw, fleet.rows) * hours

    def cannot_carry(self, fleet: Fleet, load_kw: Floats) -> Bools:
        """Say which devices are behind a meter whose budget cannot carry these loads for one more step."""
        left_kwh = self._kwh - self._houses.total(load_kw, fleet.rows) * self._step_h
        return self._houses.at_houses(left_kwh, fleet.rows) < 0

    def lowered(self, fleet: Fleet, load_kw: Floats, least_kw: Floats) -> Floats:
        """Lower loads that have been granted, as far as the budgets need. Each gives the same share of what it can."""
        given_kw = self._houses.shared(-self._kwh / self._remaining_h, load_kw - least_kw, fleet.rows)
        self.grant(fleet, -given_kw)
        return np.asarray(load_kw - given_kw)
