"""Giving a controller the forecasts that it asks for, by the methods that the scenario chooses.

Every built-in controller that forecasts a price gets it here. The methods themselves are in `core.forecasts`. This
module chooses among them, builds one forecast on another (the real-time price on the day-ahead price, PV on the sun, a
tariff on the signals that it follows), and shows them each step before the controller sees it.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any
from zlib import crc32

import numpy as np

from gldcontrol.control import Controller, Setup
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.forecasts import Computed, Forecast, Given, Noisy, Persistence, Present, Published, Yesterday
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import DAY_AHEAD, REAL_TIME, Signal, wholesale_price_name
from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.rows import read_series
from gldcontrol.runner.metered_series import (
    BASE_LOAD_KW,
    IRRADIANCE,
    METERED,
    OUTDOOR,
    PV_KW,
    RATED_SUN_W_PER_M2,
    MeteredSeries,
)
from gldcontrol.scenario.schema import ForecastSettings, Scenario
from gldcontrol.scenario.signal_files import PRICE_LABELS
from gldcontrol.tariffs.prices import price_at
from gldcontrol.tariffs.settings import TARIFF, Tariff

PRICE, EXPORT_PRICE = "price", "export_price"
"""What a meter pays for an imported kWh, and earns for an exported one."""

_PV_RATING_KW = "pv_rating_kw"
_PUBLISH_HOUR = 13
"""The default of `publish_hour`. Most day-ahead markets publish in the early afternoon."""
_CORRELATION_H = {REAL_TIME: 0.5, OUTDOOR: 8.0, IRRADIANCE: 1.0, PV_KW: 1.0, BASE_LOAD_KW: 2.0}
_OTHER_CORRELATION_H = 3.0
"""The defaults of `correlation_h`: our estimates of how long a departure from the expected course lasts."""
_HOURS = np.arange(24) + 0.5
_TYPICAL_DAY = {
    # The air swings by 10 degF about its mean, from a low at 06:00 to a high at 15:00.
    OUTDOOR: -10 * np.cos(np.pi * np.interp(_HOURS, [-9, 6, 15, 30], [-1, 0, 1, 2])),
    # A clear day of 12 hours.
    IRRADIANCE: 800 * np.maximum(np.cos(np.pi * (_HOURS - 12.5) / 12), 0),
}
"""These stand in for yesterday on the first day of a run."""


class Forecaster:
    """One controller's forecasts. It stands between the loop and that controller, to see each step first."""

    def __init__(self, controller: Controller, scenario: Scenario) -> None:
        self._controller, self._scenario = controller, scenario
        self._forecasts: dict[str, Forecast] = {}
        self._learners: list[Yesterday | Persistence] = []
        """The forecasts that learn from each step."""
        self._meters: MeteredSeries | None = None
        self._metered: dict[str, Callable[[Step], float]] = {}
        """For each series that no signal gives, the function that takes it from a step's readings."""
        self._is_in_setup = True
        self.by_method: list[str] = []
        """The forecasts whose method the scenario can choose. The others rest on these."""

    @property
    def is_needed(self) -> bool:
        return bool(self._forecasts)

    def setup(self, setup: Setup) -> Ports:
        self._setup, self._present = setup, Present(setup.clock, setup.clock.start_s)
        ports = self._controller.setup(replace(setup, forecast=self._forecast))
        self._is_in_setup, self._controller_reads = False, list(ports.reads)
        return replace(ports, reads={**ports.reads, **self._meters.reads}) if self._meters else ports

    def step(self, step: Step) -> Mapping[str, Any]:
        self._present.time_s = step.time_s
        self._present.values = {**step.signals, **{name: read(step) for name, read in self._metered.items()}}
        for learner in self._learners:
            learner.observe()
        readings = {port: step.readings[port] for port in self._controller_reads}
        return self._controller.step(replace(step, readings=readings))

    def _forecast(self, name: str) -> Forecast:
        """Return the forecast of this name, which is made when it is first asked for. This is `setup.forecast`."""
        if not self._is_in_setup:
            raise InputError(f"ask for the forecast of {name} in setup, and keep it for the steps")
        if name not in self._forecasts:
            self._forecasts[name] = self._make(name)
        return self._forecasts[name]

    def _make(self, name: str) -> Forecast:
        if name in (PRICE, EXPORT_PRICE) and name not in self._setup.signals:
            return self._billed_price(name)
        if name == TARIFF and self._scenario.tariff:
            return self._tariff_price(self._scenario.tariff)
        if name == DAY_AHEAD and self._scenario.prices.day_ahead == TARIFF:
            return self._forecast(TARIFF)
        return self._by_method(name)

    def _billed_price(self, name: str) -> Forecast:
        """Forecast `price` or `export_price` as the bills take them: from the tariff, or else at wholesale."""
        tariff = self._scenario.tariff
        if tariff is None:
            if wholesale := wholesale_price_name(self._setup.signals):
                return self._forecast(wholesale)
            raise InputError(f"controllers.{self._setup.name} needs a price: add a [tariff] or a [prices] table")
        if name == EXPORT_PRICE and (export := tariff.export_price) is not None:
            if isinstance(export, str):
                return self._forecast(export)
            return Computed(lambda times_s: np.full(len(times_s), export))
        return self._forecast(TARIFF)

    def _tariff_price(self, tariff: Tariff) -> Forecast:
        """Forecast a tariff. Its periods are known, but a signal that it follows is only as good as its forecast."""
        followed = {signal: self._forecast(signal) for signal in tariff.followed.values() if signal != TARIFF}

        def usd_per_kwh(times_s: Ints) -> Floats:
            expected = {signal: forecast.at(times_s) for signal, forecast in followed.items()}
            in_force = (price_at(tariff, self._setup.clock.local(time_s)) for time_s in times_s.tolist())
            prices = [expected[price][row] if isinstance(price, str) else price for row, price in enumerate(in_force)]
            return np.asarray(np.array(prices, float) + tariff.first_tier_price)

        return Computed(usd_per_kwh)

    def _by_method(self, name: str) -> Forecast:
        """Forecast a series as its table `[forecasts.NAME]` says, or by its default method."""
        self.by_method.append(name)
        default = ForecastSettings(method="published" if name == DAY_AHEAD else "persistence")
        settings = (self._scenario.forecasts or {}).get(name, default)
        correlation_h = settings.correlation_h or _CORRELATION_H.get(name, _OTHER_CORRELATION_H)
        if settings.method == "persistence":
            return self._persistence(name, correlation_h)
        if settings.file:
            clock, read = self._setup.clock, read_prices if name in PRICE_LABELS else read_series
            series = read(settings.file, clock.zone, PRICE_LABELS.get(name, name))
            series.require(clock.start_s, clock.stop_s, clock.zone)
            return Given(series)

        truth = self._truth(name, settings.method)
        if settings.method == "perfect" or (settings.method == "published" and name in (REAL_TIME, *METERED)):
            self._setup.warn(f"controllers.{self._setup.name} has a perfect forecast of {name}, as no real one has")
        if settings.method == "published":
            hour = _PUBLISH_HOUR if settings.publish_hour is None else settings.publish_hour
            return Published(truth, self._present, hour)
        if error := settings.error or settings.relative_error:
            rng = np.random.default_rng([self._scenario.seed, crc32(f"forecasts.{name}".encode())])
            is_relative = settings.error is None
            return Noisy(Given(truth), self._present, error, relative=is_relative, correlation_h=correlation_h, rng=rng)
        return Given(truth)

    def _truth(self, name: str, method: str) -> Signal:
        if name in METERED and name not in self._setup.signals and not self._setup.demand(name):
            raise InputError(f"forecasts.{name}: the method {method} needs its true series: name it as signals.{name}")
        return self._setup.signal(name)

    def _persistence(self, name: str, correlation_h: float) -> Forecast:
        if name in METERED and name not in self._setup.signals:
            self._meters = self._meters or MeteredSeries(self._setup)
            self._metered[name] = self._meters.reader(name)
        else:
            self._setup.require(name)
        least = 0 if name in (IRRADIANCE, PV_KW) else -np.inf
        forecast = Persistence(name, self._present, self._expected_course(name), correlation_h, least)
        if name == REAL_TIME:  # Only its spikes come in clusters, which `Persistence.observe` learns.
            self._learners.append(forecast)
        return forecast

    def _expected_course(self, name: str) -> Forecast:
        """Forecast what a series would do but for its present departure. For most, that is what it did yesterday."""
        if name == REAL_TIME and DAY_AHEAD in self._setup.signals and self._scenario.prices.day_ahead != TARIFF:
            return self._forecast(DAY_AHEAD)
        if name == PV_KW and name in self._metered:
            assert self._meters is not None
            self._metered[_PV_RATING_KW], sun = self._meters.pv_rating_reader(), self._forecast(IRRADIANCE)

            def pv_kw(times_s: Ints) -> Floats:
                return self._present.values[_PV_RATING_KW] * np.minimum(sun.at(times_s) / RATED_SUN_W_PER_M2, 1)

            return Computed(pv_kw)
        typical, is_price = _TYPICAL_DAY.get(name, np.zeros(24)), name == REAL_TIME or name.endswith(".price")
        yesterday = Yesterday(name, self._present, typical, scaled=name == IRRADIANCE, reverts_to_mean=is_price)
        self._learners.append(yesterday)
        return yesterday
