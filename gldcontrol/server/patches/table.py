"""The table of all patches, and the class that applies them to an engine."""

from collections.abc import Callable, Collection
from ctypes import CDLL
from dataclasses import dataclass
from pathlib import Path

from gldcontrol.core.catalog import Catalog
from gldcontrol.server.interface import Engine
from gldcontrol.server.patches import huge_pages, names, overheads, searches, solver, tanks, traversals
from gldcontrol.server.patches.direct_reads import DirectReader
from gldcontrol.server.patches.guard import CORE, POWERFLOW, RESIDENTIAL, known_libraries


@dataclass(frozen=True)
class Patch:
    name: str
    """The manifest lists the patch under this name, in `simulator.shortcuts`."""
    after_load: Callable[["Patcher"], None]
    before_load: Callable[["Patcher"], None] | None = None
    library: str = CORE
    """The patch applies only if this library is loaded and known."""
    when: Callable[["Patcher"], bool] = lambda _: True
    """The patch applies only if this holds, which is asked after the load."""


class Patcher:
    """This holds what the patches need to know of one engine, and records which of them have been applied."""

    def __init__(self, engine: Engine, package: Path, supervised: bool) -> None:
        self.engine, self.supervised, self._package = engine, supervised, package
        self.catalog = Catalog(engine.model.objects)
        self.libraries = known_libraries(package)
        self.reader: DirectReader | None = None
        self.applied: list[str] = []

    def before_load(self, wanted: Collection[str]) -> None:
        for patch in PATCHES:
            if patch.name in wanted and patch.before_load and patch.library in self.libraries:
                patch.before_load(self)

    def after_load(self, wanted: Collection[str]) -> None:
        self.libraries = known_libraries(self._package)  # The model has now loaded its modules.
        for patch in PATCHES:
            if patch.name in wanted and patch.library in self.libraries and patch.when(self):
                patch.after_load(self)
                self.applied.append(patch.name)

    @property
    def core(self) -> CDLL:
        return self.libraries[CORE]

    @property
    def has_one_thread(self) -> bool:
        return self.engine.get_global("threadcount") == "1"

    @property
    def multilayer_tanks(self) -> list[str]:
        heaters = self.catalog.of_kind("waterheater")
        return [name for name in heaters if self.engine.text(name, "waterheater_model") == "MULTILAYER"]


def _keep_names_shallow(patcher: Patcher) -> None:
    names.stop_balancing(patcher.core)
    names.plant_placeholders(patcher.core, patcher.catalog.entries)


def _read_directly(patcher: Patcher) -> None:
    patcher.reader = DirectReader(patcher.core)


def _remove_locks(patcher: Patcher) -> None:
    one_of_each_class = {entry.kind: entry.name for entry in patcher.catalog.rows()}.values()
    overheads.remove_locks(patcher.core, patcher.libraries.values(), one_of_each_class)


def _limit_look_ahead(patcher: Patcher) -> None:
    shortest_step_s = max(int(patcher.engine.read(patcher.multilayer_tanks, "discrete_step_size").min()), 1)
    tanks.limit_look_ahead(patcher.core, patcher.libraries[RESIDENTIAL], shortest_step_s)


PATCHES = (
    # The server asks for huge pages as its process starts, so this row only records that it did.
    Patch("huge_pages", lambda _: None, when=lambda _: huge_pages.are_requested()),
    Patch("unbalanced_names", before_load=_keep_names_shallow, after_load=lambda _: None),
    Patch("remembered_searches", lambda p: searches.remember_searches(p.core), when=lambda p: p.has_one_thread),
    Patch("direct_reads", _read_directly),
    Patch("no_watchdog", lambda p: overheads.remove_watchdog(p.core), when=lambda p: p.supervised),
    Patch("no_profiler", lambda p: overheads.remove_profiler(p.core)),
    Patch("kept_memory", lambda _: overheads.keep_freed_memory()),
    Patch("no_absent_transforms", lambda p: traversals.skip_absent_transforms(p.core)),
    Patch("no_locks", _remove_locks, when=lambda p: p.has_one_thread),
    Patch(
        "remembered_orderings",
        lambda p: solver.remember_orderings(p.libraries[POWERFLOW]),
        library=POWERFLOW,
        when=lambda p: p.has_one_thread and not p.engine.model.fast,
    ),
    Patch(
        "no_checkpoints",
        lambda p: tanks.forget_checkpoints(p.libraries[RESIDENTIAL]),
        library=RESIDENTIAL,
        when=lambda p: p.has_one_thread and bool(p.catalog.of_kind("waterheater")),
    ),
    Patch(
        "tanks_to_the_stop",
        _limit_look_ahead,
        library=RESIDENTIAL,
        when=lambda p: p.has_one_thread and bool(p.multilayer_tanks),
    ),
    # The patches from here on change the last digits of a result, so they apply only in fast mode.
    Patch(
        "sorted_ranks",
        lambda p: traversals.sort_ranks(p.core),
        when=lambda p: p.has_one_thread and p.engine.model.fast,
    ),
    Patch(
        "reused_factors",
        lambda p: solver.reuse_factors(p.libraries[POWERFLOW]),
        library=POWERFLOW,
        when=lambda p: p.has_one_thread and p.engine.model.fast,
    ),
)
ALL_PATCHES = tuple(patch.name for patch in PATCHES)
