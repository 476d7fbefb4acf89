"""What one more kWh or kW would cost a customer while the month is still going on.

A bill is worked out afterwards. A controller has to decide now, from what a real one could read off the meter: the
month's energy so far, which gives the tier, and its peaks so far, below which more demand is free.

`registers.py` counts the same for the bill, but takes finished hours in bulk. Here the steps come one at a time, from
before the billed span begins, and the window of demand that is still open matters most.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from gldcontrol.control.accounts import DemandCharges
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import Clock
from gldcontrol.tariffs.calendar import BillingMonth, LocalTimes, billing_months
from gldcontrol.tariffs.settings import DemandCharge, Rate
from gldcontrol.tariffs.tiers import PriceKey, tier_steps

_SAMPLE_S = 300
"""A slot of time is judged by instants this far apart."""


def has_upper_tiers(rate: Rate) -> bool:
    """Say whether a price of energy or of demand depends on how much the meter has counted."""
    of_periods_and_demand = [*(each.tiers for each in rate.periods.values()), *(c.tiers for c in rate.demand.values())]
    return any(not tier.is_first for tier in rate.tiers) or any(of_periods_and_demand)


class _Month(NamedTuple):
    start_s: int
    stop_s: int
    billed: BillingMonth
    charged_h: Floats
    """For each demand charge, the hours of the whole month in which it applies."""


class RunningAccounts:
    """The meters that have one rate. They count from zero at the start of each month, and of the billed span."""

    def __init__(self, rate: Rate, billed: Clock, meters: int) -> None:
        self.rate, self._clock, self._meters = rate, billed, meters
        self._months: list[_Month] = []
        self._earlier_peaks: list[tuple[int, Floats]] = []
        """The number of each finished month, and its peaks."""
        self._month: _Month | None = None
        self._clear()

    def _clear(self) -> None:
        self._import_kwh, self._export_kwh, self._unnetted_kwh = np.zeros((3, self._meters))
        self._peak_kw, self.window_kwh = np.zeros((2, self._meters))
        self._charged_peak_kw = np.zeros((len(self.rate.demand), self._meters))
        self._window_steps = 0

    def advance(self, time_s: int, net_kwh: Floats) -> None:
        """Move on to the step that starts now. `net_kwh` is each meter's energy in the step that has just ended."""
        moment = self._clock.local(time_s)
        into_hour_s = 60 * moment.minute + moment.second
        self._unnetted_kwh += net_kwh
        if not self.rate.netting_window or into_hour_s % self.rate.netting_window < self._clock.step_s:
            self._close_netting_window()
        self.window_kwh, self._window_steps = self.window_kwh + net_kwh, self._window_steps + 1
        into_window_s = into_hour_s % self.rate.demand_window
        self.window_remaining_s = self.rate.demand_window - into_window_s
        if into_window_s < self._clock.step_s:
            self._close_demand_window(time_s)
        if time_s == self._clock.start_s:
            self._earlier_peaks.clear()
            self._clear()
        elif self._month and time_s >= self._month.stop_s:
            self._earlier_peaks.append((self._month.billed.number, self._peak_kw))
            self._clear()
        self._month = self._month_at(time_s)

    def _close_netting_window(self) -> None:
        self._import_kwh += np.maximum(self._unnetted_kwh, 0)
        self._export_kwh += np.maximum(-self._unnetted_kwh, 0)
        self._unnetted_kwh = np.zeros(self._meters)

    def _close_demand_window(self, time_s: int) -> None:
        duration_s = self._window_steps * self._clock.step_s
        demand_kw = self.window_kwh * 3600 / max(duration_s, self.rate.demand_window)
        self._peak_kw = np.maximum(self._peak_kw, demand_kw)
        if self.rate.demand:
            began = LocalTimes(np.array([time_s - duration_s]), self._clock.zone, self.rate.holidays)
            for peak_kw, charge in zip(self._charged_peak_kw, self.rate.demand.values(), strict=True):
                np.maximum(peak_kw, demand_kw, out=peak_kw, where=began.within(charge))
        self.window_kwh, self._window_steps = np.zeros(self._meters), 0

    def tier_surcharge(self, times_s: Ints, weights: Floats, key: PriceKey = "price") -> Floats:
        """Return what each meter's present tier adds to the first tier's price, in $/kWh.

        `weights` is by instants and slots, and the result by meters and slots. A later month is in its first tier.
        """
        rate, surcharge = self.rate, np.zeros((self._meters, weights.shape[1]))
        if not self._month or not has_upper_tiers(rate):
            return surcharge
        if rate.is_net_billing:
            kwh = self._import_kwh if key == "price" else self._export_kwh
        else:  # An export then takes a kWh off the imports, so both have the same price.
            kwh, key = self._import_kwh - self._export_kwh, "price"
        period = LocalTimes(times_s, self._clock.zone, rate.holidays).last_holding(list(rate.periods.values()))
        for index in set(period.tolist()):
            share = weights[(period == index) & (times_s < self._month.stop_s)].sum(axis=0)
            for start_kwh, rise in tier_steps(rate, index, self._month.billed, key):
                surcharge += np.outer(rise * (kwh >= start_kwh), share)
        return surcharge

    def demand_charges(self, edges_s: Ints) -> list[DemandCharges]:
        """Return each charge that applies in any of these slots, once for each month, and with a row for each meter."""
        times_s, weights = samples_of(edges_s)
        times, meters, found = LocalTimes(times_s, self._clock.zone, self.rate.holidays), self._meters, []
        for month in self._months_of(times_s):
            for index, charge in enumerate(self.rate.demand.values()):
                holds = times.within(charge) & (times_s >= month.start_s) & (times_s < month.stop_s)
                if holds.any():
                    billed_kw = self._billed_kw(index, charge, month)
                    charges = DemandCharges(
                        customer=np.arange(meters),
                        applies=np.tile(weights[holds].any(axis=0), (meters, 1)),
                        billed_kw=billed_kw,
                        usd_per_kw=_usd_per_kw(charge, billed_kw),
                    )
                    found.append(charges)
        return found

    def _billed_kw(self, index: int, charge: DemandCharge, month: _Month) -> Floats:
        """Return the demand that a charge will bill in this month or the next, whatever happens from now on."""
        is_present, ratchet = month is self._month, self.rate.ratchet
        billed_kw = self._charged_peak_kw[index] * is_present
        if ratchet and charge.is_all_hours and self._month:
            earlier = self._earlier_peaks + [(self._month.billed.number, self._peak_kw)] * (not is_present)
            for number, peak_kw in earlier[-ratchet.months_back :]:
                if ratchet.months is None or number in ratchet.months:
                    billed_kw = np.maximum(billed_kw, ratchet.fraction * peak_kw)
        return np.asarray(billed_kw)

    def signal_surcharge(self, times_s: Ints) -> Floats:
        """Return what tiers and demand charges add to the price of a kWh, as the mean over the meters.

        A demand price is spread over the month's hours in which it applies. That is what each kWh costs a customer who
        takes one more kW throughout them.
        """
        surcharge = np.zeros(len(times_s))
        if self._month and has_upper_tiers(self.rate):
            surcharge += self.tier_surcharge(times_s, np.eye(len(times_s))).mean(axis=0)
        if self.rate.demand:
            times = LocalTimes(times_s, self._clock.zone, self.rate.holidays)
            for month in self._months_of(times_s):
                in_month = (times_s >= month.start_s) & (times_s < month.stop_s)
                for index, charge in enumerate(self.rate.demand.values()):
                    if hours := month.charged_h[index]:
                        usd_per_kw = _usd_per_kw(charge, self._billed_kw(index, charge, month)).mean()
                        surcharge += usd_per_kw / hours * (in_month & times.within(charge))
        return surcharge

    def _months_of(self, times_s: Ints) -> list[_Month]:
        months = [self._month_at(int(times_s.min()))]
        while months[-1].stop_s <= times_s.max():
            months.append(self._month_at(months[-1].stop_s))
        return months

    def _month_at(self, time_s: int) -> _Month:
        if known := next((month for month in self._months if month.start_s <= time_s < month.stop_s), None):
            return known
        clock, moment = self._clock, self._clock.local(time_s)
        first = datetime(moment.year, moment.month, 1, tzinfo=clock.zone)
        start_s, stop_s = int(first.timestamp()), int((first + timedelta(days=32)).replace(day=1).timestamp())
        whole = billing_months(replace(clock, start_s=start_s, stop_s=stop_s, step_s=_SAMPLE_S))[0]
        billed = next((month for month in billing_months(clock) if month.label == whole.label), whole)
        times = LocalTimes(np.arange(start_s, stop_s, _SAMPLE_S), clock.zone, self.rate.holidays)
        charged_h = np.array([times.within(charge).sum() * _SAMPLE_S / 3600 for charge in self.rate.demand.values()])
        self._months.append(_Month(start_s, stop_s, billed, charged_h))
        return self._months[-1]


def _usd_per_kw(charge: DemandCharge, billed_kw: Floats) -> Floats:
    """Return the price of the next kW."""
    tier = np.searchsorted([each.above_kw for each in charge.tiers], billed_kw, side="right")
    return np.asarray(charge.price + np.array([0, *(each.price for each in charge.tiers)])[tier], float)


def samples_of(edges_s: Ints) -> tuple[Ints, Floats]:
    """Return instants that stand for some slots, and the share of each slot that each stands for."""
    cuts_s = np.union1d(edges_s, np.arange(edges_s[0], edges_s[-1], _SAMPLE_S))
    slot = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
    shares = np.diff(cuts_s) / np.diff(edges_s)[slot]
    return cuts_s[:-1], shares[:, None] * (slot[:, None] == np.arange(len(edges_s) - 1))
