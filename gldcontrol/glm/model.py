"""A user's model: read once, upgraded, and written as a private copy for the engine."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from gldcontrol.core.addresses import Addresses
from gldcontrol.core.catalog import Changes
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.formats.sheets import plain_copy
from gldcontrol.formats.times import EngineZone, parse_zone, utc_label
from gldcontrol.formats.weather.settings import WeatherFile
from gldcontrol.glm.amendments import amend, set_properties
from gldcontrol.glm.document import Document
from gldcontrol.glm.ev_timetables import round_ev_timetables
from gldcontrol.glm.files import ZONES_FILE, relocate
from gldcontrol.glm.market.carry import carry_over
from gldcontrol.glm.meter_presets import remove_preset_readings
from gldcontrol.glm.objects import ObjectIndex
from gldcontrol.glm.players import Players
from gldcontrol.glm.prepared import EVENTS_FILE, MODEL_FILE, PreparedModel
from gldcontrol.glm.preprocess import OURS, flatten
from gldcontrol.glm.schedules import detach_schedules, schedule_doubts
from gldcontrol.glm.support import require_support
from gldcontrol.glm.upgrade import overrule, upgrade
from gldcontrol.glm.weather.climates import connect_weather

# The server writes this player's file, which gives the engine an event wherever a step may end.
_EVENTS = [
    "class gldcontrol_clock { double tick; }",
    "object gldcontrol_clock { name gldcontrol_clock; }",
    f'object player {{ name gldcontrol_events; parent gldcontrol_clock; property tick; file "{EVENTS_FILE}";'
    " loop 2000000000; }",
]
_LARGEST_SEED = 2**31 - 1

Edit = Callable[[Document], Iterable[str]]
"""Changes a document in place, and returns what the user should be told of it."""


class Model:
    """Holds the edits in memory. The user's files are never written."""

    def __init__(
        self,
        path: Path,
        macros: Mapping[str, str] | None = None,
        engine_globals: Mapping[str, str] | None = None,
        fallback_zone: tzinfo = UTC,
        check_macros: bool = True,
        properties: Mapping[str, Mapping[str, str]] | None = None,
        edits: Sequence[Edit] = (),
        weather: WeatherFile | None = None,
        mend: "Callable[[Model], list[str]] | None" = None,
    ) -> None:
        """`edits` follow the upgrades and `properties`. The catalog has their objects, and their files are copied.

        `weather` replaces the model's own. `mend` is the last edit, and may ask the model's catalog what to change.
        """
        self._macros, self._globals = dict(macros or {}), dict(engine_globals or {})
        source = flatten(path, self._macros | self._globals)
        if check_macros and (unused := sorted(self._macros.keys() - source.mentioned)):
            hint = did_you_mean(unused[0], source.mentioned)
            raise InputError(f"simulator.macros.{unused[0]}: {path.name} does not use this macro{hint}")
        overruled = overrule(source)
        self._day_first = {"US": False, "EURO": True}.get(source.variables.get("dateformat", "").strip('";'))
        self.document = Document(source)
        self._read_clock(fallback_zone)
        self._schedule_doubts = schedule_doubts(self.document)
        span_s = self.start_s or 0, max(self.start_s or 0, self.stop_s or 0) if self.start_s else 0
        self.document, self.market = carry_over(self.document, self.zone, self._day_first, span_s)
        self.document, self.changes = upgrade(self.document)
        self.document, self.assigned = set_properties(self.document, properties or {})
        self.document, removed_presets = remove_preset_readings(self.document)
        for edit in edits:
            self.assigned += edit(self.document)
            self.document = self.document.reread()
        self.document, rounded_timetables, slipping_timetables = round_ev_timetables(self.document)
        self.appendix: list[str] = []
        """GLM to follow the model in the copy, as it is. The catalog does not have its objects."""
        self.extra_files: dict[str, str] = {}
        """Texts to write beside the copy, by their path in the working folder."""
        require_support(self.document)
        # A table's times are in the run's zone, which is the model's unless the scenario gives one.
        table_zone = self.zone.zone if fallback_zone is UTC else fallback_zone
        self.document, self.climates = connect_weather(self.document, self.zone, weather, table_zone)
        self.players = Players()
        self.players.read(self.document, self.zone, self._day_first)
        self.changes += [
            *overruled,
            *removed_presets,
            *rounded_timetables,
            *self.climates.changes,
            *self.players.changes,
        ]
        self.warnings += [*self.climates.remarks, *slipping_timetables]
        if self.market.summary:
            self.changes.append(f"took out the market's objects: {self.market.summary}")
        self._copies, self._folders = relocate(self.document, self.climates.missing)
        self.objects = ObjectIndex(self.document)
        if not self.objects.blocks and not self.market.summary:
            raise InputError(f"{path}: no objects found, so this is not a GridLAB-D model")
        self.catalog = self.objects.catalog()
        self.mends = mend(self) if mend else []
        """What the user should be told of the last edit. `assigned` has it too."""
        if self.mends:
            self.assigned += self.mends
            self.reread()
        self.climates.watch(self.objects, self.players.playlists)

    @property
    def solver(self) -> str:
        """The method of the power flow, `NR` or `FBS`. The scenario's globals outrank the model."""
        key = "powerflow::solver_method"
        in_modules = [block.get("solver_method") for block in reversed(self.document.find("module", "powerflow"))]
        stated = next(filter(None, (self._globals.get(key), self.document.source.variables.get(key), *in_modules)), "")
        return "NR" if stated.strip('";').upper() in ("NR", "2") else "FBS"

    @property
    def input_files(self) -> list[Path]:
        weather = dict.fromkeys(source.file.path for source in self.climates.sources.values())
        return [*self.document.source.files, *weather, *self._copies, *self.market.files]

    @property
    def minimum_timestep_s(self) -> int:
        return self.document.source.minimum_timestep_s

    def doubts(self, start_s: int, stop_s: int) -> list[str]:
        """Warnings on weather, players and schedules in this span. Raises InputError if the weather misses it."""
        weather = self.climates.doubts(start_s, stop_s, has_houses=bool(self.catalog.of_kind("house")))
        return [*weather, *self.players.doubts(start_s, stop_s, self.zone.zone), *self._schedule_doubts]

    def reread(self) -> None:
        """Take in the edits of the document, so that the catalog has what was added. Earlier blocks are then void."""
        self.document = self.document.reread()
        self.objects = ObjectIndex(self.document)
        self.catalog = self.objects.catalog()

    def amend(self, changes: Changes) -> None:
        """Set keywords of some objects."""
        amend(self.document, self.objects, changes)
        self.catalog.amend(changes)

    def _read_clock(self, fallback_zone: tzinfo) -> None:
        """The last clock wins, and its zone applies wherever in the clock it stands."""
        clocks = self.document.find("clock")
        given = {s.key.replace("timestamp", "starttime"): s for clock in clocks for s in clock.statements}
        year = datetime.now(UTC).year
        self.zone = EngineZone.like(fallback_zone, year)
        zone_place = "time.timezone"
        times: dict[str, int] = {}
        for key in ("timezone", "starttime", "stoptime"):
            if statement := given.get(key):
                try:
                    if key == "timezone":
                        name, zone_place = statement.value, self.document.where(statement.start)
                        self.zone = EngineZone.parse(name) or EngineZone.like(parse_zone(name), year)
                    else:
                        times[key] = self.zone.instant(self._year_first(statement.value))
                except InputError as error:
                    raise InputError(f"{self.document.where(statement.start)}: {error}") from None
        self.warnings = [f"{zone_place}: {self.zone.caveat}"] if self.zone.caveat else []
        self.start_s, self.stop_s = times.get("starttime"), times.get("stoptime")
        for clock in clocks:
            self.document.remove(clock)

    def _year_first(self, label: str) -> str:
        """A time in the model's `dateformat`."""
        order = {None: r"\g<0>", False: r"\3-\1-\2", True: r"\3-\2-\1"}[self._day_first]
        return re.sub(r"^(\d\d?)[-/](\d\d?)[-/](\d{4})", order, label)

    def write(self, folder: Path, start_s: int, stop_s: int, seed: int, controlled: Addresses) -> None:
        """Fill an engine's working folder."""
        source, (zone, zone_rules) = self.document.source, self.zone.for_wheel(start_s, stop_s)
        redirected = detach_schedules(self.objects, self.document, controlled)
        # A model's own seed comes later and wins. To the engine, 0 means "differ on every run".
        header = [
            f"#set randomseed={seed % _LARGEST_SEED or _LARGEST_SEED}",
            *(f"#define {name}={value}" for name, value in self._macros.items()),
            *(f"#set {name}={value}" for name, value in self._globals.items() if "::" not in name),
            f"clock {{ timezone {zone}; starttime '{utc_label(start_s)}'; stoptime '{utc_label(stop_s)}'; }}",
        ]
        footer = [
            *(f"#set {name}={value}" for name, value in self._globals.items() if "::" in name),
            *([] if self.document.find("module", "tape") else ["module tape;"]),
            *_EVENTS,
            *(line for text in self.appendix for line in text.split("\n")),
        ]
        for name in self._folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        played = self.players.texts
        texts = {copy: played[path] if path in played else plain_copy(path) for path, copy in self._copies.items()}
        texts |= {copy: weather.text(start_s, stop_s) for copy, weather in self.climates.sources.items()}
        for name, text in (texts | self.extra_files).items():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
        if zone_rules:
            (folder / ZONES_FILE).write_text(zone_rules, encoding="ascii")
        text = "\n".join([*header, self.document.text(), *footer, ""])
        (folder / MODEL_FILE).write_text(text, encoding="utf-8", newline="\n")
        origins = [OURS] * len(header) + source.origins + [OURS] * len(footer)
        files = [str(path) for path in source.files]
        PreparedModel(start_s, stop_s, self.zone.spec, self.catalog.rows(), redirected, files, origins).save(folder)
