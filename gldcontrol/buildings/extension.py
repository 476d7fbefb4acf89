"""Adding the buildings of the scenario's `[buildings.NAME]` tables to its feeder, or running them alone."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from gldcontrol.buildings.energyplus import EnergyPlus, load_building
from gldcontrol.buildings.fan import EmulatedFan
from gldcontrol.buildings.settings import BuildingSettings
from gldcontrol.buildings.simulator import BuildingLoad, FeederWithBuildings, SimulatedBuilding
from gldcontrol.core.catalog import FEEDER, Entry
from gldcontrol.core.clock import Clock
from gldcontrol.devices.building import WRITABLE
from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.runner.study.extension import Extension
from gldcontrol.runner.study.simulators import feeder_seed
from gldcontrol.simulators.interface import Overview, Simulator

_METERS = ("meter", "triplex_meter")


class Buildings(Extension):
    settings: dict[str, BuildingSettings]
    _buildings: tuple[SimulatedBuilding, ...] = ()

    def wrap(self, inner: Simulator) -> Simulator | None:
        for name, settings in self.settings.items():
            with self.problems.noting(f"buildings.{name}"):
                engine = self._engine(name, settings)
                self._buildings += (SimulatedBuilding(name, engine, self._load(name, settings.meter, inner.overview)),)
        if len(self._buildings) == len(self.settings):
            with self.problems.noting():
                return FeederWithBuildings(inner, self._buildings)
        return None

    def set_clock(self, scored: Clock, whole: Clock) -> None:
        for building in self._buildings:
            with self.problems.noting(f"buildings.{building.name}"):
                building.engine.require_fit(whole)

    def describe(self) -> Iterable[tuple[str, Iterable[str]]]:
        return [(f"buildings.{building.name}", _what_can_be_controlled(building)) for building in self._buildings]

    def _engine(self, name: str, settings: BuildingSettings) -> EnergyPlus | EmulatedFan:
        if not isinstance(settings.model, Path):
            return EmulatedFan(name, feeder_seed(self.scenario.seed, name))
        weather = settings.weather or (self.scenario.weather.file if self.scenario.weather else None)
        if weather is None:
            raise InputError("name an EPW file as its weather, or as weather.file")
        return load_building(name, settings.model, weather, settings.timeout)

    def _load(self, name: str, meter: str | None, overview: Overview) -> BuildingLoad | None:
        """Add a constant-power load under the building's meter to the private copy. Without a feeder there is none."""
        if not self.scenario.sources and meter is None:
            return None
        if not overview.models:
            raise InputError("a building runs alone, or at a meter of simulator.model")
        if meter is None:
            raise InputError("name the feeder's meter at which it is a load, as meter")
        catalog, prefix = overview.catalog, overview.prefix_of(meter)
        if (kind := catalog.kind(meter)) not in _METERS:
            raise InputError(f"the model has no meter {meter}{did_you_mean(meter, catalog.of_kind(*_METERS))}")
        if prefix not in overview.models:
            raise InputError(f"{meter} belongs to a server or a replay, and a building needs a meter of a model file")
        own_name, load_kind = f"gldcontrol_{name.replace('-', '_')}", kind.replace("meter", "load")
        settings = {key: text for key in ("phases", "nominal_voltage") if (text := catalog.setting(meter, key))}
        statements = " ".join(f"{key} {text};" for key, text in settings.items())
        parent = f'"{meter.removeprefix(prefix)}"'
        overview.models[prefix].appendix.append(
            f"object {load_kind} {{ name {own_name}; parent {parent}; {statements} }}"
        )
        legs = ["12"] if kind == "triplex_meter" else [phase for phase in "ABC" if phase in settings.get("phases", "")]
        if prefix:
            settings[FEEDER] = catalog.setting(meter, FEEDER)
        entry = Entry(prefix + own_name, load_kind, len(catalog), meter, settings)
        return BuildingLoad(entry, [f"constant_power_{leg}_real" for leg in legs])


def _what_can_be_controlled(building: SimulatedBuilding) -> Iterator[str]:
    for kind, properties in WRITABLE.items():
        if parts := [entry.name for entry in building.engine.entries if entry.kind == kind]:
            count = f"{len(parts):,} {kind}{'s' * (len(parts) != 1)}"
            yield f"{' and '.join(properties)} can be controlled on {count}: {some_of(parts, 50)}"
