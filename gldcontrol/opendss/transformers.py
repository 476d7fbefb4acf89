"""Transformers in each connection, built from the four that the engine has.

Under Newton-Raphson the engine's wye-wye and delta-delta transformers are both an impedance and a ratio in each phase.
Its delta-wye shifts the angle and passes no zero sequence, and so also stands for a wye-delta. Only its centre-tapped
transformer has a core, so the others' no-load losses become a load beside them.

The engine's delta-wye has a fault: it grounds its delta side through its own impedance, which on an unbalanced feeder
moves every voltage. A short line before it blocks that current, and leaves the other sequences as they are.
"""

from math import isclose, sqrt
from typing import NamedTuple

from gldcontrol.opendss.banks import are_alike, live_ends
from gldcontrol.opendss.buses import Wiring, object_name
from gldcontrol.opendss.elements import SolvedCircuit, Transformer, Winding
from gldcontrol.opendss.lines import add_neutral_impedance, add_reactor, add_zero_sequence_choke
from gldcontrol.opendss.model import Terminal, Value
from gldcontrol.opendss.regulators import Regulators, nearest_tap
from gldcontrol.opendss.tracing import PHASES, Feed, has_floating_neutral, is_centre_tapped, single_phase

_LEAST_PU = 1e-7
"""The engine takes no transformer without resistance or reactance."""
_NO_CORE_PU = 1e9
_NEGLIGIBLE_PU = 1e-6
"""A regulator's windings get no link of their own if they drop less than this at the regulator's present power."""
_NEGLIGIBLE_NEUTRAL_SHARE = 0.001
_CHOKE_SHARE = 0.001
"""The line that keeps a delta from ground adds this share to the impedance of its transformer."""
_SMALL_REACTANCE_PU = 0.01
_IDEAL_KVA = 1e5
_IDEAL_CHOKE_PU = 0.002j


class _Coupling(NamedTuple):
    """One transformer of the engine."""

    connection: str
    primary_v: float
    secondary_v: float
    kva: float
    impedance_pu: complex

    @property
    def base_ohm(self) -> float:
        return self.primary_v**2 / (1e3 * self.kva)


class _Supply(NamedTuple):
    """The node and phases from which a winding is supplied."""

    node: str
    phases: str
    winding: Winding


