"""A study's weather: its signals, what is wrong with it, and what `check` says of it."""

from collections.abc import Callable, Iterator, Mapping
from datetime import tzinfo

import numpy as np

from gldcontrol.core.clock import Clock
from gldcontrol.core.signals import Signal
from gldcontrol.formats.times import EngineZone
from gldcontrol.formats.weather.quantities import DIRECT, IRRADIANCE, OUTDOOR_DEGF, Site
from gldcontrol.formats.weather.reader_file import ReaderFile
from gldcontrol.formats.weather.reading import read_weather
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.formats.weather.year import Year
from gldcontrol.glm.weather.sources import Converted, OwnReader, Source
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.schema import Scenario
from gldcontrol.simulators.interface import Overview

_MARGIN_S = 8 * 86400
"""The signals reach this far beyond the run where the weather does, for forecasts."""


def weather_signals(
    scenario: Scenario, overview: Overview | None, clock: Clock, problems: Problems, warn: Callable[[str], None]
) -> dict[str, Signal]:
    """Return the weather as signals, and check each model's weather and players against the run.

    Feeders whose weather differs give no signal.
    """
    if overview is None or problems.touch("time", "weather"):
        return {}
    run_s, wide_s = (clock.start_s, clock.stop_s), (clock.start_s - _MARGIN_S, clock.stop_s + _MARGIN_S)
    offered, file = [], scenario.weather
    for key in (key for key, source in scenario.sources.items() if file and not source.model):
        warn(f"weather.file gives signals, but cannot replace the weather of {key}, which is no model file")
    for prefix, model in overview.models.items():
        with problems.noting():
            for doubt in model.doubts(*run_s):
                warn(f"{_key_of(prefix)}{doubt}")
            offered.append(model.climates.signals(*wide_s))
    if len(offered) < len(overview.models):
        problems.lost_keys.add("weather")
    if file and not overview.models:
        with problems.noting():
            source = _without_a_model(file, clock.zone, clock.local(clock.start_s).year)
            list(source.doubts(*run_s))
            offered.append(source.signals(*wide_s))
    return {
        name: signal
        for name, signal in (offered[0] if offered else {}).items()
        if signal.first_gap(*run_s) is None and all(_agree(signal, other.get(name), clock) for other in offered[1:])
    }


def _key_of(prefix: str) -> str:
    """Return what a message on one of several feeders begins with, given the prefix of its objects' names."""
    return prefix and f"feeders.{prefix.removesuffix('/')}: "


def _without_a_model(file: WeatherFile, zone: tzinfo, year: int) -> Source:
    weather, engine_zone = read_weather(file, zone, Site()), EngineZone.like(zone, year)
    if isinstance(weather, ReaderFile):
        return OwnReader(weather, engine_zone, engine_zone.offset_h)
    return Converted(weather, engine_zone)


def _agree(signal: Signal, other: Signal | None, clock: Clock) -> bool:
    times_s = np.arange(clock.start_s, clock.stop_s, clock.step_s)
    return other is not None and np.array_equal(signal.at(times_s), other.at(times_s))


def describe_weather(overview: Overview, clock: Clock) -> Iterator[str]:
    """Say where each model's weather comes from, and what it is like during the run."""
    for prefix, model in overview.models.items():
        climates = model.climates
        for source in climates.sources.values():
            file = source.file
            span = f", {file.span}" if isinstance(file, Year) else ""
            zone = f", in {file.zone}" if isinstance(file, Year) and file.zone else ""
            yield f"{_key_of(prefix)}{file.path.name}: {file.form}{span}{zone}"
            yield f"{_key_of(prefix)}place: {str(file.site) or 'not stated'}"
        if climates.played:
            yield f"{_key_of(prefix)}players give {', '.join(climates.played)}"
        if ranges := ", ".join(_ranges(climates.signals(clock.start_s, clock.stop_s), clock)):
            yield f"{_key_of(prefix)}during the run: {ranges}"


def _ranges(signals: Mapping[str, Signal], clock: Clock) -> Iterator[str]:
    sun = (IRRADIANCE, "W/m2 of global sunshine") if IRRADIANCE in signals else (DIRECT, "W/m2 of direct sunshine")
    for name, unit in ((OUTDOOR_DEGF, "degF"), sun):
        if signal := signals.get(name):
            used = signal.values[(signal.starts_s < clock.stop_s) & (signal.ends_s > clock.start_s)]
            if used.size:
                yield f"{used.min():.4g} to {used.max():.4g} {unit}"
