"""The feeder's own service transformers, where they are too small for the houses that they get."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.nameplates import Rating
from gldcontrol.generate import secondary
from gldcontrol.generate.equipment import standard_transformer_kva
from gldcontrol.generate.populate.changes import Editor
from gldcontrol.generate.populate.sizing import LoadSite, peak_kva
from gldcontrol.generate.syntax import glm_object
from gldcontrol.glm.document import Block
from gldcontrol.glm.objects import ObjectIndex


def configuration(objects: ObjectIndex, link: str) -> Block | None:
    """Find the text of a link's configuration, which may be declared within the link."""
    block = objects.blocks[link]
    nested = (inner for inner in block.inner if inner.kind.endswith("_configuration"))
    return objects.blocks.get(objects.resolve(block.get("configuration"))) or next(nested, None)


class Shortfall(NamedTuple):
    """A transformer's rating, and the houses and the peak of its fullest phase."""

    rating: Rating
    houses: int
    needed_kva: float


def undersized(sites: Sequence[LoadSite], feeder: Feeder, kw_per_house: float) -> dict[str, Shortfall]:
    """Find the service transformers that are too small for their houses."""
    sizes: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for site in (site for site in sites if site.houses):
        sizes[feeder.buses[site.bus].service_transformer][site.phase] += [site.size] * len(site.houses)
    found = {}
    for transformer, by_phase in sizes.items():
        if transformer and (rating := feeder.rating(transformer)):
            fullest, phases = max(by_phase.values(), key=sum), len(rating.kva_by_phase)
            needed_kva = peak_kva(len(fullest), fmean(fullest) * kw_per_house)
            # A large three-phase transformer, whose houses have diversity, keeps its size.
            is_small = phases == 1 or len(fullest) <= max(secondary.KVA_BY_HOUSES)
            if is_small and rating.kva / phases < needed_kva:
                found[transformer] = Shortfall(rating, len(fullest), needed_kva)
    return found


def enlarge(transformers: dict[str, Shortfall], editor: Editor) -> tuple[list[str], list[str]]:
    """Give each the next standard size that will do, at the same per-unit impedance.

    Returns the names of the transformers that were enlarged, and their new configurations.
    """
    enlarged, names, lines = [], dict[tuple[object, ...], str](), []
    for transformer, (rating, houses, needed_kva) in transformers.items():
        if (old := configuration(editor.objects, transformer)) is None or old.outer:
            continue
        phase_kva = standard_transformer_kva(needed_kva)
        total_kva = phase_kva * len(rating.kva_by_phase)
        ratings = {"power_rating": total_kva} | {f"power{phase}_rating": phase_kva for phase in rating.kva_by_phase}
        key = (old, *ratings.items())
        if key not in names:
            names[key] = f"enlarged_service_{len(names) + 1}"
            kept = {s.key: s.value for s in old.statements if s.key != "name" and not s.key.endswith("_rating")}
            lines.append(glm_object("transformer_configuration", names[key], **kept, **ratings))
        editor.document.assign(editor.objects.blocks[transformer], "configuration", names[key])
        why = f"a phase with {houses} house{'s' * (houses > 1)} needs {needed_kva:.1f} kVA"
        editor.note(transformer, "power_rating", f"{rating.kva:g}", f"{total_kva:g}", why)
        enlarged.append(transformer)
    return enlarged, lines
