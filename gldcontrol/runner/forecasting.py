"""Giving a controller the forecasts that it asks for, by the methods that the scenario chooses."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any
from zlib import crc32

import numpy as np

from gldcontrol.control import Controller, Setup
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.forecasts import Computed, Forecast, Given, Noisy, Persistence, Present, Published, Yesterday
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import Signal, wholesale_price_name
from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.rows import read_series
from gldcontrol.runner.metered_series import BASE_LOAD_KW, IRRADIANCE, METERED, OUTDOOR, PV_KW, MeteredSeries
from gldcontrol.scenario.schema import ForecastSettings, Scenario
from gldcontrol.tariffs.prices import price_at
from gldcontrol.tariffs.settings import TARIFF

PRICE, EXPORT_PRICE = "price", "export_price"
_PUBLISH_HOUR = 13
_CORRELATION_H = {"real_time": 0.5, OUTDOOR: 8.0, IRRADIANCE: 1.0, PV_KW: 1.0, BASE_LOAD_KW: 2.0}
_OTHER_CORRELATION_H = 3.0
_HOURS = np.arange(24) + 0.5
_TYPICAL_DAY = {
    # The air cools until sunrise, and warms more quickly until the middle of the afternoon.
    OUTDOOR: -10 * np.cos(np.pi * np.interp(_HOURS, [-9, 6, 15, 30], [-1, 0, 1, 2])),
    IRRADIANCE: 800 * np.maximum(np.cos(np.pi * (_HOURS - 12.5) / 12), 0),
}


class Forecaster:
    """One controller's forecasts. It stands between the loop and that controller, to see each step first."""

    def __init__(self, controller: Controller, scenario: Scenario) -> None:
        self._controller, self._scenario = controller, scenario
        self._made: dict[str, Forecast] = {}
        self._readers: dict[str, Callable[[Step], float]] = {}
        self._memories: list[Yesterday | Persistence] = []
        self._meters: MeteredSeries | None = None
        self._open = True
        self.by_method: list[str] = []
        """The forecasts whose method the scenario can choose. The others rest on these."""

    @property
    def is_needed(self) -> bool:
        return bool(self._made)

    def setup(self, setup: Setup) -> Ports:
        self._setup, self._present = setup, Present(setup.clock, setup.clock.start_s)
        ports = self._controller.setup(replace(setup, forecast=self._forecast))
        self._open, self._own_ports = False, list(ports.reads)
        return replace(ports, reads={**ports.reads, **self._meters.reads}) if self._meters else ports

    def step(self, step: Step) -> Mapping[str, Any]:
        self._present.time_s = step.time_s
        self._present.values = {**step.signals, **{name: read(step) for name, read in self._readers.items()}}
        for memory in self._memories:
            memory.observe()
        return self._controller.step(replace(step, readings={port: step.readings[port] for port in self._own_ports}))

    def _forecast(self, name: str) -> Forecast:
        if not self._open:
            raise InputError(f"ask for the forecast of {name} in setup, and keep it for the steps")
        if name not in self._made:
            billed = name in (PRICE, EXPORT_PRICE) and name not in self._setup.signals
            billed |= name == TARIFF and self._scenario.tariff is not None
            self._made[name] = self._billed(name) if billed else self._by_method(name)
        return self._made[name]

    def _billed(self, name: str) -> Forecast:
        """A tariff's periods are known. The signals that it follows are only as well known as their forecasts."""
        tariff, clock = self._scenario.tariff, self._setup.clock
        if tariff is None:
            if signal := wholesale_price_name(self._setup.signals):
                return self._forecast(signal)
            raise InputError(f"controllers.{self._setup.name} needs a price: add a [tariff] or a [prices] table")
        if name == EXPORT_PRICE and (export := tariff.export_price) is not None:
            return self._forecast(export) if isinstance(export, str) else Computed(lambda t: np.full(len(t), export))
        if name != TARIFF:
            return self._forecast(TARIFF)
        followed = {signal: self._forecast(signal) for signal in tariff.followed.values() if signal != TARIFF}

        def prices(times_s: Ints) -> Floats:
            expected = {signal: forecast.at(times_s) for signal, forecast in followed.items()}
            in_force = (price_at(tariff, clock.local(time_s)) for time_s in times_s.tolist())
            values = [expected[each][at] if isinstance(each, str) else each for at, each in enumerate(in_force)]
            usd_per_kwh: Floats = np.array(values, float) + tariff.first_tier_price
            return usd_per_kwh

        return Computed(prices)

    def _by_method(self, name: str) -> Forecast:
        if name == "day_ahead" and self._scenario.prices.day_ahead == TARIFF:
            return self._forecast(TARIFF)
        self.by_method.append(name)
        default = ForecastSettings(method="published" if name == "day_ahead" else "persistence")
        settings = (self._scenario.forecasts or {}).get(name, default)
        correlation_h = settings.correlation_h or _CORRELATION_H.get(name, _OTHER_CORRELATION_H)
        if settings.method == "persistence":
            least = 0 if name in (IRRADIANCE, PV_KW) else -np.inf
            forecast = Persistence(name, self._present, self._course(name), correlation_h, least)
            self._memories += [forecast] * (name == "real_time")
            return forecast
        if settings.file:
            clock = self._setup.clock
            is_price = name in ("day_ahead", "real_time")
            series = (read_prices if is_price else read_series)(settings.file, clock.zone, name)
            series.require(clock.start_s, clock.stop_s, clock.zone)
            return Given(series)
        truth = self._truth(name, settings.method)
        if settings.method == "perfect" or (settings.method == "published" and name in ("real_time", *METERED)):
            self._setup.warn(f"controllers.{self._setup.name} has a perfect forecast of {name}, as no real one has")
        if settings.method == "published":
            hour = _PUBLISH_HOUR if settings.publish_hour is None else settings.publish_hour
            return Published(truth, self._present, hour)
        if error := settings.error or settings.relative_error:
            rng = np.random.default_rng([self._scenario.seed, crc32(f"forecasts.{name}".encode())])
            return Noisy(Given(truth), self._present, error, settings.error is None, correlation_h, rng)
        return Given(truth)

    def _truth(self, name: str, method: str) -> Signal:
        if name in METERED and name not in self._setup.signals and not self._setup.demand(name):
            raise InputError(f"forecasts.{name}: the method {method} needs its true series: name it as signals.{name}")
        return self._setup.signal(name)

    def _course(self, name: str) -> Forecast:
        """What a series is expected to do, but for its present departure."""
        setup = self._setup
        is_metered = name in METERED and name not in setup.signals
        if is_metered:
            self._meters = self._meters or MeteredSeries(setup)
            self._readers[name] = self._meters.reader(name)
        else:
            setup.require(name)
        if name == "real_time" and "day_ahead" in setup.signals and self._scenario.prices.day_ahead != TARIFF:
            return self._forecast("day_ahead")
        if name == PV_KW and is_metered and self._meters:
            self._readers["pv_rating_kw"], sun = self._meters.rating_kw(), self._forecast(IRRADIANCE)
            return Computed(lambda times_s: self._present.values["pv_rating_kw"] * np.minimum(sun.at(times_s) / 1e3, 1))
        memory = Yesterday(name, self._present, _TYPICAL_DAY.get(name, np.zeros(24)), scaled=name == IRRADIANCE)
        self._memories.append(memory)
        return memory
