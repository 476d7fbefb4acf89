"""Making the controllers that a scenario names."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gldcontrol.control import Controller
from gldcontrol.core.blame import blaming
from gldcontrol.core.settings import ControllerSettings
from gldcontrol.core.validation import salvaged, validated
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.features import contributions
from gldcontrol.scenario.user_classes import installed_kinds, load_class, require_methods, settings_schema


@dataclass(frozen=True)
class ControllerKind:
    """A kind of controller that a feature contributes. Its class is imported only when a scenario names the kind."""

    name: str
    reference: str
    """The class, as `module:Class`. It takes one argument, `settings`, whose annotation is the schema of its table."""


def built_in_kinds() -> dict[str, str]:
    """Return the class of each built-in kind, as `module:Class`."""
    return {kind.name: kind.reference for kind in contributions(ControllerKind)}


def make_controller(name: str, table: Mapping[str, Any], folder: Path) -> tuple[Controller, ControllerSettings]:
    key, kind = f"controllers.{name}", str(table.get("kind", name))
    make, schema = _maker_and_schema(key, kind, folder)
    with blaming(f"{key}: checking its settings"):
        settings = validated(schema, {**table, "kind": kind}, folder, key)
    return make(settings), settings


def salvage_controller(
    name: str, table: Mapping[str, Any], folder: Path
) -> tuple[tuple[Controller, ControllerSettings] | None, set[str]]:
    """For a table with problems: the controller that its sound keys give, if any, and the other keys."""
    kind = str(table.get("kind", name))
    with suppress(InputError), blaming(name):
        make, schema = _maker_and_schema(name, kind, folder)
        settings, lost = salvaged(schema, {**table, "kind": kind}, folder)
        return (make(settings), settings) if settings else None, lost
    return None, set()


def names_a_kind(name: str, table: Mapping[str, Any]) -> bool:
    """Whether a table says its kind, rightly or nearly."""
    return "kind" in table or bool(did_you_mean(name, known_kinds()))


def known_kinds() -> list[str]:
    return [*built_in_kinds(), *(kind for kind in installed_kinds() if kind not in built_in_kinds())]


def schema_of(kind: str, folder: Path) -> type[ControllerSettings]:
    return _maker_and_schema(kind, kind, folder)[1]


def is_built_in(kind: str) -> bool:
    return kind in built_in_kinds()


def _maker_and_schema(
    key: str, kind: str, folder: Path
) -> tuple[Callable[[ControllerSettings], Controller], type[ControllerSettings]]:
    try:
        controller_class = load_class(_reference(kind), folder)
        schema = settings_schema(controller_class)
    except InputError as error:
        raise error.within(key) from error.__cause__

    def make(settings: ControllerSettings) -> Controller:
        try:
            with blaming(f"{controller_class.__name__}.__init__"):
                controller: Controller = controller_class(settings=settings) if schema else controller_class()
            require_methods(controller)
        except InputError as error:
            raise (error if key in str(error) else error.within(key)) from error.__cause__
        return controller

    return make, schema or ControllerSettings


def _reference(kind: str) -> str:
    if kind in built_in_kinds() or ":" in kind:
        return built_in_kinds().get(kind, kind)
    if kind.endswith(".py"):
        raise InputError(f"name the class too, as in {kind}:MyController")
    installed = installed_kinds()
    if kind not in installed:
        known = known_kinds()
        hint = did_you_mean(kind, known) or f" (the kinds are {', '.join(known)}, or your own as file.py:Class)"
        raise InputError(f"unknown kind of controller {kind}{hint}")
    first, *others = sorted(installed[kind])
    if others:
        raise InputError(f"several packages offer the kind {kind}: write {' or '.join([first, *others])}")
    return first
