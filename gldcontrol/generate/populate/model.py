"""A feeder's own text with its spot loads taken out, followed by the houses that replace them."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from gldcontrol.errors import InputError, some_of
from gldcontrol.formats.text import read_text
from gldcontrol.generate.feeder import climate, clock
from gldcontrol.generate.homes import schedules
from gldcontrol.generate.populate.buses import configuration, trace
from gldcontrol.generate.populate.services import enlarge_transformers, services
from gldcontrol.generate.populate.sizing import KW_PER_HOUSE, LoadSite, allot
from gldcontrol.generate.populate.spot_loads import schedule_peaks, spot_loads, with_named_loads
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.glm.document import Document
from gldcontrol.glm.files import relocate
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.preprocess import flatten

_NUMBERED = re.compile(
    r"(?:meter|drop|transformer|secondary|house|plug_load|water_heater|ev|(?:battery|pv)(?:_inverter)?)_(\d{1,9})"
)
_MODULES = ("module climate;", "module generators;", "module residential { implicit_enduses NONE; }")


@dataclass(frozen=True)
class Populated:
    spec: FeederSpec
    model: str
    sites: Sequence[LoadSite]
    inputs: Mapping[str, Path]
    """The files that the feeder reads, by the paths that the model now gives them."""
    notes: Sequence[str]

    @property
    def table(self) -> str:
        """Which houses stand for which load, as CSV."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["load", "phase", "kw", "houses", "first_house", "last_house"])
        for bus, phase, kw, houses in self.sites:
            ends = [f"house_{houses[0]}", f"house_{houses[-1]}"] if houses else ["", ""]
            writer.writerow([bus, phase, f"{kw:.3f}", len(houses), *ends])
        return text.getvalue()


def populate(feeder: Path, spec: FeederSpec, fit_houses: bool = True, keep_classes: Collection[str] = ()) -> Populated:
    """With `fit_houses`, the loads decide the number of houses, and `spec.houses` is not used."""
    document = with_named_loads(Document(flatten(feeder, {})))
    objects = ObjectIndex(document)
    try:
        _refuse_unless_bare(document)
        buses = trace(objects)
        loads, staying = spot_loads(objects, buses, schedule_peaks(document), keep_classes)
        notes = [f"kept the loads {some_of(names)}: {reason}" for reason, names in staying.items()]
        if not loads:
            raise InputError("; ".join(["found no spot load to replace", *notes]))
    except InputError as error:
        raise InputError(f"{feeder}: {error}") from None
    total_kw = sum(kw for load in loads for kw in load.kw.values())
    if fit_houses:
        spec = replace(spec, houses=max(round(total_kw / KW_PER_HOUSE), 1))
    taken = [int(match[1]) for match in map(_NUMBERED.fullmatch, objects.blocks) if match]
    sites = allot(loads, spec.houses, first=max(taken, default=0) + 1)
    notes.insert(0, f"replaced {len(loads):,} spot loads of {total_kw:,.0f} kW with {spec.houses:,} houses")
    notes += _caveats(objects, [load.name for load in loads])

    for load in loads:
        for statement in load.statements:
            document.replace(statement.start, statement.end, "")
    enlarged, configurations = enlarge_transformers(sites, document, objects, buses)
    if enlarged:
        notes.append(f"enlarged the service transformers that were too small for their houses: {some_of(enlarged)}")
    weather = next((block.get("name") for block in document.find("object", "climate")), "") or "weather"
    notes += _clear(document)
    _meter_the_source(document, objects)
    copies, _ = relocate(document)
    added = [
        f"// From here on all is synthetic, from gldcontrol: houses {spec.houses}, seed {spec.seed}.",
        f"#set minimum_timestep={spec.minimum_timestep}",
        *_MODULES,
        *schedules(),
        *climate(spec.weather_file, weather),
        *configurations,
        *services(sites, objects, buses, spec),
    ]
    _refuse_taken_names(feeder, document, added)
    head = [*_opening_comment(feeder), f"// {feeder.name}, with houses in place of its spot loads.", clock(spec.start)]
    if any(name[:1].isdigit() for name in objects.blocks):
        head.append("#set relax_naming_rules=1")
    own = [line.rstrip() for line in document.text().split("\n") if line.strip()]
    model = "\n".join([*head, *own, "", *added, ""])
    return Populated(spec, model, sites, {copy: path for path, copy in copies.items()}, notes)


def _refuse_unless_bare(document: Document) -> None:
    if document.find("object", "house"):
        raise InputError("it has houses already: name it as simulator.model in a scenario")
    if not document.find("module", "powerflow"):
        raise InputError("it has no `module powerflow`, so it is not a feeder")


def _caveats(objects: ObjectIndex, loads: Sequence[str]) -> Iterator[str]:
    if all("D" in objects.blocks[name].get("phases") for name in loads):
        yield "every load was line to line, but the engine's service transformers go from one phase to ground"
    regulators = {name: configuration(objects, name) for name, b in objects.blocks.items() if b.kind == "regulator"}
    if fixed := [name for name, own in regulators.items() if own and own.get("Control", "MANUAL") == "MANUAL"]:
        yield f"the taps of {some_of(fixed)} stay where they were set for the old loads, since Control is MANUAL"


def _clear(document: Document) -> list[str]:
    """Take out what belongs to the old loads and the old date."""
    for block in (*document.find("clock"), *document.find("module", "assert")):
        document.remove(block)
    asserts = [block for block in document.find("object") if block.kind.endswith("assert")]
    weather = document.find("object", "climate", "csv_reader")
    for block in (*asserts, *weather):
        document.remove(block)
    notes = [f"took out {len(asserts)} asserts, which held for the old loads"] if asserts else []
    return notes + (["replaced the feeder's own weather"] if weather else [])


def _meter_the_source(document: Document, objects: ObjectIndex) -> None:
    """A meter is a node that counts energy. Without it, the feeder's energy would be estimated from samples."""
    sources = {block for block in document.find("object", "node") if block.get("bustype") == "SWING"}
    for statement in (s for block in document.find("object") for s in block.statements):
        if statement.value.startswith("node:") and objects.blocks.get(objects.resolve(statement.value)) in sources:
            document.set_value(statement, statement.value.replace("node:", "meter:"))
    for block in sources:
        block.kind = "meter"
        document.restate(block)


def _refuse_taken_names(feeder: Path, document: Document, added: Sequence[str]) -> None:
    own = {block.get("name") for block in document.find("object")} | {b.kind for b in document.find("schedule")}
    ours = re.findall(r"^(?:schedule|object \w+ \{ name) ([^; ]+)", "\n".join(added), re.MULTILINE)
    if taken := sorted(own.intersection(ours)):
        raise InputError(f"{feeder}: the houses need the names {some_of(taken)}: rename those in the feeder")


def _opening_comment(feeder: Path) -> list[str]:
    """It often holds the feeder's credit and licence."""
    lines = (line.strip() for line in read_text(feeder).split("\n") if line.strip())
    return list(takewhile(lambda line: line.startswith("//"), lines))
