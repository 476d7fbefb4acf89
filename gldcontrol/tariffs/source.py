"""How a study comes by the signal `tariff`: whole before the run if it can, and else step by step.

The signal is the price of one more kWh, with the demand charges spread over their hours. Each group of customers with a
rate of its own has a signal `tariff.NAME`. The series that is known before the run is that of the first tier. Where a
rate has higher tiers, each step's value is the mean over the tiers that its customers have reached.
"""

from collections.abc import Callable, Mapping, Set
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Points, Ports, Step
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.tariffs.calendar import CLOCK_CHANGE_GRID_S
from gldcontrol.tariffs.marginal import RunningAccounts, has_upper_tiers
from gldcontrol.tariffs.prices import price_signal, step_prices
from gldcontrol.tariffs.settings import TARIFF, Rate, Tariff


def signal_name(group: str) -> str:
    """Return the signal of a group's rate, or with "" that of all other customers."""
    return f"{TARIFF}.{group}" if group else TARIFF


def rates_by_signal(tariff: Tariff | None) -> dict[str, Rate]:
    return {TARIFF: tariff, **{signal_name(name): rate for name, rate in tariff.groups.items()}} if tariff else {}


class Meters(Protocol):
    """The meters of the customers who have one rate."""

    reads: dict[str, Points]

    def net_kwh(self, step: Step) -> Floats:
        """Return each one's energy in the step that has just ended."""


class Relay:
    """Publishes a rate's signal, if that depends on the meters or on a price made during the run, such as an auction's.

    It runs right after the last controller whose signal the rate follows, or else before all controllers.
    """

    def __init__(self, name: str, accounts: RunningAccounts, meters: Meters | None) -> None:
        self._name, self._accounts, self._meters = name, accounts, meters
        self.ports = Ports(reads=meters.reads if meters else {}, signals=[name])

    def setup(self, setup: Setup) -> Ports:
        return self.ports

    def step(self, step: Step) -> dict[str, float]:
        if self._meters:
            self._accounts.advance(step.time_s, self._meters.net_kwh(step))

        def published(name: str, _: Ints) -> Floats:
            return np.array([step.signals.get(name, np.nan)])

        now_s = np.array([step.time_s])
        assert step.time.tzinfo
        price = step_prices(self._accounts.rate, now_s, step.time.tzinfo, published).import_price
        return {self._name: float((price + self._accounts.signal_surcharge(now_s))[0])}


class TariffSource:
    def __init__(self, tariff: Tariff | None, scenario: Path) -> None:
        self._tariff, self._scenario, self._rates = tariff, scenario, rates_by_signal(tariff)

    def known_ahead(
        self, clock: Clock, signals: Mapping[str, Signal], warn: Callable[[str], None]
    ) -> dict[str, Signal]:
        """Return the whole signal of each rate that follows no signals but these."""
        known = {
            name: _with_demand_charges(price_signal(rate, clock, signals), rate, clock)
            for name, rate in self._rates.items()
            if not _lacking(rate.followed, signals.keys())
        }
        changes_s = np.concatenate([[clock.start_s], *(signal.starts_s for signal in known.values())])
        changes_s = changes_s[(changes_s > clock.start_s) & (changes_s < clock.stop_s)]
        if (inside_s := changes_s[(changes_s - clock.start_s) % clock.step_s > 0]).size:
            warn(
                f"the tariff changes within a step, first at {clock.label(int(inside_s.min()))}, and each step is"
                " billed at the price of its start: choose time.start and time.step so that steps begin at the changes"
            )
        return known

    def as_day_ahead(self, signals: Mapping[str, Signal]) -> Signal:
        for key, name in _lacking(self._rates[TARIFF].followed, signals.keys()).items():
            raise InputError(
                f"{self._scenario}: prices.day_ahead cannot be the tariff, because tariff.{key} follows {name},"
                " which no file gives ahead of the run: name a file of day-ahead prices"
            )
        return signals[TARIFF]

    def to_relay(self, names: Set[str]) -> list[str]:
        """Return the rates' signals that must be made step by step, and for which these signals suffice."""
        possible = {name: rate for name, rate in self._rates.items() if not _lacking(rate.followed, names)}
        return [name for name, rate in possible.items() if name not in names or has_upper_tiers(rate)]

    def require(self, names: Set[str]) -> None:
        """Refuse a tariff that names a signal which the run will not have."""
        for key, name in _lacking(self._tariff.named_signals if self._tariff else {}, names).items():
            hint = did_you_mean(name, names)
            raise InputError(f"{self._scenario}: tariff.{key} needs the signal {name}{hint}: {_remedy(name)}")


def _lacking(signal_by_key: Mapping[str, str], names: Set[str]) -> dict[str, str]:
    return {key: name for key, name in signal_by_key.items() if name not in names}


def _with_demand_charges(signal: Signal, rate: Rate, clock: Clock) -> Signal:
    if not rate.demand:
        return signal
    hours = [0, *(hour for charge in rate.demand.values() for window in charge.windows for hour in window.hours)]
    phases_s = {round(hour * 3600) % CLOCK_CHANGE_GRID_S for hour in hours}
    grids_s = [np.arange(signal.starts_s[0] + phase_s, signal.ends_s[-1], CLOCK_CHANGE_GRID_S) for phase_s in phases_s]
    starts_s = np.unique(np.concatenate([signal.starts_s, *grids_s]))
    values = signal.at(starts_s) + RunningAccounts(rate, clock, meters=1).signal_surcharge(starts_s)
    changes = np.append(True, values[1:] != values[:-1])
    ends_s = np.append(starts_s[changes][1:], signal.ends_s[-1])
    return replace(signal, starts_s=starts_s[changes], ends_s=ends_s, values=values[changes])


def _remedy(signal: str) -> str:
    if signal == TARIFF:
        return "give a number or another signal"
    if signal.endswith(".price"):
        return f"add [controllers.{signal.removesuffix('.price')}], or name a market that the scenario has"
    return f"name its file as {'prices' if signal in ('day_ahead', 'real_time') else 'signals'}.{signal}"
