"""A feeder's own text with its spot loads taken out, followed by the houses that replace them."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from gldcontrol.errors import InputError, did_you_mean, some_of
from gldcontrol.feeder.description import Feeder
from gldcontrol.feeder.graph import LOADS
from gldcontrol.feeder.nameplates import Bus
from gldcontrol.formats.text import read_text
from gldcontrol.formats.values import keyword
from gldcontrol.generate.equipment import peak_kw_per_house
from gldcontrol.generate.feeder import climate, clock
from gldcontrol.generate.homes import schedules
from gldcontrol.generate.populate.services import configuration, enlarge_transformers, services
from gldcontrol.generate.populate.sizing import LoadSite, allot
from gldcontrol.generate.populate.spot_loads import SpotLoad, is_emptied, schedule_peaks, spot_loads, with_named_loads
from gldcontrol.generate.spec import FeederSpec
from gldcontrol.glm.document import Block, Document
from gldcontrol.glm.files import relocate
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.preprocess import flatten

_NUMBERED = re.compile(
    r"(?:meter|drop|transformer|secondary|house|plug_load|water_heater|ev|(?:battery|pv)(?:_inverter)?)_(\d{1,9})"
)
_ONLY_OF_LOADS = re.compile(r"load_(class|priority)|phase_loss_protection|measured_\w+|\w+_(pf|fraction)_\w+")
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


def populate(
    feeder: Path,
    spec: FeederSpec,
    fit_houses: bool = True,
    keep_classes: Collection[str] = (),
    macros: Mapping[str, str] | None = None,
) -> Populated:
    """With `fit_houses`, the loads decide the number of houses, and `spec.houses` is not used.

    `macros` outrank the feeder's own. Their values are written into the new model, which needs them no more.
    """
    macros = macros or {}
    source = flatten(feeder, macros)
    document = with_named_loads(Document(source))
    objects = ObjectIndex(document)
    description = Feeder(objects.catalog())
    try:
        _refuse_unless_bare(document)
        buses = _supplied_buses(description)
        loads, staying = spot_loads(objects, buses, schedule_peaks(document), keep_classes)
        notes = [f"kept the loads {some_of(names)}: {reason}" for reason, names in staying.items()]
        if not loads:
            raise InputError("; ".join(["found no spot load to replace", *notes]))
    except InputError as error:
        raise InputError(f"{feeder}: {error}") from None
    total_kw = sum(kw for load in loads for kw in load.kw.values())
    kw_per_house = peak_kw_per_house(spec.site)
    if fit_houses:
        spec = replace(spec, houses=max(round(total_kw / kw_per_house), 1))
    taken = [int(match[1]) for match in map(_NUMBERED.fullmatch, objects.blocks) if match]
    sites = allot(loads, spec.houses, first=max(taken, default=0) + 1)
    notes.insert(0, f"replaced {len(loads):,} spot loads of {total_kw:,.0f} kW with {spec.houses:,} houses")
    notes += _caveats(objects, [load.name for load in loads])
    if unused := sorted(macros.keys() - source.mentioned):
        notes.append(f"{feeder.name} uses no macro {some_of(unused)}{did_you_mean(unused[0], source.mentioned)}")

    for load in loads:
        for statement in load.statements:
            document.replace(statement.start, statement.end, "")
    enlarged, configurations = enlarge_transformers(sites, document, objects, buses, kw_per_house)
    if enlarged:
        notes.append(f"enlarged the service transformers that were too small for their houses: {some_of(enlarged)}")
    weather = next((block.get("name") for block in document.find("object", "climate")), "") or "weather"
    notes += _clear(document)
    _change_classes(document, objects, _new_classes(objects, description, loads))
    copies, _ = relocate(document)
    added = [
        f"// From here on all is synthetic, from gldcontrol: houses {spec.houses}, seed {spec.seed}.",
        f"#set minimum_timestep={spec.minimum_timestep}",
        *_MODULES,
        *schedules(spec.site),
        *climate(spec, weather),
        *configurations,
        *services(sites, objects, buses, spec),
    ]
    _refuse_taken_names(feeder, document, added)
    head = [*_opening_comment(feeder), f"// {feeder.name}, with houses in place of its spot loads.", clock(spec)]
    head += [f"#define {name}={value}" for name, value in macros.items() if "::" not in name]
    if any(name[:1].isdigit() for name in objects.blocks):
        head.append("#set relax_naming_rules=1")
    own = [line.rstrip() for line in document.text().split("\n") if line.strip()]
    own += [f"#set {name}={value}" for name, value in macros.items() if "::" in name]  # These need their module.
    model = "\n".join([*head, *own, "", *added, ""])
    return Populated(spec, model, sites, {copy: path for path, copy in copies.items()}, notes)


def _refuse_unless_bare(document: Document) -> None:
    if document.find("object", "house"):
        raise InputError("it has houses already: name it as simulator.model in a scenario")
    if not document.find("module", "powerflow"):
        raise InputError("it has no `module powerflow`, so it is not a feeder")


def _supplied_buses(feeder: Feeder) -> dict[str, Bus]:
    """List the buses that a source reaches, depth first, so that neighbours get neighbouring numbers."""
    if len(feeder.swings) != 1 and not (feeder.swings and all(_is_swing(feeder, name) for name in feeder.swings)):
        raise InputError("cannot tell where the feeder's source is: give that bus `bustype SWING`")
    buses = {name: bus for name, bus in feeder.buses.items() if name in feeder.supplied}
    for name, bus in buses.items():
        if not bus.is_traced and name in feeder.swings:
            raise InputError(f"the source bus {name} has no nominal_voltage that is a plain number of volts")
        if not bus.is_traced:
            link = feeder.feeding[name]
            raise InputError(f"the transformer {link} has no configuration with a primary and a secondary voltage")
    return buses


def _is_swing(feeder: Feeder, name: str) -> bool:
    return keyword(feeder.catalog.setting(name, "bustype"), "bustype") == "SWING"


def _caveats(objects: ObjectIndex, loads: Sequence[str]) -> Iterator[str]:
    if all("D" in objects.blocks[name].get("phases") for name in loads):
        yield "every load was line to line, but the engine's service transformers go from one phase to ground"
    regulators = {name: configuration(objects, name) for name, b in objects.blocks.items() if b.kind == "regulator"}
    if fixed := [
        name for name, own in regulators.items() if own and keyword(own.get("Control", "MANUAL"), "Control") == "MANUAL"
    ]:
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


def _new_classes(objects: ObjectIndex, feeder: Feeder, loads: Sequence[SpotLoad]) -> dict[Block, str]:
    """Make a meter of a SWING node, and a node of each emptied load that lies behind a meter.

    Without the meter, the feeder's energy would be estimated from samples. An empty load would leave its old meter
    looking like a customer, but it keeps its class if a recorder may read it.
    """
    sources = (name for name in feeder.swings if feeder.kind(name) == "node" and _is_swing(feeder, name))
    classes = {objects.blocks[name]: "meter" for name in sources}
    recorders = [name for name in objects.blocks if feeder.kind(name).endswith(("recorder", "collector"))]
    lists = " ".join(objects.blocks[name].get(key) for name in recorders for key in ("property", "group"))
    recorded = {*map(objects.parent, recorders), *re.split(r"[\s,:=\"']+", lists)}
    for load in loads:
        block = objects.blocks[load.name]
        is_empty_load = block.kind in LOADS and is_emptied(block, load)
        if is_empty_load and feeder.meter_of(load.name) and recorded.isdisjoint((load.name, block.kind)):
            classes[block] = block.kind.replace("load", "node")
    return classes


def _change_classes(document: Document, objects: ObjectIndex, classes: Mapping[Block, str]) -> None:
    for statement in (s for block in document.find("object") for s in block.statements):
        named = objects.blocks.get(objects.resolve(statement.value))
        if named and named in classes and statement.value.startswith(f"{named.kind}:"):
            document.set_value(statement, classes[named] + statement.value.removeprefix(named.kind))
    for block, kind in classes.items():
        for statement in block.statements:
            if block.kind in LOADS and _ONLY_OF_LOADS.fullmatch(statement.key):
                document.replace(statement.start, statement.end, "")
        block.kind = kind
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
