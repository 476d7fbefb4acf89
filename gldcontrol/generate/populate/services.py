"""What joins the houses to the feeder: new service transformers and drops, and larger transformers where needed."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from gldcontrol.feeder.graph import TRIPLEX_NODES
from gldcontrol.feeder.nameplates import Bus
from gldcontrol.formats.values import number
from gldcontrol.generate import secondary
from gldcontrol.generate.equipment import peak_kw_per_house, standard_transformer_kva
from gldcontrol.generate.homes import home
from gldcontrol.generate.populate.sizing import LoadSite, in_groups, peak_kva
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.generate.syntax import glm_object
from gldcontrol.glm.document import Block, Document
from gldcontrol.glm.objects import ObjectIndex

_DROP = "service_triplex"


def services(sites: Sequence[LoadSite], objects: ObjectIndex, buses: Mapping[str, Bus], spec: FeederSpec) -> list[str]:
    """A load at 120/240 V has its transformer already. Any other gets one for every four houses."""
    configurations: dict[str, str] = {}
    lines: list[str] = []
    numbers, kw_per_house = count(sites[0].houses.start), peak_kw_per_house(spec.site)

    def homes(bus: str, phase: str, houses: range) -> Iterator[str]:
        for house in houses:
            yield from ("", *secondary.service_drop(bus, phase, house, spec.seed, _DROP))
            yield from home(spec, house, f"{phase}S")

    for bus, phase, _, houses in sites:
        if objects.blocks[bus].kind in TRIPLEX_NODES:
            lines += homes(reference(objects, bus), phase, houses)
            continue
        for group in in_groups(houses, max(secondary.KVA_BY_HOUSES)):
            serial, primary_v = next(numbers), round(buses[bus].base_v, 1)
            kva = secondary.service_kva(len(group), kw_per_house)
            name = f"service_{phase}_{primary_v:g}_V_{kva:g}_kVA".replace(".", "p")
            configurations[name] = secondary.transformer_configuration(name, phase, kva, primary_v)
            lines += ["", *secondary.service_transformer(serial, reference(objects, bus), phase, name)]
            lines += homes(f"secondary_{serial}", phase, group)
    return [*secondary.triplex_configuration(_DROP, kw_per_house), *configurations.values(), *lines]


def reference(objects: ObjectIndex, name: str) -> str:
    """The engine reads a name that begins with a digit as a number, unless it is quoted."""
    return name if name.isidentifier() else f'"{name}"'


def configuration(objects: ObjectIndex, link: str) -> Block | None:
    """Find the text of a link's configuration, which may be declared within the link."""
    block = objects.blocks[link]
    nested = (inner for inner in block.inner if inner.kind.endswith("_configuration"))
    return objects.blocks.get(objects.resolve(block.get("configuration"))) or next(nested, None)


def enlarge_transformers(
    sites: Sequence[LoadSite], document: Document, objects: ObjectIndex, buses: Mapping[str, Bus], kw_per_house: float
) -> tuple[list[str], list[str]]:
    """Give a standard size to each service transformer that is too small for its houses, at the same per-unit
    impedance. Returns the names of those transformers, and their new configurations."""
    served: dict[str, Counter[str]] = defaultdict(Counter)
    for site in sites:
        served[buses[site.bus].service_transformer][site.phase] += len(site.houses)
    enlarged, names, lines = [], dict[tuple[object, ...], str](), []
    for transformer, by_phase in served.items():
        if not transformer or (old := configuration(objects, transformer)) is None or old.outer:
            continue
        if not (ratings := _larger_ratings(old, objects.blocks[transformer].get("phases"), by_phase, kw_per_house)):
            continue
        key = (old, *ratings.items())
        if key not in names:
            names[key] = f"enlarged_service_{len(names) + 1}"
            kept = {s.key: s.value for s in old.statements if s.key != "name" and not s.key.endswith("_rating")}
            lines.append(glm_object("transformer_configuration", names[key], **kept, **ratings))
        document.assign(objects.blocks[transformer], "configuration", names[key])
        enlarged.append(transformer)
    return enlarged, lines


def _larger_ratings(old: Block, phases: str, houses_by_phase: Counter[str], kw_per_house: float) -> dict[str, float]:
    """In kVA, or none if the old ones will do."""
    phase, houses = houses_by_phase.most_common(1)[0]
    needed_kva = peak_kva(houses, kw_per_house)
    kva = standard_transformer_kva(needed_kva)
    if "S" in phases:
        old_kva = number(old.get(f"power{phase}_rating") or old.get("power_rating"), "kVA")
        return {"power_rating": kva, f"power{phase}_rating": kva} if 0 < old_kva < needed_kva else {}
    # The engine gives each phase a third of the rating. A large one, whose houses have diversity, keeps its size.
    if houses <= max(secondary.KVA_BY_HOUSES) and 0 < number(old.get("power_rating"), "kVA") / 3 < needed_kva:
        return {"power_rating": 3 * kva, **{f"power{one}_rating": kva for one in "ABC"}}
    return {}
