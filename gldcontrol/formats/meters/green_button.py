"""Green Button's XML, which is an Atom feed of the resources of NAESB's ESPI standard, as a long table.

An IntervalBlock belongs to a MeterReading, which links to its ReadingType and belongs to a UsagePoint. Times are Unix
times, whatever the feed's LocalTimeParameters say. A document type is refused, so no entity is ever expanded.
"""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from gldcontrol.core.clock import DAY_S, HOUR_S
from gldcontrol.errors import some_of
from gldcontrol.formats.meters.pieces import BLOCK_BYTES, PIECE_CELLS, Cells, arrow_cells, opened
from gldcontrol.formats.meters.settings import Request
from gldcontrol.formats.text import require_size

_UNITS = {"72": "Wh", "38": "W", "73": "varh", "63": "var"}
_DIRECTIONS = {"": "", "0": "", "1": "import", "19": "export", "4": "net"}
_REGISTERS = ("1", "3", "9")
"""The kinds of accumulation that are a bulk quantity, a cumulative one and a summation."""
_QUALITIES = {7: "edited", 8: "estimated", 9: "estimated", 10: "questionable", 11: "derived", 12: "projected"}
_READ = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters")
_LATEST_S = 7_000_000_000


@dataclass
class _Resource:
    own: str
    """Its address. The others are those of its links."""
    up: str
    related: list[str]
    title: str
    fields: dict[str, str]
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    """The start, duration, value and quality of each."""


class _Owners:
    """The resources of one kind, of which one is linked with each resource of another kind."""

    def __init__(self, request: Request, found: dict[str, list[_Resource]], kind: str) -> None:
        self._request, self._kind = request, kind
        # Some feeds repeat an entry.
        self.all = list({repr(each): each for each in found[kind]}.values())
        self._by_address: dict[str, list[_Resource]] = defaultdict(list)
        self._by_link: dict[str, list[_Resource]] = defaultdict(list)
        for each in self.all:
            self._by_address[each.own].append(each)
            for link in set(each.related):
                self._by_link[link].append(each)

    def of(self, resource: _Resource) -> _Resource | None:
        """Return the only one, or that to which the resource links, or under which it lies, or which links to it."""
        if len(self.all) < 2:
            return next(iter(self.all), None)
        places = [resource.own, resource.up]
        above = [place.rsplit("/", levels)[0] for place in places for levels in range(place.count("/") + 1)]
        for index, addresses in (
            (self._by_address, resource.related),
            (self._by_address, above),
            (self._by_link, places),
        ):
            linked = {id(each): each for address in addresses if address for each in index.get(address, ())}
            if len(linked) == 1:
                return linked.popitem()[1]
        entry = resource.own or "an entry without links"
        raise self._request.error(f"the links do not tell which {self._kind} belongs to {entry}")


def green_button_cells(request: Request) -> Cells:
    found = _resources(request)
    points, readings, types = (_Owners(request, found, kind) for kind in ("UsagePoint", "MeterReading", "ReadingType"))
    names = _names(request, points.all)
    tables, unused = [], dict[str, None]()
    for block in found["IntervalBlock"]:
        start_s, duration_s, value, quality = np.array(block.readings).reshape(-1, 4).T
        if not len(value):
            continue
        reading = readings.of(block) or block
        kind, point = (types.of(reading) or block).fields, points.of(reading)
        unit, direction = _UNITS.get(kind.get("uom", "")), _DIRECTIONS.get(kind.get("flowDirection", ""))
        try:
            value = value * 10.0 ** int(kind.get("powerOfTenMultiplier") or 0)
            duration_s = np.where(duration_s > 0, duration_s, int(kind.get("intervalLength") or 0))
        except (ValueError, OverflowError):
            raise request.error("a ReadingType's powerOfTenMultiplier or intervalLength is no small integer") from None
        if point and point.fields.get("kind", "0") != "0":
            unused["a service other than electricity"] = None
        elif "uom" not in kind and not request.file.unit:
            raise request.error(f"no ReadingType gives the readings' unit: set {request.setting('unit')}")
        elif ("uom" in kind and unit is None) or direction is None:
            unused[f"uom {kind.get('uom')} with flowDirection {kind.get('flowDirection')}"] = None
        elif duration_s.min() >= DAY_S - HOUR_S:
            unused["daily or monthly totals"] = None
        else:
            register = "register" if kind.get("accumulationBehaviour") in _REGISTERS else ""
            columns = {
                "meter": [names[id(point)] if point else request.file.file.stem] * len(value),
                "start": pa.array(start_s.astype(np.int64), pa.timestamp("s", "UTC")),
                "duration_s": duration_s.astype(np.int64),
                "channel": [f"{direction} {register} {unit or ''}".strip()] * len(value),
                "quality": [_QUALITIES.get(int(code), "") for code in quality],
                "value": value,
            }
            tables.append(pa.table(columns))
    if not tables:
        raise request.error(
            f"this XML has no Green Button intervals of electricity{', only ' * bool(unused)}{some_of(list(unused))}"
        )
    if unused:
        request.notes.append(f"these readings are not used: {some_of(list(unused))}")
    batches = pa.concat_tables(tables).combine_chunks().to_batches(PIECE_CELLS)
    _compare_zones(request, found["LocalTimeParameters"], batches[0]["start"][0].as_py())
    return arrow_cells(request, batches[0], lambda: batches, "Green Button XML")


