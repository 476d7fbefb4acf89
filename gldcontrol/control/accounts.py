"""What a controller may know of the customers' bills: each one's tariff, and what its meter has counted this month."""

from typing import NamedTuple, Protocol

from gldcontrol.core.arrays import Bools, Floats, Ints


class DemandCharges(NamedTuple):
    """The demand charges over some slots of time. A charge is one demand price at one meter in one month."""

    customer: Ints
    """The place of each charge's meter in `CustomerAccounts.meters`."""
    applies: Bools
    """By charges and slots."""
    billed_kw: Floats
    """The demand that the month will bill in any case: its peak so far, or the floor that a ratchet sets."""
    usd_per_kw: Floats
    """The price of the next kW above that."""


class DemandWindow(NamedTuple):
    """For each meter, the window of time that is running now. Its mean load is the demand."""

    length_h: Floats
    remaining_h: Floats
    kwh: Floats
    """The net energy in it so far."""


class CustomerAccounts(Protocol):
    """The run keeps these up to date, so they always speak from the present step."""

    meters: list[str]
    has_demand_charges: bool

    def first_tier_prices(self) -> Floats:
        """Return the present price of an import under each of the tariffs, in $/kWh."""

    def marginal_prices(self, edges_s: Ints) -> tuple[Floats, Floats]:
        """Return what one more imported kWh will cost and one more exported kWh earn, by meters and slots.

        Each meter is in the tier that its energy so far has reached. In the next month it is in the first.
        """

    def demand_charges(self, edges_s: Ints) -> DemandCharges:
        """Return the charges that apply in any of these slots."""

    def demand_window(self) -> DemandWindow:
        """Return the state of each meter's present window."""
