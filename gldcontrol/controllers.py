"""Making the controllers that a scenario names."""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

from gldcontrol.control import Controller
from gldcontrol.errors import InputError, did_you_mean
from gldcontrol.settings import ControllerSettings
from gldcontrol.validation import salvaged, validated

_KINDS = {
    "frc": "gldcontrol.frc:Frc",
    "auction": "gldcontrol.transactive.auction:Auction",
    "stubauction": "gldcontrol.transactive.stub_auction:StubAuction",
    "passive": "gldcontrol.transactive.passive.controller:Passive",
    "precool": "gldcontrol.voltage.precool:Precool",
    "volt_var": "gldcontrol.voltage.volt_var:VoltVar",
    "volt_watt": "gldcontrol.voltage.volt_watt:VoltWatt",
    "services": "gldcontrol.services.controller:Services",
    "interconnection": "gldcontrol.services.interconnection.controller:Interconnection",
}
"""Each class takes one argument, `settings`, whose annotation is the schema of its table."""


def make_controller(name: str, table: Mapping[str, Any], folder: Path) -> tuple[Controller, ControllerSettings]:
    kind = str(table.get("kind", name))
    if kind not in _KINDS:
        hint = did_you_mean(kind, _KINDS) or f" (the kinds are {', '.join(_KINDS)})"
        raise InputError(f"controllers.{name}: unknown kind of controller {kind}{hint}")
    controller_class, schema = _class_and_schema(kind)
    settings = validated(schema, {**table, "kind": kind}, folder, f"controllers.{name}")
    return controller_class(settings), settings


def salvage_controller(
    name: str, table: Mapping[str, Any], folder: Path
) -> tuple[tuple[Controller, ControllerSettings] | None, set[str]]:
    """For a table with problems: the controller that its sound keys give, if any, and the other keys."""
    kind = str(table.get("kind", name))
    if kind not in _KINDS:
        return None, set()
    controller_class, schema = _class_and_schema(kind)
    settings, lost = salvaged(schema, {**table, "kind": kind}, folder)
    return (controller_class(settings), settings) if settings else None, lost


def names_a_kind(name: str, table: Mapping[str, Any]) -> bool:
    """Whether a table says its kind, rightly or nearly."""
    return "kind" in table or bool(did_you_mean(name, _KINDS))


def _class_and_schema(kind: str) -> tuple[Callable[[Any], Controller], type[ControllerSettings]]:
    module, _, class_name = _KINDS[kind].partition(":")
    controller_class = getattr(import_module(module), class_name)
    return controller_class, get_type_hints(controller_class.__init__)["settings"]
