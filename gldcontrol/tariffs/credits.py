"""What exports take off each month's charge for energy, under each rule, and the credit that is carried between months.

Where a rate leaves a detail open, the rules are those of NREL's System Advisor Model, whose options 0, 2 and 3 are
`net_metering`, `net_billing` and `net_billing_carried`.
"""

from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.tariffs.calendar import WEEKDAYS, holds_as_a_rule
from gldcontrol.tariffs.registers import MonthRegisters
from gldcontrol.tariffs.settings import Rate, Weekday
from gldcontrol.tariffs.tiers import shared_surcharge_usd

_MATCHING_HOURS: list[tuple[Weekday, int]] = [
    *(("mon", hour) for hour in (0, 5, 11, 17)),
    *((day, hour) for day in ("mon", "sun") for hour in range(24)),
]
"""The times by which the periods of two months are matched. The first four are those of the System Advisor Model."""


@dataclass(frozen=True)
class EnergyCharges:
    """The parts of a month's bill that depend on the rule for exports, by meter."""

    export_usd: Floats
    tier_usd: Floats
    settlement_usd: Floats
    settled_kwh: Floats


class Credits:
    """The customers' credit with the utility. It takes the months in order."""

    def __init__(self, rate: Rate, meters: int) -> None:
        self._rate = rate
        self._banked_kwh = np.zeros((len(rate.periods) + 1, meters))
        self._carried_usd = np.zeros(meters)

    def apply(self, registers: MonthRegisters, ends_year: bool) -> EnergyCharges:
        rate, nothing = self._rate, np.zeros_like(self._carried_usd)
        if rate.export_rule == "net_metering":
            return self._net_metering(registers, ends_year)
        if rate.export_rule == "net_billing_carried":
            return self._net_billing_carried(registers, ends_year)
        tier_usd = registers.sequential_tier_usd
        if rate.export_rule == "retail":
            net_kwh = registers.import_kwh - registers.export_kwh
            tier_usd = shared_surcharge_usd(rate, registers.month, net_kwh.sum(axis=0), net_kwh)
        return EnergyCharges(registers.export_usd, tier_usd, settlement_usd=nothing, settled_kwh=nothing)

    def _net_metering(self, registers: MonthRegisters, ends_year: bool) -> EnergyCharges:
        """An exported kWh cancels an imported one of the same period, in this month or a later one of the year."""
        net_kwh = registers.import_kwh - registers.export_kwh - self._banked_kwh
        billed_kwh, surplus_kwh = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
        billed_share = np.divide(billed_kwh, registers.import_kwh, out=np.zeros_like(net_kwh), where=billed_kwh > 0)
        self._banked_kwh = np.zeros_like(surplus_kwh)
        if not ends_year:
            np.add.at(self._banked_kwh, _successors(self._rate, registers.month.number), surplus_kwh)
        settled_kwh = surplus_kwh.sum(axis=0) * ends_year
        return EnergyCharges(
            export_usd=(registers.import_usd * (1 - billed_share)).sum(axis=0),
            tier_usd=shared_surcharge_usd(self._rate, registers.month, billed_kwh.sum(axis=0), billed_kwh),
            settlement_usd=settled_kwh * self._rate.settlement_price,
            settled_kwh=settled_kwh,
        )

    def _net_billing_carried(self, registers: MonthRegisters, ends_year: bool) -> EnergyCharges:
        """What exports earn is set against the charges for energy from the next month on, and the rest is paid out."""
        applied_usd = np.minimum(self._carried_usd, registers.import_usd.sum(axis=0) + registers.sequential_tier_usd)
        left_usd = self._carried_usd - applied_usd + registers.export_usd
        self._carried_usd = left_usd * (not ends_year)
        return EnergyCharges(
            export_usd=applied_usd,
            tier_usd=registers.sequential_tier_usd,
            settlement_usd=left_usd * ends_year,
            settled_kwh=np.zeros_like(left_usd),
        )


def _successors(rate: Rate, month: int) -> list[int]:
    """Return the period of the next month that takes over each period's credit: the one at the same time of day."""
    successors: dict[int, int] = {}
    for now, then in zip(_usual_periods(rate, month), _usual_periods(rate, month % 12 + 1), strict=True):
        successors.setdefault(now, then)
    return [successors.get(period, period) for period in range(len(rate.periods) + 1)]


def _usual_periods(rate: Rate, month: int) -> list[int]:
    """Return the period that holds at each of the matching hours of a month, on a day that is no special date."""
    weekdays, seconds = np.array([(WEEKDAYS.index(day), 3600 * hour) for day, hour in _MATCHING_HOURS]).T
    periods = np.full(len(seconds), len(rate.periods))
    for index, period in enumerate(rate.periods.values()):
        for window in (each for each in period.windows if each.dates is None):
            periods[holds_as_a_rule(window, np.full(len(seconds), month), weekdays, seconds)] = index
    return list(periods.tolist())
