"""What the auction and the stub auction share: the period, the price's statistics, and the participants' ports."""

from dataclasses import replace
from typing import Any

from gldcontrol.control import Setup
from gldcontrol.core.ports import Points, Ports, Step
from gldcontrol.errors import InputError
from gldcontrol.transactive.participant import Participant, Quote
from gldcontrol.transactive.settings import MarketSettings
from gldcontrol.transactive.statistics import PriceStatistics
from gldcontrol.transactive.thermostats import thermostats


class MarketOperator:
    """Periods count from the start of the run. `ignored` are the keys that leave prices out of the statistics."""

    def __init__(self, settings: MarketSettings, setup: Setup, **ignored: bool) -> None:
        self._settings, self._setup, self._ignored = settings, setup, ignored
        step_s = setup.clock.step_s
        if settings.period % step_s:
            raise InputError(
                f"controllers.{setup.name}.period: {settings.period} s is not a multiple of the step, {step_s} s: "
                f"use {max(round(settings.period / step_s), 1) * step_s}, or change time.step"
            )
        self.participants: dict[str, Participant] = {}
        for name, table in settings.bidders.items():
            self.admit(f"bidders.{name}", thermostats(table, f"bidders.{name}", settings.price_cap, setup))
        self._statistics: PriceStatistics | None = None

    def admit(self, key: str, participant: Participant) -> None:
        if participant.writes and not any(len(points.objects) for points in participant.writes.values()):
            self._setup.warn(f"controllers.{self._setup.name}.{key} controls nothing: no house of it has the device")
        else:
            self.participants[key] = participant

    def ports(self, reads: dict[str, Points], tables: tuple[str, ...]) -> Ports:
        members = self.participants.items()
        return Ports(
            reads | {f"{key}.{port}": points for key, member in members for port, points in member.reads.items()},
            {f"{key}.{port}": points for key, member in members for port, points in member.writes.items()},
            [f"{self._setup.name}.{name}" for name in Quote._fields],
            tables,
        )

    def observe(self, step: Step, wholesale_price: float) -> bool:
        """Hand out the readings, and say whether a period begins."""
        settings = self._settings
        if self._statistics is None:
            price = wholesale_price if settings.init_price is None else settings.init_price
            periods = max(settings.statistics_window // settings.period, 1)
            self._statistics = PriceStatistics(periods, price, settings.init_stdev, settings.price_cap, **self._ignored)
            self.quote = Quote(price, price, settings.init_stdev)
        for key, member in self.participants.items():
            member.observe(replace(step, readings={port: step.readings[f"{key}.{port}"] for port in member.reads}))
        return (step.time_s - self._setup.clock.start_s) % settings.period == 0

    def publish(self, price: float, failed: bool = False) -> None:
        assert self._statistics is not None
        self._statistics.add(price, failed)
        self.quote = Quote(price, self._statistics.mean, self._statistics.stdev)

    def outputs(self) -> dict[str, Any]:
        """The signals, and every participant's commands."""
        outputs: dict[str, Any] = {f"{self._setup.name}.{name}": value for name, value in self.quote._asdict().items()}
        for key, member in self.participants.items():
            outputs |= {f"{key}.{port}": values for port, values in member.commands(self.quote).items()}
        return outputs
