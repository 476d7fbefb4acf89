"""How a study comes by the signal `tariff`: whole before the run if it can, and else step by step."""

from collections.abc import Callable, Mapping, Set
from pathlib import Path

from gldcontrol.control import Setup
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.tariffs.prices import price_at, price_signal
from gldcontrol.tariffs.settings import TARIFF, Tariff


class Relay:
    """Publishes a tariff that follows a price made during the run, such as an auction's.

    It runs right after the last controller whose signal the tariff follows.
    """

    ports = Ports(signals=[TARIFF])

    def __init__(self, tariff: Tariff) -> None:
        self._tariff = tariff

    def setup(self, setup: Setup) -> Ports:
        return self.ports

    def step(self, step: Step) -> dict[str, float]:
        price = price_at(self._tariff, step.time)
        if isinstance(price, str):
            price = step.signals.get(price, float("nan"))
        return {TARIFF: price + self._tariff.first_tier_price}


class TariffSource:
    def __init__(self, tariff: Tariff | None, scenario: Path) -> None:
        self._tariff, self._scenario = tariff, scenario
        self._followed = tariff.followed if tariff else {}

    def known_ahead(
        self, clock: Clock, signals: Mapping[str, Signal], warn: Callable[[str], None]
    ) -> dict[str, Signal]:
        """The whole signal by its name, unless there is no tariff or it follows a signal that is not among these."""
        if not self._tariff or self._lacking(signals.keys()):
            return {}
        signal = price_signal(self._tariff, clock, signals)
        changes_s = signal.starts_s[(signal.starts_s > clock.start_s) & (signal.starts_s < clock.stop_s)]
        if (inside_s := changes_s[(changes_s - clock.start_s) % clock.step_s > 0]).size:
            warn(
                f"the tariff changes within a step, first at {clock.label(int(inside_s[0]))}, and each step is billed"
                " at the price of its start: choose time.start and time.step so that steps begin at the changes"
            )
        return {TARIFF: signal}

    def as_day_ahead(self, signals: Mapping[str, Signal]) -> Signal:
        for key, name in self._lacking(signals.keys()).items():
            raise InputError(
                f"{self._scenario}: prices.day_ahead cannot be the tariff, because tariff.{key} follows {name},"
                " which no file gives ahead of the run: name a file of day-ahead prices"
            )
        return signals[TARIFF]

    def relay_once_possible(self, names: Set[str]) -> Relay | None:
        """The controller that publishes the signal, if it is still needed and these signals suffice."""
        return Relay(self._tariff) if self._tariff and TARIFF not in names and not self._lacking(names) else None

    def require(self, names: Set[str]) -> None:
        """Refuse a tariff that names a signal which the run will not have."""
        lacking = self._lacking(names)
        if self._tariff and isinstance(export := self._tariff.export_price, str) and export not in names:
            lacking["export_price"] = export
        for key, name in lacking.items():
            hint = did_you_mean(name, names)
            raise InputError(f"{self._scenario}: tariff.{key} needs the signal {name}{hint}: {_remedy(name)}")

    def _lacking(self, names: Set[str]) -> dict[str, str]:
        return {key: name for key, name in self._followed.items() if name not in names}


def _remedy(signal: str) -> str:
    if signal == TARIFF:
        return "give a number or another signal"
    if signal.endswith(".price"):
        return f"add [controllers.{signal.removesuffix('.price')}], or name a market that the scenario has"
    return f"name its file as {'prices' if signal in ('day_ahead', 'real_time') else 'signals'}.{signal}"
