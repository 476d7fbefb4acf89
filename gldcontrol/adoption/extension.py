"""The scenario's `[adoption]` table, applied to each model of a study."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from gldcontrol.adoption.settings import ADOPTION, DEVICES, AdoptionSettings
from gldcontrol.core.addresses import Addresses
from gldcontrol.core.clock import Clock
from gldcontrol.core.processes import allow_open_files
from gldcontrol.errors import InputError
from gldcontrol.glm.model import Model
from gldcontrol.runner.study.extension import Extension
from gldcontrol.scenario.problems import Problems
from gldcontrol.scenario.schema import Scenario
from gldcontrol.simulators.interface import Assignment, Simulator, Wrapper
from gldcontrol.simulators.local import LocalEngine

if TYPE_CHECKING:
    from gldcontrol.adoption.additions import Additions

_SPARE_FILES = 256


class Adoption(Extension):
    IS_STUDIED_ALONE = True
    settings: AdoptionSettings

    def __init__(self, settings: AdoptionSettings, scenario: Scenario, problems: Problems) -> None:
        super().__init__(settings, scenario, problems)
        self._by_model: list[Additions] = []

    def extend_model(self, model: Model, feeder: str, engine_seed: int) -> None:
        from gldcontrol.adoption.additions import Additions  # Every command loads the features, and few need this.

        seed = self.scenario.seed if self.settings.seed is None else self.settings.seed
        timeout_s = self.scenario.sources[f"feeders.{feeder}" if feeder else "simulator"].timeout
        engine = partial(LocalEngine, model, engine_seed, timeout_s)
        self._by_model.append(Additions(model, f"{feeder}/" if feeder else "", self.settings, seed, engine))

    def wrap(self, inner: Simulator) -> Simulator | None:
        with self.problems.noting("adoption"):
            if len(self._by_model) < max(len(self.scenario.sources), 1):
                raise InputError("it needs a model file for each feeder, for it adds to the model's private copy")
            if not any(each.houses for each in self._by_model):
                raise InputError("the model has no house on its feeder: `gldcontrol init --feeder` gives it some")
        return _FeederWithAdditions(inner, self._by_model)

    def set_clock(self, scored: Clock, whole: Clock) -> None:
        with self.problems.noting("adoption"):
            for each in self._by_model:
                each.set_clock(whole)

    def plan(self, commanded: Addresses, warn: Callable[[str], None]) -> Addresses:
        for each in self._by_model:
            for warning in each.warnings():
                warn(warning)
        return {}

    def describe(self) -> Iterable[tuple[str, Iterable[str]]]:
        houses = sum(each.houses for each in self._by_model)
        lines = [
            f"{had + got:,} of {houses:,} houses have {DEVICES[device]}: {had:,} in the model, and {got:,} added"
            for device, (had, got) in _counts(self._by_model).items()
        ]
        return [("adoption", lines or ["no share is given, so nothing is added"])]


class _FeederWithAdditions(Wrapper):
    """The model already holds the devices. This sizes the heat pumps, and lists all in the run's manifest."""

    def __init__(self, inner: Simulator, by_model: "list[Additions]") -> None:
        super().__init__(inner)
        self._by_model = by_model

    def open(self, assignment: Assignment) -> None:
        allow_open_files(_SPARE_FILES + sum(len(model.extra_files) for model in self.overview.models.values()))
        for each in self._by_model:
            each.size_heat_pumps(assignment)
        super().open(assignment)

    def facts(self) -> dict[str, Any]:
        record = {
            "houses": sum(each.houses for each in self._by_model),
            "owners": {device: had + got for device, (had, got) in _counts(self._by_model).items()},
            "added": [addition._asdict() for each in self._by_model for addition in each.added],
        }
        return super().facts() | {ADOPTION: record}


def _counts(by_model: "list[Additions]") -> dict[str, tuple[int, int]]:
    """Return, for each device that has a share, how many houses of all feeders had one and how many got one."""
    totals: dict[str, tuple[int, int]] = {}
    for each in by_model:
        for device, (had, got) in each.counts.items():
            all_had, all_got = totals.get(device, (0, 0))
            totals[device] = all_had + had, all_got + got
    return totals
