"""The 120/240 V side: service transformers, triplex lines and meters."""

from collections.abc import Iterator, Sequence

from gldcontrol.generate.primary import PHASES, PRIMARY_V, ServiceTransformer
from gldcontrol.generate.spec import Draws
from gldcontrol.generate.syntax import glm_object

KVA_BY_HOUSES = {1: 15, 2: 25, 3: 37.5, 4: 37.5}
_MAX_NODES = 8


def plan_services(houses: int) -> list[ServiceTransformer]:
    """Four houses to a transformer, phases in turn. Higher numbers are farther from the substation."""
    size = max(KVA_BY_HOUSES)
    groups = [range(first, min(first + size, houses + 1)) for first in range(1, houses + 1, size)]
    nodes = min(max(len(groups) // len(PHASES), 1), _MAX_NODES)
    return [
        ServiceTransformer(index + 1, index * nodes // len(groups) + 1, PHASES[index % len(PHASES)], group)
        for index, group in enumerate(groups)
    ]


def configurations(services: Sequence[ServiceTransformer]) -> Iterator[str]:
    yield from triplex_configuration("triplex")
    for name, service in {_transformer_type(service): service for service in services}.items():
        yield transformer_configuration(name, service.phase, KVA_BY_HOUSES[len(service.houses)], PRIMARY_V)


def triplex_configuration(name: str) -> Iterator[str]:
    """1/0 aluminium."""
    yield glm_object("triplex_line_conductor", f"{name}_conductor", resistance=0.97, geometric_mean_radius=0.0111)
    conductors = {f"conductor_{wire}": f"{name}_conductor" for wire in "12N"}
    yield glm_object("triplex_line_configuration", name, **conductors, insulation_thickness=0.08, diameter=0.368)


def transformer_configuration(name: str, phase: str, kva: float, primary_v: float) -> str:
    return glm_object(
        "transformer_configuration",
        name,
        connect_type="SINGLE_PHASE_CENTER_TAPPED",
        install_type="POLETOP",
        power_rating=kva,
        **{f"power{phase}_rating": kva},
        primary_voltage=primary_v,
        secondary_voltage=120,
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


def service_drop(bus: str, phase: str, house: int, seed: int, configuration: str = "triplex") -> Iterator[str]:
    name, phases = f"drop_{house}", f"{phase}S"
    ends = {"from": bus, "to": f"meter_{house}"}
    length_ft = Draws(seed, name).between(80, 300)
    yield glm_object("triplex_meter", ends["to"], phases=phases, nominal_voltage=120)
    yield glm_object("triplex_line", name, **ends, phases=phases, length=length_ft, configuration=configuration)
