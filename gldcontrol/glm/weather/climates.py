"""A model's `climate` objects: where each gets its weather, and pointing it at our copy."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from gldcontrol.core.signals import Signal
from gldcontrol.errors import InputError
from gldcontrol.formats.playlist import Playlist
from gldcontrol.formats.times import EngineZone
from gldcontrol.formats.weather.quantities import OUTDOOR_DEGF, QUANTITIES, Site
from gldcontrol.formats.weather.reader_file import ReaderFile
from gldcontrol.formats.weather.reading import read_weather
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.formats.weather.year import Year
from gldcontrol.glm.document import Block, Document
from gldcontrol.glm.files import INPUTS
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.preprocess import SOUGHT
from gldcontrol.glm.weather.sources import Converted, OwnReader, OwnTmy, Source

_SIGNAL_OF = {quantity.engine_name: name for name, quantity in QUANTITIES.items()}
_ANGLE = re.compile(r"(\d+)([NSEW])(\d+(?:\.\d*)?)?(?:[:'](\d+(?:\.\d*)?)?)?")
_FOREVER_S = 2**40


class MissingWeather(InputError):
    """Told together with the model's other missing files."""


@dataclass
class Climates:
    """The signals are those of the first `climate`, which serves every object that names no other."""

    sources: dict[str, Source] = field(default_factory=dict)
    """By the path of our copy in the working folder."""
    first: Source | None = None
    missing: list[str] = field(default_factory=list)
    name: str = ""
    stated: dict[str, str] = field(default_factory=dict)
    """By signal, what the first climate's own text gives: a number, or a schedule."""
    played: dict[str, Playlist | None] = field(default_factory=dict)
    """By signal. None for a player that loops, or that drives several properties."""

    @property
    def changes(self) -> list[str]:
        return [f"{source.file.path.name}: {source.change}" for source in self.sources.values() if source.change]

    @property
    def remarks(self) -> list[str]:
        return [f"{source.file.path.name} {source.remark}" for source in self.sources.values() if source.remark]

    def signals(self, start_s: int, stop_s: int) -> dict[str, Signal]:
        """The weather as the engine will have it, as far as that can be known before the run."""
        signals = dict(self.first.signals(start_s, stop_s)) if self.first else {}
        always = np.array([-_FOREVER_S]), np.array([_FOREVER_S])
        for name, text in self.stated.items():
            quantity = QUANTITIES[name]
            try:
                value = np.array([float(text) * quantity.per_engine_unit])
                signals.setdefault(name, Signal(*always, value, quantity.label, f"climate {self.name}"))
            except ValueError:
                signals.pop(name, None)
        for name, playlist in self.played.items():
            signals.pop(name, None)
            if playlist and playlist.values:
                with suppress(ValueError):
                    values = np.array(playlist.values, float) * QUANTITIES[name].per_engine_unit
                    times_s = playlist.times_s, np.append(playlist.times_s[1:], _FOREVER_S)
                    signals[name] = Signal(*times_s, values, QUANTITIES[name].label, str(playlist.path))
        return signals

    def doubts(self, start_s: int, stop_s: int, has_houses: bool) -> Iterator[str]:
        """Raises InputError where a file does not cover the run."""
        for source in self.sources.values():
            yield from source.doubts(start_s, stop_s)
        if has_houses and not self.first and OUTDOOR_DEGF not in self.stated | self.played:
            lack = f"the climate {self.name} has no weather file" if self.name else "the model has no weather"
            constant = "a constant 59 degF" if self.name else "constant, by default 74 degF"
            yield f"{lack}, so the outdoor temperature is {constant}: set weather.file"

    def watch(self, objects: ObjectIndex, playlists: dict[Block, Playlist]) -> None:
        """Note what the first climate gets from its own text and from players."""
        self.name = next((name for name, block in objects.blocks.items() if block.kind == "climate"), "")
        if not self.name:
            return
        self.stated = {_SIGNAL_OF[s.key]: s.value for s in objects.blocks[self.name].statements if s.key in _SIGNAL_OF}
        for name, block in objects.blocks.items():
            if block.kind == "player" and objects.parent(name) == self.name:
                targets = [target.strip() for target in block.get("property").split(",")]
                is_plain = len(targets) == 1 and not re.search("[1-9]", block.get("loop"))
                playlist = playlists.get(block) if is_plain else None
                self.played |= {_SIGNAL_OF[target]: playlist for target in targets if target in _SIGNAL_OF}


