"""Adding the devices to the private copy of one model.

New objects follow the model's own, which so keep their numbers and their random draws.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gldcontrol.adoption.chargers import charger_objects, grid_s, set_timetable
from gldcontrol.adoption.heat_pumps import convert, size_heat_pumps
from gldcontrol.adoption.placement import adopters, groups_of, houses_for
from gldcontrol.adoption.settings import DEVICES, AdoptionSettings, Sizes
from gldcontrol.adoption.trips import Vehicle
from gldcontrol.core.catalog import OWNER
from gldcontrol.core.clock import Clock
from gldcontrol.devices.thermostat import heat_sources
from gldcontrol.errors import InputError
from gldcontrol.feeder.description import Feeder
from gldcontrol.formats.values import number
from gldcontrol.generate.inverters import battery, inverter, solar_array
from gldcontrol.generate.spec import Draws
from gldcontrol.generate.syntax import reference
from gldcontrol.glm.model import Model
from gldcontrol.glm.weather.sources import OwnReader
from gldcontrol.simulators.interface import Assignment, Simulator

_LONGEST_STEM = 40
"""The engine cuts names off at 63 characters."""


class Addition(NamedTuple):
    """One device that a house got. The names are those of the run, with the feeder's in front if there are several."""

    device: str
    name: str
    house: str
    meter: str
    transformer: str
    kw: float | None
    """The electrical rating. That of a heat pump is for heating at 47 degF."""
    kwh: float | None = None
    auxiliary_kw: float | None = None


