"""Giving a controller the forecasts that it asks for, by the methods that the scenario chooses.

Every built-in controller that forecasts a price gets it here. The methods themselves are in `core.forecasts`. This
module chooses among them, builds one forecast on another (the real-time price on the day-ahead price, PV on the sun, a
tariff on the signals that it follows), and shows them each step before the controller sees it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any
from zlib import crc32

import numpy as np

from gldcontrol.control import Controller, Setup
from gldcontrol.control.disclosure import PUBLISH_HOUR
from gldcontrol.core.arrays import Floats, Ints
from gldcontrol.core.forecasts import Computed, Forecast, Given, Noisy, Persistence, Present, Published, Yesterday
from gldcontrol.core.ports import Ports, Step
from gldcontrol.core.signals import DAY_AHEAD, REAL_TIME, Signal, wholesale_price_name
from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.rows import read_series
from gldcontrol.runner.accounts import LiveAccounts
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
from gldcontrol.tariffs.marginal import RunningAccounts, has_upper_tiers
from gldcontrol.tariffs.prices import SignalAt, step_prices
from gldcontrol.tariffs.settings import TARIFF, Rate
from gldcontrol.tariffs.source import rates_by_signal

PRICE, EXPORT_PRICE = "price", "export_price"
"""What a meter pays for an imported kWh, and earns for an exported one."""

_PV_RATING_KW = "pv_rating_kw"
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
_HOUSE_BASE_LOAD_KW = np.interp(_HOURS, [0, 3, 7.5, 12, 15, 19.5, 24], [0.7, 0.5, 0.9, 0.8, 0.9, 1.4, 0.7])
"""So does this for each house: our estimate of its lights and appliances, which peak in the evening."""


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
        self._rates = rates_by_signal(scenario.tariff)
        self._accounts: LiveAccounts | None = None
        self._is_in_setup = True
        self.by_method: list[str] = []
        """The forecasts whose method the scenario can choose. The others rest on these."""
        self.perfect: list[str] = []
        """Those of them that tell what no real forecast can."""

    @property
    def is_needed(self) -> bool:
        return bool(self._forecasts or self._accounts)

    def setup(self, setup: Setup) -> Ports:
        self._setup, self._present = setup, Present(setup.clock, setup.clock.start_s)
        ports = self._controller.setup(replace(setup, forecast=self._forecast, accounts=self._live_accounts))
        self._is_in_setup, self._controller_reads = False, list(ports.reads)
        further = (self._meters.reads if self._meters else {}) | (self._accounts.reader.reads if self._accounts else {})
        return replace(ports, reads={**ports.reads, **further}) if further else ports

    def step(self, step: Step) -> Mapping[str, Any]:
        self._present.time_s = step.time_s
        self._present.values = {**step.signals, **{name: read(step) for name, read in self._metered.items()}}
        for learner in self._learners:
            learner.observe()
        if self._accounts:
            self._accounts.observe(step)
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
        if name in self._rates:
            return self._tariff_signal(name)
        if name == DAY_AHEAD and self._scenario.prices.day_ahead == TARIFF:
            return self._forecast(TARIFF)
        return self._by_method(name)

    def _billed_price(self, name: str) -> Forecast:
        """Forecast `price` or `export_price` as the bills take them: from the tariff, or else at wholesale."""
        tariff, zone = self._scenario.tariff, self._setup.clock.zone
        if tariff is None:
            if wholesale := wholesale_price_name(self._setup.signals):
                return self._forecast(wholesale)
            raise InputError(f"controllers.{self._setup.name} needs a price: add a [tariff] or a [prices] table")
        if name == PRICE:
            return self._first_tier_price(tariff)
        expected = self._expected(tariff.named_signals.values())
        return Computed(lambda times_s: step_prices(tariff, times_s, zone, expected).export_price)

    def _first_tier_price(self, rate: Rate) -> Forecast:
        """Forecast a rate. Its periods are known, but a signal that it follows is only as good as its forecast."""
        expected, zone = self._expected(rate.followed.values()), self._setup.clock.zone
        return Computed(lambda times_s: step_prices(rate, times_s, zone, expected).import_price)

    def _expected(self, signals: Iterable[str]) -> SignalAt:
        """Return the forecasts of the signals that a tariff names. Any other signal is NaN."""
        forecasts = {name: self._forecast(name) for name in signals if name not in self._rates}
        return lambda name, times_s: forecasts[name].at(times_s) if name in forecasts else np.full(len(times_s), np.nan)

    def _tariff_signal(self, name: str) -> Forecast:
        """Forecast a rate's signal, for customers who stay in the tiers that they have reached."""
        rate, price = self._rates[name], self._first_tier_price(self._rates[name])
        live = self._live_accounts() if has_upper_tiers(rate) else None
        accounts = RunningAccounts(rate, self._setup.clock, meters=1)
        accounts = live.by_signal[name][0] if live and name in live.by_signal else accounts
        return Computed(lambda times_s: price.at(times_s) + accounts.signal_surcharge(times_s))

    def _live_accounts(self) -> LiveAccounts | None:
        """Return the customers' accounts, if their prices differ or they pay for demand."""
        setup, tariff = self._setup, self._scenario.tariff
        counts_the_month = any(rate.demand or has_upper_tiers(rate) for rate in self._rates.values())
        if tariff and not self._accounts and setup.feeder.meters and (counts_the_month or tariff.groups):
            expected = self._expected(tariff.named_signals.values())
            self._accounts = LiveAccounts(self._scenario, setup.feeder, setup.clock, expected)
            if counts_the_month and (self._scenario.time.typical_days or self._scenario.time.segments):
                setup.warn(
                    f"controllers.{setup.name} counts the month's energy and peaks from the start of each piece of"
                    " the run, so it meets tiers later and demand charges sooner than it would in one whole run"
                )
        return self._accounts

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
            self.perfect.append(name)
            self._setup.warn(f"controllers.{self._setup.name} has a perfect forecast of {name}, as no real one has")
        if settings.method == "published":
            hour = PUBLISH_HOUR if settings.publish_hour is None else settings.publish_hour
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
        if name == BASE_LOAD_KW:
            typical = len(self._setup.catalog.of_kind("house")) * _HOUSE_BASE_LOAD_KW
        yesterday = Yesterday(name, self._present, typical, scaled=name == IRRADIANCE, reverts_to_mean=is_price)
        self._learners.append(yesterday)
        return yesterday