def connect_weather(
    document: Document, zone: EngineZone, file: WeatherFile | None, table_zone: tzinfo
) -> tuple[Document, Climates]:
    """The model with each climate on our copy of its own file, or of `file`."""
    if file and not document.find("object", "climate"):
        module = "" if document.find("module", "climate") else "module climate;\n"
        document.append(f"{module}object climate {{ name gldcontrol_weather; }}")
        document = document.reread()
    climates, blocks = Climates(), document.find("object", "climate")
    if not blocks:
        return document, climates
    objects, must_reread = ObjectIndex(document), False
    for number, climate in enumerate(blocks):
        reader = objects.blocks.get(objects.resolve(climate.get("reader")))
        site = _site(climate)
        if file:
            source: Source | None = _replacement(document, climate, reader, file, zone, table_zone, site)
            _silence(document, objects, climate)
        else:
            try:
                source = _own(document, climate, reader, zone, site)
            except MissingWeather as error:
                climates.missing.append(str(error))
                continue
        if source is None:
            continue
        if not isinstance(source, OwnTmy):
            source = replace(source, minimum_step_s=document.source.minimum_timestep_s)
        copy = f"{INPUTS}/weather-{number}{source.suffix}"
        climates.sources[copy], climates.first = source, source if number == 0 else climates.first
        document.assign(climate, "tmyfile", f'"{copy}"')
        if isinstance(source, OwnReader) and reader and not file:
            _remove(document, reader, "columns", "timefmt")
            document.assign(reader, "filename", f'"{copy}"')
        elif not isinstance(source, OwnTmy):
            document.append(f'object csv_reader {{ name gldcontrol_reader_{number}; filename "{copy}"; }}')
            document.assign(climate, "reader", f"gldcontrol_reader_{number}")
            _give_place(document, climate, site if source.file.site.latitude is None else source.file.site)
            _give_records(document, climate, source)
            must_reread = True
    return document.reread() if must_reread else document, climates


def _own(document: Document, climate: Block, reader: Block | None, zone: EngineZone, site: Site) -> Source | None:
    if not (path := _path(document, climate, reader)):
        return None
    properties = {s.key: s.value for s in reader.statements} if reader else None
    weather = read_weather(WeatherFile.model_construct(file=path), zone.zone, site, properties)
    if isinstance(weather, ReaderFile):
        return OwnReader(weather, zone, _number(((properties or {}) | weather.settings).get("timezone_offset")) or 0)
    if isinstance(weather, Year) and weather.text:
        return OwnTmy(weather, zone, climate.get("interpolate", "NONE"))
    return Converted(weather, zone)


def _path(document: Document, climate: Block, reader: Block | None) -> Path | None:
    """The engine heeds the reader unless `tmyfile` is named like a TMY file."""
    by_reader = reader and reader.get("filename") and ".tmy" not in climate.get("tmyfile")
    block, key = (reader, "filename") if reader and by_reader else (climate, "tmyfile")
    statement = next((s for s in reversed(block.statements) if s.key == key), None)
    if statement is None or not statement.value:
        return None
    if path := document.source.find(statement.value, document.file_at(statement.start)):
        return path
    problem = f"cannot find the file {statement.value}{SOUGHT}: put it there, or set weather.file"
    raise MissingWeather(f"{document.where(statement.start)}: {problem}")


def _replacement(
    document: Document,
    climate: Block,
    reader: Block | None,
    file: WeatherFile,
    zone: EngineZone,
    table_zone: tzinfo,
    site: Site,
) -> Source:
    if site.latitude is None:  # A plain table borrows the place of the weather that it replaces.
        with suppress(InputError):
            own = _own(document, climate, reader, zone, site)
            site = Site("", own.file.site.latitude, own.file.site.longitude) if own else site
    weather = read_weather(file, table_zone, site)
    if not isinstance(weather, ReaderFile):
        return Converted(weather, zone)
    if site.latitude is not None and "lat_deg" not in weather.settings:
        weather.settings.update(lat_deg=str(site.latitude), long_deg=str(site.longitude))
    weather.settings.setdefault("timezone_offset", str(zone.offset_h))
    return OwnReader(weather, zone, _number(weather.settings["timezone_offset"]) or 0)


def _silence(document: Document, objects: ObjectIndex, climate: Block) -> None:
    """Take away the model's own weather. An idle object stands in for a player, so that no other is renumbered."""
    _remove(document, climate, *_SIGNAL_OF, "record.high", "record.low")
    for name, block in objects.blocks.items():
        if block.kind == "player" and objects.blocks.get(objects.parent(name)) is climate:
            document.replace(block.start, block.end, "object csv_reader { };")


def _give_place(document: Document, climate: Block, site: Site) -> None:
    """Solar panels take their place from the climate before it has opened a reader that comes after it."""
    if site.latitude is not None and site.longitude is not None:
        document.assign(climate, "latitude", f"{site.latitude:.6f}")
        document.assign(climate, "longitude", f"{site.longitude:.6f}")


def _give_records(document: Document, climate: Block, source: Source) -> None:
    """The engine sizes each house's heating and cooling by the year's extremes, which only its TMY reader finds."""
    year = source.file
    if isinstance(source, Converted) and isinstance(year, Year):
        is_known = ~np.isnan(year.values[OUTDOOR_DEGF])
        if len(np.unique(year.days[is_known])) >= 365:
            known = year.values[OUTDOOR_DEGF][is_known]
            document.assign(climate, "record.high", f"{known.max():.6g}")
            document.assign(climate, "record.low", f"{known.min():.6g}")


def _remove(document: Document, block: Block, *keys: str) -> None:
    for statement in block.statements:
        if statement.key in keys:
            document.replace(statement.start, statement.end, "")


def _site(climate: Block) -> Site:
    latitude, longitude = (_number(climate.get(key)) for key in ("latitude", "longitude"))
    return Site() if latitude is None or longitude is None else Site("", latitude, longitude)


def _number(text: str | None) -> float | None:
    """Also an angle such as `110W57:00`."""
    if angle := _ANGLE.fullmatch(text or ""):
        degrees = int(angle[1]) + float(angle[3] or 0) / 60 + float(angle[4] or 0) / 3600
        return -degrees if angle[2] in "SW" else degrees
    try:
        return float(text or "")
    except ValueError:
        return None