def _names(request: Request, points: list[_Resource]) -> dict[int, str]:
    """Name the usage points by the last part of their addresses, or else by whatever tells them apart."""
    for names in zip(*((point.own.rpartition("/")[2], point.title, point.own) for point in points), strict=True):
        if all(names) and len(set(names)) == len(names):
            return dict(zip(map(id, points), names, strict=True))
    if len(points) > 1:
        raise request.error("its usage points have neither addresses nor titles that tell them apart")
    return {id(point): request.file.file.stem for point in points}


def _compare_zones(request: Request, parameters: list[_Resource], first: datetime) -> None:
    local = first.astimezone(request.zone)
    standard_s = ((local.utcoffset() or timedelta()) - (local.dst() or timedelta())).total_seconds()
    for stated in {each.fields.get("tzOffset", "") for each in parameters}:
        if stated.lstrip("+-").isdecimal() and int(stated) != standard_s:
            request.notes.append(
                f"the meters' standard time is UTC{int(stated) / HOUR_S:+g} and the study's is"
                f" UTC{standard_s / HOUR_S:+g}: readings keep their instants, and so not their hour of the day"
            )


def _resources(request: Request) -> dict[str, list[_Resource]]:
    """Read the feed an entry at a time, keeping only what is needed of each."""
    found: dict[str, list[_Resource]] = {kind: [] for kind in _READ}
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def end(tag: str) -> None:
        element = builder.end(tag.rpartition(":")[2])
        if element.tag == "entry":
            for content in element.iterfind("content/*"):
                if content.tag in found:
                    found[content.tag].append(_resource(request, element, content, parser.CurrentLineNumber))
            element.clear()

    def refuse_document_type(*_: object) -> None:
        raise request.error("this XML declares a document type, which Green Button's never does: take that out")

    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler, parser.CharacterDataHandler = end, builder.data
    parser.StartDoctypeDeclHandler = refuse_document_type
    with opened(request) as file:
        try:
            while data := file.read(BLOCK_BYTES):
                require_size(file.tell(), request.file.file)
                parser.Parse(data if file.tell() > len(data) else data.lstrip(), False)
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise request.error(f"not well-formed XML ({error})") from None
    return found


def _resource(request: Request, entry: Element, content: Element, line: int) -> _Resource:
    def links(relation: str) -> list[str]:
        every = (link.get("href", "").rstrip("/") for link in entry.iterfind("link") if link.get("rel") == relation)
        return list(filter(None, every))

    resource = _Resource(
        "".join(links("self")[:1]), "".join(links("up")[:1]), links("related"), entry.findtext("title", "").strip(), {}
    )
    if content.tag != "IntervalBlock":
        resource.fields = {each.tag: (each.text or "").strip() for each in content.iter()}
    for reading in content.iterfind("IntervalReading"):
        texts = [
            reading.findtext(path, "").strip()
            for path in ("timePeriod/start", "timePeriod/duration", "value", "ReadingQuality/quality")
        ]
        try:
            start_s, duration_s, value, quality = (
                int(texts[0]),
                int(texts[1] or 0),
                float(texts[2] or "nan"),
                int(texts[3] or 0),
            )
            if not (0 <= start_s < _LATEST_S and 0 <= duration_s < _LATEST_S and 0 <= quality < _LATEST_S):
                raise ValueError
        except ValueError:
            problem = f"an IntervalReading needs a start and a duration in seconds and a value, not {texts[:3]}"
            raise request.error(problem, f"the entry that ends on line {line}") from None
        resource.readings.extend((start_s, duration_s, value, quality))
    return resource
