"""The parameters of a fit as houses, loads and schedules of a model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gldcontrol.analyses.calibration.customers import Customer
from gldcontrol.analyses.calibration.edits import ModelEdits
from gldcontrol.analyses.calibration.house_load import EV, PV, Parameter, building_ratios, setpoints_degf
from gldcontrol.analyses.calibration.patterns import Patterns, schedule_glm
from gldcontrol.analyses.calibration.regression import Regression
from gldcontrol.core.arrays import Floats
from gldcontrol.core.within import Addend
from gldcontrol.devices import house_model
from gldcontrol.feeder.description import Feeder
from gldcontrol.generate.spec import Draws
from gldcontrol.generate.syntax import glm_object
from gldcontrol.glm.model import Model
from gldcontrol.glm.schedules import driven_settings


@dataclass
class FittedHouses:
    """The houses behind one meter change in the same ratios, and divide its loads by their floor areas."""

    model: Model
    feeder: Feeder
    customers: list[Customer]
    surveyed: dict[str, dict[str, float]]
    """By house, what `survey_houses` found."""
    fit: Regression
    heated_houses: list[list[str]]
    """For each customer, the houses that get an electric water heater."""
    patterns: dict[str, Patterns]
    """Those of the `base` load, of the `water` that is drawn, and of the `setback`."""
    seed: int

    def without_feeder(self, rows: Iterable[int]) -> tuple[str, dict[str, list[Addend]]]:
        """Return these customers' houses as a model of their own, and how to add up their thermostatic loads."""
        driven = {(name, key) for name, key, _ in driven_settings(self.model.objects, self.model.document)}
        objects, loads = [self._schedules()], defaultdict(list)
        for row in rows:
            for house in self.customers[row].houses:
                stated = self.model.document.stated(self.model.objects.blocks[house])
                own = {key: text for key, text in stated.items() if (house, key) not in driven}
                properties = own | self._house(row, house) | {"name": None, "parent": None}
                objects.append(glm_object("house", house, **{key: text for key, text in properties.items() if text}))
                objects += self._loads(row, house, voltage_pu=1)
                loads[self.customers[row].meter].append(Addend(house_model.HVAC_KVA, house))
            heaters = [self._name(house, "waterheater", "water_heater") for house in self.heated_houses[row]]
            loads[self.customers[row].meter] += [Addend(house_model.WATER_HEATER_KW, name) for name in heaters]
        return "\n".join(objects), loads

    def edits(self) -> ModelEdits:
        edits = ModelEdits(schedules=self._schedules(), modules={"residential": house_model.NO_IMPLICIT_LOADS})
        additions: list[str] = []
        for row, customer in enumerate(self.customers):
            for house in customer.houses:
                edits.changes[house] = self._house(row, house)
                edits.removed += self._children_of(house, "waterheater", "evcharger_det", *house_model.APPLIANCES)
                additions += self._loads(row, house, self.surveyed[house]["voltage_pu"])
            additions += [*self._ev(row), *self._pv(row, edits)]
        additions += self._stand_ins_for_implicit_loads(edits)
        for name in (*edits.changes, *(self.feeder.parent(customer.houses[0]) for customer in self.customers)):
            if not self.model.objects.blocks[name].get("name"):
                edits.changes.setdefault(name, {})["name"] = name
        self._remove_dependants(edits)
        edits.additions = "\n".join(["", "// Loads and PV that were fitted to the meters.", *additions, ""])
        return edits

    @cached_property
    def _children(self) -> dict[str, list[str]]:
        children = defaultdict(list)
        for entry in self.model.catalog.entries.values():
            children[entry.parent].append(entry.name)
        return children

    def _children_of(self, parent: str, *kinds: str) -> list[str]:
        return [name for name in self._children[parent] if self.feeder.kind(name) in kinds]

    def _name(self, parent: str, kind: str, word: str) -> str:
        """A new object takes the name of the one that it replaces, so that a scenario still finds it."""
        names = (self.model.objects.blocks[child].get("name") for child in self._children_of(parent, kind))
        return next(filter(str.isidentifier, names), f"fitted_{word}_{self.model.catalog.entries[parent].id}")

    @cached_property
    def _prefix(self) -> str:
        """A model that was fitted before still has the schedules of that fit."""
        prefix, taken = "fitted_", [block.kind for block in self.model.document.find("schedule")]
        while any(name.startswith(prefix) for name in taken):
            prefix = f"re{prefix}"
        return prefix

    def _schedule_of(self, kind: str, row: int) -> tuple[str, float]:
        patterns = self.patterns[kind]
        return f"{self._prefix}{kind}_{patterns.chosen[row] + 1}", float(patterns.factor[row])

    def _schedules(self) -> str:
        return "\n".join(
            schedule_glm(f"{self._prefix}{kind}_{number + 1}", patterns.rows[number])
            for kind, patterns in self.patterns.items()
            for number in np.unique(patterns.chosen[patterns.factor > 0])
        )

    def _share(self, row: int, house: str, key: str) -> float:
        return self.surveyed[house][key] / sum(self.surveyed[each][key] for each in self.customers[row].houses)

    def _house(self, row: int, house: str) -> dict[str, str | None]:
        parameters, buildings = self.fit.parameters[row], self.fit.buildings
        building = {key: self.surveyed[house][key] for key in house_model.BUILDING}
        building |= {key: building[key] * float(ratio) for key, ratio in building_ratios(parameters).items()}
        cooling_degf, heating_degf = map(float, setpoints_degf(parameters))
        setback, has_setback = self._schedule_of("setback", row)
        share = self._share(row, house, "ua")
        hvac = house_model.Hvac(
            heating=buildings.heating[row],
            has_cooling=buildings.has_cooling[row],
            compressor_btu_per_h=share * buildings.compressor_btu_per_h[row] * np.exp(parameters[Parameter.CAPACITY]),
            furnace_btu_per_h=share * buildings.furnace_btu_per_h[row] * np.exp(parameters[Parameter.FURNACE]),
            cooling_setpoint=f"{setback}*1+{cooling_degf:.2f}" if has_setback else round(cooling_degf, 2),
            heating_setpoint=f"{setback}*-1+{heating_degf:.2f}" if has_setback else round(heating_degf, 2),
            start_degf=float(np.clip(self.fit.weather.outdoor_degf.mean() + 5, heating_degf, cooling_degf))
            + Draws(self.seed, house).between(-0.8, 0.8, 2),
        )
        return house_model.house_properties(building, hvac)

    def _loads(self, row: int, house: str, voltage_pu: float) -> Iterator[str]:
        schedule, kw = self._schedule_of("base", row)
        base = house_model.base_load_properties(schedule, kw * self._share(row, house, "area_sf"), voltage_pu)
        yield glm_object("ZIPload", self._name(house, "ZIPload", "base_load"), parent=house, **base)
        if house in self.heated_houses[row]:
            draws, (schedule, kw) = Draws(self.seed, f"{house}/tank"), self._schedule_of("water", row)
            kw /= len(self.heated_houses[row])
            tank = house_model.water_heater_properties(schedule, kw, draws.one_of((40, 50, 65)), draws.fraction())
            yield glm_object("waterheater", self._name(house, "waterheater", "water_heater"), parent=house, **tank)

    def _ev(self, row: int) -> Iterator[str]:
        charger_kw, arrival_h, duration_h = self.fit.parameters[row, EV]
        if charger_kw:
            house, arrival_min = self.customers[row].houses[0], 5 * round(12 * arrival_h) % (24 * 60)
            car = house_model.ev_properties(charger_kw, arrival_min, charger_kw * duration_h)
            yield glm_object("evcharger_det", self._name(house, "evcharger_det", "ev"), parent=house, **car)

    def _pv(self, row: int, edits: ModelEdits) -> Iterator[str]:
        """An inverter that the model has keeps its way of control."""
        customer, (dc_kw, azimuth_deg, tilt_deg, ac_per_dc, tracks) = self.customers[row], self.fit.parameters[row, PV]
        usable = (name for name in customer.pv_inverters if house_model.can_be_resized(self.model.catalog, name))
        inverter = next(usable, "") if dc_kw else ""
        edits.removed += [name for name in customer.pv_inverters if name != inverter]
        if not dc_kw:
            return
        edits.modules["generators"] = {}
        if inverter:
            size = house_model.inverter_size(dc_kw * ac_per_dc, self._phases(self.feeder.parent(inverter)))
            edits.changes[inverter] = {key: str(value) for key, value in size.items()}
            edits.removed += self._children_of(inverter, "solar")
            panels = self._name(inverter, "solar", "pv")
        else:
            number = self.model.catalog.entries[customer.meter].id
            inverter, panels = f"{self._prefix}pv_inverter_{number}", f"{self._prefix}pv_{number}"
            properties = house_model.pv_inverter_properties(dc_kw * ac_per_dc, self._phases(customer.meter))
            yield glm_object("inverter", inverter, parent=customer.meter, **properties)
        array = house_model.panel_properties(dc_kw, azimuth_deg, tilt_deg, bool(tracks))
        yield glm_object("solar", panels, parent=inverter, **array)

    def _phases(self, node: str) -> str:
        return self.model.catalog.setting(node, "phases")

    def _stand_ins_for_implicit_loads(self, edits: ModelEdits) -> Iterator[str]:
        """The engine's implicit appliances go from all houses or from none, so one that was not fitted needs others."""
        stated: dict[str, str] = {}
        for module in self.model.document.find("module", "residential"):
            stated |= self.model.document.stated(module)
        if house_model.NO_IMPLICIT_LOADS.items() <= stated.items():
            return
        base_kw: Floats = self.patterns["base"].factor / [len(customer.houses) for customer in self.customers]
        typical = int(np.argsort(base_kw)[len(base_kw) // 2])
        load = house_model.base_load_properties(self._schedule_of("base", typical)[0], base_kw[typical], 1)
        for house in self.model.catalog.of_kind("house"):
            if house not in edits.changes and self.model.objects.blocks[house].copies == 1:
                edits.changes[house] = {}
                name = f"{self._prefix}typical_load_{self.model.catalog.entries[house].id}"
                yield glm_object("ZIPload", name, parent=house, **load)

    def _remove_dependants(self, edits: ModelEdits) -> None:
        """Also remove the children of what is removed, and the players that would undo a change."""
        for name, properties in edits.changes.items():
            players = self._children_of(name, "player")
            edits.removed += [each for each in players if self.model.catalog.setting(each, "property") in properties]
        pending = list(edits.removed)
        while pending:
            children = self._children[pending.pop()]
            edits.removed += children
            pending += children