class Additions:
    """Adds the devices as it is made. `set_clock` must follow before the model is written."""

    def __init__(
        self, model: Model, prefix: str, settings: AdoptionSettings, seed: int, new_engine: Callable[[], Simulator]
    ) -> None:
        """`new_engine` makes a simulator of this model alone, which draws what the run's own will draw."""
        self._new_engine = new_engine
        self._model, self._prefix, self._settings, self._seed = model, prefix, settings, seed
        self._feeder = Feeder(model.catalog)
        self._meters = dict(zip(self._feeder.houses.house, self._feeder.houses.meter, strict=True))
        self._groups = groups_of(self._feeder, self._feeder.wired_houses, settings)
        self._has_a_place = _has_a_place(model)
        self._objects: list[str] = []
        self._owners: dict[str, dict[str, str]] = {}
        self._converted: dict[str, int] = {}
        """Each house that gets a heat pump, with its place in `added`."""
        self.vehicles: dict[str, Vehicle] = {}
        self.added: list[Addition] = []
        self.counts: dict[str, tuple[int, int]] = {}
        """For each device that has a share, the number of houses that had one, and the number that got one."""
        adders = {"ev": self._add_ev, "pv": self._add_pv, "battery": self._add_battery, "heat_pump": self._convert}
        for device, add in adders.items():
            for house in self._adopters(device):
                add(house, Draws(seed, f"{prefix}{house}/{device}"))
        self._edit_model()

    @property
    def houses(self) -> int:
        return len(self._groups)

    def _adopters(self, device: str) -> list[str]:
        if (share := getattr(self._settings, device)) is None:
            return []
        owners = self._groups.keys() & self._houses_with(device)
        correlation = self._settings.cluster_strength if self._settings.cluster else 0
        chosen = adopters(self._groups, owners, share, correlation, self._seed, self._prefix + device)
        self.counts[device] = len(owners), len(chosen)
        return chosen

    def _houses_with(self, device: str) -> set[str]:
        feeder, houses = self._feeder, self._feeder.houses
        if device == "heat_pump":
            return set(houses.house[heat_sources(feeder.catalog, houses.house) == "HEAT_PUMP"])
        if device == "ev":
            return set(houses.having("ev_charger").house)
        # An inverter behind a three-phase meter belongs to no house, but one house at that meter counts as having it.
        owners = set(houses.having(f"{device}_inverter").house)
        unowned = Counter(each.meter for each in feeder.inverters.values() if each.source == device and not each.house)
        for house, meter in self._meters.items():
            if meter and unowned[meter] and house not in owners:
                owners.add(house)
                unowned[meter] -= 1
        return owners

    def warnings(self) -> Iterator[str]:
        """Say where the model gets something else than was asked for."""
        if not self._has_a_place and any(each.device == "pv" for each in self.added):
            yield (
                "adoption.pv: the weather does not say where it is, so the added panels always face the sun, and give"
                " more than a roof would early and late in the day: give the weather file a latitude and a longitude"
            )
        for device, (had, _) in self.counts.items():
            if had > houses_for(share := getattr(self._settings, device), self.houses):
                place = f" of {self._prefix[:-1]}" if self._prefix else ""
                yield (
                    f"adoption.{device} is {share:g}, but {had:,} of the {self.houses:,} houses{place} already have"
                    f" {DEVICES[device]}. None is taken away, so the share is {had / self.houses:.2g}"
                )

    def _name(self, house: str, part: str) -> str:
        """Name a new object after its house, or after the house's number if its name will not do."""
        is_plain = re.fullmatch(rf"[\w.-]{{1,{_LONGEST_STEM}}}", house, re.ASCII)
        stems = [house] * bool(is_plain) + [f"adopter_{self._model.catalog.entries[house].id}"]
        if free := [stem for stem in stems if f"{stem}_{part}" not in self._model.catalog]:
            return f"{free[0]}_{part}"
        raise InputError(f"adoption: the model already has an object called {stems[-1]}_{part}: rename it")

    def _reference(self, name: str) -> str:
        """Return how a new object names one of the model's. One that has no name is given that of the catalog."""
        block = self._model.objects.blocks[name]
        if not block.get("name"):
            if block.copies > 1:
                raise InputError(
                    f"adoption: {self._model.document.where(block.start)}: one block declares {block.copies} objects"
                    f" without names, so nothing can be added to one of them: add name `{block.kind}_{{id}}`;"
                )
            if "name" not in self._model.document.stated(block):
                self._model.document.assign(block, "name", name)
        return reference(name)

    def _note(self, device: str, name: str, house: str, kw: float | None, kwh: float | None = None) -> None:
        names = (name, house, self._meters[house], self._feeder.bus(house).service_transformer)
        name, house, meter, transformer = (each and self._prefix + each for each in names)
        self.added.append(Addition(device, name, house, meter, transformer, kw, kwh))

    def _add_ev(self, house: str, draws: Draws) -> None:
        name, settings = self._name(house, "ev"), self._settings
        self.vehicles[name] = vehicle = Vehicle(
            charger_kw=_size(settings.ev_charger_kw, draws),
            battery_kwh=_size(settings.ev_battery_kwh, draws),
            settings=settings,
            seed=self._seed,
            subject=f"{self._prefix}{house}/trips",
            grid_s=grid_s(self._model),
        )
        self._objects += charger_objects(name, self._reference(house), vehicle)
        self._note("ev", name, house, vehicle.charger_kw, vehicle.battery_kwh)

    def _add_inverter(self, house: str, part: str, rating_kw: float, real_kw: float) -> str:
        """An inverter stands on the house's own node, and has all the phases that the house has."""
        name, node = self._name(house, part), self._feeder.node_of(house)
        bus = self._feeder.bus(node)
        phase_va = 1000 * rating_kw / (1 if "S" in bus.phases else len(bus.conductors))
        parent = self._reference(node)
        self._objects.append(inverter(reference(name), parent, bus.phases, "CONSTANT_PQ", phase_va, 1000 * real_kw))
        self._owners[name] = {OWNER: house}
        return name

    def _add_pv(self, house: str, draws: Draws) -> None:
        if not self._model.climates.name:
            raise InputError("adoption.pv: the model has no climate, so PV would not follow the sun: set weather.file")
        kw = _size(self._settings.pv_kw, draws)
        name = self._add_inverter(house, "pv_inverter", kw, real_kw=kw)
        dc_w = 1000 * kw * self._settings.pv_dc_ac_ratio
        self._objects.append(
            solar_array(reference(self._name(house, "pv")), reference(name), dc_w, draws, self._has_a_place)
        )
        self._note("pv", name, house, kw)

    def _add_battery(self, house: str, draws: Draws) -> None:
        kw, kwh = self._settings.battery_kw, _size(self._settings.battery_kwh, draws)
        name = self._add_inverter(house, "battery_inverter", kw, real_kw=0)
        self._objects.append(battery(reference(self._name(house, "battery")), reference(name), 1000 * kwh, draws))
        self._note("battery", name, house, kw, kwh)

    def _convert(self, house: str, draws: Draws) -> None:
        convert(self._model, house, self._settings)
        self._converted[house] = len(self.added)
        self._note("heat_pump", house, house, kw=None)

    def _edit_model(self) -> None:
        if not self.added:
            return
        document = self._model.document
        for module, is_needed in (("generators", self._owners), ("tape", self.vehicles)):
            if is_needed and not document.find("module", module):
                document.append(f"module {module};")
        for text in self._objects:
            document.append(text)
        self._model.reread()
        self._model.catalog.amend(self._owners)

    def set_clock(self, whole: Clock) -> None:
        for name, vehicle in self.vehicles.items():
            set_timetable(self._model, name, vehicle, whole)

    def size_heat_pumps(self, assignment: Assignment) -> None:
        """This loads the model in an engine, so it waits until the study is run."""
        if self._converted:
            sizes = size_heat_pumps(self._model, list(self._converted), self._settings, self._new_engine(), assignment)
            for place, size in zip(self._converted.values(), sizes, strict=True):
                rated_kw = round(size.rated_kw / self._settings.heat_pump_cop, 2)
                self.added[place] = self.added[place]._replace(kw=rated_kw, auxiliary_kw=size.auxiliary_kw)


def _has_a_place(model: Model) -> bool:
    """Whether the engine will know the latitude, without which it cannot start fixed panels."""
    source = model.climates.first
    if isinstance(source, OwnReader):  # The reader's latitude outranks the climate's, even if it has none.
        stated = [block.get("lat_deg") for block in model.document.find("object", "csv_reader")]
        return any(number(text, "", 0) for text in (source.reader.settings.get("lat_deg", ""), *stated))
    return bool(source and source.file.site.latitude)


def _size(sizes: Sizes, draws: Draws) -> float:
    return draws.one_of(sizes if isinstance(sizes, list) else [sizes])
