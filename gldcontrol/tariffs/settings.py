"""The scenario's [tariff] table. Prices are in $/kWh."""

from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, model_validator

from gldcontrol.core.settings import Price, Settings, overlaid

TARIFF = "tariff"
"""The signal that carries the price of a kWh in the first tier."""

_UPPER_TIERS = [{"above_kwh": 500, "price": 0.081152}, {"above_kwh": 1000, "price": 0.086652}]
PRESETS: dict[str, dict[str, Any]] = {
    "tucson_flat": {"monthly_fee": 13, "price": 0.035861, "tiers": [{"price": 0.066152}, *_UPPER_TIERS]},
    "tucson_tou": {
        "monthly_fee": 10,
        "price": 0.026332,
        "tiers": [{"price": 0.072152}, *_UPPER_TIERS],
        "periods": {"peak": {"price": 0.066567, "hours": [15, 19], "weekdays": ["mon", "tue", "wed", "thu", "fri"]}},
    },
}
"""Tucson Electric's residential summer tariffs (NIST SP 1900-603, Tables Apdx B-1 and B-2).

`price` is the power supply charge, and `tiers` the energy service charge.
"""


def _a_date(value: Any) -> Any:
    if not isinstance(value, str | date):
        raise ValueError(f"should be a date like 2017-07-06, not {value}")
    return value


Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Hour = Annotated[StrictFloat, Field(ge=0, le=24)]


class Period(Settings):
    """A price that takes the place of the tariff's own whenever every given condition holds, by the local clock."""

    price: Price
    """The price, in $/kWh, or the name of a signal."""
    hours: list[Hour] = [0, 24]
    """The start and the end by the local clock, such as [15, 19]."""
    weekdays: list[Weekday] | None = None
    """Such as ["sat", "sun"]. By default, all."""
    months: list[Annotated[StrictInt, Field(ge=1, le=12)]] | None = None
    """Numbers from 1 to 12. By default, all."""
    dates: list[Annotated[date, BeforeValidator(_a_date)]] | None = None
    """Single days, such as holidays."""

    @model_validator(mode="after")
    def _spans_some_time(self) -> Self:
        if len(self.hours) != 2 or self.hours[0] == self.hours[1] or self.hours == [24, 0]:
            raise ValueError("hours should be a start and a different end, such as [15, 19] or [22, 6]")
        return self


class Tier(Settings):
    """A price that is added to each kWh of the month from `above_kwh` up to the next tier."""

    above_kwh: StrictFloat = Field(default=0, ge=0)
    """The month's energy from which the tier holds."""
    price: StrictFloat
    """What the tier adds, in $/kWh."""


class Tariff(Settings):
    preset: Literal["tucson_flat", "tucson_tou"] | None = None
    """A ready tariff, whose keys the others replace."""
    price: Price = 0.0
    """The price outside all periods, in $/kWh, or the name of a signal."""
    periods: dict[str, Period] = {}
    """Times with a price of their own."""
    tiers: list[Tier] = []
    """A rising list of surcharges on the month's energy."""
    prorate_tiers: bool = False
    """Whether the tiers shrink to the run's share of the month."""
    monthly_fee: StrictFloat = Field(default=0, ge=0)
    """Dollars a month for each meter."""
    export_price: Price | None = None
    """What an export earns, in $/kWh, or the name of a signal. By default, meters are netted."""
    stored_energy_price: StrictFloat | None = None
    """What the adjusted total charges for energy taken out of storage, in $/kWh."""

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, table: Any) -> Any:
        return overlaid(PRESETS.get(str(table.get("preset")), {}), table) if isinstance(table, Mapping) else table

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if "price" not in self.model_fields_set and not self.tiers:
            raise ValueError("give a preset, a price or tiers")
        if any(upper.above_kwh <= lower.above_kwh for lower, upper in pairwise(self.tiers)):
            raise ValueError("above_kwh should rise from each of the tiers to the next")
        return self

    @property
    def first_tier_price(self) -> float:
        return self.tiers[0].price if self.tiers and not self.tiers[0].above_kwh else 0.0

    @property
    def followed(self) -> dict[str, str]:
        """The signals that set the price of an import, by the key that names them."""
        prices = {"price": self.price} | {f"periods.{name}.price": each.price for name, each in self.periods.items()}
        return {key: price for key, price in prices.items() if isinstance(price, str)}
