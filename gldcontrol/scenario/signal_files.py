"""The time series that a scenario names: its prices and its other signals."""

from datetime import tzinfo

from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.formats.prices import read_prices
from gldcontrol.formats.series.rows import read_series
from gldcontrol.formats.series.settings import PriceFile
from gldcontrol.scenario.schema import Scenario

PRICE_LABELS = {"day_ahead": "day-ahead price", "real_time": "real-time price"}


def signal_names(scenario: Scenario) -> list[str]:
    """The signals that come from files."""
    return list(
        dict.fromkeys([*(name for name, file in scenario.prices if isinstance(file, PriceFile)), *scenario.signals])
    )


def read_signal(scenario: Scenario, name: str, zone: tzinfo) -> Signal:
    """One of `signal_names`. `zone` is the run's."""
    if name in scenario.signals and name in PRICE_LABELS:
        raise InputError(f"signals.{name}: name this file as prices.{name}")
    if name in scenario.signals:
        return read_series(scenario.signals[name], zone, name)
    prices = read_prices(getattr(scenario.prices, name), zone, PRICE_LABELS[name])
    return prices.hourly(zone) if name == "day_ahead" else prices
