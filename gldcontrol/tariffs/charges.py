"""Each customer's bill, by month and by kind of charge, from the energy of each step.

A month that the clock covers in part pays that share of the fee, the demand charges and the minimum, as a utility
prorates a short billing period. The billing year ends with the settlement month, and with the last month of the clock.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Floats
from gldcontrol.core.clock import Clock
from gldcontrol.tariffs.calendar import BillingMonth, billing_months
from gldcontrol.tariffs.credits import Credits
from gldcontrol.tariffs.prices import SignalAt
from gldcontrol.tariffs.registers import MonthRegisters, Registers
from gldcontrol.tariffs.settings import Rate, Tariff
from gldcontrol.tariffs.tiers import surcharge_usd

QUANTITIES = ("import_kwh", "export_kwh", "settled_kwh", "peak_kw")
CHARGES = ("import_usd", "export_usd", "tier_usd", "demand_usd", "fixed_usd", "minimum_usd", "settlement_usd")


@dataclass(frozen=True)
class Bills:
    """Each array is months by meters."""

    months: list[BillingMonth]
    tariffs: list[str]
    """The group of each meter, or "" for one that is in none."""
    import_kwh: Floats
    export_kwh: Floats
    settled_kwh: Floats
    """The credit of net metering that is left at the end of the billing year."""
    peak_kw: Floats
    import_usd: Floats
    """The imports at the first tier's price."""
    export_usd: Floats
    """What exports take off this month's bill."""
    tier_usd: Floats
    demand_usd: Floats
    fixed_usd: Floats
    minimum_usd: Floats
    """What is added to reach the monthly and the yearly minimum."""
    settlement_usd: Floats
    """What is paid out for the credit that is left at the end of the billing year."""

    @property
    def total_usd(self) -> Floats:
        charged_usd = self.import_usd + self.tier_usd + self.demand_usd + self.fixed_usd + self.minimum_usd
        return charged_usd - self.export_usd - self.settlement_usd


def _no_signal(name: str, _: object) -> Floats:
    raise ValueError(f"the tariff follows the signal {name}, whose values were not given")


def monthly_bills(
    tariff: Tariff, clock: Clock, meters: Sequence[str], pieces: Iterable[Floats], signal_at: SignalAt = _no_signal
) -> Bills:
    """Bill every step of the clock. Each piece is the net kWh of the next steps, as steps by meters."""
    accounts = Accounts(tariff, clock, meters, signal_at)
    for net_kwh in pieces:
        accounts.add(net_kwh)
    return accounts.bills()


class Accounts:
    """`monthly_bills` in two parts, so that one pass through a run can feed several sets of bills."""

    def __init__(self, tariff: Tariff, clock: Clock, meters: Sequence[str], signal_at: SignalAt = _no_signal) -> None:
        self._clock, self._meters = clock, len(meters)
        self._classes = [
            (name, rate, columns, Registers(rate, clock, len(columns), signal_at))
            for name, rate, columns in tariff.by_meter(meters)
        ]

    def add(self, net_kwh: Floats) -> None:
        for _, _, columns, registers in self._classes:
            registers.add(net_kwh if len(columns) == self._meters else net_kwh[:, columns])

    def bills(self) -> Bills:
        months, tariffs = billing_months(self._clock), np.full(self._meters, "", object)
        parts = {key: np.zeros((len(months), self._meters)) for key in (*QUANTITIES, *CHARGES)}
        for name, rate, columns, registers in self._classes:
            tariffs[columns] = name
            for row, bill in enumerate(_bills_in_turn(rate, registers.months(), len(columns))):
                for key, values in bill.items():
                    parts[key][row, columns] = values
        return Bills(months, tariffs.tolist(), **parts)


def _bills_in_turn(rate: Rate, months: Sequence[MonthRegisters], meters: int) -> Iterator[dict[str, Floats]]:
    credits = Credits(rate, meters)
    year_usd, year_share = np.zeros(meters), 0.0
    for index, registers in enumerate(months):
        month = registers.month
        ends_year = month.number == rate.settlement_month or index == len(months) - 1
        energy = credits.apply(registers, ends_year)
        import_usd = registers.import_usd.sum(axis=0)
        demand_usd = month.share * _demand_usd(rate, registers, months[:index])
        fixed_usd = np.full(meters, month.share * rate.monthly_fee)

        # A minimum is set against what is charged. A month's net credit is paid besides.
        charged_usd = np.maximum(import_usd - energy.export_usd + energy.tier_usd + demand_usd + fixed_usd, 0)
        minimum_usd = np.maximum(month.share * rate.monthly_minimum - charged_usd, 0)
        year_usd, year_share = year_usd + charged_usd + minimum_usd, year_share + month.share / 12
        if ends_year:
            minimum_usd += np.maximum(year_share * rate.yearly_minimum - year_usd, 0)
            year_usd, year_share = np.zeros(meters), 0.0
        yield vars(energy) | {
            "import_kwh": registers.import_kwh.sum(axis=0),
            "export_kwh": registers.export_kwh.sum(axis=0),
            "peak_kw": registers.peak_kw,
            "import_usd": import_usd,
            "demand_usd": demand_usd,
            "fixed_usd": fixed_usd,
            "minimum_usd": minimum_usd,
        }


def _demand_usd(rate: Rate, registers: MonthRegisters, earlier: Sequence[MonthRegisters]) -> Floats:
    """Return the demand charges of a whole month with these peaks."""
    usd, floor_kw = np.zeros_like(registers.peak_kw), np.zeros_like(registers.peak_kw)
    if ratchet := rate.ratchet:
        for past in earlier[-ratchet.months_back :]:
            if ratchet.months is None or past.month.number in ratchet.months:
                floor_kw = np.maximum(floor_kw, ratchet.fraction * past.peak_kw)
    for charge, peak_kw in zip(rate.demand.values(), registers.charged_peak_kw, strict=True):
        is_in_season = any(each.months is None or registers.month.number in each.months for each in charge.windows)
        billed_kw = np.maximum(peak_kw, floor_kw) if charge.is_all_hours and is_in_season else peak_kw
        rises = np.diff([tier.price for tier in charge.tiers], prepend=0).tolist()
        steps = [(tier.above_kw, rise) for tier, rise in zip(charge.tiers, rises, strict=True)]
        usd += charge.price * billed_kw + surcharge_usd(steps, billed_kw)
    return usd
