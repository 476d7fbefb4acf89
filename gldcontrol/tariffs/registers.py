"""What a revenue meter keeps of a month: energy and its value by period, and the peaks of demand.

Steps arrive in pieces of any size. They are registered one whole clock hour after another, since no window of demand or
of netting reaches across the hour. Memory therefore grows with the months and the meters, and not with the steps.
"""

from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import HOUR_S, Clock
from gldcontrol.tariffs.calendar import BillingMonth, LocalTimes, billing_months, local_seconds
from gldcontrol.tariffs.prices import SignalAt, step_prices
from gldcontrol.tariffs.settings import Rate
from gldcontrol.tariffs.tiers import sequential_surcharge_usd


@dataclass
class MonthRegisters:
    """The last axis of each array is the meters. Energy is valued at the first tier's prices."""

    month: BillingMonth
    import_kwh: Floats
    """By period, with the time outside all periods last. So are the next two."""
    export_kwh: Floats
    import_usd: Floats
    export_usd: Floats
    """Under net billing, this includes what the tiers add to the price of exports."""
    sequential_tier_usd: Floats
    """What the tiers add to the imports under net billing."""
    peak_kw: Floats
    charged_peak_kw: Floats
    """By demand charge: the peak at the times when that holds."""


class Registers:
    """The registers of the meters that have one rate, for each month of a clock."""

    def __init__(self, rate: Rate, clock: Clock, meters: int, signal_at: SignalAt) -> None:
        self._rate, self._clock, self._signal_at = rate, clock, signal_at
        self._steps_registered = 0
        self._waiting_kwh = np.zeros((0, meters))
        by_period = (len(rate.periods) + 1, meters)
        self._months = [
            MonthRegisters(
                month=month,
                import_kwh=np.zeros(by_period),
                export_kwh=np.zeros(by_period),
                import_usd=np.zeros(by_period),
                export_usd=np.zeros(meters),
                sequential_tier_usd=np.zeros(meters),
                peak_kw=np.zeros(meters),
                charged_peak_kw=np.zeros((len(rate.demand), meters)),
            )
            for month in billing_months(clock)
        ]

    def add(self, net_kwh: Floats) -> None:
        """Take the next steps' energy, as steps by meters. An export is negative."""
        clock, first = self._clock, self._steps_registered
        net_kwh = np.concatenate([self._waiting_kwh, net_kwh]) if len(self._waiting_kwh) else net_kwh
        stop = first + len(net_kwh)
        if stop < clock.steps:  # The steps of the hour that the next piece continues have to wait for it.
            next_s = clock.start_s + stop * clock.step_s
            stop = max(first, stop - int(local_seconds(np.array([next_s]), clock.zone)[0]) % HOUR_S // clock.step_s)
        for registers in self._months:
            begin, end = max(first, registers.month.steps.start), min(stop, registers.month.steps.stop)
            if begin < end:
                starts_s = clock.start_s + clock.step_s * np.arange(begin, end)
                self._register_energy(registers, starts_s, net_kwh[begin - first : end - first])
                self._register_demand(registers, starts_s, net_kwh[begin - first : end - first])
        self._waiting_kwh, self._steps_registered = net_kwh[stop - first :].copy(), stop

    def months(self) -> list[MonthRegisters]:
        """Return the registers, once every step of the clock has been added."""
        if (added := self._steps_registered + len(self._waiting_kwh)) != self._clock.steps:
            raise ValueError(f"the bills are for {self._clock.steps} steps, but the energy of {added} was given")
        return self._months

    def _register_energy(self, registers: MonthRegisters, starts_s: Ints, net_kwh: Floats) -> None:
        rate, month = self._rate, registers.month
        if rate.netting_window:
            firsts, counts = self._windows(starts_s, rate.netting_window)
            net_kwh = np.repeat(np.add.reduceat(net_kwh, firsts) / counts[:, None], counts, axis=0)
        imported_kwh, exported_kwh = np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)
        prices = step_prices(rate, starts_s, self._clock.zone, self._signal_at)
        if rate.is_net_billing:
            registers.sequential_tier_usd += sequential_surcharge_usd(
                rate, month, registers.import_kwh.sum(axis=0), imported_kwh, prices.period, "price"
            )
            registers.export_usd += sequential_surcharge_usd(
                rate, month, registers.export_kwh.sum(axis=0), exported_kwh, prices.period, "export_price"
            )
        registers.export_usd += prices.export_price @ exported_kwh
        periods = np.unique(prices.period)
        is_in_period = (prices.period == periods[:, None]).astype(float)
        registers.import_kwh[periods] += is_in_period @ imported_kwh
        registers.export_kwh[periods] += is_in_period @ exported_kwh
        registers.import_usd[periods] += (is_in_period * prices.import_price) @ imported_kwh

    def _register_demand(self, registers: MonthRegisters, starts_s: Ints, net_kwh: Floats) -> None:
        rate, clock = self._rate, self._clock
        firsts, counts = self._windows(starts_s, rate.demand_window)
        durations_s = counts * clock.step_s
        # A window that the run covers only in part is still a whole one to the meter.
        is_cut = (starts_s[firsts] == clock.start_s) | (starts_s[firsts] + durations_s >= clock.stop_s)
        durations_s = np.where(is_cut, np.maximum(durations_s, rate.demand_window), durations_s)
        demand_kw = np.add.reduceat(net_kwh, firsts) * (HOUR_S / durations_s[:, None])
        np.maximum(registers.peak_kw, demand_kw.max(axis=0), out=registers.peak_kw)
        if rate.demand:
            times = LocalTimes(starts_s[firsts], clock.zone, rate.holidays)
            for peak_kw, charge in zip(registers.charged_peak_kw, rate.demand.values(), strict=True):
                np.maximum(peak_kw, demand_kw[times.within(charge)].max(axis=0, initial=0), out=peak_kw)

    def _windows(self, starts_s: Ints, window_s: int) -> tuple[Ints, Ints]:
        """Return the first step of each window of the clock, and the number of steps that start in it."""
        window_starts_s = starts_s - local_seconds(starts_s, self._clock.zone) % window_s
        _, firsts, counts = np.unique(window_starts_s, return_index=True, return_counts=True)
        return firsts, counts
