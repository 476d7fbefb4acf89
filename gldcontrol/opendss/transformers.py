"""Transformers in each connection, built from the four that the engine has.

Under Newton-Raphson the engine's wye-wye and delta-delta transformers are both an impedance and a ratio in each phase.
Its delta-wye shifts the angle and passes no zero sequence, and so also stands for a wye-delta whose neutral carries no
current. Only its centre-tapped transformer has a core, so the others' no-load losses become a load beside them.
"""

from math import isclose, sqrt

from gldcontrol.opendss.banks import are_alike, live_ends
from gldcontrol.opendss.buses import Wiring, object_name
from gldcontrol.opendss.elements import SolvedCircuit, Transformer, Winding
from gldcontrol.opendss.lines import add_reactor
from gldcontrol.opendss.model import Terminal, Value
from gldcontrol.opendss.regulators import Regulators, nearest_tap
from gldcontrol.opendss.tracing import PHASES, Feed, has_floating_neutral, is_centre_tapped, single_phase

_LEAST_PU = 1e-7
"""The engine takes no transformer without resistance or reactance."""
_NO_CORE_PU = 1e9
_NEGLIGIBLE_PU = 2e-5
"""A regulator's windings get no link of their own if they drop less than this at the regulator's present current."""
_NEGLIGIBLE_NEUTRAL_SHARE = 0.001
_ANCHOR_PU = 1e-4
"""A reactance to ground that draws this share of a transformer's rating gives its delta a defined potential."""
_IDEAL_KVA = 1e5
_UNEQUAL_UNITS = "the units of its bank differ, and the engine has equal ones"


