"""The 120/240 V side: service transformers, triplex lines and meters."""

from collections.abc import Iterator, Sequence

from gldcontrol.generate.equipment import KW_PER_HOUSE, standard_transformer_kva
from gldcontrol.generate.primary import PHASES, PRIMARY_V, ServiceTransformer
from gldcontrol.generate.spec import Draws
from gldcontrol.generate.syntax import glm_object

KVA_BY_HOUSES = {1: 15, 2: 25, 3: 37.5, 4: 37.5}
_MAX_NODES = 8
_HEAVY_DROP_FROM_KW = 7.5


def plan_services(houses: int) -> list[ServiceTransformer]:
    """Four houses to a transformer, phases in turn. Higher numbers are farther from the substation."""
    size = max(KVA_BY_HOUSES)
    groups = [range(first, min(first + size, houses + 1)) for first in range(1, houses + 1, size)]
    nodes = min(max(len(groups) // len(PHASES), 1), _MAX_NODES)
    return [
        ServiceTransformer(index + 1, index * nodes // len(groups) + 1, PHASES[index % len(PHASES)], group)
        for index, group in enumerate(groups)
    ]


def configurations(services: Sequence[ServiceTransformer], kw_per_house: float) -> Iterator[str]:
    yield from triplex_configuration("triplex", kw_per_house)
    for name, service in {_transformer_type(service): service for service in services}.items():
        yield transformer_configuration(name, service.phase, service_kva(len(service.houses), kw_per_house), PRIMARY_V)


def service_kva(houses: int, kw_per_house: float) -> float:
    """The size of a new transformer for up to four houses, which grows with their peak load."""
    return standard_transformer_kva(KVA_BY_HOUSES[houses] * kw_per_house / KW_PER_HOUSE)


def drop_conductor(kw_per_house: float) -> tuple[float, float, float]:
    """Return the ohms per mile, the geometric mean radius in feet and the diameter in inches of a drop's conductor.

    It is 1/0 aluminium, or 4/0 for houses that need much electric heat.
    """
    return (0.484, 0.0158, 0.522) if kw_per_house > _HEAVY_DROP_FROM_KW else (0.97, 0.0111, 0.368)


def triplex_configuration(name: str, kw_per_house: float) -> Iterator[str]:
    ohm_per_mile, radius_ft, diameter_in = drop_conductor(kw_per_house)
    conductor = f"{name}_conductor"
    yield glm_object("triplex_line_conductor", conductor, resistance=ohm_per_mile, geometric_mean_radius=radius_ft)
    conductors = {f"conductor_{wire}": conductor for wire in "12N"}
    yield glm_object("triplex_line_configuration", name, **conductors, insulation_thickness=0.08, diameter=diameter_in)


def transformer_configuration(name: str, phase: str, kva: float, primary_v: float, secondary_v: float = 120) -> str:
    """A secondary of 120 V is one leg of a centre-tapped winding. Any other is the whole winding."""
    return glm_object(
        "transformer_configuration",
        name,
        connect_type="SINGLE_PHASE_CENTER_TAPPED" if secondary_v == 120 else "SINGLE_PHASE",
        install_type="POLETOP",
        power_rating=kva,
        **{f"power{phase}_rating": kva},
        primary_voltage=primary_v,
        secondary_voltage=secondary_v,
        resistance=0.014,
        reactance=0.018,
    )


def _transformer_type(service: ServiceTransformer) -> str:
    return f"pole_{service.phase}_for_{len(service.houses)}"


def transformer(service: ServiceTransformer) -> Iterator[str]:
    return service_transformer(service.number, f"node_{service.node}", service.phase, _transformer_type(service))


def service_transformer(number: int, bus: str, phase: str, configuration: str) -> Iterator[str]:
    phases, ends = f"{phase}S", {"from": bus, "to": f"secondary_{number}"}
    yield glm_object("triplex_node", ends["to"], phases=phases, nominal_voltage=120)
    yield glm_object("transformer", f"transformer_{number}", **ends, phases=phases, configuration=configuration)


def drop_length_ft(house: int, seed: int) -> float:
    return Draws(seed, f"drop_{house}").between(80, 300)


def service_drop(bus: str, phase: str, house: int, seed: int, configuration: str = "triplex") -> Iterator[str]:
    name, phases = f"drop_{house}", f"{phase}S"
    ends = {"from": bus, "to": f"meter_{house}"}
    length_ft = drop_length_ft(house, seed)
    yield glm_object("triplex_meter", ends["to"], phases=phases, nominal_voltage=120)
    yield glm_object("triplex_line", name, **ends, phases=phases, length=length_ft, configuration=configuration)
