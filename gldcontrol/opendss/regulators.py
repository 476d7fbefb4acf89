"""The tap changers of regulated transformers, at the taps that OpenDSS found."""

from typing import NamedTuple

from gldcontrol.opendss.buses import LEAST_OHM, Wiring, object_name
from gldcontrol.opendss.elements import TapControl
from gldcontrol.opendss.lines import add_reactor
from gldcontrol.opendss.model import GlmObject, RegulatedWinding
from gldcontrol.opendss.tracing import PHASES


def nearest_tap(control: TapControl, ratio: float) -> int:
    return min(max(round((ratio - 1) / control.step_pu), -control.lower_taps), control.raise_taps)


class _Bank(NamedTuple):
    regulator: GlmObject
    windings: GlmObject | None
    """The reactor before it that stands for its windings' impedance."""


class Regulators:
    """Adds regulators. Single-phase units between the same nodes and with equal settings share one."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._model = wiring, wiring.model
        self._banks: dict[tuple[tuple[str, str], TapControl, bool], _Bank] = {}

    def add(self, element: str, control: TapControl, ends: tuple[str, str], taps: dict[str, int], ohm: complex) -> str:
        """Add a unit that has these taps on its phases, and this impedance in each. Returns its regulator."""
        key = (ends, control, bool(ohm))
        if key in self._banks and not set(taps) & set(self._wiring.phases_of(self._banks[key].regulator.name)):
            self._extend(self._banks[key], ends[0], taps, ohm)
        else:
            self._banks[key] = self._new_bank(object_name(element), control, ends, taps, ohm)
        regulator = self._banks[key].regulator
        configuration = self._model.objects[str(regulator.properties["configuration"])]
        configuration.properties |= {f"tap_pos_{phase}": tap for phase, tap in taps.items()}
        winding = RegulatedWinding(regulator.name, configuration.name, "".join(sorted(taps)), is_line_to_line=False)
        self._model.regulators[element.lower()] = winding
        return regulator.name

    def add_open_delta(self, control: TapControl, ends: tuple[str, str], units: dict[str, tuple[str, int]]) -> str:
        """Add two units from line to line, each given by the phase that is its own, with its name and tap.

        Under Newton-Raphson the engine regulates only from line to neutral. If the units have the taps m and n, then
        (3m - n) / 2 and (3n - m) / 2 on their own phases, and (m + n) / 2 on the shared one, give the same three
        line-to-line voltages to first order. The regulator therefore gets steps of half the size.
        """
        total = sum(tap for _, tap in units.values())
        taps = dict.fromkeys(PHASES, total) | {phase: 4 * tap - total for phase, (_, tap) in units.items()}
        halved = control._replace(
            step_pu=control.step_pu / 2,
            raise_taps=max(2 * control.raise_taps, *taps.values()),
            lower_taps=max(2 * control.lower_taps, *(-tap for tap in taps.values())),
        )
        first = next(iter(units.values()))[0]
        name = self.add(first, halved, ends, taps, 0j)
        whole = self._model.regulators[first.lower()]
        for phase, (element, _) in units.items():
            self._model.regulators[element.lower()] = whole._replace(phases=phase, is_line_to_line=True)
        self._model.omit(
            first, "the engine has no open-delta regulator, so a wye one with half steps gives its voltages"
        )
        return name

    def _new_bank(
        self, name: str, control: TapControl, ends: tuple[str, str], taps: dict[str, int], ohm: complex
    ) -> _Bank:
        (start, end), windings = ends, None
        phases = self._wiring.link_phases(start, taps)
        if ohm:
            inner = self._wiring.inner_node(f"{name}_untapped", start, taps)
            windings = add_reactor(self._wiring, f"{name}_windings", (start, inner, phases), dict.fromkeys(taps, ohm))
            start = inner
        configuration = self._model.add(
            "regulator_configuration",
            f"{name}_configuration",
            connect_type="WYE_WYE",
            Type="A",
            Control="MANUAL",
            raise_taps=control.raise_taps,
            lower_taps=control.lower_taps,
            regulation=control.raise_taps * control.step_pu,
        )
        regulator = self._wiring.link("regulator", name, start, end, phases, configuration=configuration.name)
        regulator.properties["regulator_resistance"] = LEAST_OHM  # The engine's default would add 0.1 milliohm.
        return _Bank(regulator, windings)

    def _extend(self, bank: _Bank, start: str, taps: dict[str, int], ohm: complex) -> None:
        phases = self._wiring.link_phases(start, [*self._wiring.phases_of(bank.regulator.name).strip("ND"), *taps])
        bank.regulator.properties["phases"] = phases
        if bank.windings:
            bank.windings.properties |= {"phases": phases} | {f"phase_{phase}_impedance": ohm for phase in taps}
            self._model.objects[str(bank.windings.properties["to"])].properties["phases"] = phases