class Transformers:
    """Adds the transformers that the trace has found a supply for, in the order in which it found them."""

    def __init__(self, wiring: Wiring, circuit: SolvedCircuit) -> None:
        self._wiring, self._model, self._circuit = wiring, wiring.model, circuit
        self._regulators = Regulators(wiring)
        self._line_to_line_nodes: dict[str, str] = {}

    def add(self, feed: Feed) -> None:
        bank, primary = feed.transformer, feed.transformer.windings[feed.primary]
        supply = _Supply(self._terminal(bank, primary).object, feed.phases, primary)
        if bank.phases == 1 and len(feed.phases) == 2:
            supply = self._between_phases(bank, supply)
        others = [at for at in range(len(bank.windings)) if at != feed.primary]
        if self._terminal(bank, bank.windings[others[0]]).is_triplex:
            link = self._add_split_phase(bank, supply, bank.windings[others[0]])
        elif len(bank.units) == 2 and primary.is_delta:
            link = self._add_open_delta(feed, supply.node)
        elif len(others) == 2:
            link = self._add_three_windings(feed, supply)
        else:
            link = self._add_pair(bank, supply, others[0], bank.impedance_pu(0, 1))
        if not self._terminal(bank, bank.windings[others[0]]).is_triplex:
            self._add_core(bank)
        if bank.units and not are_alike(bank.units) and not (len(bank.units) == 2 and primary.is_delta):
            self._model.omit(bank.name, "the units of its bank differ, and the engine has equal ones")
        if (primary.bus, primary.nodes[-1]) in self._circuit.grounding_ohm and not primary.is_delta:
            self._model.omit(bank.name, "the engine grounds its primary's neutral without the reactor")
        self._model.links |= {unit.name.lower(): link for unit in bank.units or (bank,)}

    def _terminal(self, bank: Transformer, winding: Winding) -> Terminal:
        number = live_ends(self._circuit, winding)[0] if bank.phases == 1 else winding.nodes[0]
        return self._model.terminals[winding.bus, number]

    def _inflows(self, bank: Transformer, winding: Winding) -> list[tuple[complex, complex]]:
        """The power that flows into each live end of a winding, with the voltage there."""
        flows = (flow for unit in bank.units or (bank,) for flow in self._circuit.inflows_va(unit.name))
        ends = ((node, va) for node, va in flows if node[0] == winding.bus and node in self._model.terminals)
        return [(va, self._circuit.volts[node]) for node, va in ends]

    def _kva(self, bank: Transformer, winding: Winding) -> complex:
        return sum(va for va, _ in self._inflows(bank, winding)) / 1e3

    def _link(self, name: str, place: tuple[str, str, str], coupling: _Coupling, **more_pu: complex) -> str:
        live, impedances_pu = place[2].strip("NDS"), {"impedance": coupling.impedance_pu, **more_pu}
        properties: dict[str, Value] = {
            "connect_type": coupling.connection,
            "power_rating": coupling.kva,
            **{f"power{phase}_rating": coupling.kva / len(live) for phase in live},
            "primary_voltage": coupling.primary_v,
            "secondary_voltage": coupling.secondary_v,
            **{key: complex(max(z.real, _LEAST_PU), max(z.imag, _LEAST_PU)) for key, z in impedances_pu.items()},
        }
        wanted_name = f"nameplate_{coupling.kva:g}_kva_{live}"
        configuration = self._model.shared("transformer_configuration", wanted_name, **properties)
        return self._wiring.link("transformer", name, *place, configuration=configuration).name

    def _couple(self, name: str, supply: _Supply, end: str, coupling: _Coupling) -> str:
        """Add a transformer, behind whatever the engine needs before it."""
        start, coupling = self._without_negative_arm(name, supply, coupling)
        if coupling.connection == "DELTA_GWYE" and not self._is_balanced_source(supply):
            choke_ohm = _CHOKE_SHARE * max(coupling.impedance_pu, 1e-4j, key=abs) * coupling.base_ohm
            start = add_zero_sequence_choke(self._wiring, name, start, choke_ohm)
        return self._link(name, (start, end, self._wiring.link_phases(end, supply.phases)), coupling)

    def _without_negative_arm(self, name: str, supply: _Supply, coupling: _Coupling) -> tuple[str, _Coupling]:
        """An arm of three windings' star can have a negative reactance, which the engine allows only in a reactor."""
        if coupling.impedance_pu.imag >= 0:
            return supply.node, coupling
        kept_pu = complex(coupling.impedance_pu.real, _SMALL_REACTANCE_PU)
        start = self._behind_reactor(f"{name}_arm", supply, (coupling.impedance_pu - kept_pu) * coupling.base_ohm)
        return start, coupling._replace(impedance_pu=kept_pu)

    def _is_balanced_source(self, supply: _Supply) -> bool:
        """Whether this is the substation's high side, which has no zero sequence for a false ground to act on."""
        volts = [self._circuit.volts[supply.winding.bus, number] for number in supply.winding.nodes[:3]]
        is_first = not any(name.startswith("transformer.") for name in self._model.links)
        return is_first and abs(sum(volts)) < 1e-6 * abs(volts[0])

    def _behind_reactor(self, name: str, supply: _Supply, ohm: complex) -> str:
        inner = self._wiring.inner_node(f"{name}_end", supply.node, supply.phases)
        place = (supply.node, inner, self._wiring.phases_of(inner))
        add_reactor(self._wiring, name, place, dict.fromkeys(supply.phases, ohm))
        return inner

    def _between_phases(self, unit: Transformer, supply: _Supply) -> _Supply:
        """The supply of a single-phase unit that is connected from line to line.

        The engine connects such units only to neutral. An ideal delta-wye transformer turns each line-to-line voltage
        into one to neutral, but it needs all three phases.
        """
        start, rated_v, phase = supply.node, supply.winding.rated_v, single_phase(supply.phases)
        if not self._wiring.phases_of(start).startswith(PHASES):
            drawn = f"its {self._kva(unit, supply.winding).real:.1f} kW from {phase} alone"
            self._model.omit(unit.name, f"it lies between the phases of a two-phase line, and the engine draws {drawn}")
        else:
            if start not in self._line_to_line_nodes:
                inner = self._wiring.inner_node(f"{start}_line_to_line", start, PHASES)
                self._model.objects[inner].properties["phases"] = "ABCN"
                ideal = _Coupling("DELTA_GWYE", rated_v, rated_v, _IDEAL_KVA, 1e-4j)
                choked = add_zero_sequence_choke(self._wiring, inner, start, _IDEAL_CHOKE_PU * ideal.base_ohm)
                self._link(f"{inner}_ideal", (choked, inner, "ABCN"), ideal)
                self._line_to_line_nodes[start] = inner
            start = self._line_to_line_nodes[start]
        return _Supply(start, phase, supply.winding._replace(rated_v=rated_v / sqrt(3)))

    def _add_split_phase(self, unit: Transformer, supply: _Supply, secondary: Winding) -> str:
        more_pu = {}
        if is_centre_tapped(unit):
            primary_pu, more_pu["impedance1"], more_pu["impedance2"] = unit.star_pu()
            leg_v = secondary.tapped_v
            if min(arm.imag for arm in unit.star_pu()) < -_LEAST_PU or not isclose(leg_v, unit.windings[2].tapped_v):
                self._model.omit(unit.name, "the engine's halves have equal voltages, and no negative reactance")
        else:
            # The engine divides the impedance among the windings so that a load from leg to leg sees just this one.
            primary_pu, leg_v = unit.impedance_pu(0, 1), secondary.tapped_v / 2
        if unit.core_pu:
            parts = (unit.core_pu.real, unit.core_pu.imag)
            more_pu["shunt_impedance"] = complex(*(1 / part if part > 0 else _NO_CORE_PU for part in parts))
        place = (supply.node, self._terminal(unit, secondary).object, f"{supply.phases}S")
        coupling = _Coupling("SINGLE_PHASE_CENTER_TAPPED", supply.winding.tapped_v, leg_v, unit.kva, primary_pu)
        return self._link(object_name(unit.name), place, coupling, **more_pu)

    def _add_core(self, bank: Transformer) -> None:
        """OpenDSS has the core at the second winding."""
        if not bank.core_pu:
            return
        winding = bank.windings[1]
        terminal = self._terminal(bank, winding)
        phase_v = winding.tapped_v / (sqrt(3) if bank.phases == 3 else 1)
        ohm = phase_v**2 / (1e3 * bank.kva / bank.phases * bank.core_pu.conjugate())
        by_phase = dict.fromkeys(PHASES if bank.phases == 3 else terminal.conductor, ohm)
        name = f"{object_name(bank.name)}_core"
        self._model.core_loads.append(self._wiring.equivalent_load(name, terminal.object, "impedance", by_phase))

    def _add_three_windings(self, feed: Feed, supply: _Supply) -> str:
        """Add the star that is equivalent to three windings."""
        bank, name, arms_pu = feed.transformer, object_name(feed.transformer.name), feed.transformer.star_pu()
        others = [at for at in range(3) if at != feed.primary]
        first, primary = bank.windings[others[0]], supply.winding
        delta_count = sum(winding.is_delta for winding in bank.windings) if bank.phases == 3 else 0
        if primary.is_delta and delta_count == 1:
            # The zero sequence of both wyes circulates in the delta, so the star point lies on their side of it.
            star = self._wiring.inner_node(f"{name}_star", self._terminal(bank, first).object, PHASES)
            coupling = _Coupling("DELTA_GWYE", primary.tapped_v, first.rated_v, bank.kva, arms_pu[feed.primary])
            self._couple(f"{name}_primary", supply, star, coupling)
            supply = _Supply(star, PHASES, primary._replace(is_delta=False, rated_v=first.rated_v, tap=1.0))
        else:
            ohm = arms_pu[feed.primary] * primary.tapped_v**2 / (1e3 * bank.kva)
            supply = supply._replace(node=self._behind_reactor(f"{name}_primary", supply, ohm))
            if primary.is_delta and delta_count == 2:
                self._model.omit(bank.name, "its zero sequence meets only the impedance of its wye in the engine")
        links = [self._add_pair(bank, supply, at, arms_pu[at]) for at in others]
        return links[0]

    def _add_pair(self, bank: Transformer, supply: _Supply, at: int, impedance_pu: complex) -> str:
        """Add the way from the supply to one other winding, which ends in a regulator if a control moves its tap."""
        primary, secondary = supply.winding, bank.windings[at]
        name, end = object_name(bank.name), self._terminal(bank, secondary).object
        neutral = (secondary.bus, secondary.nodes[-1])
        if bank.phases == 3 and not secondary.is_delta and neutral in self._circuit.grounding_ohm:
            if self._circuit.connections[neutral] == max(len(bank.units), 1) + 1:
                end = add_neutral_impedance(self._wiring, name, end, self._circuit.grounding_ohm[neutral])
            else:
                self._model.omit(bank.name, "other elements share its neutral, which the engine holds at 0 V")
        kva = secondary.kva if len(bank.windings) == 3 else bank.kva
        connection = _connection(bank, primary, secondary)
        coupling = _Coupling(connection, primary.tapped_v, secondary.tapped_v, kva, impedance_pu * kva / bank.kva)
        if connection == "DELTA_GWYE" and secondary.is_delta and not has_floating_neutral(self._circuit, bank, primary):
            if len(supply.phases) == 2 or self._has_neutral_current(bank, primary):
                return self._add_grounded_wye_delta(bank, supply, end, coupling)
            self._model.omit(bank.name, "its grounded wye carries no neutral current, and is ungrounded in the model")
        if not bank.control or bank.control.winding != at:
            return self._couple(name, supply, end, coupling)
        tap = nearest_tap(bank.control, secondary.tap)
        taps = dict.fromkeys(supply.phases, tap)
        coupling = coupling._replace(secondary_v=secondary.tapped_v / (1 + tap * bank.control.step_pu))
        if isclose(coupling.primary_v, coupling.secondary_v, rel_tol=1e-6) and connection != "DELTA_GWYE":
            is_negligible = abs(coupling.impedance_pu * self._kva(bank, secondary)) / kva < _NEGLIGIBLE_PU
            ohm = 0j if is_negligible else coupling.impedance_pu * coupling.base_ohm
            return self._regulators.add(bank.name, bank.control, (supply.node, end), taps, ohm)
        inner = self._wiring.inner_node(f"{name}_untapped", end, supply.phases)
        link = self._couple(name, supply, inner, coupling)
        self._regulators.add(bank.name, bank.control, (inner, end), taps, 0j)
        return link

    def _has_neutral_current(self, bank: Transformer, wye: Winding) -> bool:
        """Whether the ampere-turns of the wyes leave a zero sequence for the delta to carry."""
        wyes = (winding for winding in bank.windings if not winding.is_delta)
        neutral_va = sum(va / volts * each.tapped_v for each in wyes for va, volts in self._inflows(bank, each))
        return abs(neutral_va) * sqrt(3) > _NEGLIGIBLE_NEUTRAL_SHARE * 1e3 * wye.kva

    def _add_grounded_wye_delta(self, bank: Transformer, supply: _Supply, end: str, coupling: _Coupling) -> str:
        """This is the engine's delta-wye, drawn against the flow. An open wye leaves its third winding unconnected."""
        name = object_name(bank.name)
        start, coupling = self._without_negative_arm(name, supply, coupling)
        if len(supply.phases) == 2:
            start = self._wiring.inner_node(f"{name}_wye", supply.node, PHASES)
            phases = self._wiring.link_phases(supply.node, supply.phases)
            self._wiring.contact(f"{name}_open_wye", supply.node, start, phases)
            self._model.omit(bank.name, "it has two units, and the model's rating counts a third that carries nothing")
        kva = coupling.kva * 3 / len(supply.phases)
        reverse = coupling._replace(primary_v=coupling.secondary_v, secondary_v=coupling.primary_v, kva=kva)
        return self._link(name, (end, start, "ABCN"), reverse)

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
            phase: unit.impedance_pu(0, 1) * unit.windings[feed.primary].tapped_v ** 2 / (1e3 * unit.kva)
            for phase, unit in units.items()
        }
        inner = self._wiring.inner_node(f"{name}_windings", start, PHASES)
        add_reactor(self._wiring, f"{name}_impedance", (start, inner, self._wiring.phases_of(inner)), ohms)
        controls = [unit.control for unit in bank.units if unit.control and unit.control.winding == at]
        if len(controls) == 2 and isclose(primary.tapped_v, secondary.rated_v):
            taps = {
                phase: (unit.name, nearest_tap(controls[0], unit.windings[at].tap)) for phase, unit in units.items()
            }
            return self._regulators.add_open_delta(controls[0], (inner, end), taps)
        if len({(unit.windings[0].tapped_v, unit.windings[1].tapped_v) for unit in bank.units}) > 1:
            self._model.omit(bank.name, "the units of its open delta differ in ratio, and the engine has their mean")
        # Two units in an open delta carry 86.6 % of their summed ratings.
        coupling = _Coupling("DELTA_DELTA", primary.tapped_v, secondary.tapped_v, bank.kva * sqrt(3) / 2, 0j)
        return self._link(name, (inner, end, self._wiring.link_phases(end, PHASES)), coupling)


def _connection(bank: Transformer, primary: Winding, secondary: Winding) -> str:
    if bank.phases == 1:
        return "SINGLE_PHASE"
    if primary.is_delta != secondary.is_delta:
        return "DELTA_GWYE"
    return "DELTA_DELTA" if primary.is_delta else "WYE_WYE"
