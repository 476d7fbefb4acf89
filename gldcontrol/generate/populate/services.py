"""What joins the houses to the feeder. Of a transformer, a drop and a meter, only what the feeder lacks is built.

A house on a 120/240 V service hangs on a triplex meter. On a single-phase service of 220 to 240 V, it hangs on a
single-phase `meter`. The engine then takes that meter's nominal voltage for 1 per unit, so its appliances are right
at 230 V. On a triplex meter they would not be, since the engine's heat pump is built for 240 V across the two legs.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, product
from math import sqrt

from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import METERS
from gldcontrol.feeder.nameplates import LEGS, SERVICE_V
from gldcontrol.generate import secondary
from gldcontrol.generate.equipment import peak_kw_per_house
from gldcontrol.generate.homes import home
from gldcontrol.generate.populate.changes import Editor
from gldcontrol.generate.populate.sizing import EUROPEAN_V, LoadSite, buses_with_a_drop, in_groups
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.syntax import complex_text, glm_object, reference

_TRIPLEX_DROP = "service_triplex"
_EUROPEAN_SERVICE_V = 230.0
_DROP_REACTANCE_OHM_PER_MILE = 0.15
"""Of each conductor of a twisted low-voltage cable."""
_BANK_KVA, _BANK_IMPEDANCE_PU = 10_000, 0.001
"""The bank that stands for a line-to-line connection is so large that it drops no voltage, and is never overloaded."""
_CHOKE, _CHOKE_OHM = "zero_sequence_choke", 300_000
"""Per mile. A thousandth of a mile then has 900 ohms in the zero sequence, and a milliohm in the others."""


class Services:
    """Builds the houses of a feeder's loads, with their services."""

    def __init__(
        self,
        feeder: Feeder,
        editor: Editor,
        spec: FeederSpec,
        is_european: bool,
        refused: Mapping[str, str],
        running_start: bool,
    ) -> None:
        self._feeder, self._editor, self._spec, self._is_european = feeder, editor, spec, is_european
        self._refused, self._running_start = refused, running_start
        self._kw_per_house = peak_kw_per_house(spec.site, spec.gas_heating_share)
        self._with_a_drop = buses_with_a_drop(feeder)
        self._configurations: dict[str, str] = {}
        self._lines: list[str] = []
        self._banks: dict[str, str] = {}

    def build(self, sites: Sequence[LoadSite]) -> list[str]:
        """Return the lines of GLM."""
        feeder, serials = self._feeder, count(sites[0].houses.start)
        houses_at = Counter(feeder.bus_of(site.bus) for site in sites for _ in site.houses)
        for site in (site for site in sites if site.houses):
            bus = feeder.buses[site.bus]
            if bus.conductors == LEGS or (bus.grounded and EUROPEAN_V[0] <= bus.base_v <= EUROPEAN_V[1]):
                self._at_service_voltage(site, is_alone=houses_at[feeder.bus_of(site.bus)] == 1)
                continue
            for group in in_groups(site.houses, max(secondary.KVA_BY_HOUSES)):
                self._behind_new_transformer(site._replace(houses=group), next(serials))
        triplex = secondary.triplex_configuration(_TRIPLEX_DROP, self._kw_per_house)
        return [*triplex, *self._configurations.values(), *self._lines]

    def _at_service_voltage(self, site: LoadSite, is_alone: bool) -> None:
        """`is_alone` says that the site's bus gets only one house."""
        feeder, bus = self._feeder, self._feeder.buses[site.bus]
        top, is_triplex = feeder.bus_of(site.bus), bus.conductors == LEGS
        phases = f"{site.phase}{'S' if is_triplex else 'N'}"
        meters = [name for name in feeder.lineage(site.bus) if feeder.kind(name) in METERS]
        if is_alone and meters and self._suits_a_house(meters[-1]):
            self._lines += ["", *self._home(site.houses[0], phases, bus.base_v, site.size, reference(meters[-1]))]
        elif top in self._with_a_drop and not meters:
            kind = "triplex_meter" if is_triplex else "meter"
            for house in site.houses:
                place = {"parent": reference(top), "phases": phases, "nominal_voltage": f"{bus.base_v:.9g}"}
                self._lines += ["", glm_object(kind, f"meter_{house}", **place)]
                self._lines += self._home(house, phases, bus.base_v, site.size)
        else:
            self._on_new_drops(reference(site.bus), phases, bus.base_v, site)

    def _home(self, house: int, phases: str, base_v: float, size: float, meter: str = "") -> Iterator[str]:
        spec, pv, battery = self._spec, f"pv_inverter_{house}", f"battery_inverter_{house}"
        if pv in self._refused:
            spec = replace(spec, pv_share=0)
            self._editor.note(pv, "object", "inverter", "", self._refused[pv])
        if battery in self._refused:
            spec = replace(spec, battery_share=0)
            self._editor.note(battery, "object", "inverter", "", self._refused[battery])
        return home(spec, house, phases, meter, base_v, size, self._running_start)

    def _suits_a_house(self, meter: str) -> bool:
        """A house on a `meter` takes all its phases, and takes its label for the voltage."""
        bus = self._feeder.buses[meter]
        is_single_phase = len(bus.conductors) == 1 and bus.nominal_v == bus.base_v
        return meter in self._feeder.meters and (bus.conductors == LEGS or is_single_phase)

    def _on_new_drops(self, start: str, phases: str, base_v: float, site: LoadSite) -> None:
        for house in site.houses:
            if "S" in phases:
                drop = list(secondary.service_drop(start, phases[0], house, self._spec.seed, _TRIPLEX_DROP))
            else:
                drop = self._single_phase_drop(start, phases, base_v, house)
            self._lines += ["", *drop, *self._home(house, phases, base_v, site.size)]

    def _single_phase_drop(self, start: str, phases: str, base_v: float, house: int) -> list[str]:
        """The line's one impedance is that of two conductors, which carry the current out and back."""
        conductor_ohm = complex(secondary.drop_conductor(self._kw_per_house)[0], _DROP_REACTANCE_OHM_PER_MILE)
        loop_ohm = 2 * conductor_ohm
        name, row = f"service_drop_{phases[0]}", "ABC".index(phases[0]) + 1
        self._configurations[name] = glm_object("line_configuration", name, **{f"z{row}{row}": complex_text(loop_ohm)})
        ends = {"from": start, "to": f"meter_{house}"}
        length_ft = secondary.drop_length_ft(house, self._spec.seed)
        return [
            glm_object("meter", ends["to"], phases=phases, nominal_voltage=base_v),
            glm_object("overhead_line", f"drop_{house}", **ends, phases=phases, length=length_ft, configuration=name),
        ]

    def _behind_new_transformer(self, site: LoadSite, serial: int) -> None:
        bus, phase = self._feeder.buses[site.bus], site.phase
        start = reference(site.bus) if bus.grounded else self._line_to_line_bank(self._feeder.bus_of(site.bus))
        primary_v, kva = round(bus.base_v, 1), secondary.service_kva(len(site.houses), site.size * self._kw_per_house)
        name = f"service_{phase}_{primary_v:g}_V_{kva:g}_kVA".replace(".", "p")
        ends = {"from": start, "to": f"secondary_{serial}"}
        if self._is_european:
            phases, base_v = f"{phase}N", _EUROPEAN_SERVICE_V
            self._configurations[name] = secondary.transformer_configuration(name, phase, kva, primary_v, base_v)
            self._lines += [
                "",
                glm_object("node", ends["to"], phases=phases, nominal_voltage=base_v),
                glm_object("transformer", f"transformer_{serial}", **ends, phases=phases, configuration=name),
            ]
        else:
            phases, base_v = f"{phase}S", SERVICE_V
            self._configurations[name] = secondary.transformer_configuration(name, phase, kva, primary_v)
            self._lines += ["", *secondary.service_transformer(serial, start, phase, name)]
        why = f"{site.bus} has no transformer for {len(site.houses)} of its houses"
        self._editor.note(f"transformer_{serial}", "power_rating", "", f"{kva:g}", why)
        self._on_new_drops(ends["to"], phases, base_v, site)

    def _line_to_line_bank(self, bus: str) -> str:
        """Return a grounded node, each of whose phases draws its power from between two lines of an ungrounded bus.

        The engine has no line-to-line service transformer. An ordinary one behind a delta-wye bank does the same.
        """
        if bus in self._banks:
            return self._banks[bus]
        number, base_v = len(self._banks) + 1, self._feeder.buses[bus].base_v
        name, line_v = f"line_to_line_{base_v:.0f}_V", sqrt(3) * base_v
        self._configurations[name] = glm_object(
            "transformer_configuration",
            name,
            connect_type="DELTA_GWYE",
            power_rating=_BANK_KVA,
            # The engine shifts the phases one way in stepping down, and the other way otherwise.
            primary_voltage=line_v + 0.1,
            secondary_voltage=line_v,
            resistance=_BANK_IMPEDANCE_PU,
            reactance=_BANK_IMPEDANCE_PU,
        )
        # The engine would ground the bank's delta side, so a line before it blocks the zero sequence.
        cells = {f"z{row}{column}": f"{_CHOKE_OHM + (row == column)}+0j" for row, column in product("123", repeat=2)}
        self._configurations[_CHOKE] = glm_object("line_configuration", _CHOKE, **cells)
        choke = {"from": reference(bus), "to": f"ungrounded_{number}", "length": "5.28", "configuration": _CHOKE}
        ends = {"from": choke["to"], "to": f"grounded_{number}"}
        self._lines += [
            "",
            glm_object("node", choke["to"], phases="ABCD", nominal_voltage=base_v),
            glm_object("overhead_line", f"{_CHOKE}_{number}", **choke, phases="ABC"),
            glm_object("node", ends["to"], phases="ABCN", nominal_voltage=base_v),
            glm_object("transformer", f"line_to_line_{number}", **ends, phases="ABCN", configuration=name),
        ]
        why = f"an ideal delta-wye bank, which connects the new transformers of {bus} from line to line"
        self._editor.note(f"line_to_line_{number}", "power_rating", "", f"{_BANK_KVA}", why)
        self._banks[bus] = ends["to"]
        return ends["to"]
