"""The 120/240 V side: service transformers, triplex lines and meters."""

from collections.abc import Iterator, Sequence

from gldcontrol.glm.generate.draws import Draws
from gldcontrol.glm.generate.primary import PHASES, PRIMARY_V, Service
from gldcontrol.glm.generate.syntax import glm_object

_KVA_BY_HOUSES = {1: 15, 2: 25, 3: 37.5, 4: 37.5}
_MAX_NODES = 8


def plan_services(houses: int) -> list[Service]:
    """Four houses to a transformer, phases in turn. Higher numbers are farther from the substation."""
    size = max(_KVA_BY_HOUSES)
    groups = [range(first, min(first + size, houses + 1)) for first in range(1, houses + 1, size)]
    nodes = min(max(len(groups) // len(PHASES), 1), _MAX_NODES)
    return [
        Service(index + 1, index * nodes // len(groups) + 1, PHASES[index % len(PHASES)], group)
        for index, group in enumerate(groups)
    ]


def configurations(services: Sequence[Service]) -> Iterator[str]:
    # 1/0 aluminium
    yield glm_object("triplex_line_conductor", "triplex_conductor", resistance=0.97, geometric_mean_radius=0.0111)
    conductors = {f"conductor_{wire}": "triplex_conductor" for wire in "12N"}
    yield glm_object("triplex_line_configuration", "triplex", **conductors, insulation_thickness=0.08, diameter=0.368)
    for name, service in {_transformer_type(service): service for service in services}.items():
        kva = _KVA_BY_HOUSES[len(service.houses)]
        yield glm_object(
            "transformer_configuration",
            name,
            connect_type="SINGLE_PHASE_CENTER_TAPPED",
            install_type="POLETOP",
            power_rating=kva,
            **{f"power{service.phase}_rating": kva},
            primary_voltage=PRIMARY_V,
            secondary_voltage=120,
            resistance=0.014,
            reactance=0.018,
        )


def _transformer_type(service: Service) -> str:
    return f"pole_{service.phase}_for_{len(service.houses)}"


def transformer(service: Service) -> Iterator[str]:
    phases, ends = f"{service.phase}S", {"from": f"node_{service.node}", "to": f"secondary_{service.number}"}
    yield glm_object("triplex_node", ends["to"], phases=phases, nominal_voltage=120)
    name = f"transformer_{service.number}"
    yield glm_object("transformer", name, **ends, phases=phases, configuration=_transformer_type(service))


def service_drop(service: Service, house: int, seed: int) -> Iterator[str]:
    name, phases = f"drop_{house}", f"{service.phase}S"
    ends = {"from": f"secondary_{service.number}", "to": f"meter_{house}"}
    length_ft = Draws(seed, name).between(80, 300)
    yield glm_object("triplex_meter", ends["to"], phases=phases, nominal_voltage=120)
    yield glm_object("triplex_line", name, **ends, phases=phases, length=length_ft, configuration="triplex")
