"""Adding a scenario's buildings to its feeder, or making them its simulator."""

from pathlib import Path

from gldcontrol.buildings.campus import Campus, Plot, campus_of
from gldcontrol.buildings.energyplus import EnergyPlus, load_building
from gldcontrol.buildings.fan import EmulatedFan
from gldcontrol.buildings.settings import BuildingSettings
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.runner.study.simulators import feeder_seed
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.schema import Scenario
from gldcontrol.simulators.interface import Simulator
from gldcontrol.simulators.local import LocalEngine


def building_load(name: str, meter: str, catalog: Catalog) -> tuple[str, list[str]]:
    """The text of a constant-power load under the meter, and the properties among which its watts are shared."""
    if (kind := catalog.kind(meter)) not in ("meter", "triplex_meter"):
        hint = did_you_mean(meter, catalog.of_kind("meter", "triplex_meter"))
        raise InputError(f"the model has no meter {meter}{hint}")
    phases, volts = catalog.setting(meter, "phases"), catalog.setting(meter, "nominal_voltage")
    legs = ["12"] if kind == "triplex_meter" else [phase for phase in "ABC" if phase in phases]
    settings = f"name {name}; parent {meter}; phases {phases};" + f" nominal_voltage {volts};" * bool(volts)
    text = f"object {kind.replace('meter', 'load')} {{ {settings} }}"
    return text, [f"constant_power_{leg}_real" for leg in legs]


def with_buildings(feeder: Simulator | None, scenario: Scenario, problems: Problems) -> Simulator | None:
    """None if a problem, which has been noted, keeps the whole unknown."""
    if not scenario.buildings or (feeder is None and (scenario.sources or problems.touch("simulator", "feeders"))):
        return feeder
    plots = []
    for name, settings in scenario.buildings.items():
        with problems.noting(f"buildings.{name}"):
            plots.append(Plot(name, _engine(name, settings, scenario), _load(name, settings.meter, feeder)))
    if len(plots) == len(scenario.buildings):
        with problems.noting():
            return campus_of(feeder, plots)
    if feeder:
        feeder.close()
    return None


def require_buildings_fit(simulator: Simulator | None, clock: Clock, problems: Problems) -> None:
    for plot in simulator.plots if isinstance(simulator, Campus) else ():
        with problems.noting(f"buildings.{plot.name}"):
            plot.engine.require_fit(clock)


def _engine(name: str, settings: BuildingSettings, scenario: Scenario) -> EnergyPlus | EmulatedFan:
    if not isinstance(settings.model, Path):
        return EmulatedFan(name, feeder_seed(scenario.seed, name))
    weather = settings.weather or (scenario.weather.file if scenario.weather else None)
    if weather is None:
        raise InputError("name an EPW file as its weather, or as weather.file")
    return load_building(name, settings.model, weather, settings.timeout)


def _load(name: str, meter: str | None, feeder: Simulator | None) -> dict[str, list[str]]:
    if feeder is None and meter is None:
        return {}
    if not isinstance(feeder, LocalEngine):
        raise InputError("a building runs alone, or at a meter of simulator.model")
    if meter is None:
        raise InputError("name the feeder's meter at which it is a load, as meter")
    load = f"gldcontrol_{name.replace('-', '_')}"
    text, properties = building_load(load, meter, feeder.overview.catalog)
    feeder.model.appendix.append(text)
    return {prop: [load] for prop in properties}
