"""The 12.47 kV side: substation, regulator, trunk and capacitor.

The houses of a study stand for those of a full feeder. Each phase's impedance is the full feeder's, times the ratio of
its peak load to the study's, so a dozen houses move the voltage about as much as thousands do.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import sqrt
from typing import NamedTuple

from gldcontrol.generate.spec import PrimarySettings
from gldcontrol.generate.syntax import complex_text, glm_object

PHASES = "ABC"
PRIMARY_V = 7200
_FULL_HOUSES_PER_PHASE = 250
_TRUNK_MILES = 3.0
_TRUNK_OHM_PER_MILE = 0.9 + 0.8j  # about 2/0 ACSR on a crossarm
_CAPACITOR_VAR_PER_HOUSE = 600
_FEET_PER_MILE = 5280


class ServiceTransformer(NamedTuple):
    """A service transformer: its place on the trunk, from 1, and the numbers of its houses."""

    number: int
    node: int
    phase: str
    houses: range


def primary(services: Sequence[ServiceTransformer], network: PrimarySettings, load_ratio: float = 1) -> Iterator[str]:
    """A feeder whose houses draw `load_ratio` times the usual peak is built that much stronger."""
    source_ohm, trunk_ohm_per_mile = network.source_ohm / load_ratio, _TRUNK_OHM_PER_MILE / load_ratio
    last = max(service.node for service in services)
    houses = _houses_by_phase(services)
    yield glm_object("meter", "substation", bustype="SWING", phases="ABCN", nominal_voltage=PRIMARY_V)
    yield _node("station_bus")
    yield from _line("source", "substation", "station_bus", 1, source_ohm, _FULL_HOUSES_PER_PHASE, houses)
    yield _node("node_0")
    yield from _regulator("station_bus", "node_0", network.regulator_v)
    for node in range(1, last + 1):
        # Load is spread evenly along the full feeder, so a section carries on average what lies beyond its middle.
        full = _FULL_HOUSES_PER_PHASE * (last - node + 0.5) / last
        beyond = _houses_by_phase([service for service in services if service.node >= node])
        ends = f"node_{node - 1}", f"node_{node}"
        yield _node(ends[1])
        yield from _line(f"line_{node}", *ends, _TRUNK_MILES / last, trunk_ohm_per_mile, full, beyond)
    yield _capacitor(f"node_{(2 * last + 2) // 3}", houses, network)


def _houses_by_phase(services: Sequence[ServiceTransformer]) -> dict[str, int]:
    """An empty phase counts as one house, to keep its impedance finite."""
    counts = Counter(service.phase for service in services for _ in service.houses)
    return {phase: max(counts[phase], 1) for phase in PHASES}


def _peak_load(houses: float) -> float:
    """In units of one house's mean load. The random part of a sum grows as the square root of its terms."""
    return houses + sqrt(houses)


def _node(name: str) -> str:
    return glm_object("node", name, phases="ABCN", nominal_voltage=PRIMARY_V)


def _line(
    name: str, start: str, end: str, miles: float, ohm_per_mile: complex, full_houses: float, houses: dict[str, int]
) -> Iterator[str]:
    scales = (_peak_load(full_houses) / _peak_load(houses[phase]) for phase in PHASES)
    diagonal = {f"z{i}{i}": complex_text(ohm_per_mile * scale) for i, scale in enumerate(scales, 1)}
    yield glm_object("line_configuration", f"{name}_impedance", **diagonal)
    yield glm_object(
        "overhead_line",
        name,
        **{"from": start, "to": end},
        phases="ABCN",
        length=round(miles * _FEET_PER_MILE),
        configuration=f"{name}_impedance",
    )


def _regulator(start: str, end: str, center_v: float) -> Iterator[str]:
    """It holds `center_v`, give or take 1 V, on a 120 V base."""
    yield glm_object(
        "regulator_configuration",
        "regulator_settings",
        connect_type="WYE_WYE",
        Control="OUTPUT_VOLTAGE",
        band_center=PRIMARY_V * center_v / 120,
        band_width=PRIMARY_V * 2 / 120,
        time_delay=60,
        raise_taps=16,
        lower_taps=16,
        regulation=0.1,
        **{f"tap_pos_{phase}": 4 for phase in PHASES},
    )
    ends = {"from": start, "to": end}
    yield glm_object("regulator", "regulator_1", **ends, phases="ABCN", configuration="regulator_settings")


def _capacitor(node: str, houses: dict[str, int], network: PrimarySettings) -> str:
    """Each phase switches on its own voltage."""
    return glm_object(
        "capacitor",
        "capacitor_1",
        parent=node,
        phases="ABCN",
        phases_connected="ABCN",
        pt_phase="ABCN",
        nominal_voltage=PRIMARY_V,
        control="VOLT",
        control_level="INDIVIDUAL",
        voltage_set_low=PRIMARY_V * network.capacitor_closes_v / 120,
        voltage_set_high=PRIMARY_V * network.capacitor_opens_v / 120,
        time_delay=120,
        **{f"capacitor_{phase}": str(_CAPACITOR_VAR_PER_HOUSE * houses[phase]) for phase in PHASES},
        **{f"switch{phase}": "OPEN" for phase in PHASES},
    )