class Transformers:
    """Adds the transformers that the trace has found a supply for."""

    def __init__(self, wiring: Wiring, circuit: SolvedCircuit) -> None:
        self._wiring, self._model, self._circuit = wiring, wiring.model, circuit
        self._regulators = Regulators(wiring)
        self._line_to_line_nodes: dict[str, str] = {}

    def add(self, feed: Feed) -> None:
        bank, primary = feed.transformer, feed.transformer.windings[feed.primary]
        start, phases = self._terminal(bank, primary).object, feed.phases
        if bank.phases == 1 and len(phases) == 2:
            start, phases, primary = self._between_phases(feed, start)
        others = [at for at in range(len(bank.windings)) if at != feed.primary]
        if self._terminal(bank, bank.windings[others[0]]).is_triplex:
            link = self._add_split_phase(bank, primary, bank.windings[others[0]], start, phases)
        elif self._needs_grounded_wye(feed):
            link = self._add_grounded_wye_delta(feed, start)
        elif len(bank.units) == 2:
            link = self._add_open_delta(feed, start)
        else:
            self._add_core(bank, bank.windings[1])
            common_pu = 0j
            if len(others) == 2:
                start, common_pu = self._add_common_winding(feed, primary, start, phases)
            links = [
                self._add_pair(bank, primary, at, (start, phases), bank.impedance_pu(feed.primary, at) - common_pu)
                for at in others
            ]
            link = links[0]
            self._name_approximations(feed)
        self._model.links |= {unit.name.lower(): link for unit in bank.units or (bank,)}

    def _terminal(self, bank: Transformer, winding: Winding) -> Terminal:
        number = live_ends(self._circuit, winding)[0] if bank.phases == 1 else winding.nodes[0]
        return self._model.terminals[winding.bus, number]

    def _kw(self, bank: Transformer, winding: Winding) -> float:
        flows = [flow for unit in bank.units or (bank,) for flow in self._circuit.inflows_va(unit.name)]
        return abs(sum(va.real for (bus, _), va in flows if bus == winding.bus)) / 1e3

    def _link(
        self,
        name: str,
        place: tuple[str, str, str],
        connection: str,
        volts: tuple[float, float],
        kva: float,
        **impedances: complex,
    ) -> str:
        live = place[2].strip("NDS")
        properties: dict[str, Value] = {
            "connect_type": connection,
            "power_rating": kva,
            **{f"power{phase}_rating": kva / len(live) for phase in live},
            "primary_voltage": volts[0],
            "secondary_voltage": volts[1],
            **{key: complex(max(z.real, _LEAST_PU), max(z.imag, _LEAST_PU)) for key, z in impedances.items()},
        }
        configuration = self._model.shared("transformer_configuration", f"nameplate_{kva:g}_kva_{live}", **properties)
        return self._wiring.link("transformer", name, *place, configuration=configuration).name

    def _between_phases(self, feed: Feed, start: str) -> tuple[str, str, Winding]:
        """The node, phase and winding that supply a single-phase unit which is connected from line to line.

        The engine connects such units only to neutral. An ideal delta-wye transformer turns each line-to-line voltage
        into one to neutral, but it needs all three phases.
        """
        primary, phase = feed.transformer.windings[feed.primary], single_phase(feed.phases)
        if not self._wiring.phases_of(start).startswith(PHASES):
            reason = (
                f"it is connected to {feed.phases} on a two-phase line, and the engine has it from {phase} to neutral"
            )
            self._model.omit(feed.transformer.name, f"{reason}, with its {self._kw(feed.transformer, primary):.1f} kW")
        else:
            if start not in self._line_to_line_nodes:
                inner = self._wiring.inner_node(f"{start}_line_to_line", start, PHASES)
                self._model.objects[inner].properties["phases"] = "ABCN"
                volts = (primary.rated_v, primary.rated_v)
                self._link(f"{inner}_ideal", (start, inner, "ABCN"), "DELTA_GWYE", volts, _IDEAL_KVA, impedance=1e-4j)
                self._line_to_line_nodes[start] = inner
            start = self._line_to_line_nodes[start]
        return start, phase, primary._replace(rated_v=primary.rated_v / sqrt(3))

    def _add_split_phase(self, unit: Transformer, primary: Winding, secondary: Winding, start: str, phase: str) -> str:
        if is_centre_tapped(unit):
            first, second, between = unit.impedance_pu(0, 1), unit.impedance_pu(0, 2), unit.impedance_pu(1, 2)
            common = (first + second - between) / 2
            impedances = {"impedance": common, "impedance1": first - common, "impedance2": second - common}
            leg_v = secondary.tapped_v
            if min(z.imag for z in impedances.values()) < -_LEAST_PU or not isclose(leg_v, unit.windings[2].tapped_v):
                self._model.omit(unit.name, "the engine's halves have equal voltages, and no negative reactance")
        else:
            # The engine divides the impedance among the windings so that a load from leg to leg sees just this one.
            impedances, leg_v = {"impedance": unit.impedance_pu(0, 1)}, secondary.tapped_v / 2
        if unit.core_pu:
            resistance, reactance = (
                1 / part if part > 0 else _NO_CORE_PU for part in (unit.core_pu.real, unit.core_pu.imag)
            )
            impedances["shunt_impedance"] = complex(resistance, reactance)
        place = (start, self._terminal(unit, secondary).object, f"{phase}S")
        volts, kva = (primary.tapped_v, leg_v), unit.windings[0].kva
        return self._link(object_name(unit.name), place, "SINGLE_PHASE_CENTER_TAPPED", volts, kva, **impedances)

    def _add_core(self, bank: Transformer, winding: Winding) -> None:
        """OpenDSS has the core at the second winding."""
        if not bank.core_pu:
            return
        terminal = self._terminal(bank, winding)
        is_line_to_line = bank.phases == 3 or len(live_ends(self._circuit, winding)) == 2
        phase_v = winding.tapped_v / (sqrt(3) if is_line_to_line else 1)
        ohm = phase_v**2 / (1e3 * bank.windings[0].kva / bank.phases * bank.core_pu.conjugate())
        by_phase = dict.fromkeys(PHASES if bank.phases == 3 else terminal.conductor, ohm)
        name = f"{object_name(bank.name)}_core"
        self._model.core_loads.append(self._wiring.equivalent_load(name, terminal.object, "impedance", by_phase))

    def _add_common_winding(self, feed: Feed, primary: Winding, start: str, phases: str) -> tuple[str, complex]:
        """Add the primary's arm of a three-winding transformer's star. Returns the star point and that impedance."""
        bank = feed.transformer
        one, other = (at for at in range(3) if at != feed.primary)
        first, second = bank.impedance_pu(feed.primary, one), bank.impedance_pu(feed.primary, other)
        arm = (first + second - bank.impedance_pu(one, other)) / 2
        common_pu = complex(arm.real, min(arm.imag, first.imag, second.imag))
        if common_pu != arm:
            self._model.omit(bank.name, "its star has a negative reactance, so its secondaries are coupled too weakly")
        name = object_name(bank.name)
        star = self._wiring.inner_node(f"{name}_star", start, phases)
        ohm = common_pu * primary.tapped_v**2 / (1e3 * bank.windings[0].kva)
        add_reactor(
            self._wiring, f"{name}_primary", (start, star, self._wiring.phases_of(star)), dict.fromkeys(phases, ohm)
        )
        return star, common_pu

    def _add_pair(
        self, bank: Transformer, primary: Winding, at: int, supply: tuple[str, str], impedance_pu: complex
    ) -> str:
        """Add the way from the primary to one other winding, which ends in a regulator if a control moves its tap."""
        secondary, (start, phases) = bank.windings[at], supply
        name, end = object_name(bank.name), self._terminal(bank, secondary).object
        kva = secondary.kva if len(bank.windings) == 3 else bank.windings[0].kva
        impedance_pu *= kva / bank.windings[0].kva
        connection = _connection(bank, primary, secondary)
        control = bank.control if bank.control and bank.control.winding == at else None
        if not control:
            place = (start, end, self._wiring.link_phases(end, phases))
            return self._link(
                name, place, connection, (primary.tapped_v, secondary.tapped_v), kva, impedance=impedance_pu
            )
        tap = nearest_tap(control, secondary.tap)
        volts = (primary.tapped_v, secondary.tapped_v / (1 + tap * control.step_pu))
        if isclose(*volts, rel_tol=1e-6) and connection != "DELTA_GWYE":
            ohm = impedance_pu * volts[0] ** 2 / (1e3 * kva)
            is_negligible = abs(impedance_pu) * self._kw(bank, primary) / kva < _NEGLIGIBLE_PU
            return self._regulators.add(
                bank.name, control, (start, end), dict.fromkeys(phases, tap), 0j if is_negligible else ohm
            )
        inner = self._wiring.inner_node(f"{name}_untapped", end, phases)
        link = self._link(
            name, (start, inner, self._wiring.phases_of(inner)), connection, volts, kva, impedance=impedance_pu
        )
        self._regulators.add(bank.name, control, (inner, end), dict.fromkeys(phases, tap), 0j)
        return link

    def _needs_grounded_wye(self, feed: Feed) -> bool:
        """Whether a wye that supplies a delta is open, or carries a current to ground that cannot be neglected."""
        bank, primary = feed.transformer, feed.transformer.windings[feed.primary]
        if (
            bank.phases == 1
            or len(bank.windings) == 3
            or primary.is_delta
            or not bank.windings[1 - feed.primary].is_delta
        ):
            return False
        flows = [flow for unit in bank.units or (bank,) for flow in self._circuit.inflows_va(unit.name)]
        phases = {(primary.bus, number) for number in primary.nodes[:-1]}
        neutral_a = abs(sum(va / self._circuit.volts[node] for node, va in flows if node in phases))
        rated_a = 1e3 * primary.kva / (sqrt(3) * primary.rated_v)
        return len(feed.phases) == 2 or neutral_a > _NEGLIGIBLE_NEUTRAL_SHARE * rated_a

    def _add_grounded_wye_delta(self, feed: Feed, start: str) -> str:
        """This is the engine's delta-wye, drawn against the flow. An open wye leaves its third winding unconnected."""
        bank, name = feed.transformer, object_name(feed.transformer.name)
        wye, delta = bank.windings[feed.primary], bank.windings[1 - feed.primary]
        end, kva = self._terminal(bank, delta), bank.windings[0].kva * 3 / len(feed.phases)
        if len(feed.phases) == 2:
            inner = self._wiring.inner_node(f"{name}_wye", start, PHASES)
            self._wiring.contact(f"{name}_open_wye", start, inner, self._wiring.link_phases(start, feed.phases))
            self._model.omit(bank.name, "it has two units, and the model's rating counts a third that carries nothing")
            start = inner
        if bank.units and not are_alike(bank.units):
            self._model.omit(bank.name, _UNEQUAL_UNITS)
        self._add_core(bank, bank.windings[1])
        to_ground = dict.fromkeys(PHASES, 1j * delta.rated_v**2 / (1e3 * kva * _ANCHOR_PU))
        self._model.core_loads.append(
            self._wiring.equivalent_load(f"{name}_anchor", end.object, "impedance", to_ground)
        )
        place, volts = (end.object, start, "ABCN"), (delta.tapped_v, wye.tapped_v)
        return self._link(name, place, "DELTA_GWYE", volts, kva, impedance=bank.impedance_pu(0, 1))

    def _add_open_delta(self, feed: Feed, start: str) -> str:
        """Two units from line to line. Each carries the current of the phase that it does not share with the other."""
        bank, at = feed.transformer, 1 - feed.primary
        primary, secondary = bank.windings[feed.primary], bank.windings[at]
        name, end = object_name(bank.name), self._terminal(bank, secondary).object
        (shared,) = set.intersection(*(set(unit.windings[feed.primary].nodes) for unit in bank.units))
        units = {
            self._model.terminals[primary.bus, number].conductor: unit
            for unit in bank.units
            for number in unit.windings[feed.primary].nodes
            if number != shared
        }
        ohms = dict.fromkeys(PHASES, 0j) | {
            phase: unit.impedance_pu(0, 1) * unit.windings[feed.primary].tapped_v ** 2 / (1e3 * unit.windings[0].kva)
            for phase, unit in units.items()
        }
        inner = self._wiring.inner_node(f"{name}_windings", start, PHASES)
        add_reactor(self._wiring, f"{name}_impedance", (start, inner, self._wiring.phases_of(inner)), ohms)
        self._add_core(bank, bank.windings[1])
        controls = [unit.control for unit in bank.units if unit.control and unit.control.winding == at]
        if len(controls) == 2 and isclose(primary.tapped_v, secondary.rated_v):
            taps = {
                phase: (unit.name, nearest_tap(controls[0], unit.windings[at].tap)) for phase, unit in units.items()
            }
            return self._regulators.add_open_delta(controls[0], (inner, end), taps)
        if len({(unit.windings[0].tapped_v, unit.windings[1].tapped_v) for unit in bank.units}) > 1:
            self._model.omit(
                bank.name, "the units of its open delta differ in their ratios, and the engine has the mean"
            )
        place, volts = (inner, end, self._wiring.link_phases(end, PHASES)), (primary.tapped_v, secondary.tapped_v)
        # Two units of an open delta carry 86.6 % of their summed ratings.
        return self._link(name, place, "DELTA_DELTA", volts, primary.kva * sqrt(3) / 2, impedance=0j)

    def _name_approximations(self, feed: Feed) -> None:
        bank, primary = feed.transformer, feed.transformer.windings[feed.primary]
        if bank.units and not are_alike(bank.units):
            self._model.omit(bank.name, _UNEQUAL_UNITS)
        is_grounded_wye = not primary.is_delta and not has_floating_neutral(self._circuit, bank, primary)
        if bank.phases == 3 and is_grounded_wye and any(winding.is_delta for winding in bank.windings):
            self._model.omit(bank.name, "the engine lacks the path to ground that its delta gives to its wye")


def _connection(bank: Transformer, primary: Winding, secondary: Winding) -> str:
    if bank.phases == 1:
        return "SINGLE_PHASE"
    if primary.is_delta != secondary.is_delta:
        return "DELTA_GWYE"
    return "DELTA_DELTA" if primary.is_delta else "WYE_WYE"
